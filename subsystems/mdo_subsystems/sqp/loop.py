"""The SQP loop that every optimizer here is made of."""

from collections.abc import Callable, Generator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from mdo_subsystems.arrays import Floats, largest, uneven
from mdo_subsystems.errors import EvaluationError
from mdo_subsystems.evaluation.evaluator import Functions
from mdo_subsystems.evaluation.model import Point
from mdo_subsystems.sqp import endings
from mdo_subsystems.sqp.direction import Direction, Parts, find_direction, find_restoration
from mdo_subsystems.sqp.endings import PROGRESS, Progress
from mdo_subsystems.sqp.line_search import Search, merit_of, search
from mdo_subsystems.sqp.optimality import NEAREST, measure
from mdo_subsystems.sqp.program import Linearization
from mdo_subsystems.sqp.secants import Secants
from mdo_subsystems.sqp.state import Iterate, State
from mdo_subsystems.status import Stop

Iterates: TypeAlias = Generator[Iterate, None, Stop]


class Improved(NamedTuple):
    """What a method has done ahead of a global step, or in its place."""

    state: State
    phase: str
    details: Mapping[str, Any]
    is_complete: bool = False  # no global step is to follow


Prelude: TypeAlias = Callable[[State, Direction], Improved | None]

NON_MONOTONE_MEMORY = 2  # enough to pass the one or two uphill steps of the Maratos effect
NUDGE = 0.1  # in magnitudes: far enough to break a symmetry
SHORT_STEP = 0.1  # in magnitudes: a shorter step that shows no curvature is idle
SMALLEST_RADIUS, LARGEST_RADIUS = 1e-4, 1e3  # in magnitudes; the line search may go shorter
# The next radius, in lengths of a whole step or of a shortened one; one poor step cuts no deeper.
AFTER_WHOLE, AFTER_SHORTENED, DEEPEST_CUT = 3, 2, 0.1


