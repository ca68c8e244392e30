"""Derivatives along a line, at a step length that two lengths and both sides agree on.

A function is sampled at -h, -h/2, h/2 and h. Its odd part gives the slope and its even part the
curvature, once for each length. Where the function is smooth over h, the two agree. They do not if
h is too long, or spans a kink or a stair, or is so short that noise swamps the changes. So h goes
down a ladder, and if need be up, until they do (Gill, Murray, Saunders and Wright, 1983).
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from mdo_subsystems.arrays import TINY, Floats, largest
from mdo_subsystems.calls.plans import Plan, attempt, together
from mdo_subsystems.derivatives import settings

# From a position on the line to the changes of some functions, each in a unit that suits it
Along: TypeAlias = Callable[[float], Plan[Floats]]


class LineSamples(NamedTuple):
    """Central differences along a line: in each table, one row for the length h and one for h/2.

    Both are scaled to h, so that they are f' h and f'' h^2 for a parabola.
    """

    length: float
    slopes: Floats
    curvatures: Floats
    noise: Floats  # of each change

    @property
    def signal(self) -> float:
        return max(largest(self.slopes[0]), largest(self.curvatures[0]) / 2)

    @property
    def gaps(self) -> Floats:
        """For each function, how far the two lengths disagree. A kink's is half its jump."""
        values: Floats = np.ptp(self.slopes, axis=0) + np.ptp(self.curvatures, axis=0) / 2
        return values

    @property
    def slope_errors(self) -> Floats:
        """Bound the error of each slope at the length h.

        Its truncation error is 4/3 of the gap between the two lengths (Richardson), and a kink
        shows in the curvatures.
        """
        values: Floats = 4 / 3 * self.gaps + self.noise * bool(self.signal)
        return values

    @property
    def doubt(self) -> float:
        """The share of the signal that may be error."""
        return largest(self.gaps + self.noise) / (self.signal + TINY)

    @property
    def is_good(self) -> bool:
        """Whether no other length is worth its calls."""
        is_loud = largest(self.noise) <= settings.FAINT_SHARE * self.signal
        return self.doubt <= settings.SURE_SHARE and (is_loud or not self.is_lost_in_noise)

    @property
    def is_lost_in_noise(self) -> bool:
        return largest(self.gaps) <= settings.CLEAR * largest(self.noise)


def sampled(function: Along, length: float, noise: Floats) -> Plan[LineSamples | None]:
    """Sample at -h, -h/2, h/2 and h, for this length h. Return None if a call fails."""
    ends = yield from together(attempt(function(t * length)) for t in (1, -1, 0.5, -0.5))
    if any(each is None for each in ends):
        return None
    far, back, near, behind = np.array(ends)
    slopes, curvatures = [(far - back) / 2, near - behind], [far + back, 4 * (near + behind)]
    return LineSamples(length, np.array(slopes), np.array(curvatures), noise)


def best_samples(
    function: Along, first: float, longest: float, noise: Floats
) -> Plan[LineSamples | None]:
    """Search for the length at which the two estimates agree best, and return its samples.

    Those of a function that is constant nearby are 0.
    """
    tried: dict[float, LineSamples | None] = {}

    def at(length: float) -> Plan[LineSamples | None]:
        if length not in tried:
            tried[length] = yield from sampled(function, length, noise)
        return tried[length]

    length = first = min(first, longest)
    for _ in range(settings.MOST_RUNGS):
        if (found := (yield from at(length))) and found.is_good:
            return found
        if found and found.is_lost_in_noise:
            break
        length /= settings.RUNG
    # Noise, and the stairs of a rounded input, count for less over a longer step.
    last = yield from at(length := first)
    for _ in range(settings.MOST_RUNGS):
        if last is None or last.is_good or length >= longest:
            break
        length = min(length * settings.RUNG ** (1 + (last.signal <= largest(noise))), longest)
        before, last = last, (yield from at(length))
        if last and not last.is_lost_in_noise and before.doubt < min(last.doubt, 1):
            break
    # A step so short that it is lost in rounding shows nothing.
    found_all = [each for each in tried.values() if each and (each.signal or each.length >= first)]
    best = min(found_all, key=lambda each: each.doubt, default=None)
    level = [each for each in found_all if not each.signal]
    is_unclear = best is not None and best.doubt > settings.UNCLEAR_SHARE
    return level[0] if level and is_unclear else best
