"""The QP of one iteration, in variables and rows of order 1."""

from dataclasses import dataclass, replace

import numpy as np

from mdo_subsystems.arrays import Floats, diagonal, largest, rescaled, row_norms
from mdo_subsystems.sqp.hessians import Hessian
from mdo_subsystems.sqp.interior_point import solve_qp
from mdo_subsystems.sqp.program import Linearization
from mdo_subsystems.sqp.qp import QP, Solution

# Added to the Hessian's diagonal, so that of equally good steps the shortest is taken.
LEAST_CURVATURE = 1e-9
# Coupling variables follow the others, so their move limit only has to be finite.
DEPENDENT_RADIUS = 100.0
# At a minimum the slopes vanish, and in a flat row the normal: these shares of the curvature and
# of the violation keep the QP's numbers within what its solver resolves.
LEAST_GRADIENT, LEAST_NORMAL = 1e-6, 1e-9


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
        size = max(size, LEAST_GRADIENT * largest(hessian.convex.diagonal())) or 1.0
        rows = row_norms(here.normals, scale)
        rows = np.maximum(np.where(rows > 0, rows, 1.0), LEAST_NORMAL * here.excess)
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


def _scaled(hessian: Hessian, factor: float) -> Hessian:
    floor = diagonal(np.full(hessian.convex.shape[0], LEAST_CURVATURE))
    scaled = hessian.times(factor)
    unmodified = None if scaled.unmodified is None else scaled.unmodified + floor
    return replace(scaled, convex=scaled.convex + floor, unmodified=unmodified)
