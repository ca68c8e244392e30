"""The constraints as g <= 0 or g = 0, and their Kreisselmeier-Steinhauser aggregates."""

from dataclasses import dataclass

import numpy as np

from mdo_coordinators.subspaces.division import Subspaces
from mdo_coordinators.subspaces.problem import Task
from mdo_subsystems.arrays import Floats, Indices, Mask
from mdo_subsystems.sqp.program import Linearization


def kreisselmeier_steinhauser(values: Floats, rho: float) -> tuple[float, Floats]:
    """Return Shankar's Eq. 3.1 and its gradient. Taking out the maximum prevents overflow."""
    top = values.max()
    terms = np.exp(rho * (values - top))
    return float(top + np.log(terms.sum()) / rho), terms / terms.sum()


@dataclass(frozen=True)
class Sides:
    """Each finite limit of the program's rows, as g = factor * (row - limit)."""

    rows: Indices
    factors: Floats
    limits: Floats
    equal: Mask
    owner: Indices
    labels: list[str]

    @classmethod
    def of(cls, subspaces: Subspaces, sizes: Floats, split_equalities: bool) -> "Sides":
        program, names = subspaces.reduced.program, subspaces.system.labels()[1]
        equal = (program.row_lower == program.row_upper) & (not split_equalities)
        above = np.flatnonzero(np.isfinite(program.row_upper))
        below = np.flatnonzero(np.isfinite(program.row_lower) & ~equal)
        rows = np.append(above, below)
        signs = np.repeat([1.0, -1.0], [len(above), len(below)])
        limits = np.append(program.row_upper[above], program.row_lower[below])
        labels = [
            f"{names[row]} {'==' if equal[row] else '<=' if sign > 0 else '>='} {limit:g}"
            for row, sign, limit in zip(rows, signs, limits, strict=True)
        ]
        owner = subspaces.row_owner[rows]
        return cls(rows, signs / sizes[rows], limits, equal[rows], owner, labels)

    def values(self, constraints: Floats) -> Floats:
        return self.factors * (constraints[self.rows] - self.limits)

    def gradients(self, here: Linearization) -> Floats:
        gradients: Floats = self.factors[:, None] * here.normals[self.rows].toarray()
        return gradients

    def violation(self, values: Floats) -> float:
        return float(np.where(self.equal, np.abs(values), np.maximum(values, 0)).sum())

    def task(
        self,
        subspace: int,
        own: Indices,
        foreign: Floats,
        allowances: Floats,
        equal: Mask,
        move_limits: Floats,
        accuracy: float,
        relaxation: float | None = None,
    ) -> Task:
        """Return a subsystem's task, in which each row may change by at most its allowance.

        The rows are its `own` constraints, which it evaluates, and then the `foreign` ones, which
        are linearized.
        """
        factors = np.append(self.factors[own], np.ones(len(foreign)))
        limits = allowances / factors
        lower = np.where(equal | (factors < 0), limits, -np.inf)
        upper = np.where(equal | (factors > 0), limits, np.inf)
        rows = self.rows[own]
        return Task(subspace, rows, foreign, lower, upper, move_limits, accuracy, relaxation)
