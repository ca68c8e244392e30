"""The geometry of a front: which points are dominated, and where the next ones belong."""

from collections.abc import Mapping
from itertools import combinations
from typing import NamedTuple

import numpy as np

from mdo.drivers.studies import settings
from mdo_subsystems.arrays import Floats


class Gap(NamedTuple):
    """Where to aim between two points, and which objective to lower."""

    first: int
    second: int
    lead: int
    start: float  # as a share of the way
    target: Floats


class Front:
    """Costs are objectives with the sign under which less is better. Points go by their numbers."""

    def __init__(self, objectives: int, tolerance: float) -> None:
        self.objectives, self.tolerance = objectives, tolerance
        self.members: dict[int, Floats] = {}
        self._tried: dict[tuple[int, int], int] = {}  # the attempts at each gap

    @property
    def ideal(self) -> Floats:
        least: Floats = np.min(list(self.members.values()), axis=0)
        return least

    @property
    def ranges(self) -> Floats:
        return self.ranges_of(list(self.members.values()))

    def would_take(self, costs: Floats) -> bool:
        """Tell whether a point is neither dominated nor known."""
        near = settings.HARDLY * self.ranges_of([costs, *self.members.values()])
        return not any(
            (each <= costs + self._errors(costs)).all() or (np.abs(each - costs) <= near).all()
            for each in self.members.values()
        )

    def add(self, number: int, costs: Floats) -> None:
        if self.would_take(costs):
            clear = costs - self._errors(costs)
            self.members = {n: each for n, each in self.members.items() if (each < clear).any()}
            self.members[number] = costs

    def gaps(self, points: int) -> list[Gap]:
        """Return the next round's aims, widest first, and count them as tried."""
        if len(self.members) < 2:
            return []
        places = {number: costs / self.ranges for number, costs in self.members.items()}
        lengths = {
            (a, b): float(np.linalg.norm(places[a] - places[b]))
            for a, b in self._neighbours(places)
            if self._tried.get((a, b), 0) < self._attempts(places[a] - places[b], points)
        }
        lacking = points - len(self.thinned(points))
        if lacking <= 0 or not lengths:
            return []
        # As d'Hondt shares out seats: the next point goes where the pieces would be longest.
        pieces = dict.fromkeys(lengths, 1)
        for _ in range(lacking):
            pieces[max(lengths, key=lambda pair: lengths[pair] / pieces[pair])] += 1
        gaps, widest = list[Gap](), max(lengths.values())
        divisible = (each for each in lengths if pieces[each] > 1)
        for pair in sorted(divisible, key=lambda p: -lengths[p]):
            share = pieces[pair] // 2 / pieces[pair] if self.objectives == 2 else 0.5
            gap = self._gap(*pair, share)
            # On a surface, the gaps of one round may cross.
            apart = (np.linalg.norm((gap.target - each.target) / self.ranges) for each in gaps)
            room = min([lengths[pair], *(2 * float(each) for each in apart)])
            if self.objectives == 2 or room >= settings.WIDE * widest:
                gaps.append(gap)
                self._tried[pair] = self._tried.get(pair, 0) + 1
        return gaps

    def thinned(self, points: int) -> list[int]:
        """Return at most so many, by the first objective. Of the nearest two, the later goes."""
        numbers = list(self.members)
        if len(numbers) > 1:
            places = np.array([self.members[number] for number in numbers]) / self.ranges
            distances = np.linalg.norm(places[:, None] - places, axis=-1)
            distances[np.tril_indices(len(numbers))] = np.inf
            least = settings.TWINS * self._spacing(points)
            kept = set(range(len(numbers)))
            while len(kept) > points or distances.min() < least:
                later = int(np.unravel_index(distances.argmin(), distances.shape)[1])
                kept.remove(later)
                distances[later], distances[:, later] = np.inf, np.inf
            numbers = [numbers[index] for index in kept]
        return sorted(numbers, key=lambda number: tuple(self.members[number]))

    def _attempts(self, change: Floats, points: int) -> int:
        """What is nearly level in an objective, and has yielded nothing once, is a break."""
        return 1 if np.sort(np.abs(change))[-2] < self._spacing(points) else settings.ATTEMPTS

    def _errors(self, costs: Floats) -> Floats:
        errors: Floats = settings.LEAD_MARGIN * self.tolerance * np.abs(costs)
        return errors

    def _spacing(self, points: int) -> float:
        """Return about how far apart the points of an even, unbroken front would be."""
        return float(points ** (-1 / (self.objectives - 1)))

    def ranges_of(self, costs: list[Floats]) -> Floats:
        """An objective that has not varied beyond its accuracy is the same everywhere."""
        floor = self.tolerance / settings.HARDLY * np.abs(costs).max(axis=0)
        ranges: Floats = np.maximum(np.ptp(costs, axis=0), np.where(floor > 0, floor, 1))
        return ranges

    def _neighbours(self, places: Mapping[int, Floats]) -> list[tuple[int, int]]:
        """Return the pairs with no other point in the ball between them (Gabriel's graph)."""
        points = np.array(list(places.values()))
        return [
            (a, b)
            for a, b in combinations(places, 2)
            if not (((points - places[a]) * (points - places[b])).sum(axis=1) < -1e-12).any()
        ]

    def _gap(self, first: int, second: int, share: float) -> Gap:
        """Limit what differs most and lower what trades against it; the last time, the reverse."""
        change = (self.members[second] - self.members[first]) / self.ranges
        limited, attempt = int(np.abs(change).argmax()), self._tried.get((first, second), 0)
        lead = int((change * np.sign(change[limited])).argmin())
        if attempt == settings.ATTEMPTS - 1:
            lead, limited = limited, lead
            share = 1 - settings.LAST_SHARE if change[limited] < 0 else settings.LAST_SHARE
        start = float(change[limited] < 0) if attempt else share  # the point within the limit
        return Gap(first, second, lead, start, self.members[first] + share * change * self.ranges)
