"""Why equations are singular whatever their values (Dulmage and Mendelsohn, 1958)."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_bipartite_matching

from mdo_subsystems.arrays import Indices, Mask, Sparse


def pattern_of(matrix: Sparse) -> Sparse:
    """Return the nonzeros, with the 32-bit indices that SciPy's graph routines need."""
    nonzeros = sparse.csr_array(matrix != 0)
    indices = nonzeros.indices.astype(np.int32), nonzeros.indptr.astype(np.int32)
    return sparse.csr_array((nonzeros.data, *indices), shape=matrix.shape)


def unmatched(matrix: Sparse) -> tuple[Indices, Indices]:
    """Return the unknowns that have too few equations, and the equations with too few unknowns.

    They are what some maximum matching leaves over. Both are empty if there is a perfect one.
    """
    pattern = pattern_of(matrix)
    return _surplus(pattern_of(pattern.T)), _surplus(pattern)


def _surplus(pattern: Sparse) -> Indices:
    """Return the rows that alternating paths reach from the unmatched ones."""
    row_of = maximum_bipartite_matching(pattern, perm_type="row")
    reached: Mask = ~np.isin(np.arange(pattern.shape[0]), row_of)
    new = np.flatnonzero(reached)
    while len(new):
        rows = np.unique(row_of[pattern[new].indices])
        reached[new := rows[~reached[rows]]] = True
    return np.flatnonzero(reached)
