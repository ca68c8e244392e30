"""The variables' natural magnitudes, from bounds, starts and first derivatives."""

import numpy as np

from mdo_subsystems.arrays import (
    EPSILON,
    TINY,
    Entries,
    Floats,
    Indices,
    Mask,
    Sparse,
    largest,
    largest_by,
    sum_by,
    uneven,
)
from mdo_subsystems.evaluation.local_function import LocalFunction
from mdo_subsystems.evaluation.model import Model, Point
from mdo_subsystems.evaluation.plans import Plan, together

# A move of a variable's magnitude should change some output by this share of its size.
FELT = 1e-2
# An array of this many entries, most of them within this ratio, is one quantity.
LONG_ARRAY, ALIKE = 16, 100
FAR_LIMIT = 10  # magnitudes: to a nearer one, the move limit grows within two steps
LEADING = 0.1  # of a row's largest term: a smaller one has little part in what the row does
GROWTH, SHRINKING = 30.0, 4.0  # from one trial move to the next
MOST_GROWTH = 1e9  # of a magnitude; the root of it for a start's own, while nothing answers


def from_start(x: Floats, lower: Floats, upper: Floats) -> Floats:
    """Take each start as its variable's magnitude, and 1 for a start of zero."""
    return _within_range(np.where(x == 0, 1.0, np.abs(x)), lower, upper)


def from_derivatives(typical: Floats, point: Point, lower: Floats, upper: Floats) -> Floats:
    """Correct the magnitudes where a start at or near zero says little.

    A variable's reach is the move that changes an output by that output's own size.
    """
    jacobian, count, sizes = point.derivatives(), len(typical), output_sizes(point)
    entries = Entries.of(jacobian)
    rows, columns, values = entries.where((sizes[entries.rows] > 0) & (entries.values != 0))
    shortest = 1 / np.maximum(largest_by(columns, values / sizes[rows], count), TINY)
    longest = largest_by(columns, sizes[rows] / values, count)
    # Only a range vouches for a magnitude above 1: a slope may be small by chance.
    ceiling = np.where(np.isfinite(upper - lower), np.maximum(0.1 * (upper - lower), 1), 1.0)
    grown = np.maximum(typical, np.minimum(np.where(point.x == 0, 1, 0.1) * shortest, ceiling))
    # A start such as 1e-30 is typed in place of 0. It is lost in rounding beside the other starts,
    # and so is its effect beside the outputs.
    effect = largest_by(columns, values, count) * typical
    stands_for_zero = (typical < EPSILON * largest(point.x)) & (effect < EPSILON * largest(sizes))
    grown = np.where(stands_for_zero & (point.x != 0), 1.0, grown)
    oversized = (point.x == 0) & (longest > 1e-12) & (longest < 0.1 * typical)
    return _within_range(
        np.where(oversized, np.sqrt(longest * np.clip(shortest, 1e-2 * longest, longest)), grown),
        lower,
        upper,
    )


def from_neighbours(typical: Floats, point: Point, rows: Mask, arrays: Indices) -> Floats:
    """Return the magnitudes that the other entries of an array, and these rows, vouch for.

    Each equation suggests the move that would match its largest term. A variable gets the
    geometric mean of these, as in Curtis and Reid's scaling.
    """
    i, j, slopes = Entries.of(abs(point.derivatives()))
    count, terms = len(typical), largest_by(i, slopes * point.x[j], len(rows))
    useful = rows[i] & (slopes > 0) & (terms[i] > 0)
    i, j, slopes = i[useful], j[useful], slopes[useful]
    reach = np.exp(
        sum_by(j, np.log(terms[i] / slopes), count) / np.maximum(np.bincount(j, minlength=count), 1)
    )
    # A slope may be small by chance, so nothing grows beyond the variables that it meets.
    met = largest_by(j, largest_by(i, point.x[j], len(rows))[i], count)
    by_rows = np.where(met > 0, np.minimum(reach, met), 0)
    by_array = np.zeros(count)
    for entries in np.split(np.arange(count), np.flatnonzero(np.diff(arrays)) + 1):
        sizes = np.abs(point.x[entries])
        if len(entries) >= LONG_ARRAY and sizes.any():
            low, usual, high = np.quantile(sizes[sizes > 0], [0.1, 0.5, 0.9])
            by_array[entries] = usual * (high <= ALIKE * low)
    values: Floats = np.maximum(by_rows, by_array)
    return values


def to_reach(shortfalls: Floats, slopes: Sparse, scale: Floats) -> Floats:
    """Return by how many magnitudes a row's variables must move to meet a far limit, or 0."""
    needed = shortfalls / (abs(slopes) @ scale + TINY)
    return np.where((needed > FAR_LIMIT) & (needed < MOST_GROWTH), needed, 0)


