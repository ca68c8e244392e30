"""The step of a fit, by an orthogonal factorization of its Jacobian (Nocedal and Wright, 10.2).

The QP holds J'J, whose condition is the square of J's. So it cannot see along a narrow valley, such
as that of a line through readings at Unix times. Here the QP only supplies the active limits. On
their null space Z, the singular value decomposition of J Z gives the step that minimizes

    |r + J d|^2 + c'd + d'B d / 2

where c and B are the gradient and the curvature of all else: other terms of the objective, the
constraints, and the residuals' own second derivatives. All is in scaled variables.
"""

from dataclasses import dataclass

import numpy as np

from mdo_subsystems.arrays import TINY, Floats, Mask, rescaled
from mdo_subsystems.curvature.hessians import Hessian
from mdo_subsystems.derivatives.settings import LONG_ROUNDING
from mdo_subsystems.qp.settings import NEARLY_FLAT
from mdo_subsystems.sqp import settings
from mdo_subsystems.sqp.program import Linearization


@dataclass(frozen=True)
class LinearFit:
    """The weighted residuals of a fit, to first order, over the moves that its limits allow."""

    here: Linearization
    rows: Mask  # the outputs that are squared
    roots: Floats  # of their weights
    jacobian: Floats
    moves: Floats  # a column for each direction that the data determine, such that ...
    images: Floats  # ... these changes of the residuals are orthonormal
    margins: Floats  # of each direction, its effect over that of the Jacobian's error
    directions: Floats  # all of them, the determined ones first

    @classmethod
    def of(cls, here: Linearization, active: Mask, free: Mask) -> "LinearFit | None":
        """Keep the `active` rows so, and move only the `free` variables.

        Return None for a problem without squares, or one too large for dense matrices.
        """
        program, count = here.program, int(free.sum())
        if program.objective.squares is None or not 0 < count <= settings.MOST_DENSE:
            return None
        rows = program.objective.squares > 0
        if (rows.sum() + active.sum()) * len(free) > settings.MOST_DENSE_ENTRIES:
            return None
        roots, picked = np.sqrt(program.objective.squares[rows]), np.flatnonzero(rows)
        jacobian, errors = (
            rescaled(each.tocsr()[picked], roots, here.scale).toarray()
            for each in (here.point.derivatives(), here.point.errors())
        )
        basis, tilts = _null_space(here, active, free)
        errors = errors / settings.ERROR_EXCESS + LONG_ROUNDING * np.abs(jacobian)
        errors = errors @ np.abs(basis) + np.abs(jacobian @ tilts[0]) @ tilts[1]
        if not np.isfinite(errors).all() or not basis.size:
            return None
        # Once each column's error has the length 1, a singular value below 1 may be 0.
        lengths = np.hypot.reduce(errors, axis=0)
        basis = basis / np.where(lengths > TINY, lengths, 1)
        matrix = np.pad(jacobian @ basis, ((0, max(basis.shape[1] - len(roots), 0)), (0, 0)))
        left, values, right = np.linalg.svd(matrix, full_matrices=False)
        directions, is_real = basis @ right.T, values > 1
        moves, images = directions[:, is_real] / values[is_real], left[: len(roots), is_real]
        return cls(here, rows, roots, jacobian, moves, images, values, directions)

    @property
    def residuals(self) -> Floats:
        return self.weighted(self.here.point.outputs)

    def weighted(self, outputs: Floats) -> Floats:
        values: Floats = self.roots * outputs[self.rows]
        return values

    def removing(self, residuals: Floats) -> Floats:
        """Return the move that leaves the least of these residuals."""
        return -self.moves @ (residuals @ self.images)

    def completion(self, step: Floats, rest: Hessian | None = None) -> tuple[Floats, float]:
        """Return the move from the end of a step to the minimum, and the gain that it promises.

        `rest` is B. It is used as it was before it was made convex, if the sum is convex.
        """
        here, program, moves = self.here, self.here.program, self.moves
        others = program.objective.linear_gradient(here.point) * here.scale
        slopes = 2 * (self.residuals + self.jacobian @ step) @ self.images + others @ moves
        curvatures = 2 * np.eye(len(slopes))
        for matrix in () if rest is None or not len(slopes) else (rest.unmodified, rest):
            if matrix is None:
                continue
            products = np.array([matrix @ each for each in moves.T])
            total = curvatures + products @ moves
            if np.isfinite(total).all() and np.linalg.eigvalsh(total)[0] > NEARLY_FLAT:
                slopes, curvatures = slopes + products @ step, total
                break
        weights = -np.linalg.lstsq(curvatures, slopes, rcond=None)[0] if len(slopes) else slopes
        return moves @ weights, -float(slopes @ weights) / 2


def _null_space(
    here: Linearization, active: Mask, free: Mask
) -> tuple[Floats, tuple[Floats, Floats]]:
    """Return Z with A Z = 0, and the factors A+ and E |Z| of what A's errors E can do to it."""
    chosen, identity = np.flatnonzero(active), np.eye(len(free))[:, free]
    normals, errors = (
        each.tocsr()[chosen].toarray()[:, free] * here.scale[free]
        for each in (here.normals, here.program.select @ here.point.errors())
    )
    if not normals.any():
        return identity, (np.empty((len(free), 0)), np.empty((0, identity.shape[1])))
    lengths = np.abs(normals).max(axis=1, keepdims=True) + TINY
    left, values, right = np.linalg.svd(normals / lengths)
    rank = int((values > LONG_ROUNDING * values[0]).sum())
    inverse, basis = right[:rank].T / values[:rank] @ left[:, :rank].T, right[rank:].T
    errors = (errors / settings.ERROR_EXCESS + LONG_ROUNDING * np.abs(normals)) / lengths
    return identity @ basis, (identity @ inverse, errors @ np.abs(basis))
