"""A direction in which the run's own steps suggest that the Lagrangian curves downward.

Steps are made with a convex model. So they can land on a saddle point, though they came along the
very direction in which it falls.
"""

from math import ceil

import numpy as np

from mdo_coordinators.candidate import Candidate
from mdo_coordinators.settings import NUMERICAL_ZERO
from mdo_coordinators.verification import settings
from mdo_subsystems.arrays import Floats, Sparse, uneven
from mdo_subsystems.curvature.hessians import SecantData
from mdo_subsystems.curvature.partitioned import partitioned
from mdo_subsystems.curvature.secants import Secants
from mdo_subsystems.qp.active_set import projection


def negative_curvature(candidate: Candidate, length: float) -> Floats | None:
    """Return the most concave move within the active limits, if a probe this long would show it.

    It is found by Lanczos' method, on the SR1 matrices before they are made convex.
    """
    secants = candidate.system.history.secants.latest(settings.PAIRS)
    if (hessian := _unmodified(candidate, secants)) is None:
        return None
    normals = candidate.linearized.qp.normals[np.flatnonzero(candidate.binding)]
    if (projected := projection(normals, ~candidate.on_bound)) is None:
        return None
    basis, wanted = np.empty((0, len(candidate.scale))), uneven(len(candidate.scale))
    while len(basis) < settings.KRYLOV_DIMENSIONS:
        new = wanted
        for _ in range(2):  # once more for what rounding has left
            new = projected(new - (basis @ new) @ basis)
        if (size := np.linalg.norm(new)) <= NUMERICAL_ZERO * np.linalg.norm(wanted):
            break
        basis = np.vstack([basis, new / size])
        wanted = hessian @ basis[-1]
    if not len(basis):
        return None
    values, vectors = np.linalg.eigh(basis @ (hessian @ basis.T))
    gradient, direction = -values[0] * length, vectors[:, 0] @ basis
    is_felt = gradient > candidate.system.tolerance * candidate.variation
    if not is_felt or gradient * length <= candidate.objective_error:
        return None
    # SR1 also makes up curvature of either sign, but that changes with the steps that it is given.
    counts = range(ceil(settings.FEWER_PAIRS * len(secants)), len(secants))
    others = (_unmodified(candidate, secants.latest(count)) for count in counts)
    is_steady = all(each is not None and direction @ (each @ direction) < 0 for each in others)
    return direction if is_steady else None


def _unmodified(candidate: Candidate, secants: Secants) -> Sparse | None:
    """Return the sum of the matrices, if any of them is not convex."""
    scale, owner = candidate.scale, candidate.system.model.owner
    data = SecantData(secants, candidate.weights, owner, scale, candidate.here.gradient * scale)
    hessian = partitioned(data).unmodified
    return hessian if hessian is not None and np.isfinite(hessian.data).all() else None
