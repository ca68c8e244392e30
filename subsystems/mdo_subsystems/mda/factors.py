"""The linear equations of a coupled system: Newton's steps, and total derivatives."""

import numpy as np
from scipy.sparse.csgraph import structural_rank
from scipy.sparse.linalg import splu

from mdo_subsystems.arrays import (
    Floats,
    Mask,
    Sparse,
    diagonal,
    largest,
    rescaled,
    row_norms,
    uneven,
)
from mdo_subsystems.mda import settings
from mdo_subsystems.mda.structure import pattern_of


class SingularError(ArithmeticError):
    """The coupling equations do not determine the coupling variables."""


class Factors:
    """The LU factors of A = T - dY/dy, for the equations Y(y) - T y = 0.

    T is diagonal: 1 where Y is a coupling's output, and 0 where it is a state's residual. Such a
    row has no unit of its own, and is divided by its largest scaled entry.
    """

    def __init__(self, partials: Sparse, scale: Floats, is_state: Mask) -> None:
        self.ties, self.scale = diagonal(1.0 - is_state), scale
        self.matrix = (self.ties - partials).tocsr()
        self.rows = np.where(is_state, row_norms(self.matrix, scale), scale)
        if is_state.any() and structural_rank(pattern_of(self.matrix)) < len(scale):
            raise SingularError
        try:
            self.factors = splu(rescaled(self.matrix, 1 / self.rows, scale).tocsc())
        except RuntimeError:
            raise SingularError from None

    def solve(self, right: Floats, transposed: bool = False) -> Floats:
        """Solve A d = right, or its transpose. For the residual Y - T y, d is Newton's step."""
        sides = (1 / self.scale, 1 / self.rows) if transposed else (self.rows, self.scale)
        before, after = (each.reshape(-1, *[1] * (right.ndim - 1)) for each in sides)
        solution: Floats = self.factors.solve(right / before, "T" if transposed else "N")
        return solution * after

    def spread(self, errors: Floats, transposed: bool = False) -> Floats:
        """Estimate what independent errors of these sizes do to a solution."""
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (settings.ERROR_SAMPLES, len(errors)))
        trials = (self.solve((errors.T * each).T, transposed) for each in signs)
        sizes: Floats = np.max([np.abs(each) for each in trials], axis=0)
        return sizes

    def check_regular(self, errors: Sparse) -> None:
        """Raise `SingularError` if errors E of the entries could make an eigenvalue 0.

        Inverse iteration finds the left and right vectors u and v of the least eigenvalue. To
        first order, it is lost if |u|'|A v| <= |u|'E|v|. No choice of units changes that test.
        """
        right = left = uneven(len(self.scale))
        for _ in range(2):
            left, right = self.factors.solve(left, "T"), self.factors.solve(right)
            left, right = left / largest(left), right / largest(right)
        left, right = np.abs(left) / self.rows, right * self.scale
        errors = errors + settings.LEAST_DERIVATIVE_ERROR * (abs(self.matrix) + self.ties)
        if not left @ np.abs(self.matrix @ right) > left @ (errors @ np.abs(right)):
            raise SingularError


def total_derivatives(partials: Sparse, coupled: Sparse, scale: Floats, is_state: Mask) -> Floats:
    """Return dF/dx + dF/dy A^-1 dY/dx, directly or by adjoints, whichever is less work.

    `partials` and `coupled` are the partial derivatives of F and of Y, over the design x followed
    by the coupling variables y, whose scales are given.
    """
    design = partials.shape[1] - len(scale)
    total: Floats = partials[:, :design].toarray()
    if not len(scale) or not total.size:
        return total
    factors = Factors(coupled[:, design:], scale, is_state)
    if design <= partials.shape[0]:
        total += partials[:, design:] @ factors.solve(coupled[:, :design].toarray())
    else:
        adjoints = factors.solve(partials[:, design:].T.toarray(), transposed=True)
        total += (coupled[:, :design].T @ adjoints).T
    return total
