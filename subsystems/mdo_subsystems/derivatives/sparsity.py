"""Finding which entries of a Jacobian can be nonzero, from its products with vectors.

The columns are put into classes by their remainders under three coprime numbers near sqrt(n). An
entry can be nonzero only if its row answers to all three of its column's classes.
"""

from collections.abc import Callable, Iterable
from math import isqrt
from typing import TypeAlias

import numpy as np
from scipy import sparse

from mdo_subsystems.arrays import Entries, Floats, Indices, Sparse, selection, uneven
from mdo_subsystems.calls.plans import Plan, together
from mdo_subsystems.derivatives import settings

Product: TypeAlias = Callable[[Floats], Plan[Floats]]


def _moduli(width: int) -> range:
    """Return three coprime numbers near sqrt(width), or the width if single columns cost less."""
    first = max(isqrt(width), settings.LEAST_MODULUS) | 1
    return range(first, first + 3) if width > 3 * first + 3 else range(width, width + 1)


def detected_pattern(product: Product, width: int) -> Plan[tuple[Sparse, Indices]]:
    """Return the sparsity pattern without its dense rows, and the numbers of those rows."""
    columns, moduli = np.arange(width), _moduli(width)
    hits = yield from together(
        images_of(product, columns % m, range(m), uneven(width)) for m in moduli
    )
    first, height = moduli[0], hits[0].shape[1]
    is_dense = (np.diff(hits[0].T.tocsr().indptr) > first / 2) & (len(moduli) > 1)
    rows = selection(np.where(is_dense, -1, np.arange(height)), height)
    entries = Entries.of(rows @ abs(hits[0].T) @ selection(columns % first, first).T)
    for modulus, hit in zip(moduli[1:], hits[1:], strict=True):
        entries = entries.where(hit.toarray()[entries.columns % modulus, entries.rows] != 0)
    return entries.matrix((height, width)), np.flatnonzero(is_dense)


def filled(pattern: Sparse, dense: Indices) -> Sparse:
    width = pattern.shape[1]
    rows = Entries(
        dense.repeat(width), np.tile(np.arange(width), len(dense)), np.ones(len(dense) * width)
    )
    return pattern + rows.matrix(pattern.shape)


def images_of(
    product: Product, classes: Indices, wanted: Iterable[int], weights: Floats
) -> Plan[Sparse]:
    """Multiply by the weights within each wanted class of columns, and return a row for each.

    The products are made sparse as they arrive, to save memory.
    """

    def row(number: int) -> Plan[Sparse]:
        return sparse.csr_array((yield from product(weights * (classes == number)))[None])

    numbers, rows = list(wanted), []
    for start in range(0, len(numbers), settings.PRODUCTS_AT_ONCE):
        rows += yield from together(map(row, numbers[start : start + settings.PRODUCTS_AT_ONCE]))
    return sparse.csr_array(sparse.vstack(rows))
