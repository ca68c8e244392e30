"""Anderson's acceleration (Walker and Ni, 2011), which starts from what earlier analyses learned.

With all its pairs kept, it is GMRES on a linear loop. What they leave of a residual goes through
the pairs of earlier analyses, newest first. That is Broyden's second update of an inverse Jacobian
with many secants at once (Fang and Saad, 2009), so a new pair always overrules an old one.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mdo_subsystems.arrays import Floats

MEMORY = 60
DEPENDENT = 1e-3  # of a change: if known ones leave less, nonlinearity would rule the rest
CLEAR = 30  # times the errors of a residual: a smaller change is not worth handing on
MOST_NUMBERS = 1_000_000  # in the pairs that are handed on, since each point keeps its own


class Pair(NamedTuple):
    """A move of a sweep's start, and the change of the residual that it makes."""

    move: Floats
    change: Floats


class Mixer:
    """Proposes each sweep's start. Entries count as shares of `scale`."""

    def __init__(self, scale: Floats, earlier: Sequence[Pair] = (), mixing: float = 1.0) -> None:
        self.scale, self.earlier, self.mixing = scale, earlier, mixing
        self.last: tuple[Floats, Floats] | None = None
        self.pairs = list[Pair]()  # their changes are orthogonal

    def next(self, start: Floats, residual: Floats) -> Floats:
        if self.last is not None:
            self._learn(Pair(start - self.last[0], residual - self.last[1]))
        self.last = start, residual
        start, residual = self._less(Pair(start, residual), [*self.pairs, *self.earlier])
        return start + self.mixing * residual

    def lessons(self, errors: Floats) -> tuple[Pair, ...]:
        """Return the pairs for the next analysis, given the `errors` of a residual."""
        least = CLEAR * self._length(errors)
        clear = [each for each in self.pairs if self._length(each.change) > least]
        return (*clear, *self.earlier)[: min(MEMORY, MOST_NUMBERS // (2 * len(errors)))]

    def _learn(self, pair: Pair) -> None:
        rest = self._less(pair, self.pairs)
        # The loop is not linear, so a change that old ones nearly span outdates them.
        spanned = self._length(rest.change) <= DEPENDENT * self._length(pair.change)
        if spanned or len(self.pairs) >= MEMORY:
            self.pairs, rest = [], pair
        if self._length(rest.change) > 0:
            self.pairs.append(rest)

    def _less(self, pair: Pair, known: Sequence[Pair]) -> Pair:
        """Take out of a pair what each known one, in turn, explains of its change."""
        move, change = pair
        for each in known:
            scaled = each.change / self.scale
            share = scaled @ (change / self.scale) / (scaled @ scaled)
            move, change = move - share * each.move, change - share * each.change
        return Pair(move, change)

    def _length(self, vector: Floats) -> float:
        return float(np.linalg.norm(vector / self.scale))
