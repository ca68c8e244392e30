"""Slopes that differences miss, because an input is rounded or goes through a table.

A long step is compared with what the differences predict. Where it disagrees, bisection tells a
staircase, whose spacing is the input's resolution, from a mere bend or kink.
"""

from typing import NamedTuple

import numpy as np

from mdo_subsystems.arrays import Floats, Indices, Mask, Sparse, uneven
from mdo_subsystems.evaluation.differences import slope_weights, step_lengths
from mdo_subsystems.evaluation.local_function import ROUNDING, LocalFunction
from mdo_subsystems.evaluation.plans import Plan, together

# In magnitudes. Over the near step a parabola fits; the far one crosses the coarsest table.
NEAR, FAR = 0.03, 0.4
# Over the near step, third derivatives explain these shares of the bend and of the rise.
BEND_SHARE, RISE_SHARE = 0.1, 0.003
# A parabola has a quarter of its rise in the nearer half, and a staircase about half.
NEARER_SHARE = 0.2
# A rise is a jump once it has kept this share of itself through this many halvings.
KEPT_SHARE, KEPT_HALVINGS = 0.6, 4
MOST_HALVINGS = 30


class Claim(NamedTuple):
    """What the differences say of a site, and which of its outputs matter."""

    local: LocalFunction
    jacobian: Sparse
    jacobian_error: Sparse
    rows: Mask

    @property
    def floor(self) -> Floats:
        """The change of each output that noise and rounding can make."""
        local, rounding = self.local, self.local.element.accuracy.rounding
        noise = local.noise if rounding is None else local.noise + rounding
        terms = np.abs(local.outputs) + abs(self.jacobian) @ np.abs(local.x)
        floor: Floats = np.where(self.rows, 2 * noise + ROUNDING * terms, np.inf)
        return floor


class Finding(NamedTuple):
    resolution: Floats
    untried: Mask  # inputs whose zero slope no long step could test, because all of them failed
    surprised: bool  # a step of some input did not go as predicted, for whatever reason


def examine(claim: Claim, zeros: list[tuple[Mask, Mask]], screen: bool) -> Plan[Finding]:
    """Test each group of (outputs, inputs) with zero slopes and, if `screen`, all other slopes."""
    local = claim.local
    movable = (local.upper > local.lower) & (local.resolution == 0)
    tests = [_earn_zeros(claim._replace(rows=rows), inputs & movable) for rows, inputs in zeros]
    if screen:
        tests.append(_screen(claim, movable))
    suspects = np.any([np.zeros(len(local.x), bool), *(yield from together(tests))], axis=0)
    columns = np.flatnonzero(suspects)
    found = yield from together(_resolution(claim, column) for column in columns)
    spacings = np.array([np.nan if each is None else each[0] for each in found])
    resolution, untried = local.resolution.copy(), np.zeros(len(local.x), bool)
    resolution[columns], untried[columns] = np.nan_to_num(spacings), np.isnan(spacings)
    untried &= abs(claim.jacobian).sum(axis=0) == 0
    return Finding(resolution, untried, any(each and each[1] for each in found))


def zero_groups(unseen: Mask, rows: Mask) -> list[tuple[Mask, Mask]]:
    """Group the entries that have never been seen to move, by rows or by columns."""
    unseen = unseen & rows[:, None]
    patterns, number = np.unique(unseen, axis=0, return_inverse=True)
    by_rows = [(number.ravel() == i, inputs) for i, inputs in enumerate(patterns) if inputs.any()]
    columns: Indices = np.flatnonzero(unseen.any(axis=0))
    if len(by_rows) <= len(columns):
        return by_rows
    return [(unseen[:, column], np.arange(unseen.shape[1]) == column) for column in columns]


def _move(local: LocalFunction, length: float, inputs: Mask) -> Floats:
    return local.inward(length * uneven(len(local.x)) * local.scale * inputs)


def _earn_zeros(claim: Claim, inputs: Mask) -> Plan[Mask]:
    """Return these inputs as suspects, unless a far step of them all leaves the outputs alone."""
    if not inputs.any():
        return inputs
    found = yield from claim.local.sample(_move(claim.local, FAR, inputs))
    return inputs & (found is None or bool((np.abs(found[1]) > claim.floor).any()))


def _screen(claim: Claim, inputs: Mask) -> Plan[Mask]:
    """Return these inputs as suspects, unless a near step of them all goes as predicted."""
    if not inputs.any():
        return inputs
    seen = yield from _look(claim, _move(claim.local, NEAR, inputs))
    return inputs & (seen is None or bool(seen.surprise.max() > 1))


