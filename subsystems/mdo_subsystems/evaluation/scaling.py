"""The variables' natural magnitudes, from bounds, starts and first derivatives."""

import numpy as np

from mdo_subsystems.arrays import TINY, Entries, Floats, largest_by
from mdo_subsystems.evaluation.model import Point


def from_start(x: Floats, lower: Floats, upper: Floats) -> Floats:
    """Take each start as its variable's magnitude, and 1 for a start of zero."""
    return _within_range(np.where(x == 0, 1.0, np.abs(x)), lower, upper)


def from_derivatives(typical: Floats, point: Point, lower: Floats, upper: Floats) -> Floats:
    """Correct the magnitudes where a start at or near zero says little.

    A variable's reach is the move that changes an output by that output's own size.
    """
    jacobian, count = point.derivatives(), len(typical)
    sizes = np.abs(point.outputs) + abs(jacobian) @ np.abs(point.x)
    entries = Entries.of(jacobian)
    rows, columns, values = entries.where((sizes[entries.rows] > 0) & (entries.values != 0))
    shortest = 1 / np.maximum(largest_by(columns, values / sizes[rows], count), TINY)
    longest = largest_by(columns, sizes[rows] / values, count)
    # Only a range vouches for a magnitude above 1: a slope may be small by chance.
    ceiling = np.where(np.isfinite(upper - lower), np.maximum(1e-2 * (upper - lower), 1), 1.0)
    grown = np.maximum(typical, np.minimum(np.where(point.x == 0, 1, 0.1) * shortest, ceiling))
    oversized = (point.x == 0) & (longest > 1e-12) & (longest < 1e-3 * typical)
    return _within_range(np.where(oversized, 10 * longest, grown), lower, upper)


def current(typical: Floats, x: Floats) -> Floats:
    """Return the magnitudes at `x`. They follow a variable up, and part of the way down."""
    scale: Floats = np.maximum(np.abs(x), np.minimum(typical, np.maximum(1.0, 1e-2 * typical)))
    return scale


def _within_range(sizes: Floats, lower: Floats, upper: Floats) -> Floats:
    return np.where(upper > lower, np.minimum(sizes, upper - lower), sizes)
