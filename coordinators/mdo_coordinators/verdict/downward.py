"""A direction in which the run's own steps suggest that the Lagrangian curves downward.

Steps are made with a convex model. So they can land on a saddle point, though they came along the
very direction in which it falls.
"""

import numpy as np

from mdo_coordinators.verdict.candidate import Candidate
from mdo_subsystems.arrays import Floats, uneven
from mdo_subsystems.sqp.active_set import projection
from mdo_subsystems.sqp.hessians import Evidence
from mdo_subsystems.sqp.partitioned import partitioned
from mdo_subsystems.sqp.secants import Secants

MOST_DIMENSIONS = 30  # of the Krylov space; that tells a curvature of -1% of the largest from 0
EXHAUSTED = 1e-8  # of a product: if less is new, the space holds all that the matrix can reach


def suspect_direction(candidate: Candidate, secants: Secants, length: float) -> Floats | None:
    """Return the most concave move that keeps the firm limits, if a probe this long would show it.

    It is found by Lanczos' method, on the SR1 matrices before they are made convex.
    """
    scale, owner = candidate.scale, candidate.system.model.owner
    evidence = Evidence(secants, candidate.weights, owner, scale, candidate.here.gradient * scale)
    if (hessian := partitioned(evidence).unmodified) is None:
        return None
    normals = candidate.linearized.qp.normals[np.flatnonzero(candidate.binding)]
    if (projected := projection(normals, ~candidate.held)) is None:
        return None
    basis, wanted = np.empty((0, len(scale))), uneven(len(scale))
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
    slope = -values[0] * length
    shows = slope > candidate.system.tolerance * candidate.unit
    return vectors[:, 0] @ basis if shows and slope * length > candidate.uncertainty else None
