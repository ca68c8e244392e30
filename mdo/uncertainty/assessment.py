"""What is known of one design under uncertainty, gathered for the user."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mdo.modelling.terms import at, have_one_shape
from mdo.modelling.values import Index, Values
from mdo.results.description import plain
from mdo.results.uncertainty import Uncertainty
from mdo.uncertainty import settings
from mdo.uncertainty.goals import MomentGoal
from mdo.uncertainty.limit_state import LimitState
from mdo.uncertainty.line_sampling import Estimate
from mdo.uncertainty.quadrature import Quadrature, Sample
from mdo.uncertainty.reliability import Reliability
from mdo.uncertainty.responses import Responses
from mdo_subsystems.arrays import TINY, Floats
from mdo_subsystems.calls.plans import Plan, together


class Assessment:
    """The limits and the moments of a problem, at whichever design its `responses` are."""

    def __init__(
        self, responses: Responses, tolerance: float, seed: int = 0, every_limit: bool = False
    ) -> None:
        """Limits without a probability are left out, unless `every_limit` is wanted."""
        self.responses, wiring = responses, responses.wiring
        self.problem = problem = wiring.problem
        self.quadrature = Quadrature(responses.inputs, seed)
        self.moments = [
            MomentGoal(term, each, self.quadrature, responses)
            for term, each in wiring.moments.items()
        ]
        plain_limits = (
            name
            for name, limits in problem.constraints.items()
            if every_limit
            and name not in wiring.moments
            and name not in problem.gaps
            and (limits.lower < limits.upper).all()
        )
        names = dict.fromkeys([*problem.probabilities, *plain_limits])
        states = (LimitState(responses, name, tolerance) for name in names)
        self.limits = [
            Reliability(each, 1 - problem.probabilities.get(each.name, 0.5), seed)
            for each in states
            if len(each.limits)
        ]
        self.warnings: list[str] = []

    def of_design(self) -> Plan[None]:
        """Estimate the probabilities at a design that no optimizer has put on its limits."""
        yield from together(each.assess() for each in self.limits)
        # A draw without a value may be a failure, so it counts as one, and as an error.
        for each, (_, unknown) in zip(self.limits, (yield from self.out_of_range()), strict=True):
            assert each.estimate is not None
            each.estimate = Estimate.sum([each.estimate, Estimate(unknown, unknown)])

    def in_full(self, samples: int | None) -> Plan[Uncertainty]:
        """Describe all outputs. The goals decide on the number of samples, unless that is given."""
        wiring, nominal = self.responses.wiring, self.responses.nominal
        outputs = [name for name in wiring.writer if name in nominal]
        goals = [name for name in nominal if name in wiring.goals] or outputs
        count = samples and settings.BLOCKS * 2 ** int(
            np.ceil(np.log2(max(samples / settings.BLOCKS, 1)))
        )
        first = Sample(self.quadrature, self.responses, goals)
        yield from first.refine(
            least=count or settings.QUANTILE_SAMPLES, most=count or settings.MOST_SAMPLES
        )
        narrow = [name for name in outputs if np.size(nominal[name]) <= settings.MOST_ENTRIES]
        names = [*goals, *narrow, *(each.limit.name for each in self.limits)]
        whole = Sample(first.quadrature, self.responses, list(dict.fromkeys(names)))
        yield from whole.extend(len(first.u))
        yield from self.of_design()
        found = self.found([whole])
        for name in whole.names:
            bare = name.rpartition("@")[0]
            cases = [at(bare, case) for case in self.problem.shares]
            is_in_each = cases and name == cases[0] and set(cases) <= set(whole.names)
            if is_in_each and have_one_shape(nominal[each] for each in cases):
                mixed = whole.of(cases)
                self._enter(
                    Index({bare: np.shape(nominal[name])}),
                    mixed,
                    list(self.problem.shares.values()),
                    found,
                )
        return found

    def out_of_range(self) -> Plan[list[tuple[str, float]]]:
        """Note where the codes have failed. Return that for each limit, with its probability."""
        found = yield from together(each.limit.out_of_range() for each in self.limits)
        self.warnings = [text for text, _ in found if text]
        return found

    def outline(self) -> Plan[Uncertainty]:
        """Describe the goals, with no more samples than it takes to draw the limits."""
        sample = Sample(self.quadrature, self.responses, [each.limit.name for each in self.limits])
        if sample.names:
            yield from sample.extend(settings.FIRST_SAMPLES)
        return self.found([sample, *(each.sample for each in self.moments)])

    def found(self, samples: Sequence[Sample]) -> Uncertainty:
        """Where two samples have a name, the later one counts."""
        found = Uncertainty(warnings=list(self.warnings))
        drawn: dict[str, Any] = {}
        for sample in (each for each in samples if len(each.u)):
            drawn |= self._describe(sample, found)
        for each in self.limits:
            assert each.estimate is not None
            limit, (failing, error) = each.limit, each.estimate
            found.probabilities[limit.name], found.probability_errors[limit.name] = (
                1 - failing,
                error,
            )
            entry = limit.entries[min(each.regions, key=lambda region: region.index).component]
            lower, upper = self.problem.constraints[limit.name].fitted(limit.name, limit.shape)
            found.limits[limit.name] = plain(
                {
                    "label": Index({limit.name: limit.shape}).label(entry),
                    "lower": lower[entry],
                    "upper": upper[entry],
                    "required": self.problem.probabilities.get(limit.name),
                    "samples": drawn[limit.name][:, entry],
                }
            )
        for name in list(found.probabilities):
            bare, _, case = name.rpartition("@")
            least = found.probabilities.get(bare, np.inf)
            if case in self.problem.shares and found.probabilities[name] < least:
                found.probabilities[bare] = found.probabilities[name]
                found.probability_errors[bare] = found.probability_errors[name]
        return found

    def _enter(
        self, index: Index, sample: Sample, shares: list[float], found: Uncertainty
    ) -> Floats:
        moments = sample.moments(shares)
        members = found.mean, found.std, found.mean_errors, found.std_errors
        for member, row in zip(members, [*moments, *sample.errors(shares)], strict=True):
            member |= Values(index, row)
        return moments

    def _describe(self, sample: Sample, found: Uncertainty) -> dict[str, Any]:
        """Enter the moments of a sample's names. Return their values."""
        index, inputs = sample.index, self.responses.inputs
        values = sample.values[~np.isnan(sample.values).all(axis=1)]
        for draw in sample.failed[:1]:
            count = f"one of {len(sample.failed)} among {len(sample.u) + len(sample.nodes)} draws"
            how = f"{count}, which the moments and the quantiles leave out"
            found.warnings.append(str(self.responses.out_of_range(draw, how)))
        if not len(values):
            raise self.responses.out_of_range(sample.failed[0], "nor at any other")
        moments = self._enter(index, sample, [1.0], found)
        levels = [q for q in settings.QUANTILES if min(q, 1 - q) * len(values) > 1]
        quantiles = [Values(index, row) for row in np.quantile(values, levels, axis=0)]
        variances = sample.quadrature.variances(sample.nodes)
        for name, own in index.slices.items():
            found.quantiles[name] = {
                q: each[name] for q, each in zip(levels, quantiles, strict=True)
            }
            alone = variances[:, own].sum(axis=1)
            whole = max(alone.sum(), (moments[1, own] ** 2).sum(), TINY)
            if (
                np.isfinite(whole)
                and np.sqrt(whole) > settings.FLAT * np.abs(moments[0, own]).max()
            ):
                shares = zip(inputs.index.labels(), (alone / whole).tolist(), strict=True)
                found.importance[name] = dict(sorted(shares, key=lambda pair: -pair[1]))
        return {name: values[:, own] for name, own in index.slices.items()}
