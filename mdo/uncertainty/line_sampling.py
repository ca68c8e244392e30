"""The probability of failure, by lines through each region (Koutsourelakis and others, 2004).

A line v + t a, with v normal to the region's direction a, fails from some t(v) on, and so with
probability Phi(-t(v)). The mean over v needs no linear limit. Each region counts only the u that
are nearer to its tangent plane than to any other's (Schueller and others, 2004).

This is quick, but it assumes that each line crosses the limit once, and that the regions hold all
failures. `Lines` therefore keeps what is needed to test those assumptions on other draws.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from mdo.uncertainty import settings
from mdo.uncertainty.estimates import Estimate
from mdo.uncertainty.inputs import normal_points
from mdo.uncertainty.limit_state import LimitState, Region, index_of, tail
from mdo_subsystems.arrays import TINY, Floats, Mask
from mdo_subsystems.calls.plans import Plan


class Lines(NamedTuple):
    """What the lines through one region have found."""

    estimate: Estimate
    is_accurate: bool  # if not, the lines differ too much for their scatter to be trusted
    bases: Floats  # the v
    roots: Floats  # the t(v)
    is_crossing: Mask  # not so where a line fails from the start of its region on, or never


def sampled(
    limit: LimitState, regions: Sequence[Region], region: Region, allowed: float, seed: int
) -> Plan[Lines]:
    """Double the lines until the error is small. They are spread a little wider than the inputs."""
    from scipy.special import ndtr  # slow to import

    basis, size = null_space(region.direction[None]).T, limit.size - 1
    deviation = 1 + settings.WIDENING / np.sqrt(size or 1)
    z = normal_points(size, settings.MOST_LINES, seed)
    weights = deviation**size * np.exp((1 - deviation**2) * (z**2).sum(axis=1) / 2)
    bases, roots, highest = deviation * z @ basis, np.empty(0), farthest(allowed)
    while True:
        new = bases[len(roots) : 2 * len(roots) or settings.FIRST_LINES]
        lowest = _cell_start(new, regions, region, highest)
        roots = np.append(roots, (yield from _roots(limit, new, region, lowest, highest)))
        own = weights[: len(roots)]
        found = _mean(own * ndtr(-roots), own - 1)
        is_accurate = found.suffices(allowed / np.sqrt(len(regions)))
        if is_accurate or len(roots) >= settings.MOST_LINES:
            error = max(found.error, settings.LEAST_ERROR * min(found[0], 1 - found[0]))
            found = found._replace(error=max(error, tail(highest)))
            bases = bases[: len(roots)]
            is_crossing = (_cell_start(bases, regions, region, highest) < roots) & (roots < highest)
            return Lines(found, is_accurate, bases, roots, is_crossing)


def farthest(allowed: float) -> float:
    """Return the t beyond which no line looks."""
    return index_of(allowed) + settings.FAR + 1


def misses_roots(limit: LimitState, region: Region, lines: Lines) -> Plan[bool]:
    """Tell whether the first lines do not go from safe to failing where the secants have ended.

    Those end too early on an output that is flat, and then rises. The roots are tried to either
    side, so far that it would change a probability by three times its least error.
    """
    rows = np.flatnonzero(lines.is_crossing)[: settings.TRIED_ROOTS]
    bases, roots = lines.bases[rows], lines.roots[rows]
    gaps = settings.BOUND_ERRORS * settings.LEAST_ERROR / np.maximum(np.abs(roots), 1)
    u = np.vstack([bases + t[:, None] * region.direction for t in (roots - gaps, roots + gaps)])
    is_safe = limit.scaled((yield from limit.margins(u))).min(axis=1) >= 0
    # A single line may end beside a corner of the limit, where it matters little.
    return bool(2 * (~is_safe[: len(rows)] | is_safe[len(rows) :]).sum() > len(rows))


def recovers(limit: LimitState, region: Region, lines: Lines, allowed: float) -> Plan[bool]:
    """Tell whether a line becomes safe again beyond its root, as it does behind a resonance.

    Each of the first lines is tried once, at a depth that leaves from half to a hundredth of its
    failures beyond.
    """
    from scipy.special import ndtr, ndtri  # slow to import

    bases, roots = lines.bases[: settings.FIRST_LINES], lines.roots[: settings.FIRST_LINES]
    depths = -ndtri(ndtr(-roots) * np.geomspace(0.5, settings.LEAST_ERROR, len(roots)))
    u = (bases + depths[:, None] * region.direction)[roots < farthest(allowed) - 1]
    return bool((limit.scaled((yield from limit.margins(u))).min(axis=1) >= 0).any())


def _cell_start(bases: Floats, regions: Sequence[Region], region: Region, highest: float) -> Floats:
    """Return the t from which a'u - index is greater for this region than for any other."""
    lowest = np.full(len(bases), settings.LOWEST_ROOT)
    for other in (each for each in regions if each is not region):
        own, theirs = np.clip([region.index, other.index], settings.LOWEST_ROOT, highest)
        apart = max(1 - float(other.direction @ region.direction), TINY)
        lowest = np.maximum(lowest, (bases @ other.direction - theirs + own) / apart)
    return lowest


def _roots(
    limit: LimitState, bases: Floats, region: Region, lowest: Floats, highest: float
) -> Plan[Floats]:
    """Find where each line begins to fail: by secants, and bisection if they leave a bracket."""
    t, count = np.maximum(min(region.index, highest), lowest), len(bases)
    safe, failed = np.full(count, -np.inf), np.full(count, np.inf)
    before, was = np.full(count, np.nan), np.full(count, np.nan)
    first_rate = region.slope / (limit.slopes[region.component] or np.inf)
    live = np.flatnonzero(lowest < highest)
    for step in range(settings.MOST_ROOT_STEPS):
        if not len(live):
            break
        here = t[live]
        margins = yield from limit.margins(bases[live] + here[:, None] * region.direction)
        g = limit.distances(margins).min(axis=1)
        safe[live[g >= 0]], failed[live[g < 0]] = here[g >= 0], here[g < 0]
        rate = (was[live] - g) / (here - before[live]) if step else first_rate
        secant = here + np.clip(g / rate, -settings.JUMP, settings.JUMP)
        is_usable = np.isfinite(rate) & (safe[live] <= secant) & (secant <= failed[live])
        middle = (safe[live] + failed[live]) / 2
        other = np.where(np.isfinite(middle), middle, here + np.where(g < 0, -1, 1) * settings.JUMP)
        t[live] = np.clip(np.where(is_usable, secant, other), lowest[live], highest)
        before[live], was[live] = here, g
        live = live[np.abs(t[live] - here) > settings.ROOT_TOLERANCE]
    return t


def _mean(terms: Floats, control: Floats) -> Estimate:
    """The control variate has mean 0. It leaves no error where all lines are alike."""
    centred = control - control.mean()
    adjusted = terms - control * (centred @ terms) / (centred @ centred + TINY)
    error = float(adjusted.std(ddof=2) / np.sqrt(len(terms)))
    return Estimate(float(adjusted.mean() if adjusted.mean() > 0 else terms.mean()), error)
