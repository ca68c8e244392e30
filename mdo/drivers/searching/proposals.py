"""Choosing the next points of the search, and telling its basins apart.

A point minimizes a merit function of models that are optimistic: each output is moved by some of
its standard deviations, to the side that helps. For one output that is the lower confidence bound
(Cox and John, 1992). The optimism changes from point to point, so some explore and some refine.
"""

from collections.abc import Mapping
from itertools import cycle

import numpy as np

from mdo.drivers.searching import settings
from mdo.drivers.searching.cube import Cube
from mdo.drivers.searching.models import SystemModel
from mdo.drivers.searching.nodes import Kriged
from mdo_coordinators.evolution import evolve
from mdo_subsystems.arrays import TINY, Floats


class Proposals:
    def __init__(self, model: SystemModel, cube: Cube, rng: np.random.Generator) -> None:
        self.model, self.cube, self.rng = model, cube, rng
        self.points, self.has_failed = np.empty((0, cube.size)), list[bool]()
        self.failures = Kriged(cube, [*cube.space.index.shapes, *cube.space.spec.choices], [""])
        self._optimism = cycle(settings.OPTIMISM)
        self._parents: Floats = self.points
        self._sizes, self._merits = np.ones(1), np.empty(0)

    def enter(self, point: Floats, has_failed: bool) -> None:
        """Note a point that has been sampled."""
        self.points = np.vstack([self.points, point])
        self.has_failed.append(has_failed)
        self.failures.add(self.cube.named(point[None]), {"": np.array([float(has_failed)])})

    def next_points(self, count: int, is_last: bool) -> Floats:
        """Return so many new points. The first of the last ones is the models' own optimum."""
        self._rate()
        chosen = self.points[:0]
        for place in range(count):
            optimism = 0.0 if is_last and not place else next(self._optimism)
            known = np.vstack([self.points, chosen])
            point = None if optimism is None else self._best(optimism, known)
            point = self._in_another_basin(known) if point is None else point
            chosen = np.vstack(
                [chosen, self.rng.random(self.cube.size) if point is None else point]
            )
        return self.cube.rounded(chosen)

    def leaders(self) -> Floats:
        """Return the best sample of each basin, the best first.

        Two samples are in different basins if the models have a hill between them (Ursem, 1999).
        """
        self._rate()
        left, found = np.argsort(self._merits, kind="stable")[: settings.MOST_LEADERS], list[int]()
        left = left[np.isfinite(self._merits[left])]
        shares = np.linspace(0, 1, settings.HILL_POINTS + 2)[1:-1, None, None]
        while len(left) and len(found) < settings.MOST_BASINS:
            found.append(left[0])
            if len(left := left[1:]):
                ways = self.points[left] + shares * (self.points[found[-1]] - self.points[left])
                heights = self._merit(ways.reshape(-1, self.cube.size), {}).reshape(len(shares), -1)
                left = left[heights.max(axis=0) > self._merits[left]]
        return self.points[found]

    def _rate(self) -> None:
        """Find the spread of the objective and of each limit, and the merit of every sample."""
        if len(self._merits) < len(self.points):
            vectors = np.nan_to_num(self.model.predict(self.points, {}))
            spreads = np.ptp(np.quantile(vectors, [0.25, 0.75], axis=0), axis=0)
            self._sizes = np.where(spreads > 0, spreads, np.abs(vectors).max(axis=0) + TINY)
            self._merits = np.where(self.has_failed, np.inf, self._merit(self.points, {}))

    def _merit(self, points: Floats, deviations: Mapping[str, Floats]) -> Floats:
        """A point at which a failure is more likely than not counts as violating a limit."""
        scaled = self.model.predict(points, deviations) / self._sizes
        violation = np.maximum(scaled[:, 1:], 0).sum(axis=1)
        if any(self.has_failed):
            likelihood = self.failures.predict(self.cube.named(points), {})[""][:, 0]
            violation += np.maximum(2 * likelihood - 1, 0) * (1 + np.abs(scaled[:, 0]))
        merits: Floats = scaled[:, 0] + settings.SEARCH_PENALTY * violation
        return np.nan_to_num(merits, nan=np.inf)

    def _hopes(self, optimism: float) -> dict[str, Floats]:
        """Return the deviations of every output. Those that the goals read directly are lowered.

        The side that helps is found by trying it, a little away from the best sample.
        """
        best = self.points[self._merits.argmin()]
        near = np.clip(best + settings.BASIN_RADIUS * self.rng.uniform(-1, 1, (1, len(best))), 0, 1)
        level, hopes = self.model.predict(near, {})[0] / self._sizes, {}
        for name, fit in (each for node in self.model.kriged for each in node.fits.items()):
            count = fit.seen.shape[1]
            changes = self.model.predict(near, {name: np.ones(count)})[0] / self._sizes - level
            side = -np.sign(np.nan_to_num(changes[0] or changes.sum()))
            share = 1 if changes[0] else settings.LIMIT_OPTIMISM
            hopes[name] = np.full(count, side * share * optimism)
        return hopes

    def _best(self, optimism: float, known: Floats, centre: Floats | None = None) -> Floats | None:
        """Return the best point, in the whole cube or near a `centre`, unless it is known."""
        size, hopes = self.cube.size, self._hopes(optimism)
        box = np.array([np.zeros(size), np.ones(size)])
        if centre is not None:
            box = np.clip(centre + settings.BASIN_RADIUS * np.array([[-1], [1]]), 0, 1)
        best = self.points[np.argsort(self._merits, kind="stable")[: settings.MOST_BASINS]]
        first = np.vstack(
            [self.rng.uniform(box[0], box[1], (settings.RANDOM_POINTS, size)), best, self._parents]
        )
        found = evolve(lambda points: self._merit(points, hopes), first, box, self.rng)
        self._parents = found if centre is None else self._parents
        [point] = self.cube.rounded(found[:1])
        is_new = np.linalg.norm(known - point, axis=1).min() > settings.SAME_POINT * np.sqrt(size)
        return point if is_new else None

    def _in_another_basin(self, known: Floats) -> Floats | None:
        others = self.leaders()[1:]
        if len(others):
            centre = others[int(len(others) * self.rng.random() ** 2)]
            if (point := self._best(settings.BASIN_OPTIMISM, known, centre)) is not None:
                return point
        return self._best(2 * max(filter(None, settings.OPTIMISM)), known)
