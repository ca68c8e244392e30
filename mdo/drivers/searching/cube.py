"""The design as a point of the unit cube, in which the search works."""

from collections.abc import Mapping
from math import prod

import numpy as np

from mdo.drivers.searching import settings
from mdo.drivers.space import Design, Space
from mdo_subsystems.arrays import TINY, Floats, Indices


class Cube:
    """Each option of a choice has an equal share of its axis."""

    def __init__(self, space: Space) -> None:
        self.space, self.count = space, space.index.size
        self.size, self.sizes = self.count + len(space.slots), np.array(space.sizes, int)
        lower, upper = space.lower, space.upper
        self.is_logarithmic = (lower > 0) & (upper >= settings.LOGARITHMIC_RANGE * lower)
        self.lower, self.width = self._axes(lower), self._axes(upper) - self._axes(lower)

    def of(self, design: Design) -> Floats:
        shares = (self._axes(np.array(design.x)) - self.lower) / (self.width + TINY)
        return np.append(shares, (np.array(design.places) + 0.5) / self.sizes)

    def design(self, point: Floats) -> Design:
        [x], [places] = self._split(point[None])
        return Design(tuple(x.tolist()), tuple(places.tolist()))

    def rounded(self, points: Floats) -> Floats:
        """Move each point to the middle of its options' shares. A fixed variable is at 0."""
        shares = points[:, : self.count] * (self.width > 0)
        return np.hstack([shares, (self._split(points)[1] + 0.5) / self.sizes])

    def named(self, points: Floats) -> dict[str, Floats]:
        """Return a row for each point by name: of a variable's values, or of a choice's places."""
        x, places = self._split(points)
        choices = self.space.spec.choices
        ends = np.cumsum([prod(each.shape) for each in choices.values()], dtype=int)
        found = {name: x[:, own] for name, own in self.space.index.slices.items()}
        return found | dict(zip(choices, np.split(1.0 * places, ends, axis=1), strict=False))

    def features(self, name: str, values: Mapping[str, Floats]) -> Floats:
        """Return the columns by which a model sees an input. Each named option has its own."""
        own, choice = values[name], self.space.spec.choices.get(name)
        if choice is not None and not choice.is_ordered:
            columns: Floats = 1.0 * (own[:, :, None] == np.arange(len(choice.options)))
            return columns.reshape(len(own), -1)
        if name in self.space.index.slices:
            is_logarithmic = self.is_logarithmic[self.space.index.slices[name]]
            return np.where(is_logarithmic, np.log(np.abs(own) + TINY), own)
        return own

    def _axes(self, x: Floats) -> Floats:
        return np.where(self.is_logarithmic, np.log(np.abs(x) + TINY), x)

    def _split(self, points: Floats) -> tuple[Floats, Indices]:
        axes = self.lower + points[:, : self.count] * self.width
        x = np.where(self.is_logarithmic, np.exp(axes * self.is_logarithmic), axes)
        return np.clip(x, *self.space.bounds), self.space.places_at(points)
