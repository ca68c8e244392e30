"""A point that may be optimal, with its Lagrangian and the moves that its constraints allow."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from mdo_coordinators import settings
from mdo_coordinators.system import System
from mdo_subsystems.arrays import Floats, Mask, diagonal, largest, row_norms
from mdo_subsystems.calls.plans import Plan, attempt
from mdo_subsystems.curvature.hessians import Hessian
from mdo_subsystems.derivatives.probes import probe
from mdo_subsystems.errors import EvaluationError
from mdo_subsystems.mda.factors import Factors, SingularError
from mdo_subsystems.model.model import Point
from mdo_subsystems.qp.interior_point import solve_qp
from mdo_subsystems.qp.problem import QP, Solution
from mdo_subsystems.sqp.line_search import Merit
from mdo_subsystems.sqp.optimality import Measured
from mdo_subsystems.sqp.scaled import ScaledQP
from mdo_subsystems.sqp.settings import LARGEST_RADIUS, ON_BOUND


class Candidate:
    """A point with its multipliers, and the means to sample the Lagrangian around it.

    Moves and gradients are in scaled variables, x / scale. The multipliers stay fixed.
    """

    def __init__(self, system: System, measured: Measured) -> None:
        self.system, self.residuals = system, measured.residuals
        self.multipliers = measured.multipliers
        self.here = here = measured.here
        self.point, self.program, self.scale = here.point, here.program, here.scale
        self.weights = here.weights(self.multipliers)  # of the outputs
        self.gradient = self.gradient_at(self.point)
        self.error: Floats = here.gradient_error(self.multipliers) * self.scale
        self.floor = system.reference().floor
        by_variable = np.maximum(here.objective_terms * self.scale, self.floor)
        # The most that a move of one scale does to the objective. Gradients are judged against it.
        self.variation = float(by_variable.max(initial=self.floor))
        self.strong: Floats = (
            settings.STRONG * system.tolerance * by_variable
        )  # a limit's least push
        self.noise = float(np.abs(self.weights) @ self.point.noise)
        self.objective_error = Merit(self.program, np.abs(self.multipliers)).error_bound(here)
        # The most by which a copy may miss its coupling, in the scale of that copy.
        self.gaps = here.worst_excess[system.constraint_count :]
        moves = here.as_moves(here.worst_excess)[system.constraint_count :]
        self.mismatch = largest(moves / self.scale[self.program.dependent])
        self.lowest = self.point  # of all that were visited, by the Lagrangian

    @cached_property
    def least_gain(self) -> float:
        """The least decrease of the objective that counts: the tolerance's share, plus noise."""
        share = self.program.objective.gain_share(self.system.design_size)
        return (
            float(share * self.system.tolerance * abs(self.here.objective)) + self.objective_error
        )

    @cached_property
    def hidden_slack(self) -> float:
        """Bound what the unconverged couplings may hide of the objective.

        Their residuals r change the constraints c, which is worth |m' dc/dr| . gaps for the
        multipliers m. The Lagrangian does not show that, since the objective changes as much the
        other way.
        """
        system, copies = self.system, self.program.dependent
        rows = slice(system.constraint_count)
        forces = (self.here.normals[rows].T @ self.multipliers[rows])[copies]
        if forces.any():
            partials = self.point.derivatives()[system.coupled_rows][:, copies]
            with suppress(SingularError):
                forces = Factors(partials, self.scale[copies], system.is_state).solve(
                    forces, transposed=True
                )
        return float(np.abs(forces) @ self.gaps)

    @cached_property
    def held(self) -> Mask:
        """The variables that are fixed, or on a strongly active bound."""
        program, x = self.program, self.point.x
        room = np.where(self.gradient > 0, x - program.lower, program.upper - x) / self.scale
        chosen: Mask = (np.abs(self.gradient) > self.error + self.strong) & (room <= ON_BOUND)
        selected: Mask = chosen | (program.lower == program.upper)
        return selected

    @cached_property
    def on_bound(self) -> Mask:
        program, x = self.program, self.point.x
        return np.minimum(x - program.lower, program.upper - x) <= ON_BOUND * self.scale

    @cached_property
    def linearized(self) -> ScaledQP:
        """The linearized limits, with the metric of moves as its Hessian."""
        weights = np.ones(len(self.scale))
        weights[self.program.dependent] = settings.COPY_WEIGHT
        problem = ScaledQP.build(self.here, metric := Hessian(diagonal(weights)), LARGEST_RADIUS)
        return replace(problem, qp=replace(problem.qp, hessian=metric))

    @cached_property
    def binding(self) -> Mask:
        """The rows that are equalities, or strongly active."""
        forces = np.abs(self.multipliers) * row_norms(self.here.normals, self.scale / self.strong)
        chosen: Mask = (self.program.row_lower == self.program.row_upper) | (forces > 1)
        return chosen

    def allowed(self, move: Floats, within_limits: bool = True) -> Floats:
        """Project a move onto the cone of critical directions.

        The result keeps the strongly active limits active, to first order. With `within_limits`, it
        also breaks no other limit.
        """
        qp, length, fixed = self.linearized.qp, largest(move), np.append(self.binding, self.held)
        lower, upper = np.minimum(qp.limits[0], 0) / length, np.maximum(qp.limits[1], 0) / length
        if not within_limits:
            lower, upper = np.full(len(fixed), -np.inf), np.full(len(fixed), np.inf)
        lower, upper = np.where(fixed, 0, [lower, upper])
        rows, gradient = len(self.binding), -(qp.hessian @ (move / length))
        limits = lower[:rows], upper[:rows], lower[rows:], upper[rows:]
        tangent = Solution(0 * move, 0.0 * fixed, fixed.astype(np.intp))
        solution = solve_qp(QP(qp.hessian, gradient, qp.normals, *limits), tangent)
        return 0 * move if solution is None else length * solution.step

    def gradient_at(self, point: Point) -> Floats:
        weights = self.program.weights(self.multipliers, point)
        gradient = point.derivatives().T @ weights + self.program.linear.T @ self.multipliers
        scaled: Floats = (gradient + self.program.objective.linear_cost) * self.scale
        return scaled

    def rise(self, point: Point) -> float:
        """Return the Lagrangian's change from the candidate to a point."""
        linear = self.program.objective.linear_cost + self.program.linear.T @ self.multipliers
        changes = point.outputs - self.point.outputs
        change = self.weights @ changes + self.program.objective.remainder(changes)
        return float(change + linear @ (point.x - self.point.x))

    def is_within_bounds(self, move: Floats) -> bool:
        x = self.point.x + move * self.scale
        return bool(((self.program.lower <= x) & (x <= self.program.upper)).all())

    def move_to(self, point: Point) -> Floats:
        return (point.x - self.point.x) / self.scale

    def after(self, move: Floats, only: Mask | None = None) -> Plan[Point]:
        x = self.point.x + move * self.scale
        point = yield from self.system.evaluator.evaluation(x, self.point, only)
        if only is None:
            self.lowest = min(self.lowest, point, key=self.rise)
        return point

    def visit(
        self, move: Floats, nodes: Iterable[float] = (1.0,), only: Mask | None = None
    ) -> Point | None:
        found = self.system.evaluator.run(probe(lambda d: self.after(d, only), move, nodes))
        return None if found is None else found[1]

    def visit_at(self, x: Floats) -> Point | None:
        """Evaluate at exactly x, which a move might miss by rounding. Return None on failure."""
        evaluator = self.system.evaluator
        return evaluator.run(attempt(evaluator.evaluation(x, self.point)))

    def differentiated(self, move: Floats) -> Point | None:
        evaluator = self.system.evaluator
        evaluator.prefetch(self.point.x + move * self.scale, self.point)
        try:
            return (point := self.visit(move)) and evaluator.differentiate(point, self.point)
        except EvaluationError:
            return None