def of_leading(slopes: Sparse, moves: Floats, values: Floats) -> Floats:
    """Give each variable the largest value of the rows in which its move makes a leading term."""
    rows, columns, terms = Entries.of(abs(slopes))
    terms = terms * moves[columns]
    leads = terms > LEADING * largest_by(rows, terms, len(values))[rows]
    return largest_by(columns, values[rows] * leads, len(moves))


def current(typical: Floats, x: Floats) -> Floats:
    """Return the magnitudes at `x`. They follow a variable up, and part of the way down."""
    scale: Floats = np.maximum(np.abs(x), np.minimum(typical, np.maximum(1.0, 1e-2 * typical)))
    return scale


def output_sizes(point: Point) -> Floats:
    sizes: Floats = np.abs(point.outputs) + abs(point.derivatives()) @ np.abs(point.x)
    return sizes


def relative_slopes(point: Point) -> Sparse:
    """Return the slopes' sizes, less their errors, as shares of their outputs."""
    slopes = abs(point.derivatives())
    rows, columns, clear = Entries.of(
        slopes if point.jacobian_error is None else slopes - point.jacobian_error
    )
    shares = np.maximum(clear, 0) / (output_sizes(point)[rows] + TINY)
    return Entries(rows, columns, shares).matrix(slopes.shape)


def effects(slopes: Sparse, scale: Floats, importance: Floats) -> Floats:
    """Return the largest share of an output that a move of each variable's magnitude changes."""
    rows, columns, shares = Entries.of(slopes)
    return largest_by(columns, shares * importance[rows], len(scale)) * scale


def in_doubt(model: Model, scale: Floats, seen: Floats) -> Mask:
    """Return the variables that have had no effect to speak of, and have room to be larger."""
    readers, read = model.reads
    # Many inputs share the change of one output.
    inputs = largest_by(read, np.bincount(readers)[readers].astype(float), len(scale))
    quiet = (inputs > 0) & (seen * inputs < FELT)
    doubtful: Mask = quiet & (model.upper - model.lower > GROWTH * scale)
    return doubtful


def by_trial(local: LocalFunction, column: int, sizes: Floats) -> Plan[float]:
    """Return the shortest move of an input, of ever longer ones, that an output feels."""
    alone, length = np.arange(len(local.x)) == column, local.scale[column]
    longest = length * (MOST_GROWTH if abs(local.x[column]) < length else np.sqrt(MOST_GROWTH))
    room = max(local.upper[column] - local.x[column], local.x[column] - local.lower[column])
    while length <= min(longest, room):
        rise = yield from local.either_side(length * alone)
        if rise is None:
            break
        if (np.abs(rise) > FELT * sizes).any():
            return float(length)
        longest = MOST_GROWTH * local.scale[column] if rise.any() else longest
        length *= GROWTH
    return np.inf


def from_values(local: LocalFunction) -> Plan[Floats]:
    """Return the inputs' magnitudes, shrunk where a start of 0 hides that they are far smaller."""
    guessed = (local.x == 0) & (local.upper > local.lower) & (local.stated == 0)
    magnitudes = local.scale.copy()
    if not guessed.any() or not local.outputs.any():
        return magnitudes
    changes = yield from _changes(local, guessed * local.scale * uneven(len(local.x)) / 2)
    if changes is None or changes.max() > 1:
        columns = np.flatnonzero(guessed)
        magnitudes[columns] = yield from together(_shrunk(local, column) for column in columns)
    return magnitudes


def _changes(local: LocalFunction, lengths: Floats) -> Plan[Floats | None]:
    rise = yield from local.either_side(lengths)
    sizes = np.where(local.outputs == 0, np.inf, np.abs(local.outputs))
    return None if rise is None else np.abs(rise) / sizes


def _shrunk(local: LocalFunction, column: int) -> Plan[float]:
    """Shorten a move for as long as it swamps every output, or one that is no parabola over it.

    One output alone proves little: it may be small by chance.
    """
    alone, length = np.arange(len(local.x)) == column, float(local.scale[column])
    longer = yield from _changes(local, length * alone)
    while length > local.scale[column] / MOST_GROWTH and (longer is None or longer.max() > 1):
        shorter = yield from _changes(local, length / SHRINKING * alone)
        if longer is not None and shorter is not None:
            steep = (longer > 1) & (longer > 2 * SHRINKING**2 * shorter)
            if not steep.any() and (shorter[longer > 0] <= 1).any():
                break
        length, longer = length / SHRINKING, shorter
    return float(local.scale[column]) if longer is None else length


def _within_range(sizes: Floats, lower: Floats, upper: Floats) -> Floats:
    return np.where(upper > lower, np.minimum(sizes, upper - lower), sizes)
