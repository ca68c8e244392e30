"""The covariance s^2 (J'W J)^-1 of fitted parameters (Bates and Watts, 1988, section 2.3).

J is the total derivative of the residuals, over the moves that keep the active limits so.
"""

import numpy as np
from scipy.linalg import null_space

from mdo.engine import settings
from mdo.engine.formulation import Formulation
from mdo.modelling.values import Values
from mdo.results.fit import Fit
from mdo_coordinators.coupled.analysis import CoupledSystem
from mdo_coordinators.system import System
from mdo_coordinators.verification.candidate import Candidate
from mdo_subsystems.arrays import TINY, Floats, Mask, largest, row_norms
from mdo_subsystems.mda.factors import SingularError
from mdo_subsystems.sqp.optimality import Measured


def fit_of(formulation: Formulation, system: System, last: Measured) -> Fit | None:
    """Return None without squares, or for a fit too large to decompose."""
    squares, point, design = system.program.squares, last.here.point, system.design_size
    if squares is None or design > settings.MOST_FITTED:
        return None
    rows, candidate, solver = (
        np.flatnonzero(squares),
        Candidate(system, last),
        CoupledSystem(system),
    )
    free, scale = np.flatnonzero(~candidate.held[:design]), last.here.scale[:design]
    binding = np.flatnonzero(candidate.binding[: system.constraint_count])
    try:
        jacobian, normals = (
            (solver.totals(point, each) * scale)[:, free]
            for each in (point.derivatives()[rows], last.here.normals[binding])
        )
    except SingularError:
        return None
    jacobian *= np.sqrt(squares[rows])[:, None]
    # Columns of one length make the test of rank independent of units. One of mere error is 0.
    wrong = point.errors()[rows][:, free].multiply(np.sqrt(squares[rows])[:, None] * scale[free])
    errors, lengths = np.sqrt(wrong.power(2).sum(axis=0)), np.linalg.norm(jacobian, axis=0)
    jacobian[:, lengths <= errors] = 0
    errors, lengths = errors * (lengths > errors), np.where(lengths > errors, lengths, 1.0)
    normals /= lengths
    normals /= np.linalg.norm(normals, axis=1, keepdims=True) + TINY
    moves = null_space(normals) if normals.size else np.eye(len(free))
    coupled = (
        row_norms(each[system.coupled_rows], last.here.scale)
        for each in (point.errors(), point.derivatives())
    )
    accuracy = max(
        largest(errors / lengths),
        largest(next(coupled) / (next(coupled) + TINY)),
        settings.LEAST_SINGULAR_VALUE,
    )
    root, is_open = _inverse_root(jacobian / lengths @ moves, moves, accuracy)
    freedom = len(rows) - root.shape[1]
    deviation = np.sqrt(system.program.squared(point.outputs) / freedom) if freedom else np.nan

    spread, labels = np.linalg.norm(root, axis=1), np.array(formulation.design.labels())
    standard_errors = np.full(design, np.nan)
    standard_errors[free[~is_open]] = (deviation * spread * scale[free] / lengths)[~is_open]
    is_own = ~np.isin(formulation.design.names(), list(formulation.problem.terms))[free]
    units = (root / (spread[:, None] + TINY))[is_own & ~is_open]
    named = Values(formulation.design, standard_errors)
    return Fit(
        Values.of({name: named[name] for name in named if name not in formulation.problem.terms}),
        labels[free[is_own & ~is_open]].tolist(),
        np.clip(units @ units.T, -1, 1),
        labels[free[is_own & is_open]].tolist(),
        float(deviation),
        freedom,
    )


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
