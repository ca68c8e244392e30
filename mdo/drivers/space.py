"""The box of the design variables and the options of the choices, and points that fill them."""

from collections.abc import Mapping
from itertools import islice
from math import prod
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from mdo.drivers import settings
from mdo.names.values import Values
from mdo.spec.spec import Spec
from mdo_subsystems.arguments import require_count
from mdo_subsystems.arrays import Floats, Indices
from mdo_subsystems.errors import ProblemError

Places: TypeAlias = tuple[int, ...]  # among its options, for each entry of each choice


class Design(NamedTuple):
    x: tuple[float, ...]  # the continuous variables
    places: Places


class Space:
    """All designs of a problem.

    Attributes:
        lower, upper: The box. On a side without a bound, it ends some scales from the start.
        bounds: The true bounds, as two rows.
        slots: The choice of each of the `Places`.
    """

    def __init__(self, spec: Spec, starts: Mapping[str, Any]) -> None:
        self.spec = spec
        variables = {n: each for n, each in spec.variables.items() if n not in spec.auxiliaries}
        stated = Values.of({name: each.start for name, each in variables.items()})
        self.index, sides = stated.index, [np.empty((2, 0))]
        self.unbounded, self.start, bounds = [], dict[str, Floats](), list[Floats](sides)
        for name, each in variables.items():
            lower, upper = each.limits.fitted(name, stated.index.shapes[name])
            start = np.clip(np.ravel(starts.get(name, each.start)), lower, upper)
            scale = np.ravel(each.scale)
            size = np.where(start == 0, 1, np.abs(start))
            width = settings.OPEN_WIDTH * np.where(scale > 0, scale, size)
            given, guessed = np.array([lower, upper]), [start - width, start + width]
            sides.append(np.where(np.isfinite(given), given, guessed))
            bounds.append(given)
            self.start[name] = start.reshape(stated.index.shapes[name])
            self.unbounded += [name] * (not np.isfinite(given).all())
        (self.lower, self.upper), self.bounds = np.hstack(sides), np.hstack(bounds)
        self.slots = [each for each in spec.choices.values() for _ in range(prod(each.shape))]
        self.sizes = [len(each.options) for each in self.slots]

    def places(self, values: Any) -> Places:
        """`values` gives each choice by its name."""
        return tuple(
            at for name, each in self.spec.choices.items() for at in each.places(values[name])
        )

    def options(self, places: Places) -> dict[str, Any]:
        rest = iter(places)
        return {
            n: c.of_places(list(islice(rest, prod(c.shape)))) for n, c in self.spec.choices.items()
        }

    def design(self, values: Any) -> Design:
        """`values` gives each design variable by its name, as a result does."""
        x = Values.of({name: values[name] for name in self.index.shapes}).flat
        return Design(tuple(x.tolist()), self.places(values))

    def values(self, design: Design) -> dict[str, Any]:
        return {**Values(self.index, np.array(design.x, float)), **self.options(design.places)}

    def scales(self, x: Floats) -> Floats:
        """Return the width of the box, or less where that is far above a variable's own size."""
        size = np.maximum(np.abs(x), np.abs(Values.of(self.start).flat))
        widths = np.ptp(self.bounds, axis=0)
        found: Floats = np.minimum(widths, settings.OPEN_WIDTH * np.where(size > 0, size, np.inf))
        return np.where(np.isfinite(found), found, self.upper - self.lower)

    def in_box(self, shares: Floats) -> Design:
        """Return the design at a point of the unit cube."""
        x = self.lower + shares[: self.index.size] * (self.upper - self.lower)
        x, places = np.clip(x, self.lower, self.upper), self.places_at(shares)
        return Design(tuple(x.tolist()), tuple(places.tolist()))

    def places_at(self, shares: Floats) -> Indices:
        """Return the places of the options at points of the unit cube. Each has an equal share."""
        count = np.array(self.sizes, int)
        places: Indices = np.minimum(
            (shares[..., self.index.size :] * count).astype(int), count - 1
        )
        return places

    def distance(self, one: Floats, other: Floats) -> float:
        """Return the largest difference of two designs, as a share of the box."""
        widths = np.where(self.upper > self.lower, self.upper - self.lower, 1)
        return float((np.abs(one - other) / widths).max(initial=0))

    def points(self, count: int, seed: int) -> list[dict[str, Any]]:
        return [self.values(self.in_box(each)) for each in self.spread(count, seed)]

    def spread(self, count: int, seed: int) -> Floats:
        """Return the start of a scrambled Sobol sequence, so that more points only add to fewer."""
        from scipy.stats import qmc  # slow to import

        require_count("seed", seed, least=0)
        if not 0 < (size := self.index.size + len(self.slots)) <= settings.MOST_DIMENSIONS:
            raise ProblemError(
                f"the problem has {size:,} design variables to spread points over; "
                f"it needs from 1 to {settings.MOST_DIMENSIONS:,}, or else give the points yourself"
            )
        shares: Floats = qmc.Sobol(size, seed=seed).random_base2(max(count - 1, 0).bit_length())
        return shares[:count]
