"""An element at a point, and samples around it that stay within its bounds."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mdo_subsystems.arrays import EPSILON, Floats
from mdo_subsystems.evaluation.model import Element
from mdo_subsystems.evaluation.plans import Plan, Request

ROUNDING = 50 * EPSILON  # noise below this share of an output is double precision at work
# The shares of a move to try in turn. A flaky code answers at a point that is nearly the same.
SECOND_TRIES = (1.0, 0.93, 0.81)


def inward(lengths: Floats, x: Floats, lower: Floats, upper: Floats) -> Floats:
    """Return moves of these lengths: upwards if possible, shortened only if boxed in."""
    above, below = upper - x, x - lower
    upwards = (above >= lengths) | (above >= below)
    return np.where(upwards, np.minimum(lengths, above), -np.minimum(lengths, below))


@dataclass(frozen=True)
class LocalFunction:
    """Arrays follow the element's own inputs and outputs."""

    element: Element
    x: Floats
    outputs: Floats
    noise: Floats  # of the outputs themselves, without what rounded inputs add
    lower: Floats
    upper: Floats
    scale: Floats
    stated: Floats
    hidden: Any = None

    @property
    def resolution(self) -> Floats:
        known = self.element.accuracy.resolution
        return np.zeros(len(self.x)) if known is None else known

    def with_accuracy(self, **changes: Any) -> "LocalFunction":
        accuracy = replace(self.element.accuracy, **changes)
        return replace(self, element=replace(self.element, accuracy=accuracy))

    def inward(self, lengths: Floats) -> Floats:
        return inward(lengths, self.x, self.lower, self.upper)

    def fits(self, move: Floats) -> bool:
        return bool(((self.lower <= self.x + move) & (self.x + move <= self.upper)).all())

    def moved(self, move: Floats) -> Floats:
        return np.clip(self.x + move, self.lower, self.upper)

    def request(self, inputs: Floats) -> Request:
        return Request(self.element, inputs, near=self.hidden)

    def rises(self, moves: list[Floats]) -> Plan[list[Floats | None]]:
        """Return the outputs' change under each move, or None where the discipline fails."""
        outcomes = yield [self.request(self.moved(move)) for move in moves]
        return [None if each.outputs is None else each.outputs - self.outputs for each in outcomes]

    def sample(self, move: Floats) -> Plan[tuple[float, Floats] | None]:
        """Return the share of a move at which the discipline answers, and the outputs' change."""
        for share in SECOND_TRIES:
            [rise] = yield from self.rises([share * move])
            if rise is not None:
                return share, rise
        return None

    def either_side(self, lengths: Floats) -> Plan[Floats | None]:
        """Return the outputs' change under moves of about these lengths, in either sense."""
        move = self.inward(lengths)
        found = yield from self.sample(move)
        if found is None and self.fits(-move):
            found = yield from self.sample(-move)
        return None if found is None else found[1]
