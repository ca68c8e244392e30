"""The QP of one iteration, in variables and rows of order 1. Scales are applied here alone."""

from dataclasses import dataclass, replace

import numpy as np

from mdo_subsystems.arrays import Floats, diagonal, largest, rescaled, row_norms
from mdo_subsystems.curvature.hessians import Hessian
from mdo_subsystems.qp.interior_point import solve_qp
from mdo_subsystems.qp.problem import QP, Solution
from mdo_subsystems.sqp import settings
from mdo_subsystems.sqp.program import Linearization


@dataclass(frozen=True)
class ScaledQP:
    """The QP of one iteration, with the factors that lead back to the user's units."""

    here: Linearization
    qp: QP
    objective_scale: float
    row_scale: Floats

    @classmethod
    def build(
        cls, here: Linearization, hessian: Hessian, radius: float, flat: Floats | float = 1.0
    ) -> "ScaledQP":
        """Divide the step by the scales, and each row by its largest entry, or by `flat`.

        The objective is divided by the geometric mean of its gradient's largest and median entry.
        """
        program, scale = here.program, here.scale
        gradient = here.gradient * scale
        entries = np.abs(gradient[(gradient != 0) & (program.upper > program.lower)])
        size = float(np.sqrt(entries.max() * np.median(entries))) if len(entries) else 0.0
        size = max(size, settings.LEAST_OBJECTIVE_SCALE * largest(hessian.convex.diagonal())) or 1.0
        rows = row_norms(here.normals, scale)
        rows = np.maximum(np.where(rows > 0, rows, flat), settings.LEAST_NORMAL * here.excess)
        radii = np.full(len(scale), radius)
        radii[program.dependent] = max(radius, 1.0) * settings.DEPENDENT_RADIUS
        qp = QP(
            _scaled(hessian, 1 / size),
            gradient / size,
            rescaled(here.normals, 1 / rows, scale),
            (program.row_lower - here.constraints) / rows,
            (program.row_upper - here.constraints) / rows,
            np.maximum((program.lower - here.point.x) / scale, -radii),
            np.minimum((program.upper - here.point.x) / scale, radii),
        )
        return cls(here, qp, size, rows)

    def multipliers(self, solution: Solution) -> Floats:
        return solution.duals[: len(self.row_scale)] * self.objective_scale / self.row_scale

    def solve_elastic(self, penalty: Floats) -> Solution | None:
        solution = solve_qp(self.qp.elastic(penalty * self.row_scale / self.objective_scale))
        return solution and solution.within(*self.qp.normals.shape)


def _scaled(hessian: Hessian, factor: float) -> Hessian:
    floor = diagonal(np.full(hessian.convex.shape[0], settings.LEAST_CURVATURE))
    scaled = hessian.times(factor)
    unmodified = None if scaled.unmodified is None else scaled.unmodified + floor
    return replace(scaled, convex=scaled.convex + floor, unmodified=unmodified)
