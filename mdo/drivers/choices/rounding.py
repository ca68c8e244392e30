"""Excusing a limit of 0 that a design misses by rounding alone, as 0.1 + 0.2 - 0.3 does.

Such a limit gives no size to judge by, and a choice has no derivative that would. So the size is
the largest value that the output has had at any design of the search.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from mdo.results.findings import limits_in
from mdo.results.result import Result
from mdo.results.settings import ROUNDING_AT_ZERO
from mdo_subsystems.arrays import Floats
from mdo_subsystems.status import Status


class Rounding:
    def __init__(self, tolerance: float) -> None:
        """No miss beyond the `tolerance`, in the user's unit, is excused."""
        self.tolerance, self.sizes = tolerance, dict[str, Floats]()

    def see(self, results: Iterable[Result]) -> None:
        for each in results:
            for name in each.description.constraints.keys() & each.values.keys():
                own = np.abs(np.ravel(each.values[name]))
                self.sizes[name] = np.fmax(self.sizes.get(name, own), own)

    def excused(self, result: Result) -> Result:
        """Return the result as feasible, if rounding explains all that it misses."""
        is_close = result.status == Status.EVALUATED and 0 < result.violation <= self.tolerance
        if result.feasible or result.uncertainty or not is_close:
            return result
        for name, described in result.description.constraints.items():
            rows = limits_in(result, {name: described})
            for row, size in zip(rows, self.sizes.get(name, ()), strict=True):
                miss = max(row.lower - row.value, row.value - row.upper)
                if miss > ROUNDING_AT_ZERO * size:
                    return result
        return replace(result, meets_limits=True, message="the design meets the constraints")
