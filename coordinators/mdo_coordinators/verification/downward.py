"""A direction in which the run's own steps suggest that the Lagrangian curves downward.

Steps are made with a convex model. So they can land on a saddle point, though they came along the
very direction in which it falls.
"""

from math import ceil

import numpy as np

from mdo_coordinators.verification.candidate import Candidate
from mdo_subsystems.arrays import Floats, Sparse, uneven
from mdo_subsystems.sqp.active_set import projection
from mdo_subsystems.sqp.hessians import Evidence
from mdo_subsystems.sqp.partitioned import partitioned
from mdo_subsystems.sqp.secants import Secants

MOST_DIMENSIONS = 30  # of the Krylov space: enough to tell -1% of the largest curvature from 0
FEWER = 2 / 3  # of the steps: the fewest that are enough to show the same
EXHAUSTED = 1e-8  # of a product: if less is new, the space holds all that the matrix can reach


def suspect_direction(candidate: Candidate, secants: Secants, length: float) -> Floats | None:
    """Return the most concave move within the active limits, if a probe this long would show it.

    It is found by Lanczos' method, on the SR1 matrices before they are made convex.
    """
    if (hessian := _unmodified(candidate, secants)) is None:
        return None
    normals = candidate.linearized.qp.normals[np.flatnonzero(candidate.binding)]
    if (projected := projection(normals, ~candidate.on_bound)) is None:
        return None
    basis, wanted = np.empty((0, len(candidate.scale))), uneven(len(candidate.scale))
    while len(basis) < MOST_DIMENSIONS:
        new = wanted
        for _ in range(2):  # once more for what rounding has left
            new = projected(new - (basis @ new) @ basis)
        if (size := np.linalg.norm(new)) <= EXHAUSTED * np.linalg.norm(wanted):
            break
        basis = np.vstack([basis, new / size])
        wanted = hessian @ basis[-1]
    if not len(basis):
        return None
    values, vectors = np.linalg.eigh(basis @ (hessian @ basis.T))
    slope, direction = -values[0] * length, vectors[:, 0] @ basis
    is_felt = slope > candidate.system.tolerance * candidate.unit
    if not is_felt or slope * length <= candidate.uncertainty:
        return None
    # SR1 also makes up curvature of either sign, but that changes with the steps that it is given.
    counts = range(ceil(FEWER * len(secants)), len(secants))
    others = (_unmodified(candidate, secants.latest(count)) for count in counts)
    is_steady = all(each is not None and direction @ (each @ direction) < 0 for each in others)
    return direction if is_steady else None


def _unmodified(candidate: Candidate, secants: Secants) -> Sparse | None:
    """Return the sum of the matrices, if any of them is not convex."""
    scale, owner = candidate.scale, candidate.system.model.owner
    evidence = Evidence(secants, candidate.weights, owner, scale, candidate.here.gradient * scale)
    hessian = partitioned(evidence).unmodified
    return hessian if hessian is not None and np.isfinite(hessian.data).all() else None
