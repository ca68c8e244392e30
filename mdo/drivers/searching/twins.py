"""Sampling the coarse twins, whose models are the trends of the fine codes' models."""

from collections import Counter
from collections.abc import Callable, Mapping

import numpy as np

from mdo.drivers.searching import settings
from mdo.drivers.searching.cube import Cube
from mdo.drivers.searching.nodes import Called, Kriged, Named
from mdo_subsystems.arrays import Floats
from mdo_subsystems.calls.budget import Budget


class TwinSampler:
    """It spends at most half of a twin's budget, and leaves the rest to the local method."""

    def __init__(self, twins: Mapping[Kriged, Called], cube: Cube, budget: Budget) -> None:
        """`twins` holds the twin of each model. That model is given its trend here."""
        self.budget, self.calls, self.trends = budget, Counter[int](), dict[Called, Kriged]()
        for node, twin in twins.items():
            self.trends[twin] = node.trend = Kriged(cube, node.inputs, node.outputs)
        self.spread = cube.rounded(cube.space.spread(settings.TWIN_SAMPLES, seed=0))

    def sample(self, points: Floats, inputs_at: Callable[[Floats], Named]) -> None:
        """Call the twins at these points, and at some more for each, which are spread evenly."""
        more, self.spread = np.split(self.spread, [settings.TWIN_SAMPLES_EACH * len(points)])
        values = inputs_at(np.vstack([points, more]))
        for twin, trend in self.trends.items():
            room = self.budget.limits.get(twin.index, np.inf) / 2 - self.calls[twin.index]
            count = int(min(len(points) + len(more), room))
            self.calls[twin.index] += count
            self.budget.spent[twin.index] += count
            for place in range(count):
                inputs = {name: each[place, None] for name, each in values.items()}
                trend.add(inputs, twin.predict(inputs, {}))
