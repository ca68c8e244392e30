"""Total derivatives from the global sensitivity equations, (I - dY/dy) dy/dx = dY/dx."""

import numpy as np
from scipy.sparse.linalg import LinearOperator, onenormest, splu

from mdo_subsystems.arrays import EPSILON, Floats, Sparse, diagonal, rescaled


class SingularError(ArithmeticError):
    """The coupling equations do not determine the coupling variables."""


class CouplingMatrix:
    """The factors of I - dY/dy, taken in scaled variables."""

    def __init__(self, partials: Sparse, scale: Floats, jacobian_error: float = 0.0) -> None:
        """`blur` is the uncertainty of the scaled partials: nearer to singular is singular."""
        self.scale = scale
        feedback = rescaled(partials, 1 / scale, scale)
        try:
            self.factors = splu((diagonal(np.ones(len(scale))) - feedback).tocsc())
        except RuntimeError:
            raise SingularError from None
        self.uncertainty = jacobian_error + 1e3 * EPSILON

    def solve(self, right: Floats, transposed: bool = False) -> Floats:
        scale = (1 / self.scale if transposed else self.scale).reshape(-1, *[1] * (right.ndim - 1))
        solution: Floats = self.factors.solve(right / scale, "T" if transposed else "N")
        return solution * scale

    def check_regular(self) -> None:
        factors = self.factors
        inverse = LinearOperator(factors.shape, factors.solve, lambda v: factors.solve(v, "T"))
        # One column makes the estimate deterministic.
        if not onenormest(inverse, t=1) * self.uncertainty < 1:
            raise SingularError


def total_derivatives(partials: Sparse, coupled: Sparse, scale: Floats) -> Floats:
    """Return d(rows)/d(design), directly or by adjoints, whichever takes fewer solves.

    `partials` and `coupled` are the partial derivatives of the wanted rows and of the coupled
    outputs, over the design followed by the copies, whose magnitudes are `scale`.
    """
    design = partials.shape[1] - len(scale)
    total: Floats = partials[:, :design].toarray()
    if not len(scale) or not total.size:
        return total
    matrix = CouplingMatrix(coupled[:, design:], scale)
    if design <= partials.shape[0]:
        total += partials[:, design:] @ matrix.solve(coupled[:, :design].toarray())
    else:
        adjoints = matrix.solve(partials[:, design:].T.toarray(), transposed=True)
        total += (coupled[:, :design].T @ adjoints).T
    return total
