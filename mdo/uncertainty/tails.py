"""What an output does far from the medians, where plain samples would not look."""

from collections.abc import Callable

import numpy as np

from mdo.modelling.settings import GRID_RADIUS
from mdo.uncertainty import settings
from mdo.uncertainty.inputs import normal_points
from mdo.uncertainty.limit_state import tail
from mdo.uncertainty.mixtures import Mixture
from mdo_subsystems.arrays import TINY, Floats, uneven
from mdo_subsystems.calls.plans import Plan

Outputs = Callable[[Floats], Plan[Floats]]  # a row of values for each row of u


def density_for(misses: Outputs, size: int, *seed: int) -> Plan[Mixture]:
    """Return a density that reaches the tails in which a model of the outputs is wrong.

    `misses` gives the model's errors, in units of a miss that matters. Half of the density is the
    inputs' own, so no weight exceeds 2 (Hesterberg, 1995). The rest is wide: in all directions, and
    along the gradients of the largest misses among some very wide draws. With many inputs only the
    latter reach far, since a draw that is far out in all of them has no weight.
    """
    u = settings.WIDE_TAILS * normal_points(size, settings.TAIL_DRAWS, *seed)
    u = u.clip(-GRID_RADIUS, GRID_RADIUS - settings.STEP)
    found = np.nan_to_num((yield from misses(u)))
    largest, axes = np.abs(found).max(axis=1), []
    for row in np.argsort(-largest, kind="stable")[: settings.MOST_TAIL_AXES]:
        if largest[row] > 1 and size > 1:
            column = np.abs(found[row]).argmax()
            moved = yield from misses(u[row] + settings.STEP * np.eye(size))
            axes.append(np.nan_to_num(moved[:, column] - found[row, column]))
    wide = Mixture.round(size, 1 + (settings.WIDE_TAILS - 1) / np.sqrt(size))
    if axes:
        along = Mixture.of(0 * np.array(axes), np.array(axes), settings.WIDE_TAILS)
        wide = Mixture.joined([(1.0, wide), (2.0, along)])
    return Mixture.joined([(1.0, Mixture.round(size, 1.0)), (1.0, wide)])


def remainders(outputs: Outputs, size: int, deviations: Floats) -> Plan[Floats]:
    """Return the parts of each mean and each variance that lie beyond the farthest draws.

    Two points far out along each input give the power a with which the tail falls, as y^-a. The
    part of the moment of order k beyond the outer point is then P y^k a / (a - k), where P is the
    probability of lying beyond. It is infinite unless a > k, and then the moment does not exist.
    """
    base, sides = uneven(size) / 2, np.vstack([np.eye(size), -np.eye(size)])

    def moves(rows: Floats, radius: float) -> Plan[Floats]:
        values = yield from outputs(np.vstack([base, np.where(rows, radius * rows, base)]))
        changes: Floats = np.nan_to_num(np.abs(values[1:] - values[0]))
        return changes

    outer, beyond = (yield from moves(sides, GRID_RADIUS)), tail(GRID_RADIUS)
    matters = np.sqrt(beyond) * outer > settings.AGREEMENT * deviations
    outer, matters = outer[rows := matters.any(axis=1)], matters[rows]
    inner = yield from moves(sides[rows], radius := GRID_RADIUS - settings.TAIL_STEP)
    growth = (np.log(outer + TINY) - np.log(inner + TINY)) / np.log(tail(radius) / beyond)  # 1 / a
    orders = np.array([1, 2])[:, None, None]
    room = 1 - orders * growth.clip(min=0)
    parts = np.where(
        room > settings.LEAST_DECAY,
        beyond * outer**orders / room.clip(min=settings.LEAST_DECAY),
        np.inf,
    )
    found: Floats = np.where(matters, parts, 0.0).sum(axis=1)
    return found
