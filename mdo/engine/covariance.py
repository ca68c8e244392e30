"""The covariance s^2 (J'W J)^-1 of fitted parameters (Bates and Watts, 1988, section 2.3).

J is the total derivative of the residuals, over the moves that keep the active limits so.
"""

import numpy as np
from scipy.linalg import null_space

from mdo.engine import settings
from mdo.engine.indexing import Indexing
from mdo.names.values import Values
from mdo.results.fit import Fit
from mdo_coordinators.candidate import Candidate
from mdo_coordinators.coupled.analysis import CoupledSystem
from mdo_coordinators.system import System
from mdo_subsystems.arrays import TINY, Floats, Indices, Mask, largest, rescaled, row_norms
from mdo_subsystems.mda.factors import SingularError
from mdo_subsystems.sqp.optimality import Measured


def fit_of(index: Indexing, system: System, last: Measured) -> Fit | None:
    """Return None without squares, or for a fit too large to decompose."""
    squares, point, design = system.program.objective.squares, last.here.point, system.design_size
    if squares is None or design > settings.MOST_FITTED:
        return None
    candidate = Candidate(system, last)
    free = np.flatnonzero(~candidate.held[:design])
    try:
        jacobian, normals, errors = _derivatives(candidate, squares, free)
    except SingularError:
        return None
    # Columns of one length make the test of rank independent of units. One of mere error is 0.
    is_real = (lengths := np.linalg.norm(jacobian, axis=0)) > errors
    lengths = np.where(is_real, lengths, 1.0)
    normals = normals / lengths
    normals /= np.linalg.norm(normals, axis=1, keepdims=True) + TINY
    moves = null_space(normals) if normals.size else np.eye(len(free))
    accuracy = max(largest((errors / lengths)[is_real]), _error_of_couplings(candidate))
    root, is_open = _inverse_root(jacobian * is_real / lengths @ moves, moves, accuracy)
    freedom = len(jacobian) - root.shape[1]
    deviation = (
        np.sqrt(system.program.objective.squared(point.outputs) / freedom) if freedom else np.nan
    )

    auxiliaries = index.wiring.spec.auxiliaries
    spread, labels = np.linalg.norm(root, axis=1), np.array(index.design.labels())
    standard_errors = np.full(design, np.nan)
    standard_errors[free[~is_open]] = (deviation * spread * candidate.scale[free] / lengths)[
        ~is_open
    ]
    is_own = ~np.isin(index.design.names(), auxiliaries)[free]
    directions = (root / (spread[:, None] + TINY))[is_own & ~is_open]
    named, estimates = Values(index.design, standard_errors), Values(index.design, point.x[:design])
    names = [name for name in named if name not in auxiliaries]
    return Fit(
        Values.of({name: named[name] for name in names}),
        labels[free[is_own & ~is_open]].tolist(),
        np.clip(directions @ directions.T, -1, 1),
        labels[free[is_own & is_open]].tolist(),
        float(deviation),
        freedom,
        Values.of({name: estimates[name] for name in names}),
    )


def _derivatives(
    candidate: Candidate, squares: Floats, free: Indices
) -> tuple[Floats, Floats, Floats]:
    """Return W^(1/2) J, the active constraints' normals, and each column's error; all scaled."""
    system, point, scale = candidate.system, candidate.point, candidate.scale
    rows, solver = np.flatnonzero(squares), CoupledSystem(system)
    partials, errors = (
        rescaled(m, np.sqrt(squares), np.ones(len(scale)))[rows]
        for m in (point.derivatives(), point.errors())
    )
    binding = candidate.here.normals[np.flatnonzero(candidate.binding[: system.constraint_count])]
    jacobian, normals = (
        solver.totals(point, m)[:, free] * scale[free] for m in (partials, binding)
    )
    return jacobian, normals, np.sqrt(errors.power(2).sum(axis=0))[free] * scale[free]


def _error_of_couplings(candidate: Candidate) -> float:
    """Return the largest relative error of their derivatives, or that of rounding."""
    point, rows = candidate.point, candidate.system.coupled_rows
    errors, sizes = (
        row_norms(m[rows], candidate.scale) for m in (point.errors(), point.derivatives())
    )
    return max(largest(errors / (sizes + TINY)), settings.LEAST_SINGULAR_VALUE)


def _inverse_root(matrix: Floats, moves: Floats, accuracy: float) -> tuple[Floats, Mask]:
    """Return R with R R' the pseudo-inverse of A'A, and the variables that A leaves open.

    A singular value within the matrix's error is 0. That error tilts its vector too, by its ratio
    to the next singular value (Wedin, 1972).
    """
    padded = np.vstack([matrix, np.zeros((max(matrix.shape[1] - len(matrix), 0), matrix.shape[1]))])
    _, values, vectors = np.linalg.svd(padded, full_matrices=False)
    is_zero, directions = values <= accuracy, moves @ vectors.T
    tilt = min(accuracy / values[~is_zero].min(initial=1.0), settings.LARGEST_TILT)
    is_open: Mask = np.linalg.norm(directions[:, is_zero], axis=1) > tilt
    return directions[:, ~is_zero] / values[~is_zero], is_open
