"""The search direction: the QP's step, or one toward feasibility where the QP has none."""

from dataclasses import dataclass

import numpy as np

from mdo_subsystems.arrays import Floats, Indices, diagonal, largest
from mdo_subsystems.curvature.hessians import Hessian, HessianModel, SecantData
from mdo_subsystems.curvature.partitioned import partitioned
from mdo_subsystems.curvature.settings import MEMORY
from mdo_subsystems.qp.active_set import toward_newton
from mdo_subsystems.qp.interior_point import solve_qp
from mdo_subsystems.qp.problem import QPSolver, Solution
from mdo_subsystems.sqp import settings
from mdo_subsystems.sqp.least_squares import least_squares_hessian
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
    is_fit = here.program.squares is not None
    hessian = least_squares_hessian(state, data, parts.hessian) if is_fit else parts.hessian(data)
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
    if state.last_solution and np.array_equal(state.last_solution.sides, solution.sides):
        solution = toward_newton(problem.qp, solution) or solution
    return Direction(problem, solution)


def find_restoration(state: State, owner: Indices) -> Direction | None:
    found = restoring_step(state, owner)
    return found and Direction(found.problem, found.solution, restoring=found.restoring)


def estimate_multipliers(here: Linearization) -> Floats:
    """Return multipliers for a point that was not reached by a QP step."""
    stiff = Hessian(diagonal(np.full(len(here.scale), largest(here.gradient * here.scale))))
    problem = ScaledQP.build(here, stiff, settings.LARGEST_RADIUS)
    solution = solve_qp(problem.qp)
    return np.zeros(len(here.constraints)) if solution is None else problem.multipliers(solution)
