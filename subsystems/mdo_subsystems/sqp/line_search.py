"""Step acceptance: backtracking on the l1 merit function (Nelson and Papalambros, Eq. 20)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mdo_subsystems.arrays import EPSILON, Floats, largest
from mdo_subsystems.derivatives.errors import value_errors
from mdo_subsystems.errors import EvaluationError
from mdo_subsystems.evaluation.evaluator import Functions
from mdo_subsystems.model.model import Point
from mdo_subsystems.qp.interior_point import solve_qp
from mdo_subsystems.sqp import settings
from mdo_subsystems.sqp.direction import Direction
from mdo_subsystems.sqp.program import Linearization, Program
from mdo_subsystems.sqp.state import State


@dataclass(frozen=True)
class Merit:
    """objective + penalty . violation"""

    program: Program
    penalty: Floats

    def of(self, objective: float, excess: Floats) -> float:
        return objective + float((self.penalty * excess).sum())

    def at(self, point: Point) -> float:
        program = self.program
        return self.of(program.objective(point), program.excess(program.constraints(point)))

    def error_bound(self, here: Linearization) -> float:
        """Return the change that noise and rounding alone can make."""
        program = self.program
        weights = np.abs(program.objective.cost_at(here.point)) + program.select.T @ self.penalty
        linear = np.abs(program.objective.linear_cost) @ np.abs(here.point.x)
        errors = value_errors(here.point)
        return 2 * float(weights @ errors + program.objective.remainder(errors) + EPSILON * linear)

    def predicted_decrease(self, here: Linearization, step: Floats) -> float:
        after = self.of(float(here.gradient @ step), here.excess_after(step))
        return self.of(0, here.excess) - after


@dataclass(frozen=True)
class ViolationMerit(Merit):
    """The merit of restoration: the length of the rows' violations, each times its `penalty`."""

    def of(self, objective: float, excess: Floats) -> float:
        return float(np.linalg.norm(self.penalty * excess))

    def error_bound(self, here: Linearization) -> float:
        return 2 * self.of(0, (self.program.select @ value_errors(here.point)) * (here.excess > 0))


@dataclass(frozen=True)
class Search:
    """The end of a line search: a differentiated point, or None with the reason."""

    point: Point | None
    length: float = 0.0
    significant: bool = False  # the merit function could tell the points apart
    blocked: bool = False  # by failing disciplines


def merit_of(state: State, direction: Direction) -> Merit:
    if direction.restoring is not None:
        return ViolationMerit(state.here.program, 1 / direction.restoring.sizes)
    return Merit(state.here.program, updated_penalty(state, direction))


def updated_penalty(state: State, direction: Direction) -> Floats:
    """Return max(m, (old + m) / 2), for m just above each multiplier (Powell, 1978)."""
    if direction.elastic is not None:
        return direction.elastic
    problem = direction.problem
    sizes = np.maximum(problem.row_scale, settings.LEAST_ROW * state.reference.rows)
    needed = np.maximum(
        settings.PENALTY_MARGIN * np.abs(direction.multipliers),
        settings.LEAST_PENALTY * problem.objective_scale / sizes,
    )
    values: Floats = np.maximum(needed, (state.penalty + needed) / 2)
    return values


