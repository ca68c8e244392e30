"""Step acceptance: backtracking on the l1 merit function (Nelson and Papalambros, Eq. 20)."""

from dataclasses import dataclass, replace

import numpy as np

from mdo_subsystems.arrays import EPSILON, Floats, largest
from mdo_subsystems.errors import EvaluationError
from mdo_subsystems.evaluation.evaluator import Functions
from mdo_subsystems.evaluation.model import Point
from mdo_subsystems.sqp.direction import Direction
from mdo_subsystems.sqp.interior_point import solve_qp
from mdo_subsystems.sqp.program import Linearization, Program
from mdo_subsystems.sqp.state import State

SUFFICIENT_DECREASE = 1e-4
LEAST_PRICE = 1e-4
MOST_TRIALS = 10
MOST_FAILED_TRIALS = 25
SHORTEST_STEP = 4 * EPSILON


@dataclass(frozen=True)
class Merit:
    program: Program
    penalty: Floats

    def of(self, objective: float, excess: Floats) -> float:
        return objective + float((self.penalty * excess).sum())

    def at(self, point: Point) -> float:
        program = self.program
        return self.of(program.objective(point), program.excess(program.constraints(point)))

    def uncertainty(self, here: Linearization) -> float:
        """Return the change that noise and rounding alone can make."""
        program, point = self.program, here.point
        terms = np.abs(point.outputs) + abs(point.derivatives()) @ np.abs(point.x)
        weights = np.abs(program.cost) + program.select.T @ self.penalty
        linear = np.abs(program.linear_cost) @ np.abs(point.x)
        return 2 * float(weights @ (point.noise + 2 * EPSILON * terms) + EPSILON * linear)

    def predicted_decrease(self, here: Linearization, step: Floats) -> float:
        return self.of(-float(here.gradient @ step), here.excess - here.excess_after(step))


@dataclass(frozen=True)
class Search:
    """The end of a line search: a differentiated point, or None with the reason."""

    point: Point | None
    length: float = 0.0
    significant: bool = False  # the merit function could tell the points apart
    blocked: bool = False  # by failing disciplines


def updated_penalty(state: State, direction: Direction) -> Floats:
    """Price each row just above its multiplier, and let old prices fade (Powell, 1978)."""
    if direction.elastic is not None:
        return direction.elastic
    problem = direction.problem
    sizes = np.maximum(problem.row_scale, 1e-3 * state.yardstick.rows)
    needed = np.maximum(
        1.5 * np.abs(direction.multipliers), LEAST_PRICE * problem.objective_scale / sizes
    )
    price: Floats = np.maximum(needed, (state.penalty + needed) / 2)
    return price


def search(state: State, direction: Direction, merit: Merit, functions: Functions) -> Search:
    """Find a point that is better than the worst of the last few (Grippo's non-monotone rule)."""
    here, step = state.here, direction.step
    current = merit.of(here.objective, here.excess)
    reference = max([current, *(merit.of(*earlier) for earlier in state.recent)])
    predicted = merit.predicted_decrease(here, step)
    uncertainty = merit.uncertainty(here)
    if predicted < -uncertainty:
        return Search(None)

    def is_enough(value: float, length: float) -> bool:
        return value <= reference - SUFFICIENT_DECREASE * length * predicted + uncertainty

    length, trials, failures = 1.0, 0, 0
    while trials < MOST_TRIALS and failures < MOST_FAILED_TRIALS:
        if length * largest(direction.solution.step) <= SHORTEST_STEP:
            break
        try:
            trial = functions.evaluate(_moved(here, length * step), here.point)
            value = merit.at(trial)
            if _runs_away(state, direction, trial):
                length, trials = length / 2, trials + 1
                continue
            if length == 1 and not is_enough(value, 1):
                corrected = _second_order(direction, merit, trial, reference)
                if corrected is not None:
                    second = functions.evaluate(_moved(here, corrected), here.point)
                    if is_enough(merit.at(second), 1):
                        trial, value = second, merit.at(second)
            if is_enough(value, length) or _first_step_restores(state, trial, merit):
                point = functions.differentiate(trial, here.point)
                return Search(
                    point,
                    length,
                    min(current - value, length * predicted) > uncertainty
                    or value - current > 100 * uncertainty,
                )
        except EvaluationError:
            length, failures = length / 2, failures + 1
            continue
        trials += 1
        if length * predicted <= uncertainty and trials > 1:
            break
        # The minimum of the parabola through the two values, with the predicted slope.
        rise = value - current + length * predicted
        length *= float(np.clip(length * predicted / (2 * rise), 0.1, 0.5))
    return Search(None, blocked=failures > trials)


def _runs_away(state: State, direction: Direction, trial: Point) -> bool:
    """Far from the constraints, the merit function can fall without limit at any price."""
    here, sizes = state.here, np.maximum(direction.problem.row_scale, state.yardstick.rows)
    excess = here.program.excess(here.program.constraints(trial))
    falls = direction.elastic is None and here.program.objective(trial) < here.objective
    return falls and largest(excess / sizes) > max(1.0, largest(here.excess / sizes))


def _first_step_restores(state: State, trial: Point, merit: Merit) -> bool:
    """Before any curvature is known the prices are guesses, and feasibility may override them."""
    program, excess = merit.program, state.here.excess / state.yardstick.rows
    if len(state.secants) or largest(excess) < 0.1:
        return False
    left = program.excess(program.constraints(trial)) / state.yardstick.rows
    return bool(left.sum() <= 0.1 * excess.sum())


def _moved(here: Linearization, step: Floats) -> Floats:
    """Take a step, landing exactly on a bound that only rounding would miss."""
    x, program = here.point.x + step, here.program
    for bound in (program.lower, program.upper):
        x = np.where(np.abs(x - bound) <= 4 * EPSILON * np.abs(step), bound, x)
    return np.clip(x, program.lower, program.upper)


def _second_order(
    direction: Direction, merit: Merit, trial: Point, reference: float
) -> Floats | None:
    """Bend a step back onto curved constraints, if that promises to rescue it (Maratos effect)."""
    problem = direction.problem
    here, program = problem.here, problem.here.program
    values = program.constraints(trial)
    bend = values - here.constraints - here.normals @ direction.step
    promise = program.objective(trial) + direction.multipliers @ bend
    if direction.elastic is not None or not bend.any() or promise >= reference:
        return None
    shift = bend / problem.row_scale
    qp = problem.qp
    shifted = replace(qp, row_lower=qp.row_lower - shift, row_upper=qp.row_upper - shift)
    solution = solve_qp(shifted, direction.solution)
    first = direction.solution.step
    if solution is None or largest(solution.step - first) > 0.5 * largest(first):
        return None
    return solution.step * here.scale
