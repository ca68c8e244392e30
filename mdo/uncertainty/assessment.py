"""What is known of one design under uncertainty, gathered for the user."""

from collections.abc import Sequence

import numpy as np

from mdo.names.values import Index, Values
from mdo.results.encoding import plain
from mdo.results.uncertainty import Uncertainty
from mdo.spec.terms import Moment, have_one_shape
from mdo.uncertainty import settings
from mdo.uncertainty.importance import first_order_shares
from mdo.uncertainty.limit_state import LimitState
from mdo.uncertainty.moment_goal import MomentGoal
from mdo.uncertainty.quadrature import Quadrature
from mdo.uncertainty.reliability import Reliability
from mdo.uncertainty.responses import Responses
from mdo.uncertainty.sample import Moments, Sample
from mdo_subsystems.calls.plans import Plan, together


class Assessment:
    """The limits and the moments of a problem, at whichever design its `responses` are."""

    def __init__(
        self, responses: Responses, tolerance: float, seed: int = 0, every_limit: bool = False
    ) -> None:
        """Limits without a probability are left out, unless `every_limit` is wanted."""
        self.responses, self.spec = responses, responses.wiring.spec
        self.quadrature, self.seed = Quadrature(responses.inputs), seed
        moments = {term.label: term for term in self.spec.terms if isinstance(term, Moment)}
        self.moments = [
            MomentGoal(each, self.quadrature, responses, seed) for each in moments.values()
        ]
        limited = self.spec.constraints
        plain_limits = (
            name
            for name, each in limited.items()
            if every_limit
            and name not in moments
            and not each.minus
            and (each.limits.lower < each.limits.upper).all()
        )
        names = dict.fromkeys(
            [*(n for n, each in limited.items() if each.probability), *plain_limits]
        )
        states = (LimitState(responses, name, tolerance) for name in names)
        self.limits = [
            Reliability(each, 1 - (limited[each.name].probability or 0.5), seed)
            for each in states
            if len(each.limits)
        ]
        self.warnings: list[str] = []

    def of_design(self) -> Plan[None]:
        """Estimate the probabilities at a design that no optimizer has put on its limits."""
        yield from together(each.assess() for each in self.limits)
        # Lines stop at the edge of a code's range, but draws beyond it count as failures.
        blind = [
            each
            for each, (_, beyond) in zip(self.limits, (yield from self.out_of_range()), strict=True)
            if not each.objection and each.estimate and beyond > each.estimate.error
        ]
        for each in blind:
            each.reject_design_points("a code has no value at some draws")
        yield from together(each.assess() for each in blind)

    def in_full(self, samples: int | None) -> Plan[Uncertainty]:
        """Describe all outputs. Unless it is given, their errors set the number of samples."""
        wiring, nominal = self.responses.wiring, self.responses.nominal
        outputs = [name for name in wiring.writer if name in nominal]
        goals = [name for name in nominal if name in wiring.goals] or outputs
        count = samples and settings.BLOCKS * 2 ** int(
            np.ceil(np.log2(max(samples / settings.BLOCKS, 1)))
        )
        narrow = [name for name in outputs if np.size(nominal[name]) <= settings.MOST_ENTRIES]
        names = dict.fromkeys([*goals, *narrow, *(each.limit.name for each in self.limits)])
        whole = Sample(self.quadrature, self.responses, list(names), self.seed)
        yield from whole.refine(
            least=count or settings.QUANTILE_SAMPLES, most=count or settings.MOST_SAMPLES
        )
        yield from self.of_design()
        found = self.found([whole])
        for name, shares in self.spec.copies.items():
            if shares.keys() <= set(whole.names) and have_one_shape(nominal[n] for n in shares):
                moments = whole.of(list(shares)).moments(list(shares.values()))
                _enter(Index({name: np.shape(nominal[next(iter(shares))])}), moments, found)
        return found

    def out_of_range(self) -> Plan[list[tuple[str, float]]]:
        """Note where the codes have failed. Return that for each limit, with its probability."""
        found = yield from together(each.limit.out_of_range() for each in self.limits)
        self.warnings = [text for text, _ in found if text]
        return found

    def outline(self) -> Plan[Uncertainty]:
        """Describe the goals, with no more samples than it takes to draw the limits."""
        names = [each.limit.name for each in self.limits]
        sample = Sample(self.quadrature, self.responses, names, self.seed)
        if names:
            yield from sample.refine(most=settings.FIRST_SAMPLES)
        return self.found([sample, *(each.sample for each in self.moments)])

    def found(self, samples: Sequence[Sample]) -> Uncertainty:
        """Where two samples have a name, the later one counts."""
        found = Uncertainty(warnings=list(self.warnings))
        samples = [each for each in samples if len(each.u)]
        found.entries.update({each.limit.name: each.critical_entry for each in self.limits})
        for sample in samples:
            self._describe(sample, found)
        for each in self.limits:
            assert each.estimate is not None
            limit, entry, estimate = each.limit, each.critical_entry, each.estimate
            name, is_bound = limit.name, not estimate.is_known
            found.probabilities[name] = 1 - (estimate.bound if is_bound else estimate.probability)
            found.probability_errors[name] = estimate.bound if is_bound else estimate.error
            lower, upper = self.spec.constraints[name].limits.fitted(name, limit.shape)
            sampled = [own.of([name]) for own in samples if name in own.names]
            levels = (np.arange(settings.FIRST_SAMPLES) + 0.5) / settings.FIRST_SAMPLES
            found.limits[name] = plain(
                {
                    "label": Index({name: limit.shape}).label(entry),
                    "lower": lower[entry],
                    "upper": upper[entry],
                    "required": self.spec.constraints[name].probability,
                    "samples": sampled[0].quantiles(levels)[:, entry] if sampled else [],
                    "is_bound": is_bound,
                    "method": each.method,
                }
            )
        for name, copies in self.spec.copies.items():
            if own := [each for each in copies if each in found.probabilities]:
                least = min(own, key=found.probabilities.__getitem__)
                found.probabilities[name] = found.probabilities[least]
                found.probability_errors[name] = found.probability_errors[least]
        return found

    def _describe(self, sample: Sample, found: Uncertainty) -> None:
        """Enter the moments, the quantiles and the importance of a sample's names."""
        index, labels = sample.index, self.responses.inputs.index.labels()
        for draw in sample.failed[:1]:
            count = f"one of {len(sample.failed)} among {len(sample.u) + len(sample.nodes)} draws"
            how = f"{count}, which the moments and the quantiles leave out"
            found.warnings.append(str(self.responses.out_of_range(draw, how)))
        if not sample.weights.any():
            raise self.responses.out_of_range(sample.failed[0], "nor at any other")
        _enter(index, moments := sample.moments(), found)
        levels = [q for q in settings.QUANTILES if min(q, 1 - q) * len(sample.u) > 1]
        quantiles = [Values(index, row) for row in sample.quantiles(levels)]
        (means, deviations), columns = moments.values, {}
        for name, own in index.slices.items():
            found.quantiles[name] = {
                q: each[name] for q, each in zip(levels, quantiles, strict=True)
            }
            if name not in (each.limit.name for each in self.limits):
                found.entries[name] = int(np.argmax(np.nan_to_num(deviations[own])))
            column = own.start + found.entries[name]
            least = self.responses.resolution * abs(means[column])
            if moments.exist[1, column] and deviations[column] > least:
                columns[name] = column
        if columns:
            shares, errors = first_order_shares(sample, np.array(list(columns.values())))
            for name, own_shares, own_errors in zip(columns, shares.T, errors.T, strict=True):
                order = np.argsort(-own_shares, kind="stable")
                found.importance[name] = {labels[i]: float(own_shares[i]) for i in order}
                found.importance_errors[name] = {labels[i]: float(own_errors[i]) for i in order}


def _enter(index: Index, moments: Moments, found: Uncertainty) -> None:
    """A moment that does not exist is NaN, and so is its error."""
    rows = np.where(moments.exist, [moments.values, moments.errors], np.nan).reshape(4, -1)
    members = found.mean, found.std, found.mean_errors, found.std_errors
    for member, row in zip(members, rows, strict=True):
        member |= Values(index, row)