class Loop:
    """Iterates from a state until it can do no more. The caller stops it at an optimum."""

    def __init__(
        self,
        state: State,
        functions: Functions,
        tolerance: float,
        parts: Parts | None = None,
        prices: Floats | None = None,
    ) -> None:
        """With `prices`, what is minimized is objective + prices . violation."""
        self.state = state
        self.functions = functions
        self.tolerance = tolerance
        self.parts = parts or Parts()
        self.prices = prices
        self._progress = Progress(tolerance)
        self._restart_error = self._restored_at = np.inf
        self._nudged = False

    def run(
        self, name: str, prelude: Prelude | None = None, first: str | None = "start"
    ) -> Iterates:
        phase, details, first_scale = first, dict[str, Any](), self.state.here.scale
        while True:
            direction = self.direction()
            iterate = self._measured(direction, phase, details)
            if self._progress.wants_sharper_slopes(iterate) and self._refine():
                continue
            residuals = iterate.residuals
            if residuals.met_within_noise(self.tolerance) and not residuals.met(self.tolerance):
                yield replace(iterate, is_final=True)
                return endings.too_noisy(iterate)
            yield iterate
            if endings.is_unbounded(iterate.here, first_scale, self.tolerance):
                return endings.UNBOUNDED

            phase, details = None, {}
            improved = prelude(self.state, direction) if prelude and direction else None
            if improved is not None:
                self.state, phase, details = improved.state, improved.phase, dict(improved.details)
                if improved.is_complete:
                    continue
                direction = self.direction()
            found, worthwhile = Search(None), direction and self._worthwhile(iterate, direction)
            if worthwhile is not None:
                found, direction = self.advance(worthwhile), worthwhile
            if direction is not None and found.point is not None:
                phase = "restoration" if direction.restoring else phase or name
                details |= {"step_length": found.length, **direction.solution.details}
                continue

            self._progress.forgive()
            if phase is None:
                outcome = yield from self._without_a_step(iterate, direction, found.blocked)
                if isinstance(outcome, Stop):
                    return outcome
                phase = outcome

    def _worthwhile(self, iterate: Iterate, direction: Direction) -> Direction | None:
        """Where noise hides a step's gain, all that is worth doing is to meet the constraints."""
        if self._progress.is_stuck(iterate, direction):
            return None
        if not (direction.is_plain and self._progress.is_not_worth_a_step(iterate, direction)):
            return direction
        if iterate.residuals.infeasibility <= self.tolerance:
            return None
        # Without the curvature that it has learned, the QP's step is a short one.
        cautious = replace(self.state, secants=Secants.none(len(self.state.here.scale)))
        return find_direction(cautious, self.parts, self.functions.owner, self.prices)

    def _without_a_step(
        self, iterate: Iterate, direction: Direction | None, blocked: bool
    ) -> Generator[Iterate, None, Stop | str | None]:
        """Try each remedy that is not used up. Return the phase to go on with, or the ending."""
        if self._refine():
            return None
        lost = endings.is_lost_in_noise(iterate, direction, self.tolerance)
        if not lost and self._restart(iterate, direction):
            return None
        rough = endings.is_noisy(iterate) or iterate.residuals.jacobian_error > self.tolerance
        if lost or (rough and not blocked):
            excused = replace(iterate.residuals, unexplained=0.0)
            yield replace(iterate, residuals=excused, phase=None, is_final=True)
        if direction and direction.is_plain and self._restore(iterate):
            return "restoration"
        if self._nudge(iterate):
            return "perturbation"
        return endings.conclusion(iterate, direction, blocked, self.tolerance)

    def direction(self) -> Direction | None:
        return find_direction(self.state, self.parts, self.functions.owner, self.prices)

    def advance(self, direction: Direction) -> Search:
        """Search along a direction and, if a point is found, move there and learn from it."""
        state, here = self.state, self.state.here
        merit, restoring = merit_of(state, direction), direction.restoring
        if self.prices is not None:
            merit = replace(merit, penalty=np.minimum(merit.penalty, self.prices))
        found = search(state, direction, merit, self.functions)
        if found.point is None:
            return found
        secants = state.secants.learn(here.point, found.point, self.parts.memory)
        short = found.length * largest(direction.solution.step) < SHORT_STEP
        idle = not found.significant or (secants is state.secants and short)
        self._progress.note_step(idle, merit, here, found.point)
        state = replace(
            state,
            here=self._linearized(found.point),
            before=here,
            secants=secants,
            radius=_next_radius(state, direction, found.length),
            recent=(),
            passed=(),
            restoring=None if restoring is None else restoring.sizes,
        )
        if restoring is None:
            recent = (*self.state.recent, (here.objective, here.excess))[-NON_MONOTONE_MEMORY:]
            state = replace(
                state,
                multipliers=direction.multipliers,
                penalty=merit.penalty,
                recent=recent if self.prices is None else (),
                warm_start=direction.solution,
            )
        self.state = state
        return found

    def _linearized(self, point: Point) -> Linearization:
        return Linearization.at(self.state.here.program, point, self.functions.scale(point.x))

    def _measured(
        self, direction: Direction | None, phase: str | None, details: Mapping[str, Any]
    ) -> Iterate:
        state = self.state
        multipliers = state.multipliers if direction is None else direction.multipliers
        residuals = measure(state.here, multipliers, state.before, state.reference_scales)
        is_still = direction is not None and largest(direction.solution.step) <= NEAREST
        if direction and is_still and residuals.infeasibility <= self.tolerance < residuals.error:
            fitted = direction.multipliers_without_curvature()
            again = measure(state.here, fitted, state.before, state.reference_scales)
            if again.met(self.tolerance):
                multipliers, residuals = fitted, again
        return Iterate(state.here, multipliers, residuals, phase, details, passed=state.passed)

    def _refine(self) -> bool:
        try:
            point = self.functions.refine(self.state.here.point)
        except EvaluationError:
            return False
        if point is not None:
            self.state = replace(self.state, here=self._linearized(point))
        return point is not None

    def _aside(self, length: float) -> Linearization | None:
        """Linearize at a point in no special direction, if the disciplines allow it."""
        here = self.state.here
        lower, upper, x = here.program.lower, here.program.upper, here.point.x
        move = length * here.scale * uneven(len(x))
        x = np.clip(np.where(x + move <= upper, x + move, x - move), lower, upper)
        try:
            return self._linearized(
                self.functions.differentiate(self.functions.evaluate(x, here.point))
            )
        except EvaluationError:
            return None

    def _restart(self, iterate: Iterate, direction: Direction | None) -> bool:
        """Forget the curvature and the prices, if things have improved since that was last done."""
        state, error = self.state, iterate.residuals.error
        if (
            endings.is_hopeless(direction)
            or not len(state.secants)
            or error >= PROGRESS * self._restart_error
        ):
            return False
        self._restart_error = error
        self.state = replace(
            State.at(state.here), reference_scales=state.reference_scales, before=state.before
        )
        return True

    def _restore(self, iterate: Iterate) -> bool:
        """A jump of the objective may bar every step. The constraints alone can still be met."""
        violation = iterate.residuals.infeasibility
        if not self.tolerance < violation < PROGRESS * self._restored_at:
            return False
        self._restored_at, direction = violation, find_restoration(self.state, self.functions.owner)
        return direction is not None and self.advance(direction).point is not None

    def _nudge(self, iterate: Iterate) -> bool:
        """Step aside, once: a stationary point of the violation need not be its minimum."""
        if self._nudged or iterate.residuals.infeasibility <= self.tolerance:
            return False
        self._nudged, there = True, self._aside(NUDGE)
        if there is not None:
            self.state = replace(State.at(there), reference_scales=self.state.reference_scales)
        return there is not None


def mapped(function: Callable[[Iterate], Iterate], iterates: Iterates) -> Iterates:
    """Like `map`, but hand on the reason for stopping."""
    while True:
        try:
            iterate = next(iterates)
        except StopIteration as end:
            stop: Stop = end.value
            return stop
        yield function(iterate)


def _next_radius(state: State, direction: Direction, length: float) -> float:
    moves = np.delete(direction.solution.step, state.here.program.dependent)
    taken = length * largest(moves)
    if length == 1:
        return max(state.radius, min(AFTER_WHOLE * taken, LARGEST_RADIUS))
    return max(AFTER_SHORTENED * taken, DEEPEST_CUT * state.radius, SMALLEST_RADIUS)
