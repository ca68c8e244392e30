"""A discipline whose sparse Jacobian is put together from its `jvp` and `vjp`.

Columns that share no row share a product (Curtis, Powell and Reid, 1974), and a dense row takes
one of the other kind.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from math import isqrt, prod
from typing import NamedTuple

import numpy as np

from mdo_subsystems.arrays import Entries, Floats, Indices, Sparse, uneven
from mdo_subsystems.calls.messages import Call, Kind
from mdo_subsystems.calls.plans import Plan
from mdo_subsystems.derivatives.differences import colour
from mdo_subsystems.derivatives.sparsity import (
    Product,
    detected_pattern,
    filled,
    images_of,
)
from mdo_subsystems.elements import settings
from mdo_subsystems.elements.plain import Plain
from mdo_subsystems.model.element import LocalFunction


class Colouring(NamedTuple):
    """The columns that can share a product: of the Jacobian or, without a `jvp`, its transpose."""

    pattern: Sparse  # without the dense rows
    colours: Indices
    dense: Indices


@dataclass(frozen=True, kw_only=True)
class Assembled(Plain):
    kinds: frozenset[Kind]
    known: Colouring | None = None  # at some point; each use tests it

    def jacobian(self, inputs: Floats) -> Plan[Entries]:
        forward, backward = self._products(inputs)
        if self.known is not None:
            matrix = yield from _assembled(self.known, forward, backward)
            seed = uneven(matrix.shape[1])
            missed = np.abs((yield from forward(seed)) - matrix @ seed)
        if self.known is None or (missed > settings.PRODUCT_ERROR * (abs(matrix) @ seed)).any():
            matrix = yield from _assembled((yield from self.detected(inputs)), forward, backward)
        return Entries.of(matrix if Kind.JVP in self.kinds else matrix.T.tocsr())

    def detected(self, inputs: Floats) -> Plan[Colouring]:
        forward, backward = self._products(inputs)
        shape = self.size, sum(map(prod, self.layout.inputs))
        height, width = shape if Kind.JVP in self.kinds else shape[::-1]
        if backward is not None and height <= isqrt(width):
            return Colouring(
                Entries.join([]).matrix((height, width)),
                np.zeros(width, np.intp),
                np.arange(height),
            )
        pattern, dense = yield from detected_pattern(forward, width)
        if backward is None or len(dense) >= width:
            pattern, dense = filled(pattern, dense), dense[:0]
        return Colouring(pattern, colour(pattern), dense)

    def first_calls(self, local: LocalFunction) -> Iterable[Call]:
        return ()

    def _products(self, inputs: Floats) -> tuple[Product, Product | None]:
        first, *other = (partial(self.product, kind, inputs) for kind in sorted(self.kinds))
        return first, other[0] if other else None


def _assembled(layout: Colouring, forward: Product, backward: Product | None) -> Plan[Sparse]:
    (rows, columns, _), (height, width) = Entries.of(layout.pattern), layout.pattern.shape
    parts = []
    if len(rows):
        images = yield from images_of(
            forward, layout.colours, range(layout.colours.max() + 1), np.ones(width)
        )
        parts.append(Entries(rows, columns, images[layout.colours[columns], rows]))
    if backward is not None and len(layout.dense):
        found = Entries.of(
            (yield from images_of(backward, np.arange(height), layout.dense, np.ones(height)))
        )
        parts.append(found._replace(rows=layout.dense[found.rows]))
    return Entries.join(parts).matrix((height, width))
