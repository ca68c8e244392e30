"""A point that may be optimal, with its Lagrangian and the moves that its constraints allow."""

from contextlib import suppress
from functools import cached_property

import numpy as np

from mdo_coordinators.system import System
from mdo_subsystems.arrays import Floats, Mask, diagonal, largest
from mdo_subsystems.errors import EvaluationError
from mdo_subsystems.evaluation.local_function import SECOND_TRIES
from mdo_subsystems.evaluation.model import Point
from mdo_subsystems.sqp.hessians import Hessian
from mdo_subsystems.sqp.interior_point import solve_qp
from mdo_subsystems.sqp.line_search import Merit
from mdo_subsystems.sqp.optimality import ON_BOUND, ReferenceScales
from mdo_subsystems.sqp.qp import QP
from mdo_subsystems.sqp.scaled import ScaledQP
from mdo_subsystems.sqp.state import Iterate

# A limit holds the point if it pushes with this many times the slope that passes for zero.
FIRM = 100
# Couplings follow the design, so their moves count for little in a move's length.
COPY_WEIGHT = 1e-4


class Candidate:
    """Moves and slopes are in the variables' magnitudes."""

    def __init__(self, system: System, iterate: Iterate, reference_scales: ReferenceScales) -> None:
        self.system, self.iterate, self.reference_scales = system, iterate, reference_scales
        self.here = here = iterate.here
        self.point, self.program, self.scale = here.point, here.program, here.scale
        self.weights = here.program.weights(iterate.multipliers)  # of the outputs
        self.residual = self.slope(self.point)
        self.jacobian_error: Floats = (self.point.errors().T @ np.abs(self.weights)) * self.scale
        pulls = abs(self.point.derivatives()).T @ np.abs(self.program.cost)
        self.pull = largest((pulls + np.abs(self.program.linear_cost)) * self.scale)
        self.unit = max(self.pull, reference_scales.floor)  # of slopes
        self.noise = float(np.abs(self.weights) @ self.point.noise)
        self.uncertainty = Merit(self.program, np.abs(iterate.multipliers)).uncertainty(here)
        self.lowest = self.point  # of all that were visited, by the Lagrangian

    @cached_property
    def held(self) -> Mask:
        """The variables that are fixed, or pressed firmly against a bound."""
        program, x = self.program, self.point.x
        room = np.where(self.residual > 0, x - program.lower, program.upper - x) / self.scale
        firm = (
            np.abs(self.residual) > self.jacobian_error + FIRM * self.system.tolerance * self.unit
        )
        chosen: Mask = (firm & (room <= ON_BOUND)) | (program.lower == program.upper)
        return chosen

    @cached_property
    def on_bound(self) -> Mask:
        program, x = self.program, self.point.x
        return np.minimum(x - program.lower, program.upper - x) <= ON_BOUND * self.scale

    @cached_property
    def linearized(self) -> ScaledQP:
        weights = np.ones(len(self.scale))
        weights[self.program.dependent] = COPY_WEIGHT
        problem = ScaledQP.build(self.here, Hessian(diagonal(weights)), radius=1e3)
        qp = problem.qp
        scaled = QP(
            Hessian(diagonal(weights)),
            0 * weights,
            qp.normals,
            qp.row_lower,
            qp.row_upper,
            qp.lower,
            qp.upper,
        )
        return ScaledQP(self.here, scaled, 1.0, problem.row_scale)

    @cached_property
    def binding(self) -> Mask:
        """The rows that are equalities, or that push firmly."""
        forces = np.abs(self.iterate.multipliers) * self.linearized.row_scale
        equal = self.program.row_lower == self.program.row_upper
        chosen: Mask = equal | (forces > FIRM * self.system.tolerance * self.unit)
        return chosen

    def allowed(self, move: Floats, within_limits: bool = True) -> Floats:
        """Return the nearest move that keeps the firm limits as they are, and breaks no other."""
        qp, length = self.linearized.qp, largest(move)
        fixed = np.append(self.binding, self.held)
        lower, upper = np.minimum(qp.limits[0], 0) / length, np.maximum(qp.limits[1], 0) / length
        lower, upper = (
            np.where(fixed, 0, limit if within_limits else side)
            for limit, side in ((lower, -np.inf), (upper, np.inf))
        )
        rows, gradient = len(self.binding), -(qp.hessian @ (move / length))
        limits = lower[:rows], upper[:rows], lower[rows:], upper[rows:]
        solution = solve_qp(QP(qp.hessian, gradient, qp.normals, *limits))
        return 0 * move if solution is None else length * solution.step

    def slope(self, point: Point) -> Floats:
        """Return the Lagrangian's gradient at a differentiated point."""
        program, multipliers = self.program, self.iterate.multipliers
        gradient = point.derivatives().T @ self.weights + program.linear.T @ multipliers
        slope: Floats = (gradient + program.linear_cost) * self.scale
        return slope

    def rise(self, point: Point) -> float:
        """Return the Lagrangian's change from the candidate to a point."""
        program, multipliers = self.program, self.iterate.multipliers
        linear = (program.linear_cost + program.linear.T @ multipliers) @ (point.x - self.point.x)
        return float(self.weights @ (point.outputs - self.point.outputs) + linear)

    def move_to(self, point: Point) -> Floats:
        return (point.x - self.point.x) / self.scale

    def visit(
        self, move: Floats, differentiated: bool = False, insist: bool = True
    ) -> Point | None:
        """Evaluate after a move, or, if a discipline fails and we `insist`, after most of it."""
        evaluator = self.system.evaluator
        for share in SECOND_TRIES if insist else (1.0,):
            with suppress(EvaluationError):
                x = self.point.x + share * move * self.scale
                if differentiated:
                    evaluator.prefetch(x, self.point)
                point = evaluator.evaluate(x, self.point)
                self.lowest = min(self.lowest, point, key=self.rise)
                return evaluator.differentiate(point, self.point) if differentiated else point
        return None
