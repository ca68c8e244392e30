"""The SQP loop that every optimizer here is made of."""

from collections import deque
from collections.abc import Callable, Generator, Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from mdo_subsystems.arrays import Floats, largest
from mdo_subsystems.errors import EvaluationError
from mdo_subsystems.evaluation.evaluator import Functions
from mdo_subsystems.evaluation.model import Point
from mdo_subsystems.evaluation.noise import GOLDEN_RATIO
from mdo_subsystems.sqp.direction import Direction, Parts, find_direction
from mdo_subsystems.sqp.line_search import Merit, Search, search, updated_penalty
from mdo_subsystems.sqp.optimality import measure
from mdo_subsystems.sqp.program import Linearization
from mdo_subsystems.sqp.state import Iterate, State
from mdo_subsystems.status import Status, Stop

Iterates: TypeAlias = Generator[Iterate, None, Stop]
# Runs before a step; may return a better state, a name for the iteration and its details.
Prelude: TypeAlias = Callable[[State, Direction], tuple[State, str, Mapping[str, Any]] | None]

NON_MONOTONE_MEMORY = 2
MOST_IDLE_STEPS = 4
PATIENCE = 25
UNBOUNDED_GROWTH = 1e15
STATIONARY_INFEASIBILITY = 1e-5
NUDGE = 0.1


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
        self._first_scale = state.here.scale
        self._idle_steps = 0
        self._least_error = np.inf
        self._restart_error = np.inf
        self._nudged = False
        self._trail: deque[tuple[float, float]] = deque(maxlen=PATIENCE)

    def run(
        self, name: str, prelude: Prelude | None = None, first: str | None = "start"
    ) -> Iterates:
        phase, details = first, dict[str, Any]()
        while True:
            direction = self.direction()
            iterate = self._measured(direction, phase, details)
            residuals = iterate.residuals
            if residuals.met_within_noise(self.tolerance) and not residuals.met(self.tolerance):
                if self._sharpen():
                    continue
                yield replace(iterate, sharpest=True)
                return _too_noisy(max(residuals.optimality, residuals.blur))
            yield iterate
            if self._is_unbounded():
                return Stop(Status.UNBOUNDED, "the objective improves without limit")

            phase, details = None, {}
            improved = prelude(self.state, direction) if prelude and direction else None
            if improved is not None:
                self.state, phase, details = improved[0], improved[1], dict(improved[2])
                direction = self.direction()
            found = Search(None)
            if direction is not None and not self._is_stuck(iterate, direction):
                found = self.advance(direction)
            if direction is not None and found.point is not None:
                phase = "restoration" if direction.elastic is not None else phase or name
                details |= {"step_length": found.length, **direction.solution.details}
            elif phase is not None or self._sharpen():
                self._forget_idling()
            elif direction is not None and self._is_lost_in_noise(iterate, direction):
                residuals = replace(residuals, unexplained=0.0)
                yield replace(iterate, residuals=residuals, phase=None, sharpest=True)
                return _too_noisy(residuals.optimality)
            elif self._restart(iterate, direction):
                self._forget_idling()
            elif self._nudge(iterate):
                phase = "perturbation"
            else:
                return self._verdict(iterate, direction, found)

    def direction(self) -> Direction | None:
        return find_direction(self.state, self.parts, self.functions.owner, self.prices)

    def advance(self, direction: Direction) -> Search:
        """Search along a direction and, if a point is found, move there and learn from it."""
        state, here = self.state, self.state.here
        penalty = updated_penalty(state, direction)
        if self.prices is not None:
            penalty = np.minimum(penalty, self.prices)
        found = search(state, direction, Merit(here.program, penalty), self.functions)
        if found.point is None:
            return found
        secants = state.secants.learn(here.point, found.point, self.parts.memory)
        short = found.length * largest(direction.solution.step) < 0.1
        idle = not found.significant or (secants is state.secants and short)
        self._idle_steps = self._idle_steps + 1 if idle else 0
        monotone = direction.elastic is not None or self.prices is not None
        recent = (*state.recent, (here.objective, here.excess))[-NON_MONOTONE_MEMORY:]
        self.state = replace(
            state,
            here=self._linearized(found.point),
            before=here,
            secants=secants,
            multipliers=direction.multipliers,
            penalty=penalty,
            radius=_next_radius(state, direction, found.length),
            recent=() if monotone else recent,
            warm_start=direction.solution,
            elastic=direction.elastic,
        )
        return found

    def _linearized(self, point: Point) -> Linearization:
        return Linearization.at(self.state.here.program, point, self.functions.scale(point.x))

    def _measured(
        self, direction: Direction | None, phase: str | None, details: Mapping[str, Any]
    ) -> Iterate:
        state = self.state
        multipliers = state.multipliers if direction is None else direction.multipliers
        residuals = measure(state.here, multipliers, state.before, state.yardstick)
        return Iterate(state.here, multipliers, residuals, phase, details)

    def _is_stuck(self, iterate: Iterate, direction: Direction) -> bool:
        """Steps too small for the merit function must at least lower the residuals."""
        if _error(iterate) < 0.5 * self._least_error:
            self._least_error, self._idle_steps = _error(iterate), 0
        self._trail.append((self._least_error, iterate.here.objective))
        least_error, objective = self._trail[0]
        spread = max(abs(value - objective) for _, value in self._trail)
        circling = len(self._trail) == PATIENCE and least_error == self._least_error
        if (
            circling
            and spread <= 1e-4 * abs(objective)
            and objective <= iterate.here.objective + 0.1 * spread
        ):
            return True
        hopeless = direction.attainable <= STATIONARY_INFEASIBILITY
        settled = hopeless and largest(direction.solution.step) <= STATIONARY_INFEASIBILITY
        return settled or self._idle_steps >= MOST_IDLE_STEPS

    def _forget_idling(self) -> None:
        self._idle_steps = 0
        self._trail.clear()

    def _is_lost_in_noise(self, iterate: Iterate, direction: Direction) -> bool:
        """Tell whether a feasible point's step promises less than measured noise can hide."""
        here = iterate.here
        merit = Merit(here.program, np.abs(direction.multipliers))
        noisy = (here.program.weights(direction.multipliers) * here.point.noise).any()
        if not noisy or iterate.residuals.infeasibility > self.tolerance:
            return False
        return merit.predicted_decrease(here, direction.step) <= 5 * merit.uncertainty(here)

    def _is_unbounded(self) -> bool:
        here = self.state.here
        far = np.abs(here.point.x) > UNBOUNDED_GROWTH * self._first_scale
        limit = np.where(here.point.x > 0, here.program.upper, here.program.lower)
        if not (far & np.isinf(limit)).any():
            return False
        sizes = abs(here.normals) @ np.abs(here.point.x)
        return bool((here.excess <= self.tolerance * np.maximum(sizes, 1)).all())

    def _sharpen(self) -> bool:
        try:
            point = self.functions.sharpen(self.state.here.point)
        except EvaluationError:
            return False
        if point is not None:
            self.state = replace(self.state, here=self._linearized(point))
        return point is not None

    def _restart(self, iterate: Iterate, direction: Direction | None) -> bool:
        """Forget the curvature and the prices, if things have improved since that was last done."""
        hopeless = direction is not None and direction.attainable <= STATIONARY_INFEASIBILITY
        if hopeless or not len(self.state.secants) or _error(iterate) > 0.5 * self._restart_error:
            return False
        self._restart_error = _error(iterate)
        state = self.state
        self.state = replace(State.at(state.here), yardstick=state.yardstick, before=state.before)
        return True

    def _nudge(self, iterate: Iterate) -> bool:
        """Step aside, once: a stationary point of the violation need not be its minimum."""
        if self._nudged or iterate.residuals.infeasibility <= self.tolerance:
            return False
        self._nudged = True
        here = self.state.here
        move = NUDGE * here.scale * (0.5 + np.arange(len(here.scale)) * GOLDEN_RATIO % 1 / 2)
        move = np.where(here.point.x + move <= here.program.upper, move, -move)
        x = np.clip(here.point.x + move, here.program.lower, here.program.upper)
        try:
            point = self.functions.differentiate(self.functions.evaluate(x, here.point))
        except EvaluationError:
            return False
        self.state = replace(State.at(self._linearized(point)), yardstick=self.state.yardstick)
        self._forget_idling()
        return True

    def _verdict(self, iterate: Iterate, direction: Direction | None, found: Search) -> Stop:
        if found.blocked:
            return Stop(Status.EVALUATION_FAILED, "every step from here makes a discipline fail")
        violated = iterate.residuals.infeasibility > self.tolerance
        if violated and direction is not None and direction.attainable <= 1e-2:
            forces = np.abs(direction.multipliers) * direction.problem.row_scale
            blamed = (forces > 1e-3 * largest(forces)) | (self.state.here.excess > self.tolerance)
            rows = tuple(np.flatnonzero(blamed).tolist())
            return Stop(Status.INFEASIBLE, "no point near here meets all constraints", rows)
        if direction is None:
            return Stop(Status.STALLED, "the quadratic subproblem could not be solved")
        return Stop(
            Status.STALLED,
            "no step improves on this point; check supplied Jacobians with mdo.check, "
            "and the disciplines for kinks or jumps",
        )


def mapped(function: Callable[[Iterate], Iterate], iterates: Iterates) -> Iterates:
    """Like `map`, but hand on the reason for stopping."""
    while True:
        try:
            iterate = next(iterates)
        except StopIteration as end:
            stop: Stop = end.value
            return stop
        yield function(iterate)


def _error(iterate: Iterate) -> float:
    return max(iterate.residuals.optimality, iterate.residuals.infeasibility)


def _too_noisy(accuracy: float) -> Stop:
    return Stop(
        Status.STALLED,
        f"noise in the disciplines' outputs hides any progress, at optimality {accuracy:.1g}; "
        "print more digits or tighten their inner tolerances",
    )


def _next_radius(state: State, direction: Direction, length: float) -> float:
    moves = np.delete(direction.solution.step, state.here.program.dependent)
    taken = length * largest(moves)
    if length == 1:
        return max(state.radius, min(3 * taken, 1e3))
    return max(2 * taken, 0.1 * state.radius, 1e-4)
