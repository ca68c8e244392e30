"""The moves that keep an optimum's active limits so, to first order."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from mdo_coordinators.candidate import Candidate
from mdo_coordinators.sensitivities import settings
from mdo_coordinators.settings import NUMERICAL_ZERO
from mdo_subsystems.arrays import Floats, Mask, diagonal, selection


class Tangents:
    """Solves [I A'; A 0] for the active rows and bounds A, in scaled variables and rows."""

    def __init__(self, optimum: Candidate) -> None:
        self.count, held = len(optimum.scale), np.flatnonzero(optimum.held)
        rows = optimum.linearized.qp.normals[np.flatnonzero(optimum.binding)]
        self.normals = sparse.vstack([rows, selection(held, self.count)], format="csr")
        # A small regularization lets limits be dependent.
        corner = diagonal(np.full(self.normals.shape[0], -(NUMERICAL_ZERO**2)))
        blocks = [[diagonal(np.ones(self.count)), self.normals.T], [self.normals, corner]]
        self.factors = splu(sparse.block_array(blocks).tocsc())

    def keeping(self, changes: Floats, errors: Floats | float) -> tuple[Floats, Mask]:
        """Return the shortest move that undoes each column of the rows' changes.

        Also tell for which columns no move can, beyond the errors of the changes.
        """
        wanted = np.pad(-changes, ((0, self.normals.shape[0] - len(changes)), (0, 0)))
        moves = self.factors.solve(np.pad(wanted, ((self.count, 0), (0, 0))))[: self.count]
        missed = np.abs(self.normals @ moves - wanted).max(axis=0, initial=0)
        allowed = (settings.NOTABLE_ERROR * np.abs(changes) + errors).max(axis=0, initial=0)
        return moves, missed > allowed

    def basis(self) -> Floats:
        """Return an orthonormal basis of the null space; or too many columns, if it is too wide."""
        trials = np.random.default_rng(0).normal(size=(self.count, settings.MOST_FREEDOMS + 1))
        padded = np.pad(trials, ((0, self.normals.shape[0]), (0, 0)))
        projected = self.factors.solve(padded)[: self.count]
        vectors, values, _ = np.linalg.svd(projected, full_matrices=False)
        chosen: Floats = vectors[:, values > settings.NULL_SPACE_CUTOFF]
        return chosen