def search(state: State, direction: Direction, merit: Merit, functions: Functions) -> Search:
    """Find a point that is better than the worst of the last few (Grippo's non-monotone rule)."""
    here, step = state.here, direction.step
    current = merit.of(here.objective, here.excess)
    recent = () if direction.restoring else state.recent
    worst = max([current, *(merit.of(*earlier) for earlier in recent)])
    predicted = merit.predicted_decrease(here, step)
    error_bound = merit.error_bound(here)
    if predicted < -error_bound:
        return Search(None)

    def is_enough(value: float, length: float) -> bool:
        return value <= worst - settings.SUFFICIENT_DECREASE * length * predicted + error_bound

    # With a batch, the next trials are made in the same round. So their lengths are halves.
    halvings = settings.HALVINGS_AHEAD * functions.batch.has_room
    length, trials, failures = 1.0, 0, 0
    while trials < settings.MOST_LINE_TRIALS and failures < settings.MOST_FAILED_TRIALS:
        if length * largest(direction.solution.step) <= settings.ROUNDING_STEP:
            break
        try:
            instead = [length / 2**count * step for count in range(1, halvings + 1)]
            trial = _tried(functions, here, length * step, instead)
            value = merit.at(trial)
            if runs_away(state, direction, trial):
                length, trials = length / 2, trials + 1
                continue
            if length == 1 and not is_enough(value, 1):
                corrected = _second_order(direction, merit, trial, worst)
                if corrected is not None:
                    second = _tried(functions, here, corrected)
                    if is_enough(merit.at(second), 1):
                        trial, value = second, merit.at(second)
            if is_enough(value, length):
                point = functions.differentiate(trial, here.point)
                return Search(
                    point,
                    length,
                    min(current - value, length * predicted) > error_bound
                    or value - current > settings.SURE_RISE * error_bound,
                )
        except EvaluationError:
            length, failures = length / 2, failures + 1
            continue
        trials += 1
        if length * predicted <= error_bound and trials > 1:
            break
        # The minimum of the parabola through the two values, with the predicted decrease.
        rise = value - current + length * predicted
        share = float(np.clip(length * predicted / (2 * rise), *settings.BACKTRACKING))
        length *= 2.0 ** round(np.log2(share)) if halvings and share > 0 else share
    return Search(None, blocked=failures > trials)


def runs_away(state: State, direction: Direction, trial: Point) -> bool:
    """Tell whether a trial lowers the objective only by violating the constraints far more.

    Far from the constraints, the merit function can fall without limit under any penalty.
    """
    here, sizes = state.here, np.maximum(direction.problem.row_scale, state.reference.rows)
    excess = here.program.excess(here.program.constraints(trial))
    falls = direction.is_plain and here.program.objective(trial) < here.objective
    return falls and largest(excess / sizes) > max(1.0, largest(here.excess / sizes))


def _tried(
    functions: Functions, here: Linearization, step: Floats, instead: Sequence[Floats] = ()
) -> Point:
    """Evaluate after a step. `instead` are the steps that are likely to follow a rejection."""
    x = _after(here, step)
    functions.prefetch(x, here.point, instead=[_after(here, each) for each in instead])
    return functions.evaluate(x, here.point)


def _after(here: Linearization, step: Floats) -> Floats:
    """Return the end of a step, exactly on a bound that only rounding would miss."""
    x, program = here.point.x + step, here.program
    rounding = settings.ROUNDING_STEP * np.maximum(np.abs(step), EPSILON * here.scale)
    for bound in (program.lower, program.upper):
        x = np.where(np.abs(x - bound) <= rounding, bound, x)
    return np.clip(x, program.lower, program.upper)


def _second_order(direction: Direction, merit: Merit, trial: Point, worst: float) -> Floats | None:
    """Return the second-order correction, if it may rescue a step (Nocedal and Wright, 15.6)."""
    problem = direction.problem
    here, program = problem.here, problem.here.program
    values = program.constraints(trial)
    remainder = values - here.constraints - here.normals @ direction.step
    promise = program.objective(trial) + direction.multipliers @ remainder
    qp = problem.qp
    if program.objective.squares is not None:
        # The same for squared outputs, as in geodesic acceleration (Transtrum and Sethna, 2012).
        jacobian = here.point.derivatives()
        curved = trial.outputs - here.point.outputs - jacobian @ direction.step
        if direction.fit is not None and not remainder[direction.active[: len(values)] != 0].any():
            return _if_short(direction, direction.fit.removing(direction.fit.weighted(curved)))
        push = 2 * jacobian.T @ (program.objective.squares * curved)
        qp = replace(qp, gradient=qp.gradient + push * here.scale / problem.objective_scale)
    elif not remainder.any() or promise >= worst:
        return None
    if not direction.is_plain:
        return None
    shift = remainder / problem.row_scale
    shifted = replace(qp, row_lower=qp.row_lower - shift, row_upper=qp.row_upper - shift)
    solution = solve_qp(shifted, direction.solution)
    if solution is None:
        return None
    return _if_short(direction, solution.step - direction.solution.step)


def _if_short(direction: Direction, correction: Floats) -> Floats | None:
    """Return the corrected step in the user's units, if the correction is of second order."""
    first = direction.solution.step
    if largest(correction) > settings.LONGEST_CORRECTION * largest(first):
        return None
    return (first + correction) * direction.problem.here.scale
