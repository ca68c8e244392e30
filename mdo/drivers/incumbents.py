"""The iterates that a local optimization might return, and which of them it does."""

import numpy as np

from mdo_coordinators.verification import Entry
from mdo_subsystems.sqp.line_search import Merit
from mdo_subsystems.status import CUT_SHORT, GIVEN_UP, Status, Stop


class Incumbents:
    def __init__(self, tolerance: float) -> None:
        self.tolerance = tolerance
        self.last: Entry | None = None
        self.best: Entry | None = None  # of least merit
        self.feasible: Entry | None = None  # the best of those that meet the constraints

    def is_feasible(self, iterate: Entry) -> bool:
        return bool(iterate.residuals.infeasibility <= self.tolerance)

    def enter(self, iterate: Entry) -> None:
        self.last = iterate
        if self.best is None or _merit(iterate, iterate) <= _merit(self.best, iterate):
            self.best = iterate
        if self.is_feasible(iterate) and (
            self.feasible is None or iterate.here.objective <= self.feasible.here.objective
        ):
            self.feasible = iterate

    def returned(self, stop: Stop) -> tuple[Stop, Entry | None]:
        """Choose the result's point. A feasible one is never given up for one that is no better."""
        chosen, feasible = self.best if stop.status in CUT_SHORT else self.last, self.feasible
        if stop.status == Status.CALL_LIMIT:
            return stop, feasible or chosen
        if chosen is None or feasible is None or stop.status in (Status.OPTIMAL, Status.RUNNING):
            return stop, chosen
        violates = chosen.residuals.infeasibility > self.tolerance
        noise = Merit(chosen.here.program, np.abs(chosen.multipliers)).error_bound(chosen.here)
        worse = chosen.here.objective > feasible.here.objective + noise
        worse &= feasible.residuals.violation <= max(chosen.residuals.violation, self.tolerance)
        if not ((worse or violates) if stop.status in GIVEN_UP else (worse and violates)):
            return stop, chosen
        status = Status.STALLED if stop.status == Status.INFEASIBLE else stop.status
        note = "the result is not that point, but the best feasible one of the run"
        return Stop(status, f"{stop.message}; {note}"), feasible


def _merit(iterate: Entry, newest: Entry) -> float:
    """Weigh violations by the newest multipliers, so that an infeasible point cannot win."""
    penalty = 2 * np.maximum(np.abs(newest.multipliers), np.abs(iterate.multipliers))
    return iterate.here.objective + float(penalty @ iterate.here.excess)
