"""The SQP loop that every optimizer here is made of (Nocedal and Wright, Algorithm 18.3)."""

from collections.abc import Callable, Generator, Mapping
from dataclasses import replace
from itertools import count
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from mdo_subsystems.arrays import Floats, largest
from mdo_subsystems.curvature.secants import Secants
from mdo_subsystems.errors import EvaluationError
from mdo_subsystems.evaluation.evaluator import Functions
from mdo_subsystems.model.model import Point
from mdo_subsystems.sqp import settings, termination
from mdo_subsystems.sqp.direction import (
    Direction,
    Parts,
    estimate_multipliers,
    find_direction,
    find_restoration,
)
from mdo_subsystems.sqp.least_squares import falls_quickly, seems_linear
from mdo_subsystems.sqp.line_search import Merit, Search, merit_of, search
from mdo_subsystems.sqp.optimality import Measured, measure
from mdo_subsystems.sqp.perturbation import aside
from mdo_subsystems.sqp.program import Linearization
from mdo_subsystems.sqp.state import Iterate, Iterates, State
from mdo_subsystems.sqp.trust_region import next_radius


class Improved(NamedTuple):
    """What a method has done ahead of a global step, or in its place."""

    state: State
    phase: str | None  # None if the history has its point already
    details: Mapping[str, Any]
    is_complete: bool = False  # no global step is to follow


Steps: TypeAlias = Generator[Iterate, None, Improved | None]  # may yield points on the way
Prelude: TypeAlias = Callable[[State, Direction], Steps]
# Returns the point with the derivatives that a step turns out to need, if it lacks any.
Screen: TypeAlias = Callable[[Point, Direction | None, bool], Point | None]


