"""The inverse first-order reliability method: the least margin on a sphere |u| = r.

Each step is that of the advanced mean value method, u = -r grad g / |grad g| (Wu, Millwater and
Cruse, 1990). A line search along the sphere keeps it from cycling where the limit is convex.
"""

import numpy as np

from mdo.uncertainty import settings
from mdo.uncertainty.limit_state import LimitState, Region
from mdo_subsystems.arrays import Floats, uneven
from mdo_subsystems.calls.plans import Plan


def unit(vector: Floats) -> Floats:
    """Any direction serves for the vector 0."""
    vector = vector if vector.any() else uneven(len(vector))
    return vector / np.linalg.norm(vector)


def search(limit: LimitState, region: Region) -> Plan[None]:
    """Move a region to its design point, and estimate its index as r + g / |grad g|."""
    region.radius = max(region.target, settings.LEAST_RADIUS)
    limit.foresee_gradient(u := region.radius * region.direction)
    [margins] = yield from limit.margins(u[None])
    if np.isnan(margins).any():
        share, _ = yield from limit.edge(u)
        region.radius = max(share * region.radius - 2 * settings.STEP, 0.0)
        [margins] = yield from limit.margins(region.radius * region.direction[None])
    for _ in range(settings.MOST_SEARCH_STEPS):
        gradients = yield from limit.gradients(region.radius * region.direction, margins)
        slopes = limit.norms(gradients)
        distances, own = limit.distances(margins, slopes), region.component
        # Of neighbouring entries, as in a field, the most critical one leads.
        is_alike = gradients[:, own] @ gradients > settings.ALIGNED * slopes[own] * slopes
        is_alike &= (limit.sides == limit.sides[own]) & (slopes * slopes[own] > 0)
        if is_alike.any():
            region.component = own = int(np.argmin(np.where(is_alike, distances, np.inf)))
        region.slope, region.index = float(slopes[own]), region.radius + float(distances[own])
        if not region.slope or distances[own] > settings.FAR:
            return
        stepped = yield from _step(limit, region, unit(-gradients[:, own]), margins[own])
        if stepped is None:
            return
        region.direction, margins = stepped
        region.index = region.radius + margins[own] / region.slope


def _step(
    limit: LimitState, region: Region, steepest: Floats, margin: float
) -> Plan[tuple[Floats, Floats] | None]:
    """Return a direction that gains half of what the gradient promises, and its margins."""
    for length in settings.STEP_LENGTHS:
        trial = unit(region.direction + length * (steepest - region.direction))
        if (promise := region.radius * steepest @ (trial - region.direction)) < settings.LEAST_GAIN:
            break
        limit.foresee_gradient(region.radius * trial)
        [margins] = yield from limit.margins(region.radius * trial[None])
        if margin - margins[region.component] > region.slope * promise / 2:
            return trial, margins
    return None
