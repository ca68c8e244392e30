"""The probability of failure, by lines through each region (Koutsourelakis and others, 2004).

A line v + t a, with v normal to the region's direction a, fails from some t(v) on, and so with
probability Phi(-t(v)). The mean over v needs no linear limit. Each region counts only the u that
are nearer to its tangent plane than to any other's (Schueller and others, 2004).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from mdo.uncertainty import settings
from mdo.uncertainty.inputs import normal_points
from mdo.uncertainty.limit_state import LimitState, Region, index_of, tail
from mdo_subsystems.arrays import TINY, Floats
from mdo_subsystems.calls.plans import Plan


class Estimate(NamedTuple):
    probability: float
    error: float  # the standard error

    def suffices(self, allowed: float) -> bool:
        """Few lines of a skewed distribution underestimate it, and their own error too."""
        is_small = self.error <= settings.RELATIVE_ERROR * max(self.probability, allowed)
        is_known = self.error <= settings.LARGEST_ERROR * max(
            self.probability, settings.NEGLIGIBLE * allowed
        )
        return is_small and is_known

    @classmethod
    def sum(cls, parts: Sequence["Estimate"]) -> "Estimate":
        probabilities, errors = np.array(parts).T
        return cls(min(float(probabilities.sum()), 1.0), float(np.linalg.norm(errors)))


def sampled(
    limit: LimitState, regions: Sequence[Region], region: Region, allowed: float, seed: int
) -> Plan[Estimate]:
    """Double the lines until the error is small, drawing each batch where the last ones failed.

    All batches count as draws from their mixture (Cornuet and others, 2012).
    """
    from scipy.special import ndtr  # slow to import

    basis, size = null_space(region.direction[None]).T, limit.size - 1
    points = normal_points(size, settings.MOST_LINES, seed)
    centre: Floats = np.zeros(size)
    root: Floats = np.eye(size) * (1 + settings.WIDENING / np.sqrt(size or 1))
    batches, v, failing = list[tuple[int, Floats, Floats]](), np.empty((0, size)), np.empty(0)
    highest = index_of(allowed) + settings.FAR + 1
    while True:
        count = len(v) or settings.FIRST_LINES
        batches.append((count, centre, root))
        new = centre + points[len(v) : len(v) + count] @ root
        lowest = _cell_start(new @ basis, regions, region, highest)
        roots = yield from _roots(
            limit, new @ basis, np.tile(region.direction, (count, 1)), region, lowest, highest
        )
        v, failing = np.vstack([v, new]), np.append(failing, ndtr(-roots))
        weights = _weights(v, batches)
        found = _mean(weights * failing, weights - 1)
        if found.suffices(allowed / np.sqrt(len(regions))) or len(v) >= settings.MOST_LINES:
            return found._replace(error=max(found.error, tail(highest)))  # no line looks further
        centre, root = _adapted(v, weights, failing)


def around(limit: LimitState, region: Region, allowed: float, seed: int) -> Plan[Estimate]:
    """Directional sampling, for a limit that surrounds the medians (Bjerager, 1988).

    A ray that fails from r on does so with the probability that chi-square exceeds r^2.
    """
    from scipy.special import chdtrc, chdtri  # slow to import

    rays = normal_points(limit.size, settings.RAYS, seed, 3)
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    highest = np.sqrt(chdtri(limit.size, settings.LEAST_SHARE * allowed))
    roots = yield from _roots(limit, 0 * rays, rays, region, np.zeros(len(rays)), highest)
    failing = chdtrc(limit.size, roots**2)
    return Estimate(float(failing.mean()), float(failing.std(ddof=1) / np.sqrt(len(rays))))


def _cell_start(bases: Floats, regions: Sequence[Region], region: Region, highest: float) -> Floats:
    """Return the t from which a'u - index is greater for this region than for any other."""
    lowest = np.full(len(bases), settings.LOWEST_ROOT)
    for other in (each for each in regions if each is not region):
        own, theirs = np.clip([region.index, other.index], settings.LOWEST_ROOT, highest)
        apart = max(1 - float(other.direction @ region.direction), TINY)
        lowest = np.maximum(lowest, (bases @ other.direction - theirs + own) / apart)
    return lowest


def _roots(
    limit: LimitState,
    bases: Floats,
    directions: Floats,
    region: Region,
    lowest: Floats,
    highest: float,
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
        margins = yield from limit.margins(bases[live] + here[:, None] * directions[live])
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


def _weights(v: Floats, batches: Sequence[tuple[int, Floats, Floats]]) -> Floats:
    """Return the standard normal density over that of the batches' mixture."""
    ratio = np.zeros(len(v))
    for count, centre, root in batches:
        z = (v - centre) @ np.linalg.inv(root)
        exponent = ((v**2).sum(axis=1) - (z**2).sum(axis=1)) / 2 - np.linalg.slogdet(root)[1]
        ratio += count / len(v) * np.exp(exponent)
    return 1 / ratio


def _mean(terms: Floats, control: Floats) -> Estimate:
    """The control variate has mean 0. It leaves no error where all lines are alike."""
    centred = control - control.mean()
    adjusted = terms - control * (centred @ terms) / (centred @ centred + TINY)
    error = float(adjusted.std(ddof=2) / np.sqrt(len(terms)))
    return Estimate(float(adjusted.mean() if adjusted.mean() > 0 else terms.mean()), error)


def _adapted(v: Floats, weights: Floats, failing: Floats) -> tuple[Floats, Floats]:
    """Return the centre and the root of the covariance of the v that fail, never narrower than 1.

    Taking off the same moments of all v removes most of the noise of few lines. The rest is
    shrunk toward equal variances, as far as there are fewer effective lines than covariances.
    """
    shares = weights * failing / (weights @ failing) - weights / weights.sum()
    effective = 1 / ((shares + weights / weights.sum()) ** 2).sum()
    belief = effective / (effective + (v.shape[1] - 1) ** 2 / 4)
    centre = belief * shares @ v
    values, vectors = np.linalg.eigh((v.T * shares) @ v - np.outer(centre, centre))
    values = belief * values + (1 - belief) * values.mean()
    return centre, vectors * np.sqrt(np.clip(1 + values, 1, settings.WIDEST**2)) @ vectors.T