class _Look(NamedTuple):
    shares: list[float]  # of the move
    rises: list[Floats]
    surprise: Floats  # the error of each output's predicted slope, in units of what is allowed


def _look(claim: Claim, move: Floats) -> Plan[_Look | None]:
    """Fit a parabola along a move: on both sides if they answer, or else twice on one."""
    local, samples = claim.local, list[tuple[float, Floats]]()
    shares = [share for share in (1, -1, 0.5, -0.5, 0.25, -0.25) if local.fits(share * move)]
    while len(samples) < 2 and shares:
        chosen, shares = shares[: 2 - len(samples)], shares[2 - len(samples) :]
        found = yield from together(local.sample(share * move) for share in chosen)
        samples += [(s * each[0], each[1]) for s, each in zip(chosen, found, strict=True) if each]
    if len(samples) < 2:
        return None
    (a, rise_a), (b, rise_b) = samples
    weight_a, weight_b = slope_weights(np.array([a, b], float))
    slope, bend = weight_a * rise_a + weight_b * rise_b, (rise_a / a - rise_b / b) / (a - b)
    allowed = (
        (abs(weight_a) + abs(weight_b)) * claim.floor
        + (claim.jacobian_error + RISE_SHARE * abs(claim.jacobian)) @ np.abs(move)
        + BEND_SHARE * np.abs(bend)
    )
    surprise = np.nan_to_num(np.abs(slope - claim.jacobian @ move) / allowed)
    return _Look([a, b], [rise_a, rise_b], surprise)


def _resolution(claim: Claim, column: int) -> Plan[tuple[float, bool] | None]:
    """Return the spacing of an input's stairs, or 0, and whether a near step was a surprise.

    Return None if no step can be tried.
    """
    local, alone = claim.local, np.arange(len(claim.local.x)) == column
    seen = yield from _look(claim, move := _move(local, NEAR, alone))
    flat, surprised = claim.jacobian @ move == 0, seen is not None and seen.surprise.max() > 1
    if seen is not None:
        flat &= (np.abs(seen.rises) <= claim.floor).all(axis=0)
    if (seen is None or seen.surprise.max() <= 1) and (flat & claim.rows).any():
        claim = claim._replace(rows=flat & claim.rows)
        far = yield from _look(claim, move := _move(local, FAR, alone))
        if far is None:
            return None if seen is None else (0.0, False)
        # Any change at all is a surprise now.
        seen = far._replace(surprise=np.nan_to_num(np.abs(far.rises).max(axis=0) / claim.floor))
    if seen is None or seen.surprise.max() <= 1:
        return 0.0, False
    row, spacing = int(seen.surprise.argmax()), 0.0
    sides = 1 + (seen.shares[0] * seen.shares[1] < 0)
    for share, rise in zip(seen.shares[:sides], seen.rises, strict=False):
        distance = yield from _first_jump(claim, row, share * move, rise[row])
        if distance is None:
            # One jump alone is a discontinuity, and says nothing of the slope here.
            return 0.0, surprised
        # From a bound, the first jump of a rounded input is half a stair away.
        spacing += distance * abs(share * move[column]) * 2 / sides
    return spacing, True


def _first_jump(claim: Claim, row: int, move: Floats, rise: float) -> Plan[float | None]:
    """Bisect toward an output's nearest jump, and return the share of the move that it is at."""
    local, slope = claim.local, float((claim.jacobian @ move)[row])
    finest = float((step_lengths(local) / np.abs(move))[move != 0][0])
    floor, jacobian_error = claim.floor[row], float((claim.jacobian_error @ np.abs(move))[row])
    (near, low), (far, high) = (0.0, 0.0), (1.0, rise - slope)
    gaps = [abs(high)]
    while gaps[-1] > 2 * floor + jacobian_error * (far - near) and far > finest:
        if len(gaps) > KEPT_HALVINGS and gaps[-1] > KEPT_SHARE * gaps[-1 - KEPT_HALVINGS]:
            return far
        if len(gaps) > MOST_HALVINGS:
            break
        for share in (0.5, 0.45, 0.55):  # the later ones are for a flaky code
            middle = near + share * (far - near)
            [found] = yield from local.rises([middle * move])
            if found is not None:
                break
        else:
            break
        value = found[row] - slope * middle
        if abs(value - low) >= NEARER_SHARE * gaps[-1]:
            far, high = middle, value
        else:
            near, low = middle, value
        gaps.append(abs(high - low))
    return None
