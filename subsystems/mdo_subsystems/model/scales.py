"""The scale of each variable: the length over which the functions change appreciably.

Every step, probe and tolerance is a multiple of it. Points stay in the user's units.
"""

from dataclasses import dataclass, replace

import numpy as np

from mdo_subsystems.arrays import Floats, Indices, Mask
from mdo_subsystems.model import settings


@dataclass(frozen=True)
class Scales:
    typical: Floats  # as guessed
    least: Floats  # as stated or measured, or 0
    origin: Floats  # for a variable that is far from 0 against its scale; else 0
    stated: Floats  # by the user, or 0

    @classmethod
    def guessed(cls, start: Floats, lower: Floats, upper: Floats, stated: Floats) -> "Scales":
        """Take |start| as typical, or 1 for a start of 0, but never more than the range.

        A range that is further from 0 than it is wide gets an origin one width before it.
        """
        width = np.where(upper > lower, upper - lower, np.inf)
        typical = np.minimum(np.where(start == 0, 1.0, np.abs(start)), width)
        origin = np.clip(0.0, lower - width, upper + width)
        return cls(np.where(stated > 0, stated, typical), stated, origin, stated)

    def __getitem__(self, columns: Indices) -> "Scales":
        return Scales(*(each[columns] for each in vars(self).values()))

    def size(self, x: Floats) -> Floats:
        """Return the distance to 0 or to the origin, whichever is nearer."""
        values: Floats = np.minimum(np.abs(x), np.abs(x - self.origin))
        return values

    def at(self, x: Floats) -> Floats:
        """Return the scales at x. They follow a variable's size up, and part of the way down."""
        floor = np.minimum(self.typical, np.maximum(1.0, settings.LEAST_SCALE_SHARE * self.typical))
        values: Floats = np.maximum(np.maximum(self.size(x), floor), self.least)
        return values

    def fine(self, x: Floats) -> Floats:
        """Return scales that follow a variable down to 1: a large start may be far off."""
        size = np.maximum(self.size(x), np.minimum(self.typical, 1.0))
        values: Floats = np.maximum(size, self.least)
        return values

    def grown(self, x: Floats, lengths: Floats) -> "Scales":
        """Adopt the finite lengths that exceed the scales at x."""
        longer = np.isfinite(lengths) & (lengths > self.at(x))
        return replace(self, least=np.where(longer, lengths, self.least))

    def shrunk(self, x: Floats, lengths: Floats) -> "Scales":
        """Adopt the lengths that are below the scales at x, with x as the origin."""
        lengths = np.maximum(lengths, self.stated)
        shorter = lengths < self.at(x)
        pairs = (lengths, self.typical), (lengths, self.least), (x, self.origin)
        typical, least, origin = (np.where(shorter, new, old) for new, old in pairs)
        return Scales(typical, least, origin, self.stated)

    def replaced(self, variables: Mask, lengths: Floats) -> "Scales":
        """Forget what was guessed or measured of these variables, and take lengths as typical."""
        lengths = np.maximum(lengths, self.stated)
        pairs = (lengths, self.typical), (lengths, self.least)
        typical, least = (np.where(variables, new, old) for new, old in pairs)
        return replace(self, typical=typical, least=least)
