"""The search direction: the QP's step, or one toward feasibility where the QP has none."""

from dataclasses import dataclass, replace

import numpy as np

from mdo_subsystems.arrays import Floats, Indices, diagonal, largest
from mdo_subsystems.curvature.hessians import Hessian, HessianModel, SecantData
from mdo_subsystems.curvature.partitioned import partitioned
from mdo_subsystems.curvature.settings import MEMORY
from mdo_subsystems.qp.active_set import toward_newton
from mdo_subsystems.qp.interior_point import solve_qp
from mdo_subsystems.qp.problem import QPSolver, Solution
from mdo_subsystems.sqp import settings
from mdo_subsystems.sqp.gauss_newton import LinearFit
from mdo_subsystems.sqp.least_squares import gauss_newton_matrix, other_curvature, seems_linear
from mdo_subsystems.sqp.program import Linearization
from mdo_subsystems.sqp.restoration import Restoring, restoring_step
from mdo_subsystems.sqp.scaled import ScaledQP
from mdo_subsystems.sqp.state import State


@dataclass(frozen=True)
class Parts:
    """The interchangeable parts of the SQP loop."""

    hessian: HessianModel = partitioned
    solver: QPSolver = solve_qp
    memory: int = MEMORY  # the secant pairs to keep


@dataclass(frozen=True)
class Direction:
    problem: ScaledQP
    solution: Solution
    elastic: Floats | None = None  # the rows' penalties, if they were allowed to be violated
    restoring: Restoring | None = None  # if it seeks feasibility alone
    fit: LinearFit | None = None  # on the step's active limits, if the objective has squares

    @property
    def is_plain(self) -> bool:
        """Whether it is the step of the QP itself."""
        return self.elastic is None and self.restoring is None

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
    state: State, parts: Parts, owner: Indices, penalty: Floats | None = None
) -> Direction | None:
    """Solve the iteration's QP. It is elastic if a multiplier would exceed its `penalty`."""
    here = state.here
    weights = here.weights(state.multipliers)
    data = SecantData(state.secants, weights, owner, here.scale, here.gradient * here.scale)
    has_squares = here.program.objective.squares is not None
    rest = other_curvature(state, data, parts.hessian) if has_squares else None
    hessian = parts.hessian(data) if rest is None else rest.plus(gauss_newton_matrix(here))
    problem = ScaledQP.build(here, hessian, state.radius, np.minimum(state.reference.rows, 1))
    restoration = None if state.restoring is None else find_restoration(state, owner)
    restoring = restoration and restoration.restoring
    if restoring and restoring.left > settings.NEARLY_CONSISTENT:
        return restoration
    solution = parts.solver(problem.qp, state.last_solution)
    if penalty is not None:
        if solution is not None and (np.abs(problem.multipliers(solution)) <= penalty).all():
            return Direction(problem, solution)
        solution = problem.solve_elastic(penalty)
        return None if solution is None else Direction(problem, solution, penalty)
    if solution is None:
        return restoration or find_restoration(state, owner)
    if rest is not None and (completed := _as_fit(state, problem, solution, rest)):
        return completed
    if state.last_solution and np.array_equal(state.last_solution.sides, solution.sides):
        solution = toward_newton(problem.qp, solution) or solution
    return Direction(problem, solution)


def _as_fit(state: State, problem: ScaledQP, solution: Solution, rest: Hessian) -> Direction | None:
    """Improve the QP's step of a fit by an orthogonal factorization, on the same active set.

    A fit that seems linear needs no trust region. Return None if the fit is too large for dense
    matrices.
    """
    here, qp, rows = state.here, problem.qp, len(problem.row_scale)
    sides = solution.sides.copy()
    if seems_linear(state):
        wide = ScaledQP.build(here, qp.hessian, state.move_limit).qp
        sides[rows:] *= np.where(sides[rows:] > 0, wide.upper == qp.upper, wide.lower == qp.lower)
        qp = replace(qp, lower=wide.lower, upper=wide.upper)
    if (fit := LinearFit.of(here, sides[:rows] != 0, sides[rows:] == 0)) is None:
        return None
    solution = replace(solution, sides=sides)
    extra = fit.completion(solution.step, rest)[0]
    return Direction(replace(problem, qp=qp), qp.extended(solution, extra), fit=fit)


def find_restoration(state: State, owner: Indices) -> Direction | None:
    found = restoring_step(state, owner)
    return found and Direction(found.problem, found.solution, restoring=found.restoring)


def estimate_multipliers(here: Linearization, guess: Solution | None = None) -> Floats:
    """Return the multipliers that fit best at a point, whatever step has led there."""
    stiff = Hessian(diagonal(np.full(len(here.scale), largest(here.gradient * here.scale))))
    problem = ScaledQP.build(here, stiff, settings.LARGEST_RADIUS)
    solution = solve_qp(problem.qp, guess)
    return np.zeros(len(here.constraints)) if solution is None else problem.multipliers(solution)
