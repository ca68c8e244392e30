"""A global minimum of a quick function on the unit cube, by a (mu + lambda) evolution strategy.

The function takes a whole generation at once. A child differs from its parent in a random set of
coordinates, by a step whose size is drawn over several decades. So one run both moves single
variables into other wells, and converges within a well.
"""

from collections.abc import Callable

import numpy as np

from mdo_coordinators import settings
from mdo_subsystems.arrays import Floats


def evolve(
    function: Callable[[Floats], Floats], first: Floats, box: Floats, rng: np.random.Generator
) -> Floats:
    """Return the last parents, the best first.

    Args:
        first: The rows of the first generation.
        box: The lower and the upper corner of the part of the cube that is searched.
    """
    points, count = np.clip(first, *box), first.shape[1]
    values, shape = function(points), (settings.CHILDREN, count)
    for _ in range(settings.GENERATIONS + settings.GENERATIONS_PER_VARIABLE * count):
        best = np.argsort(values, kind="stable")[: settings.PARENTS]
        points, values = points[best], values[best]
        parents, one, other = points[(len(best) * rng.random((3, shape[0])) ** 2).astype(int)]
        sizes = settings.FINEST_MUTATION ** rng.random((shape[0], 1)) * (box[1] - box[0]) / 2
        steps = sizes * rng.normal(size=shape) + (one - other) * rng.random((shape[0], 1))
        draws = rng.random(shape)
        share = np.maximum(count ** -rng.random((shape[0], 1)), draws.min(axis=1, keepdims=True))
        children = np.clip(parents + steps * (draws <= share), *box)
        points, values = np.vstack([points, children]), np.append(values, function(children))
    last: Floats = points[np.argsort(values, kind="stable")[: settings.PARENTS]]
    return last