class Loop:
    """Iterates from a state until it can do no more. The caller stops it at an optimum."""

    def __init__(
        self,
        state: State,
        functions: Functions,
        tolerance: float,
        parts: Parts | None = None,
        penalty: Floats | None = None,
        screen: Screen | None = None,
    ) -> None:
        """With a `penalty`, what is minimized is objective + penalty . violation."""
        self.state, self.functions, self.tolerance = state, functions, tolerance
        self.parts, self.penalty, self.screen = parts or Parts(), penalty, screen
        self.latest: Measured | None = None  # of the iterate that was yielded last
        self._progress = termination.Progress(tolerance)
        self._restart_error = self._restored_at = np.inf
        self._perturbed = False

    def run(
        self, name: str, prelude: Prelude | None = None, first: str | None = "start"
    ) -> Iterates:
        phase, details, first_scale = first, dict[str, Any](), self.state.here.scale
        while True:
            direction = self.direction()
            self.latest = now = self._measured(direction)
            is_blind = self._is_blind(direction)
            if (self._progress.needs_refinement(now) or is_blind) and self._refine():
                continue
            yield Iterate(now.here.point, now.multipliers, phase, details, self.state.secants)
            residuals = now.residuals
            is_lost = residuals.met_within_noise(self.tolerance) or is_blind
            if is_lost and not residuals.met(self.tolerance):
                return termination.too_noisy(now)
            if termination.is_unbounded(now.here, first_scale, self.tolerance):
                return termination.UNBOUNDED

            phase, details = None, {}
            improved = (
                (yield from prelude(self.state, direction)) if prelude and direction else None
            )
            if improved is not None:
                self.state, phase, details = improved.state, improved.phase, dict(improved.details)
                if improved.is_complete:
                    continue
                direction = self.direction()
            found, worthwhile = Search(None), direction and self._worthwhile(now, direction)
            if worthwhile is not None:
                found, direction = self.advance(worthwhile), worthwhile
            if direction is not None and found.point is not None:
                phase = "restoration" if direction.restoring else phase or name
                details |= {"step_length": found.length, **direction.solution.details}
                continue

            self._progress.reset()
            if phase is not None or self._refine() or self._restart(now, direction):
                continue
            if direction and direction.is_plain and self._restore(now):
                phase = "restoration"
            elif self._perturb(now):
                phase = "perturbation"
            else:
                return termination.reason(now, direction, found.blocked, self.tolerance)

    def direction(self) -> Direction | None:
        for turn in count():
            found = find_direction(self.state, self.parts, self.functions.owner, self.penalty)
            point = self.screen and self.screen(self.state.here.point, found, not turn)
            if point is None:
                break
            self.state = replace(self.state, here=self._linearized(point))
        return found

    def advance(self, direction: Direction) -> Search:
        """Search along a direction and, if a point is found, move there and learn from it."""
        state, here, merit = self.state, self.state.here, merit_of(self.state, direction)
        if self.penalty is not None:
            merit = replace(merit, penalty=np.minimum(merit.penalty, self.penalty))
        found = search(state, direction, merit, self.functions)
        if found.point is None:
            return found
        step = largest(np.delete(direction.solution.step, here.program.dependent))
        # The search is not monotone, so any whole step that it accepts counts as a good one.
        radius = next_radius(state.radius, step, 1.0, found.length)
        widest = min(settings.LARGEST_RADIUS, state.move_limit)
        radius = min(max(radius, settings.SMALLEST_RADIUS), widest)
        moved = stepped(state, self._linearized(found.point), direction, merit, self.parts.memory)
        self.state = replace(moved, radius=radius, recent=moved.recent * (self.penalty is None))
        short = found.length * largest(direction.solution.step) < settings.SHORT_STEP
        has_learned = moved.secants is not state.secants
        self._progress.note_step(not found.significant or (short and not has_learned))
        return found

    def _worthwhile(self, now: Measured, direction: Direction) -> Direction | None:
        """Return the direction to search along, or None if no step is worth its calls.

        Where noise hides a step's gain, all that is worth doing is to meet the constraints.
        """
        if self._progress.is_stuck(now, direction):
            return None
        if not (direction.is_plain and self._progress.is_not_worth_a_step(now, direction)):
            return direction
        if now.residuals.infeasibility <= self.tolerance:
            return None
        # Without the curvature that it has learned, the QP's step is a short one.
        cautious = replace(self.state, secants=Secants.none(len(self.state.here.scale)))
        return find_direction(cautious, self.parts, self.functions.owner, self.penalty)

    def _is_blind(self, direction: Direction | None) -> bool:
        """Tell whether the Jacobian's error keeps a linear fit from converging.

        One step solves such a fit, unless that error hides a direction.
        """
        fit, state = direction.fit if direction else None, self.state
        if fit is None or not state.was_linear or not seems_linear(state):
            return False
        return not falls_quickly(state) and bool((fit.margins < settings.SURE_MARGIN).any())

    def _linearized(self, point: Point) -> Linearization:
        return Linearization.at(self.state.here.program, point, self.functions.scale(point.x))

    def _measured(self, direction: Direction | None) -> Measured:
        """Return the residuals of the optimality conditions here, with the QP's multipliers.

        Those are the multipliers at the end of its step d, so they leave the residual B d. Where
        limits are nearly parallel, rounding alone asks for a step, and B is large. So once the step
        is within the tolerance, the multipliers that fit best here are tried as well.
        """
        state = self.state
        multipliers = state.multipliers if direction is None else direction.multipliers
        found = measure(state.here, multipliers, state.before, state.reference)
        if direction is None or found.residuals.optimality <= self.tolerance:
            return found
        if not multipliers.any() or largest(direction.solution.step) > self.tolerance:
            return found
        fitted = estimate_multipliers(state.here, direction.solution)
        other = measure(state.here, fitted, state.before, state.reference)
        return other if other.residuals.optimality <= self.tolerance else found

    def _refine(self) -> bool:
        try:
            point = self.functions.refine(self.state.here.point)
        except EvaluationError:
            return False
        if point is not None:
            self.state = replace(self.state, here=self._linearized(point))
        return point is not None

    def _restart(self, now: Measured, direction: Direction | None) -> bool:
        """Forget curvature and penalties, if the residuals have halved since that was last done."""
        state, residuals = self.state, now.residuals
        is_feasible = residuals.infeasibility <= self.tolerance
        if (
            termination.is_stationary(direction)
            or (is_feasible and termination.is_lost_in_noise(now, direction))
            or not len(state.secants)
            or residuals.error >= settings.PROGRESS * self._restart_error
        ):
            return False
        self._restart_error = residuals.error
        self.state = replace(state.restarted(state.here), before=state.before)
        return True

    def _restore(self, now: Measured) -> bool:
        """Try a step toward feasibility alone, and tell whether one was taken.

        A jump of the objective may bar every step. The constraints alone can still be met.
        """
        violation = now.residuals.infeasibility
        if not self.tolerance < violation < settings.PROGRESS * self._restored_at:
            return False
        self._restored_at, direction = violation, find_restoration(self.state, self.functions.owner)
        return direction is not None and self.advance(direction).point is not None

    def _perturb(self, now: Measured) -> bool:
        """Move away from an infeasible point where no step helps, once in a run. Tell if it did.

        A stationary point of the violation need not be its minimum.
        """
        if self._perturbed or now.residuals.infeasibility <= self.tolerance:
            return False
        self._perturbed = True
        try:
            point = self.functions.differentiate(aside(self.state, self.functions, self.tolerance))
        except EvaluationError:
            return False
        self.state = self.state.restarted(self._linearized(point))
        return True


def stepped(
    state: State, there: Linearization, direction: Direction, merit: Merit, memory: int
) -> State:
    """Return the state after a step, with its secant pair, multipliers and penalties."""
    here = state.here
    secants = state.secants.learn(here.point, there.point, memory)
    was_linear = direction.fit is not None and seems_linear(state)
    state = replace(state, here=there, before=here, secants=secants, was_linear=was_linear)
    if direction.restoring is not None:
        return replace(state, recent=(), restoring=direction.restoring.sizes)
    return replace(
        state,
        multipliers=direction.multipliers,
        penalty=merit.penalty,
        recent=(*state.recent, (here.objective, here.excess))[-settings.NON_MONOTONE_MEMORY :],
        last_solution=direction.solution,
        restoring=None,
    )
