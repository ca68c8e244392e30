"""The search direction: the QP's step, or one toward feasibility where the QP has none."""

from dataclasses import dataclass

import numpy as np

from mdo_subsystems.arrays import Floats, Indices, diagonal, largest
from mdo_subsystems.sqp.active_set import REGULARIZATION, stationary_point, toward_newton
from mdo_subsystems.sqp.hessians import Evidence, Hessian, HessianModel
from mdo_subsystems.sqp.interior_point import solve_qp
from mdo_subsystems.sqp.partitioned import partitioned
from mdo_subsystems.sqp.program import Linearization
from mdo_subsystems.sqp.qp import QPSolver, Solution
from mdo_subsystems.sqp.restoration import Restoring, restoring_step
from mdo_subsystems.sqp.scaled import ScaledQP
from mdo_subsystems.sqp.secants import MEMORY
from mdo_subsystems.sqp.state import State

# While a linearized step leaves more than this share of the violation, the QP is not even tried.
NEARLY_CONSISTENT = 0.3
SLIGHT_CURVATURE = 1e-6  # makes a KKT solve a least-squares fit of the multipliers
UNLIMITED = 1e3  # in magnitudes: a box that binds nothing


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
    elastic: Floats | None = None  # the rows' prices, if they were allowed to be violated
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

    def multipliers_without_curvature(self) -> Floats:
        """Refit them on the same active set.

        The QP's own balance the slopes at the end of its step. Under a huge curvature those differ
        from the slopes here, even if the step is only rounding.
        """
        qp = self.problem.qp
        flat = diagonal(np.full(len(qp.gradient), SLIGHT_CURVATURE))
        fitted = stationary_point(qp, flat, self.solution, REGULARIZATION)
        return self.problem.multipliers(fitted or self.solution)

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
    restoration = None if state.restoring is None else find_restoration(state, owner)
    if restoration and restoration.restoring and restoration.restoring.left > NEARLY_CONSISTENT:
        return restoration
    solution = parts.solver(problem.qp, state.warm_start)
    if prices is not None:
        if solution is not None and (np.abs(problem.multipliers(solution)) <= prices).all():
            return Direction(problem, solution)
        solution = problem.solve_elastic(prices)
        return None if solution is None else Direction(problem, solution, prices)
    if solution is None:
        return restoration or find_restoration(state, owner)
    if state.warm_start is not None and np.array_equal(state.warm_start.sides, solution.sides):
        solution = toward_newton(problem.qp, solution) or solution
    return Direction(problem, solution)


def find_restoration(state: State, owner: Indices) -> Direction | None:
    found = restoring_step(state, owner)
    return found and Direction(found.problem, found.solution, restoring=found.restoring)


def estimate_multipliers(here: Linearization) -> Floats:
    """Return multipliers for a point that was not reached by a QP step."""
    stiff = Hessian(diagonal(np.full(len(here.scale), largest(here.gradient * here.scale))))
    problem = ScaledQP.build(here, stiff, UNLIMITED)
    solution = solve_qp(problem.qp)
    return np.zeros(len(here.constraints)) if solution is None else problem.multipliers(solution)
