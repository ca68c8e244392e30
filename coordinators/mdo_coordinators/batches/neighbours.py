"""Where to measure an element's curvature, with the room that a round of calls has left.

The value at a neighbour of a differentiated point gives one number of each output's Hessian, and
the Jacobian there a whole column. Part of a Hessian is better than none (Byrd, Schnabel and Shultz,
1988), so the neighbours are ranked: each is the one about which the observations so far, and the
neighbours before it, leave the most variance. That is Cholesky's factorization with pivoting. The
next step will lie near the null space of the active limits, so moves within that count for more.
"""

from typing import NamedTuple

import numpy as np

from mdo_coordinators.batches import settings
from mdo_coordinators.batches.curvatures import Functionals
from mdo_subsystems.arrays import Floats
from mdo_subsystems.derivatives.probes import axes_and_diagonals, within_bounds
from mdo_subsystems.model.element import LocalFunction
from mdo_subsystems.sqp.direction import Direction
from mdo_subsystems.sqp.program import Program


class Neighbour(NamedTuple):
    worth: float  # the share of the prior variance that it removes
    inputs: Floats


def null_space(direction: Direction, program: Program) -> Floats:
    """Return orthonormal columns of scaled moves that keep a QP's active limits active.

    The bounds are the program's, since those of the QP include its trust region.
    """
    from scipy import linalg  # slow to import

    normals, x = direction.problem.qp.normals, direction.problem.here.point.x
    active = np.flatnonzero(direction.active[: normals.shape[0]])
    is_free = (program.lower < x) & (x < program.upper)
    basis: Floats = np.eye(len(x))[:, is_free]
    if len(active) and is_free.any():
        basis = basis @ linalg.null_space(normals[active].toarray()[:, is_free])
    return basis


def neighbours(
    local: LocalFunction,
    known: tuple[Functionals, Floats],
    moves: Floats,
    step: float,
    has_gradients: bool,
    most: int,
) -> list[Neighbour]:
    """Return points beside `local.x`, the most valuable first.

    Args:
        known: The observations so far, with their variances.
        moves: The rows of the null space that belong to these inputs.
        step: The length of the step that leads here, in scales.
        has_gradients: They will be differentiated, so one along each axis is enough.
    """
    # Over the fourth root of the noise, the error of a curvature is about that root as well.
    shortest = 2 * local.accuracy.relative_noise ** (1 / 4)
    length = max(min(settings.NEIGHBOUR_SHARE * step, settings.FARTHEST_NEIGHBOUR), shortest)
    free = local.upper > local.lower
    lines = axes_and_diagonals(free)[: free.sum() if has_gradients else None]
    along = lines @ moves @ moves.T
    along = along[np.linalg.norm(along, axis=1) > settings.OUTSIDE_SHARE**2]
    xs = np.array([within_bounds(local, length, each) for each in np.vstack([along, lines])])
    steps = (xs - local.x) / local.scale
    directions = steps / np.linalg.norm(steps, axis=1, keepdims=True)
    wanted = Functionals(directions, directions, 0 * steps)
    observed, variances = known
    matrix = observed.covariance(observed) + np.diag(variances + settings.CURVATURE_NUGGET)
    crossed, left = wanted.covariance(observed), wanted.covariance(wanted)
    weights = np.repeat([1, settings.OUTSIDE_SHARE], [len(along), len(lines)]) / left.diagonal()
    left -= crossed @ np.linalg.solve(matrix, crossed.T)
    found, columns, rest = list[Neighbour](), np.zeros((most, len(xs))), left.diagonal().copy()
    while len(found) < min(most, free.sum() if has_gradients else most):
        best = int((weights * rest).argmax())
        if not (worth := float(weights[best] * rest[best])) > settings.LEAST_WORTH:
            break
        column = (left[best] - columns[:, best] @ columns) / np.sqrt(rest[best])
        columns[len(found)], rest = column, rest - column**2
        found.append(Neighbour(worth, xs[best]))
    return found
