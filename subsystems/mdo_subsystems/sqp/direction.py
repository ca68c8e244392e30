"""The search direction: a scaled QP, made elastic when its constraints are inconsistent."""

from dataclasses import dataclass, replace

import numpy as np

from mdo_subsystems.arrays import Floats, Indices, diagonal, largest, rescaled, row_norms
from mdo_subsystems.sqp.active_set import toward_newton
from mdo_subsystems.sqp.hessians import Evidence, Hessian, HessianModel
from mdo_subsystems.sqp.interior_point import solve_qp
from mdo_subsystems.sqp.partitioned import partitioned
from mdo_subsystems.sqp.program import Linearization
from mdo_subsystems.sqp.qp import QP, QPSolver, Solution
from mdo_subsystems.sqp.secants import MEMORY
from mdo_subsystems.sqp.state import State

# Added to the Hessian's diagonal, so that of equally good steps the shortest is taken.
LEAST_CURVATURE = 1e-9
# Coupling variables follow the others, so their move limit only has to be finite.
DEPENDENT_RADIUS = 100.0
# An elastic step must win this share of the feasibility that any step could win.
STEERING_SHARE = 0.3


@dataclass(frozen=True)
class Parts:
    """The interchangeable parts of the SQP loop."""

    hessian: HessianModel = partitioned
    solver: QPSolver = solve_qp
    memory: int = MEMORY  # the secant pairs to keep


@dataclass(frozen=True)
class ScaledQP:
    """The QP of one iteration, with the factors that lead back to the user's units."""

    here: Linearization
    qp: QP
    objective_scale: float
    row_scale: Floats

    @classmethod
    def build(cls, here: Linearization, hessian: Hessian, radius: float) -> "ScaledQP":
        program, scale = here.program, here.scale
        gradient = here.gradient * scale
        slopes = np.abs(gradient[(gradient != 0) & (program.upper > program.lower)])
        size = float(np.sqrt(slopes.max() * np.median(slopes))) if len(slopes) else 0.0
        size = max(size, 1e-6 * largest(hessian.convex.diagonal())) or 1.0
        rows = row_norms(here.normals, scale)
        rows = np.maximum(np.where(rows > 0, rows, 1.0), 1e-9 * here.excess)
        reach = np.full(len(scale), radius)
        reach[program.dependent] = max(radius, 1.0) * DEPENDENT_RADIUS
        qp = QP(
            _scaled(hessian, 1 / size),
            gradient / size,
            rescaled(here.normals, 1 / rows, scale),
            (program.row_lower - here.constraints) / rows,
            (program.row_upper - here.constraints) / rows,
            np.maximum((program.lower - here.point.x) / scale, -reach),
            np.minimum((program.upper - here.point.x) / scale, reach),
        )
        return cls(here, qp, size, rows)

    def multipliers(self, solution: Solution) -> Floats:
        return solution.duals[: len(self.row_scale)] * self.objective_scale / self.row_scale

    def solve_elastic(self, penalty: Floats) -> Solution | None:
        solution = solve_qp(self.qp.elastic(penalty * self.row_scale / self.objective_scale))
        return solution and solution.within(*self.qp.normals.shape)


@dataclass(frozen=True)
class Direction:
    problem: ScaledQP
    solution: Solution
    elastic: Floats | None = None  # the rows' prices, if they were allowed to be violated
    attainable: float = 1.0  # the share of the violation that a linearized step can remove

    @property
    def step(self) -> Floats:
        return self.solution.step * self.problem.here.scale

    @property
    def multipliers(self) -> Floats:
        return self.problem.multipliers(self.solution)

    @property
    def active(self) -> Indices:
        return self.solution.sides


def find_direction(
    state: State, parts: Parts, owner: Indices, prices: Floats | None = None
) -> Direction | None:
    """Solve the iteration's QP. With `prices`, no row is met at more than its price."""
    here = state.here
    weights = here.program.weights(state.multipliers)
    hessian = parts.hessian(
        Evidence(state.secants, weights, owner, here.scale, here.gradient * here.scale)
    )
    problem = ScaledQP.build(here, hessian, state.radius)
    solution = parts.solver(problem.qp, state.warm_start)
    if prices is not None:
        if solution is not None and (np.abs(problem.multipliers(solution)) <= prices).all():
            return Direction(problem, solution)
        solution = problem.solve_elastic(prices)
        return None if solution is None else Direction(problem, solution, prices)
    if solution is None and state.elastic is None:
        # The move limit alone may have made the constraints inconsistent.
        wider = ScaledQP.build(here, hessian, max(4 * state.radius, 1.0))
        solution = parts.solver(wider.qp, None)
        problem = problem if solution is None else wider
    if solution is None:
        return _restoring(problem, state)
    if state.warm_start is not None and np.array_equal(state.warm_start.sides, solution.sides):
        solution = toward_newton(problem.qp, solution) or solution
    return Direction(problem, solution)


def estimate_multipliers(here: Linearization) -> Floats:
    """Return multipliers for a point that was not reached by a QP step."""
    stiff = Hessian(diagonal(np.full(len(here.scale), largest(here.gradient * here.scale))))
    problem = ScaledQP.build(here, stiff, 1e3)
    solution = solve_qp(problem.qp)
    return np.zeros(len(here.constraints)) if solution is None else problem.multipliers(solution)


def _restoring(problem: ScaledQP, state: State) -> Direction | None:
    """Raise the rows' prices until the step does its share for feasibility (Byrd's steering)."""
    here, excess = problem.here, problem.here.excess
    prices = state.elastic
    if prices is None:
        prices = 10 * problem.objective_scale / np.maximum(problem.row_scale, 1e-2 * excess)
        prices = np.maximum(prices, np.minimum(state.penalty, 1e3 * prices))
    weights = prices / largest(prices * problem.row_scale) if len(prices) else prices
    flat = Hessian(diagonal(np.full(len(here.scale), LEAST_CURVATURE)))
    feasibility = replace(problem.qp, hessian=flat, gradient=0 * problem.qp.gradient)
    best = replace(problem, qp=feasibility, objective_scale=1.0).solve_elastic(weights)

    def gain(solution: Solution) -> float:
        return float(weights @ (excess - here.excess_after(solution.step * here.scale)))

    total = float(weights @ excess)
    possible = max(gain(best), 0.0) if best else 0.0
    direction = None
    for _ in range(6):
        solution = problem.solve_elastic(prices)
        if solution is None:
            break
        attainable = possible / total / min(state.radius, 1.0) if best and total else 1.0
        direction = Direction(problem, solution, prices, attainable)
        if gain(solution) >= STEERING_SHARE * possible - 1e-9 * total - 1e-12:
            break
        prices = 10 * prices
    return direction


def _scaled(hessian: Hessian, factor: float) -> Hessian:
    floor = diagonal(np.full(hessian.convex.shape[0], LEAST_CURVATURE))
    low_rank, unmodified, pairs = hessian.low_rank, hessian.unmodified, hessian.pairs
    return Hessian(
        hessian.convex * factor + floor,
        low_rank and replace(low_rank, root=low_rank.root * np.sqrt(factor)),
        None if unmodified is None else unmodified * factor + floor,
        pairs and (pairs[0], pairs[1] * factor),
    )
