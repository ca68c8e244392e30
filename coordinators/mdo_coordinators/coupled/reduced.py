"""The multidisciplinary feasible form: optimize the design, and solve for the couplings."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np
from scipy import sparse

from mdo_coordinators.coupled.analysis import CoupledSystem
from mdo_coordinators.system import System
from mdo_subsystems.arrays import Floats, Indices, selection
from mdo_subsystems.calls.batch import Batch
from mdo_subsystems.mda.settings import LOOP_TOLERANCE
from mdo_subsystems.model.model import Point
from mdo_subsystems.sqp.program import Linearization, Program
from mdo_subsystems.sqp.state import Iterate, Iterates
from mdo_subsystems.status import Stop


@dataclass(frozen=True, kw_only=True)
class ReducedPoint(Point):
    """A design with its objective and constraints, and the consistent point behind them."""

    full: Point


class Reduced:
    """The objective and the user's constraints as `Functions` of the design alone."""

    def __init__(self, system: System) -> None:
        self.system, self.coupled = system, CoupledSystem(system)
        whole, rows, design = system.program, system.constraint_count, system.design_size
        # The outputs are the objective's linear terms as one, the constraints, and those kept.
        objective, kept = whole.objective.condensed(rows, design)
        cost, linear_cost = whole.objective.cost, whole.objective.linear_cost
        picked, count = selection(kept, len(cost)), len(objective.cost)
        self.of_outputs = sparse.vstack(
            [sparse.csr_array(cost[None]), whole.select[:rows], picked], "csr"
        )
        none = sparse.csr_array((len(kept), len(whole.lower)))
        self.of_variables = sparse.vstack(
            [sparse.csr_array(linear_cost[None]), whole.linear[:rows], none], "csr"
        )
        self.batch = Batch()  # no trial can be made ahead
        self.owner: Indices = np.zeros(count, np.intp)
        self.program = Program(
            objective,
            selection(np.arange(1, rows + 1), count),
            sparse.csr_array((rows, design)),
            whole.row_lower[:rows],
            whole.row_upper[:rows],
            whole.lower[:design],
            whole.upper[:design],
            np.empty(0, np.intp),
        )

    def start(self, point: Point) -> Linearization:
        full = self.coupled.solve(point.x, point)
        return self.linearized(self._reduced(self.coupled.differentiate(full, point)))

    def linearized(self, point: Point) -> Linearization:
        return Linearization.at(self.program, point, self.scale(point.x))

    def scale(self, x: Floats) -> Floats:
        return self.system.model.scales[np.arange(len(x))].at(x)

    def prefetch(self, x: Floats, near: Point, *, instead: Sequence[Floats] = ()) -> None:
        """Where the differences will be taken is not known before the couplings have converged."""

    def evaluate(self, x: Floats, near: Point) -> Point:
        before = full_point(near)
        return self._reduced(self.coupled.solve(self.coupled.predict(x, before), before))

    def differentiate(self, point: Point, near: Point | None = None) -> Point:
        full = self.coupled.differentiate(full_point(point), near and full_point(near))
        return self._reduced(full)

    def refine(self, point: Point) -> Point | None:
        refined = self.system.evaluator.refine(full_point(point))
        return refined and self._reduced(refined)

    def expanded(self, iterate: Iterate) -> Iterate:
        """Restate an iterate in the system's terms; the adjoints become the last multipliers."""
        system, full = self.system, full_point(iterate.point)
        multipliers = np.pad(iterate.multipliers, (0, len(system.coupled_rows)))
        if len(system.coupled_rows):
            here = system.linearized(full)
            gradient = (here.gradient + here.normals.T @ multipliers)[system.design_size :]
            adjoints = self.coupled.factors(full).solve(gradient, transposed=True)
            multipliers[system.constraint_count :] = adjoints
        return Iterate(full, multipliers, iterate.phase, iterate.details)

    def expanded_all(self, iterates: Iterates) -> Iterates:
        while True:
            try:
                iterate = next(iterates)
            except StopIteration as end:
                return cast(Stop, end.value)
            yield self.expanded(iterate)

    def _reduced(self, full: Point) -> ReducedPoint:
        system, design = self.system, self.system.design_size
        outputs = self.of_outputs @ full.outputs + self.of_variables @ full.x
        # The copies are off by the analysis' tolerance and by their writers' noise.
        slack, rows, is_state = np.zeros(len(full.x)), system.coupled_rows, system.is_state
        gaps = np.abs(full.outputs[rows] - full.x[design:] * ~is_state) + full.noise[rows]
        factors = (
            self.coupled.factors(full) if system.states and full.jacobian is not None else None
        )
        slack[design:] = (
            gaps if factors is None else factors.spread(gaps)
        ) + LOOP_TOLERANCE * np.abs(full.x[design:])
        noise = abs(self.of_outputs) @ full.noise
        jacobian = error = None
        if full.jacobian is not None:
            partials = self.of_outputs @ full.jacobian + self.of_variables
            noise = noise + abs(partials) @ slack
            jacobian = sparse.csr_array(self.coupled.totals(full, partials))
            if full.jacobian_error is not None:
                rates = partials[:, design:]  # by the couplings' outputs, and the residuals
                if factors is not None:
                    rates = sparse.csr_array(factors.solve(rates.T.toarray(), transposed=True).T)
                error = (
                    abs(self.of_outputs) @ full.jacobian_error
                    + abs(rates) @ full.jacobian_error[rows]
                )
                error = error[:, :design]
        return ReducedPoint(full.x[:design], outputs, noise, jacobian, error, full=full)


def full_point(point: Point) -> Point:
    assert isinstance(point, ReducedPoint)
    return point.full
