"""A QP's feasible set, which gives up its extreme points and rays to warm-started LPs."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mdo_coordinators.methods.sqpd import settings
from mdo_subsystems.arrays import Floats, largest
from mdo_subsystems.qp.highs import load, run
from mdo_subsystems.qp.problem import QP


@dataclass(frozen=True)
class Generator:
    """An extreme point, or an extreme ray."""

    vector: Floats
    is_ray: bool = False
    basis: Any = None  # of a point


class Polyhedron:
    """The linear programs over a QP's feasible set. Each starts from the last basis (Eq. 7)."""

    def __init__(self, qp: QP) -> None:
        import highspy  # slow to import

        self.qp, self.statuses = qp, highspy.HighsModelStatus
        self.pivots = self.generated = 0
        self.highs = highs = load(qp)
        options: dict[str, str | float] = {"presolve": "off", "solver": "simplex"}
        options |= {
            "primal_feasibility_tolerance": settings.LP_TOLERANCE,
            "dual_feasibility_tolerance": settings.LP_TOLERANCE,
        }
        for name, value in options.items():
            highs.setOptionValue(name, value)
        self._side = {highspy.HighsBasisStatus.kLower: -1, highspy.HighsBasisStatus.kUpper: 1}

    def lowest(self, cost: Floats, basis: Any = None) -> Generator | None:
        """Return the point that minimizes cost . d, or a descending ray, or None if it is empty."""
        highs, self.cost_scale = self.highs, largest(cost) or 1.0
        highs.changeColsCost(
            len(cost), np.arange(len(cost), dtype=np.int32), cost / self.cost_scale
        )
        if basis is not None:
            highs.setBasis(basis)
        status = run(highs, self.qp)
        self.pivots += max(highs.getInfo().simplex_iteration_count, 0)
        self.generated += 1
        if status == self.statuses.kOptimal:
            return Generator(np.array(highs.getSolution().col_value), basis=highs.getBasis())
        if status == self.statuses.kUnbounded:
            ray = np.array(highs.getPrimalRay()[2]) if self.qp.normals.nnz else self._axis(cost)
            if cost @ ray < 0:
                return Generator(ray / largest(ray), is_ray=True)
        return None

    def nearest(self, old: Generator) -> Generator | None:
        """Return the point closest to the limits of an old one (Eq. 10), if it is near."""
        rows, bounds = (
            np.array([self._side.get(status, 0.0) for status in statuses])
            for statuses in (old.basis.row_status, old.basis.col_status)
        )
        self.highs.setOptionValue("simplex_iteration_limit", settings.NEARBY_PIVOTS)
        point = self.lowest(-(self.qp.normals.T @ rows + bounds), old.basis)
        self.highs.setOptionValue("simplex_iteration_limit", np.iinfo(np.int32).max)
        return point

    def duals(self) -> Floats:
        """Return the last LP's multipliers, of the rows and then the bounds."""
        solution = self.highs.getSolution()
        duals: Floats = -self.cost_scale * np.append(solution.row_dual, solution.col_dual)
        return duals

    def _axis(self, cost: Floats) -> Floats:
        """Return a ray along one unbounded variable. For an LP without rows, HiGHS gives none."""
        open_ended = np.isinf(np.where(cost > 0, self.qp.lower, self.qp.upper))
        axis = np.arange(len(cost)) == np.argmax(np.abs(cost) * open_ended)
        return np.where(axis, -np.sign(cost), 0.0)
