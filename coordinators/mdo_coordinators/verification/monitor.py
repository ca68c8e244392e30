"""Following a method's iterates, until one of them is worth checking.

A method only proposes points and multipliers. Their residuals are measured here. The method is
interrupted once they meet the tolerance, or where its steps show a kink or a wrong scale.
"""

from collections.abc import Generator, Iterator
from dataclasses import replace
from functools import partial
from typing import TypeVar, cast

from mdo_coordinators.candidate import Candidate
from mdo_coordinators.nonsmooth import kinks
from mdo_coordinators.nonsmooth.settings import KINK_STEP, RETEST_SHARE
from mdo_coordinators.system import Method, System
from mdo_coordinators.verification import settings
from mdo_coordinators.verification.differences import likely_tests
from mdo_coordinators.verification.entries import Entry
from mdo_coordinators.verification.fits import ObjectiveForm
from mdo_coordinators.verification.gains import Gains
from mdo_coordinators.verification.restarts import Restart
from mdo_coordinators.verification.scales import ScaleChecks
from mdo_coordinators.verification.sizes import Sizes
from mdo_subsystems.arrays import Floats, largest
from mdo_subsystems.calls.messages import Call
from mdo_subsystems.model.model import Point
from mdo_subsystems.sqp.optimality import Measured, measure
from mdo_subsystems.sqp.state import Iterate
from mdo_subsystems.status import Status, Stop

T = TypeVar("T")
# The reasons for which a method is interrupted, though it could go on
CROSSED_KINK = Stop(Status.STALLED, "a step has crossed a kink")
WRONG_SCALE = Stop(Status.STALLED, "the steps fall short, since a variable's scale is too large")


class Monitor:
    def __init__(self, method: Method, system: System, scales: ScaleChecks) -> None:
        self.method, self.system, self.scales = method, system, scales
        self.further_steps = 0  # since the first-order test was met
        self.kink_step = KINK_STEP  # the longest step that is searched for a kink
        self.feasible: Point | None = None  # the last such iterate

    def follow(
        self, restart: Restart, stops_at_kinks: bool
    ) -> Generator[Entry, None, tuple[Measured, Stop | None]]:
        """Run the method from a point, and yield each of its iterates as it is measured.

        Return the first that passes the first-order test, with None; or else the last, with the
        reason why the method has stopped or was interrupted.
        """
        system = self.system
        if not restart.keeps_curvature:
            system.history.forget_curvature()
        iterates, self.further_steps = self.method._iterate(system, restart.point), 0
        iterate = replace(next(iterates), phase=restart.phase)
        while True:
            if iterate.is_estimated:
                system.history.visit(iterate.point.x)
                yield Entry.estimated(system, iterate)
            else:
                system.history.add(iterate.point, system.model.scales, iterate.secants)
                last = self.measured(iterate.point, iterate.multipliers)
                system.evaluator.checks = partial(self._likely_checks, last)
                yield Entry(
                    last.here, last.multipliers, last.residuals, iterate.phase, iterate.details
                )
                if last.residuals.infeasibility <= system.tolerance:
                    self.feasible = iterate.point
                if last.residuals.met(system.tolerance) and not self._can_gain(last):
                    return last, None
                is_step = iterate.phase not in (None, "start", "perturbation")
                if is_step and stops_at_kinks and self._has_crossed_a_kink(last):
                    return last, CROSSED_KINK
                if self._is_hindered(last, iterate):
                    return last, WRONG_SCALE
            try:
                iterate = next(iterates)
            except StopIteration as end:
                return last, end.value

    def estimated(self, iterates: Generator[Iterate, None, T]) -> Generator[Entry, None, T]:
        """Report steps that have no true derivatives, and return what they end with."""
        while True:
            try:
                iterate = next(iterates)
            except StopIteration as end:
                return cast(T, end.value)
            self.system.history.visit(iterate.point.x)
            yield Entry.estimated(self.system, iterate)

    def measured(self, point: Point, multipliers: Floats) -> Measured:
        """Return the residuals of the optimality conditions at the latest point."""
        system, earlier = self.system, self.system.history.points[-2:-1]
        before = system.linearized(earlier[0]) if earlier else None
        return measure(system.linearized(point), multipliers, before, system.reference())

    def _likely_checks(self, last: Measured, later: Point) -> Iterator[Call]:
        return likely_tests(Candidate(self.system, last), later)

    def _can_gain(self, last: Measured) -> bool:
        """Tell whether a point that passes the first-order test is still worth another step.

        Such steps are counted, since an objective of which each removes most is on its way to 0,
        and never gets there.
        """
        candidate = Candidate(self.system, last)
        gain = Gains(candidate).of_next_step
        self.further_steps += not ObjectiveForm(candidate).is_sure_to_settle(gain)
        return gain > candidate.least_gain and self.further_steps <= settings.MOST_FURTHER_STEPS

    def _is_hindered(self, last: Measured, iterate: Iterate) -> bool:
        """Tell whether the line search had to cut the last step deeply because a scale is wrong."""
        if iterate.details.get("step_length", 1) > settings.DEEP_CUT:
            return False
        sizes = Sizes.at(Gains(Candidate(self.system, last)))
        return bool((sizes.misjudged & ~self.scales.grown)[: self.system.design_size].any())

    def _has_crossed_a_kink(self, last: Measured) -> bool:
        """Tell whether the last step has crossed a kink of the Lagrangian.

        The test takes calls. So after a false alarm, only a much shorter step is tested again.
        """
        points = self.system.history.points
        if len(points) < 2 or not self.method._allows_global_steps():
            return False
        length = largest((points[-2].x - last.here.point.x) / last.here.scale)
        if not 0 < length <= self.kink_step:
            return False
        candidate = Candidate(self.system, last)
        if (share := kinks.suspected(candidate, points[-2])) is None:
            return False
        if not (is_crossed := kinks.is_crossed(candidate, points[-2], share)):
            self.kink_step = RETEST_SHARE * length
        return is_crossed
