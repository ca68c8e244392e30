"""A `mean` or a `std`, as a part of one cycle's plain problem."""

import numpy as np
from scipy import sparse

from mdo.reductions.draws.copies import Copies
from mdo.reductions.moments import statistic
from mdo.spec.terms import Moment, require_one_shape
from mdo.uncertainty import settings
from mdo.uncertainty.quadrature import Quadrature, Rule
from mdo.uncertainty.responses import Responses
from mdo.uncertainty.sample import Sample
from mdo_subsystems.arrays import Floats, diagonal, selection
from mdo_subsystems.calls.plans import Plan
from mdo_subsystems.errors import EvaluationError


class MomentGoal:
    """The optimizer sees a statistic of some draws, plus what sampling has found that to miss.

    The draws are at first the nodes of the quadrature. A large correction depends on the design, so
    then pairs, or samples too, become draws. Each check samples afresh, so that the optimizer
    cannot have fitted the design to its draws.
    """

    def __init__(
        self, moment: Moment, quadrature: Quadrature, responses: Responses, seed: int
    ) -> None:
        self.term, self.moment, self.factors = moment.label, moment, np.array(moment.factors)
        self.quadrature, self.responses, self.seed = quadrature, responses, seed
        self.labels, self.shares = [ref.label for ref in moment.refs], list(moment.parts.values())
        require_one_shape({label: responses.nominal[label] for label in self.labels})
        self.shape = np.shape(responses.nominal[self.labels[0]])
        self.rule, self.samples, self.checks = quadrature.rule(), 0, 0  # of the statistic
        self.corrections: Floats = np.zeros((2, int(np.prod(self.shape))))  # of mean and variance
        self.is_corrected = self.has_new_rule = False
        self.sample = Sample(quadrature, responses, self.labels, seed)

    def state(self, copies: Copies) -> None:
        rule = self.rule
        names = [
            copies.at_draw(ref, copies.tag(draw), draw).name
            for ref in self.moment.refs
            for draw in rule.draws
        ]
        # An input that the output does not rest on leaves it the nominal one.
        places = {name: place for place, name in enumerate(dict.fromkeys(names))}
        merged = selection(np.array([places[name] for name in names]), len(places))
        weights = dict(zip(places, merged.T @ np.kron(self.shares, rule.weights), strict=True))
        form = merged.T @ sparse.kron(diagonal(np.array(self.shares)), rule.form, "csr") @ merged
        copies.eliminate(weights)
        corrections = self.corrections.reshape(2, *self.shape)
        copies.disciplines.append(statistic(self.moment, weights, form, corrections))

    def measure(self) -> Plan[Floats]:
        self.checks += 1
        self.sample = sample = Sample(
            self.quadrature, self.responses, self.labels, self.seed, self.checks
        )
        yield from sample.refine(self.shares)
        self.require_values()
        found = sample.moments(self.shares)
        for factor, exists, what in zip(
            self.factors, found.exist, ("mean", "deviation"), strict=True
        ):
            if factor and not exists.all():
                raise EvaluationError(
                    f"there is no {self.term}: the tails of {self.labels[0]} are too heavy for a "
                    f"{what}; give it a limit with probability=, or truncate its inputs"
                )
        return np.reshape(self.factors @ found.values, self.shape)

    def require_values(self) -> None:
        for draw in self.sample.failed[:1]:
            raise self.responses.out_of_range(draw, f"so there is no {self.term}")

    def check(self) -> Plan[bool]:
        """Tell whether sampling agrees with the statistic. Correct that for the next cycle."""
        found, sample = np.ravel((yield from self.measure())), self.sample
        (mean, deviation), errors = sample.moments(self.shares).values, self.errors
        floor, scale = self.responses.resolution * np.abs(mean), np.abs(self.factors).sum()

        def miss(moments: Floats) -> Floats:
            modelled = self.factors @ [moments[0], np.sqrt(moments[1].clip(min=0))]
            misses: Floats = np.abs(found - modelled)
            return misses

        def is_adequate(moments: Floats, share: float) -> bool:
            """A rare and large value inflates the deviation, and must not excuse its own miss."""
            size = scale * np.minimum(deviation, np.sqrt(moments[1].clip(min=0)))
            allowed = np.maximum(share * size, settings.BOUND_ERRORS * errors)
            return bool((miss(moments) <= allowed + floor).all())

        modelled, before = (yield from self._modelled()), self.rule
        # A correction is an estimate too, so a corrected statistic may differ by more.
        noise = errors * (settings.BOUND_ERRORS if self.is_corrected else 1)
        allowed = np.maximum(settings.AGREEMENT * scale * deviation, noise)
        agrees = bool((miss(modelled + self.corrections) <= allowed + floor).all())
        if not self.samples and not is_adequate(modelled, settings.INTERACTING):
            variances = np.tile(deviation**2, len(self.shares))
            self.quadrature = sample.quadrature.with_pairs_that_matter(sample.nodes, variances)
            self.rule = self.quadrature.rule()
            modelled = yield from self._modelled()
        for count, share in settings.OPTIMIZED_SAMPLES:
            if self.samples < count and not is_adequate(modelled, share):
                self.samples, self.rule = count, (yield from self._with_samples(count))
                modelled = yield from self._modelled()
        self.has_new_rule = not np.array_equal(self.rule.draws, before.draws)
        self.is_corrected = not self.has_new_rule
        self.corrections = np.array([mean, deviation**2]) - modelled
        return agrees and not self.has_new_rule

    @property
    def errors(self) -> Floats:
        errors: Floats = np.abs(self.factors) @ self.sample.moments(self.shares).errors
        return errors

    def doubt(self) -> list[str]:
        """Say so if the samples have run out before the error was small."""
        if self.sample.is_accurate(self.shares):
            return []
        return [f"{self.term} has a standard error of {self.errors.max():.2g}"]

    def _with_samples(self, count: int) -> Plan[Rule]:
        """Return a rule of draws from the last check's density, with the nodes if they help."""
        u = self.sample.points(count, settings.BLOCKS)
        values = yield from self.responses.at(u, self.labels)
        u = u[~np.isnan(values).all(axis=1)]
        weights = self.sample.mixture.weights(u) / count
        if self.sample.moments(self.shares).is_controlled.all():
            return self.quadrature.rule(u, weights)
        return Rule(self.responses.inputs.at(u), w := weights / weights.sum(), diagonal(w))

    def _modelled(self) -> Plan[Floats]:
        """Return the mean and the variance as the statistic has them."""
        values = yield from self.responses.at_draws(self.rule.draws, self.labels)
        return self.rule.moments(values, self.shares)
