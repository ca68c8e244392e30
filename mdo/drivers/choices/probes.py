"""The objective and the limits at single designs, from which the steps over catalogues are made.

Under uncertainty, a limit with a probability is moved inward by some standard deviations of its
output, which are found to first order. Their number is the reliability index that is required, and
is corrected whenever sampling has measured the probability at some design.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mdo.drivers.choices import settings
from mdo.drivers.choices.rounding import Rounding
from mdo.drivers.goals import Goals
from mdo.drivers.probing import at_design, probe
from mdo.drivers.space import Design, Space
from mdo.reductions.instance import Instance
from mdo.results.result import Result
from mdo.runtime.runtime import Runtime
from mdo.uncertainty.limit_state import index_of
from mdo_subsystems.arrays import Floats


class Probed(NamedTuple):
    design: Design
    result: Result
    vector: Floats  # see `Goals`

    @property
    def is_feasible(self) -> bool:
        return bool((self.vector[1:] <= 0).all())


class Probes:
    def __init__(self, instance: Instance, runtime: Runtime, space: Space) -> None:
        self.instance, self.runtime, self.space = instance, runtime, space
        self.results: dict[Design, Result] = {}
        self.rounding = Rounding(runtime.options.tolerance)
        self.goals: Goals | None = None  # once any design has had values
        stated = instance.spec.constraints.items()
        self.indices = {n: index_of(1 - each.probability) for n, each in stated if each.probability}

    def at(self, designs: Sequence[Design], near: Probed | None = None) -> list[Probed | None]:
        """Evaluate those that are new, all at once. Return None for each that has failed."""
        start = self.instance.start if near is None else near.result.values

        def evaluated(design: Design) -> Result:
            there = at_design(self.instance, self.space.values(design), start)
            return probe(there, self.runtime)

        new = [each for each in dict.fromkeys(designs) if each not in self.results]
        if self.runtime.stop is None:
            self.runtime.expect(len(new))
            self.results |= zip(new, self.runtime.scheduler.map(evaluated, new), strict=True)
            self.rounding.see(self.results[each] for each in new)
        return [self.known(each) for each in designs]

    def known(self, design: Design) -> Probed | None:
        result = self.results.get(design)
        if result is None or not result.history:
            return None
        self.goals = goals = self.goals or Goals(self.instance.spec, result.values)
        vector = goals.of(result.values, result.objective)
        margins = [
            self.indices.get(s.label, 0) * self._deviations(result, s.label)[s.entries]
            for s in goals.sides
        ]
        vector[1:] += np.concatenate([np.empty(0), *margins])
        if self.rounding.excused(result).feasible:
            vector[1:] = np.minimum(vector[1:], 0)
        return Probed(design, result, vector) if np.isfinite(vector).all() else None

    def correct(self, sampled: Result) -> bool:
        """Make the margins agree with the probabilities of a design. Tell if they have changed."""
        design, has_changed = self.space.design(sampled), False
        [found] = self.at([design]) if self.indices and sampled.uncertainty else [None]
        if found is None or self.goals is None or sampled.uncertainty is None:
            return False
        for sides in (each for each in self.goals.sides if each.label in self.indices):
            name, required = sides.label, self.instance.spec.constraints[sides.label].probability
            deviations = self._deviations(found.result, name)[sides.entries]
            excess = sides.of(np.ravel(found.result.values[name]))[deviations > 0]
            first_order = -(excess / deviations[deviations > 0]).max(initial=-np.inf)
            gap = first_order - index_of(1 - sampled.probabilities[name])
            if np.isfinite(gap) and not sampled.uncertainty.limits[name]["is_bound"]:
                index = index_of(1 - (required or 0)) + gap
                has_changed |= abs(index - self.indices[name]) > settings.LEAST_INDEX_CHANGE
                self.indices[name] = index
        return has_changed

    @staticmethod
    def _deviations(result: Result, name: str) -> Floats:
        known = result.uncertainty.std if result.uncertainty else {}
        return np.ravel(known.get(name, np.zeros(np.size(result.values[name]))))
