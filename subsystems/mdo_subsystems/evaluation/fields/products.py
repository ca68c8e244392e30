"""A member's derivatives along given directions: by its Jacobian, its products, or differences."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from mdo_subsystems.arrays import TINY, Floats, Indices, Sparse
from mdo_subsystems.errors import EvaluationError
from mdo_subsystems.evaluation.calls import Kind
from mdo_subsystems.evaluation.differences import Estimate, difference, shortened, step_lengths
from mdo_subsystems.evaluation.local_function import LocalFunction
from mdo_subsystems.evaluation.model import Accuracy
from mdo_subsystems.evaluation.plans import Plan, Request


class Multiplier:
    """Directions and images are rows, in the user's units. Images come with error bounds."""

    def __init__(self, local: LocalFunction, kind: Kind, reads_fields: bool) -> None:
        """`kind` is JVP, or VJP for the transposed derivatives."""
        self.local, self.kind, member = local, kind, local.element
        self.by_product = kind in member.products
        self.is_exact = self.by_product or member.has_jacobian
        self.by_matrix = member.has_jacobian or not reads_fields
        self.matrices: tuple[Sparse, Sparse] | None = None

    @cached_property
    def cramped(self) -> Indices:
        """The inputs next to a bound. A direction that moves one is differenced on one side.

        That makes noise count eight times as much as in a central difference.
        """
        local = self.local
        if self.by_product or self.by_matrix:
            return np.empty(0, np.intp)
        room = np.minimum(local.upper - local.x, local.x - local.lower)
        return np.flatnonzero(room < step_lengths(local))

    def __call__(self, directions: Floats) -> Plan[tuple[Floats, Floats]]:
        local = self.local
        if self.by_product:
            outcomes = yield [
                Request(local.element, local.x, self.kind, each) for each in directions
            ]
            if any(each.failed for each in outcomes):
                raise EvaluationError(f"a discipline's {self.kind.label} failed")
            images = np.array([each.outputs for each in outcomes])
            return images, np.zeros(images.shape)
        if not self.by_matrix:
            return (yield from self._differences(directions))
        self.matrices = self.matrices or (yield from self._matrices())
        matrix, jacobian_error = (
            each.T if self.kind == Kind.VJP else each for each in self.matrices
        )
        return (matrix @ directions.T).T, (jacobian_error @ np.abs(directions).T).T

    def _matrices(self) -> Plan[tuple[Sparse, Sparse]]:
        local, member = self.local, self.local.element
        shape = member.size, len(local.x)
        if member.has_jacobian:
            [outcome] = yield [Request(member, local.x, Kind.JACOBIAN)]
            if outcome.jacobian is None:
                raise EvaluationError("a discipline's Jacobian failed")
            return (matrix := outcome.jacobian.matrix(shape)), 0 * matrix
        estimate = yield from _differenced(local)
        return estimate.jacobian.matrix(shape), estimate.jacobian_error.matrix(shape)

    def _differences(self, directions: Floats) -> Plan[tuple[Floats, Floats]]:
        """A direction that would leave a range in both senses is split into two that do not."""
        local = self.local
        span = _Span.of(local, directions)
        step = step_lengths(span)
        stuck = np.maximum(span.upper, -span.lower) < step
        moved = local.x + step[:, None] * directions
        backward = directions * ((moved < local.lower) | (moved > local.upper)) * stuck[:, None]
        parts = np.vstack([directions - backward, backward[stuck]])
        estimate = yield from _differenced(_Span.of(local, parts))
        shape, count = (len(local.outputs), len(parts)), len(directions)
        images, errors = (each.matrix(shape).toarray().T for each in estimate[:2])
        for found in (images, errors):
            found[:count][stuck] += found[count:]
        return images[:count], errors[:count]


def _differenced(local: LocalFunction) -> Plan[Estimate]:
    """Shorten the steps within which the outputs curl. Other directions will come next time."""
    while True:
        [estimate] = yield from difference([local])
        if (shortening := shortened(local.element.accuracy, estimate)) is None:
            return estimate
        local = local.with_accuracy(shortening=shortening)


@dataclass(frozen=True)
class _Span(LocalFunction):
    """A member as a function of how far its inputs move along each of some directions."""

    base: LocalFunction = field(kw_only=True)
    directions: Floats = field(kw_only=True)

    @classmethod
    def of(cls, base: LocalFunction, directions: Floats) -> "_Span":
        rooms = base.upper - base.x, base.x - base.lower
        ahead, behind = (
            np.where(
                directions == 0,
                np.inf,
                np.where(directions > 0, first, second) / (np.abs(directions) + TINY),
            ).min(axis=1)
            for first, second in (rooms, rooms[::-1])
        )
        accuracy = Accuracy(base.element.accuracy.relative_noise, base.element.accuracy.samples)
        element, ones = replace(base.element, pattern=None, accuracy=accuracy), np.ones(len(ahead))
        return cls(
            element, 0 * ones, base.outputs, base.noise, -behind, ahead, ones, ones,
            base=base, directions=directions,
        )  # fmt: skip

    def request(self, inputs: Floats) -> Request:
        used = np.flatnonzero(inputs)
        return self.base.request(self.base.moved(inputs[used] @ self.directions[used]))
