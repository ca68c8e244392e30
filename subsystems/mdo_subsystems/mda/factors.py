"""The linear equations of a coupled system: Newton's steps, and total derivatives."""

import numpy as np
from scipy.sparse.linalg import splu

from mdo_subsystems.arrays import Floats, Sparse, diagonal, largest, rescaled, uneven
from mdo_subsystems.mda import settings


class SingularError(ArithmeticError):
    """The coupling equations do not determine the coupling variables."""


class Factors:
    """The LU factors of a matrix A from some variables to residuals in the same units."""

    def __init__(self, matrix: Sparse, scale: Floats) -> None:
        self.matrix, self.scale = matrix, scale
        try:
            self.factors = splu(rescaled(matrix.tocsr(), 1 / scale, scale).tocsc())
        except RuntimeError:
            raise SingularError from None

    @classmethod
    def of_loop(cls, partials: Sparse, scale: Floats) -> "Factors":
        """Factorize I - dY/dy."""
        return cls(diagonal(np.ones(len(scale))) - partials, scale)

    def solve(self, right: Floats, transposed: bool = False) -> Floats:
        scale = (1 / self.scale if transposed else self.scale).reshape(-1, *[1] * (right.ndim - 1))
        solution: Floats = self.factors.solve(right / scale, "T" if transposed else "N")
        return solution * scale

    def check_regular(self, errors: Sparse) -> None:
        """Raise `SingularError` if errors E of the entries could make an eigenvalue 0.

        Inverse iteration finds the left and right vectors u and v of the least eigenvalue. To
        first order, it is lost if |u|'|A v| <= |u|'E|v|. No choice of units changes that test.
        """
        right = left = uneven(len(self.scale))
        for _ in range(2):
            left, right = self.factors.solve(left, "T"), self.factors.solve(right)
            left, right = left / largest(left), right / largest(right)
        left, right = np.abs(left) / self.scale, right * self.scale
        errors = errors + settings.LEAST_ERROR * (abs(self.matrix) + diagonal(np.ones(len(left))))
        if not left @ np.abs(self.matrix @ right) > left @ (errors @ np.abs(right)):
            raise SingularError


def total_derivatives(partials: Sparse, coupled: Sparse, scale: Floats) -> Floats:
    """Return dF/dx + dF/dy (I - dY/dy)^-1 dY/dx, directly or by adjoints, whichever is less work.

    `partials` and `coupled` are the partial derivatives of F and of Y, over the design x followed
    by the coupling variables y, whose scales are given.
    """
    design = partials.shape[1] - len(scale)
    total: Floats = partials[:, :design].toarray()
    if not len(scale) or not total.size:
        return total
    factors = Factors.of_loop(coupled[:, design:], scale)
    if design <= partials.shape[0]:
        total += partials[:, design:] @ factors.solve(coupled[:, :design].toarray())
    else:
        adjoints = factors.solve(partials[:, design:].T.toarray(), transposed=True)
        total += (coupled[:, :design].T @ adjoints).T
    return total
