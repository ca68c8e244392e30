"""Array types, and the few sparse kernels that several layers share."""

from collections.abc import Iterable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Floats: TypeAlias = NDArray[np.floating[Any]]
Indices: TypeAlias = NDArray[np.signedinteger[Any]]
Mask: TypeAlias = NDArray[np.bool_]
Shape: TypeAlias = tuple[int, ...]
Sparse: TypeAlias = Any  # a scipy.sparse array; SciPy ships no types

EPSILON = float(np.finfo(float).eps)
TINY = 1e-300


class Entries(NamedTuple):
    """The nonzeros of a matrix. Far cheaper to build and send than a SciPy array."""

    rows: Indices
    columns: Indices
    values: Floats

    @classmethod
    def of(cls, matrix: Floats | Sparse) -> "Entries":
        if isinstance(matrix, np.ndarray):
            rows, columns = matrix.nonzero()
            return cls(rows, columns, matrix[rows, columns])
        matrix = matrix.tocsr()
        rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
        return cls(rows, matrix.indices.astype(np.intp), matrix.data)

    @classmethod
    def join(cls, parts: Iterable["Entries"]) -> "Entries":
        empty = cls(np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0))
        return cls(*(np.concatenate(field) for field in zip(empty, *parts, strict=True)))

    def where(self, keep: Mask) -> "Entries":
        return Entries(self.rows[keep], self.columns[keep], self.values[keep])

    def matrix(self, shape: tuple[int, int]) -> Sparse:
        """Return a CSR array; repeated positions add up."""
        places = self.rows.astype(np.int32), self.columns.astype(np.int32)  # a quarter less memory
        return sparse.csr_array((self.values, places), shape=shape)


def largest(values: Floats) -> float:
    """Return the maximum norm, which is 0 for an empty array."""
    return float(np.abs(values).max(initial=0.0))


def largest_by(groups: Indices, values: Floats, count: int) -> Floats:
    """Return the largest absolute value in each of `count` groups."""
    result = np.zeros(count)
    np.maximum.at(result, groups, np.abs(values))
    return result


def sum_by(groups: Indices, values: Floats, count: int) -> Floats:
    """Return the sum in each of `count` groups."""
    return np.bincount(groups, values, count).astype(float, copy=False)


def row_norms(matrix: Sparse, scale: Floats) -> Floats:
    """Return the maximum norm of each row of `matrix @ diag(scale)`."""
    rows, columns, values = Entries.of(matrix)
    return largest_by(rows, values * scale[columns], matrix.shape[0])


def rescaled(matrix: Sparse, left: Floats, right: Floats) -> Sparse:
    """Return `diag(left) @ matrix @ diag(right)` for a CSR array."""
    values = matrix.data * np.repeat(left, np.diff(matrix.indptr)) * right[matrix.indices]
    # SciPy may sort either matrix in place, so they must not share their indices.
    return sparse.csr_array((values, matrix.indices, matrix.indptr), shape=matrix.shape, copy=True)


def diagonal(values: Floats) -> Sparse:
    size = len(values)
    return sparse.csr_array((values, np.arange(size), np.arange(size + 1)), shape=(size, size))


def selection(indices: Indices, width: int) -> Sparse:
    """Return the matrix whose row i picks entry `indices[i]`, or nothing where that is -1."""
    rows = np.flatnonzero(indices >= 0)
    return Entries(rows, indices[rows], np.ones(len(rows))).matrix((len(indices), width))


def concatenated(parts: Iterable[Indices]) -> Indices:
    """Join index arrays, of which there may be none."""
    return np.concatenate([np.empty(0, np.intp), *parts])


def uneven(count: int) -> Floats:
    """Return numbers from 0.5 to 1 with no pattern that a problem's symmetry could share."""
    golden_ratio = (np.sqrt(5) - 1) / 2
    numbers: Floats = 0.5 + np.arange(1, count + 1) * golden_ratio % 1 / 2
    return numbers
