"""The search for failures that the design points, and the lines through them, do not explain."""

from collections.abc import Sequence

import numpy as np

from mdo.uncertainty import settings
from mdo.uncertainty.design_points import search, unit
from mdo.uncertainty.inputs import normal_points
from mdo.uncertainty.limit_state import LimitState, Region
from mdo.uncertainty.line_sampling import Lines
from mdo.uncertainty.mixtures import Mixture
from mdo.uncertainty.subsets import Draws, subset_run
from mdo_subsystems.arrays import Floats
from mdo_subsystems.calls.plans import Plan, together


def wide_draws(limit: LimitState, target: float, seed: int, on_sphere: int) -> Plan[Draws]:
    """Draw so widely that any half-space at the reliability index `target` gets many draws.

    With few inputs, `on_sphere` more go on a sphere just beyond the target, where even a narrow
    region must show if it matters. They have no weight, and only begin searches.
    """
    deviation = max(target / settings.WIDE_INDEX, 1)
    u = deviation * normal_points(limit.size, settings.WIDE_DRAWS, seed, 1)
    weights = Mixture.round(limit.size, deviation).weights(u) / len(u)
    around = _directions(limit.size, on_sphere * (1 < limit.size <= settings.FEW_INPUTS), seed)
    u = np.vstack([np.clip(u, -target - 1, target + 1), (target + settings.SHELL) * around])
    return Draws.at(limit, u, np.append(weights, np.zeros(len(around))))


def _directions(size: int, count: int, seed: int) -> Floats:
    """Return unit vectors that are spread evenly: each is the furthest from those before it."""
    offered = normal_points(size, settings.OFFERED_DIRECTIONS, seed, 5)
    offered /= np.linalg.norm(offered, axis=1, keepdims=True)
    chosen, nearness = list[int](), np.full(len(offered), -1.0)
    for _ in range(count):
        chosen.append(int(nearness.argmin()))
        nearness = np.maximum(nearness, offered @ offered[chosen[-1]])
    return offered[chosen]


def scouting_draws(limit: LimitState, depth: float, seed: int) -> Plan[Draws]:
    """Make plain draws, and a small run of subset simulation from those nearest to failing.

    It follows the output itself, and so finds a peak that no slope at the medians points to.
    It ends once it has reached failure, or else the probability `depth`.
    """
    first = normal_points(limit.size, settings.PLAIN_DRAWS, seed, 3)
    rng = np.random.default_rng([seed, 4])
    return subset_run(limit, first, settings.SCOUTING_CHAINS, (1.0, depth), rng)


def other_failures(
    limit: LimitState, regions: Sequence[Region], draws: Draws, seed: int
) -> Plan[list[Floats]]:
    """Return some likely failures, from the draws that fail furthest outside the known regions."""
    beyond = _beyond(draws.u, regions).max(axis=1)
    is_seed = np.isfinite(draws.margins) & (draws.margins < 0) & (beyond < 0)
    seeds: list[Floats] = []
    for u in draws.u[is_seed][np.argsort(beyond[is_seed], kind="stable")]:
        if all(unit(u) @ unit(each) < settings.ALIGNED for each in seeds):
            seeds.append(u)
    return together(_descended(limit, u, seed) for u in seeds[: settings.MOST_SEEDS])


def _descended(limit: LimitState, u: Floats, seed: int) -> Plan[Floats]:
    """Follow a region from a failing u toward the medians, by draws on ever smaller spheres.

    On a narrow ridge the gradient points across it, and so tells nothing of how far it goes on.
    Among many inputs, draws around u would not be even enough to stay on one.
    """
    around = settings.SHELL / 2 * normal_points(limit.size, settings.NEAR_DRAWS, seed, 6)
    while 1 < limit.size <= settings.FEW_INPUTS and np.linalg.norm(u) > settings.SHELL:
        near = u + around
        near *= (np.linalg.norm(u) - settings.SHELL) / np.linalg.norm(near, axis=1, keepdims=True)
        margins = limit.scaled((yield from limit.margins(near))).min(axis=1)
        margins[~np.isfinite(margins)] = 0
        if margins.min() >= 0:
            break
        u = near[margins.argmin()]
    return u


def remembered(known: Floats, failing: Floats) -> Floats:
    """Add the likeliest of some failing draws to the known ones, if they lie apart from each other.

    Among many inputs that is of no use: a density around one draw has no weight.
    """
    new: list[Floats] = []
    for u in failing[np.argsort((failing**2).sum(axis=1), kind="stable")]:
        if len(new) == settings.NEW_FAILURES or len(u) > settings.FEW_INPUTS:
            break
        if all(np.linalg.norm(u - each) > 1 for each in new):
            new.append(u)
    return np.vstack([known, *new])[-settings.MOST_KEPT * settings.NEW_FAILURES :]


def unexplained(
    draws: Draws, regions: Sequence[Region], lines: Sequence[Lines], level: float
) -> float:
    """Return the probability of the draws that fail well before any line of their region does.

    A margin below `level` counts as failing. The lines reach that so much sooner.
    """
    earliest = np.array([each.roots.min() for each in lines]) - settings.EARLY - level
    along = draws.u @ np.array([each.direction for each in regions]).T
    return draws.only((along < earliest).all(axis=1)).below(level)


def _beyond(u: Floats, regions: Sequence[Region]) -> Floats:
    """Return how far each u lies beyond each region's tangent plane."""
    return np.column_stack([u @ each.direction - each.index for each in regions])


def region_of(limit: LimitState, u: Floats, target: float) -> Plan[Region]:
    """Search for the design point of the region in which u fails.

    With few inputs the search begins at u itself, and so stays within a narrow region.
    Among many, u points almost anywhere, and the search begins on its tangent plane.
    """
    [margins] = yield from limit.margins(u[None])
    own = int(limit.scaled(margins).argmin())
    if limit.size <= settings.FEW_INPUTS:
        region = Region(own, unit(u), float(np.linalg.norm(u)))
    else:
        gradient = (yield from limit.gradients(u, margins))[:, own]
        slope = np.linalg.norm(gradient)
        direction = unit(-gradient if slope else u)
        index = direction @ u + margins[own] / slope if slope else target
        region = Region(own, direction, float(np.clip(index, target, target + settings.FAR)))
    yield from search(limit, region)
    region.target = target
    return region
