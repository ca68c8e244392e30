"""The one call of the LP solver."""

import numpy as np

from mdo_subsystems.arrays import Floats, Mask, Sparse


def solve_lp(
    cost: Floats, matrix: Sparse, limits: Floats, equal: Mask, lower: Floats, upper: Floats
) -> tuple[Floats, Floats] | None:
    """Minimize cost . x with matrix @ x <= limits (= where `equal`). Return x and the duals."""
    from scipy.optimize import linprog  # slow to import

    found = linprog(
        cost,
        matrix[~equal],
        limits[~equal],
        matrix[equal],
        limits[equal],
        np.column_stack([lower, upper]),
    )
    if not found.success:
        return None
    duals = np.empty(len(limits))
    duals[~equal], duals[equal] = -found.ineqlin.marginals, -found.eqlin.marginals
    return found.x, duals
