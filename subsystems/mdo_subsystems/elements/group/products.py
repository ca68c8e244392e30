"""A member's derivatives along given directions: by its Jacobian, its products, or differences."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from mdo_subsystems.arrays import TINY, Floats, Indices, Sparse
from mdo_subsystems.calls.messages import Kind
from mdo_subsystems.calls.plans import Plan, together
from mdo_subsystems.derivatives.differences import difference, step_lengths
from mdo_subsystems.elements.plain import Plain
from mdo_subsystems.model.element import Accuracy, Derivatives, LocalFunction


class Multiplier:
    """Multiplies a member's Jacobian by directions, and bounds the error of each product.

    Directions and their images are rows, in the user's units.
    """

    def __init__(
        self, local: LocalFunction, kind: Kind, reads_fields: bool, rows: Indices | None = None
    ) -> None:
        """`kind` is JVP, or VJP for the transposed derivatives. It writes `rows` of a network."""
        assert isinstance(local.element, Plain)
        self.local, self.kind, self.member = local, kind, local.element
        self.columns, self.rows = (
            self.member.columns,
            np.empty(0, np.intp) if rows is None else rows,
        )
        self.by_product = kind in self.member.products
        self.is_exact = self.by_product or self.member.has_jacobian
        self.by_matrix = self.member.has_jacobian or not reads_fields
        self.matrices: tuple[Sparse, Sparse] | None = None

    @cached_property
    def one_sided(self) -> Indices:
        """The inputs next to a bound. A direction that moves one is differenced on one side.

        That makes noise count eight times as much as in a central difference.
        """
        local = self.local
        if self.by_product or self.by_matrix:
            return np.empty(0, np.intp)
        room = np.minimum(local.upper - local.x, local.x - local.lower)
        return np.flatnonzero(room < step_lengths(local))

    def __call__(self, directions: Floats) -> Plan[tuple[Floats, Floats]]:
        local, member = self.local, self.member
        if self.by_product:
            plans = (member.product(self.kind, local.x, each) for each in directions)
            images = np.array((yield from together(plans)))
            return images, np.zeros(images.shape)
        if not self.by_matrix:
            return (yield from self._differences(directions))
        self.matrices = self.matrices or _matrices((yield from member.linearize(local)), local)
        matrix, error = (each.T if self.kind == Kind.VJP else each for each in self.matrices)
        return (matrix @ directions.T).T, (error @ np.abs(directions).T).T

    def magnified(self, errors: Floats) -> Floats:
        """Return |J| errors, what errors of its inputs do to its outputs, or 0 if J is unknown."""
        found: Floats = (
            abs(self.matrices[0]) @ errors if self.matrices else np.zeros(len(self.rows))
        )
        return found

    def _differences(self, directions: Floats) -> Plan[tuple[Floats, Floats]]:
        """Difference the member along each direction.

        A direction that would leave a range in both senses is split into two that do not.
        """
        local, count = self.local, len(directions)
        span = _Span.of(local, directions)
        step = step_lengths(span)
        stuck = np.maximum(span.upper, -span.lower) < step
        moved = local.x + step[:, None] * directions
        backward = directions * ((moved < local.lower) | (moved > local.upper)) * stuck[:, None]
        span = _Span.of(local, np.vstack([directions - backward, backward[stuck]]))
        matrices = _matrices((yield from difference(span)), span)
        images, errors = (each.toarray().T for each in matrices)
        for found in (images, errors):
            found[:count][stuck] += found[count:]
        return images[:count], errors[:count]


def _matrices(found: Derivatives, local: LocalFunction) -> tuple[Sparse, Sparse]:
    jacobian = found.jacobian.matrix(shape := (len(local.outputs), len(local.x)))
    return jacobian, 0 * jacobian if found.error is None else found.error.matrix(shape)


@dataclass(frozen=True)
class _Span(LocalFunction):
    """The function t -> f(x + t directions), at t = 0."""

    base: LocalFunction = field(kw_only=True)
    directions: Floats = field(kw_only=True)

    @classmethod
    def of(cls, base: LocalFunction, directions: Floats) -> "_Span":
        def room(above: Floats, below: Floats) -> Floats:
            each = np.where(directions > 0, above, below) / (np.abs(directions) + TINY)
            least: Floats = np.where(directions == 0, np.inf, each).min(axis=1)
            return least

        rooms, known = (base.upper - base.x, base.x - base.lower), base.accuracy
        accuracy = Accuracy(known.relative_noise, known.samples, noise=known.noise)
        element = replace(base.element, pattern=None, accuracy=accuracy)
        ones = np.ones(len(directions))
        bounds = -room(*rooms[::-1]), room(*rooms)
        return cls(
            element, 0 * ones, base.outputs, *bounds, ones, ones, base=base, directions=directions
        )

    def change_at(self, inputs: Floats) -> Plan[Floats]:
        used = np.flatnonzero(inputs)
        return self.base.change(inputs[used] @ self.directions[used])
