"""Points that fill the box of the design variables, and the options of the choices."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mdo.drivers.studies import settings
from mdo.names.values import Values
from mdo.spec.spec import Spec
from mdo_subsystems.arguments import require_count
from mdo_subsystems.arrays import Floats
from mdo_subsystems.errors import ProblemError


class Space:
    def __init__(self, spec: Spec, starts: Mapping[str, Any]) -> None:
        self.spec = spec
        variables = {n: each for n, each in spec.variables.items() if n not in spec.auxiliaries}
        stated = Values.of({name: each.start for name, each in variables.items()})
        self.index, sides = stated.index, [np.empty((2, 0))]
        self.unbounded = []
        for name, each in variables.items():
            lower, upper = each.limits.fitted(name, stated.index.shapes[name])
            start = np.clip(np.ravel(starts.get(name, each.start)), lower, upper)
            scale = np.ravel(each.scale)
            size = np.where(start == 0, 1, np.abs(start))
            width = settings.OPEN_WIDTH * np.where(scale > 0, scale, size)
            given, guessed = np.array([lower, upper]), [start - width, start + width]
            sides.append(np.where(np.isfinite(given), given, guessed))
            self.unbounded += [name] * (not np.isfinite(given).all())
        self.lower, self.upper = np.hstack(sides)

    def distance(self, one: Floats, other: Floats) -> float:
        """Return the largest difference of two designs, as a share of the box."""
        widths = np.where(self.upper > self.lower, self.upper - self.lower, 1)
        return float((np.abs(one - other) / widths).max(initial=0))

    def points(self, count: int, seed: int) -> list[dict[str, Any]]:
        """Return the start of a scrambled Sobol sequence, so that more points only add to fewer."""
        from scipy.stats import qmc  # slow to import

        require_count("seed", seed, least=0)
        choices, size = self.spec.choices, self.index.size
        if not 0 < size + len(choices) <= settings.MOST_DIMENSIONS:
            raise ProblemError(
                f"the problem has {size + len(choices):,} design variables to spread points over; "
                f"it needs from 1 to {settings.MOST_DIMENSIONS:,}, or else give the points yourself"
            )
        sequence = qmc.Sobol(size + len(choices), seed=seed)
        points = []
        for shares in sequence.random_base2(max(count - 1, 0).bit_length())[:count]:
            design = Values(self.index, self.lower + shares[:size] * (self.upper - self.lower))
            chosen = zip(choices.values(), shares[size:], strict=True)
            options = {c.name: c.options[int(s * len(c.options))] for c, s in chosen}
            points.append({**design, **options})
        return points
