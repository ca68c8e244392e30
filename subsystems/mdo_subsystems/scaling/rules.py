"""What first derivatives say of the variables' scales."""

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
)
from mdo_subsystems.derivatives.errors import terms
from mdo_subsystems.model.model import Model, Point
from mdo_subsystems.model.scales import Scales
from mdo_subsystems.scaling import settings


def output_sizes(point: Point, scales: Scales) -> Floats:
    return terms(point.outputs, point.derivatives(), scales.size(point.x))


def value_sizes(point: Point, coupled_rows: Indices, is_state: Mask) -> Floats:
    """Return |f|. A residual is about 0, so it counts as large as its terms in the states."""
    sizes, rows, design = (
        np.abs(point.outputs),
        coupled_rows[is_state],
        len(point.x) - len(is_state),
    )
    own = abs(point.derivatives()[rows][:, design:]) @ np.abs(point.x[design:])
    sizes[rows] += np.where(own > 0, own, np.inf)  # without them, it says nothing of any scale
    return sizes


def relative_jacobian(point: Point, scales: Scales) -> Sparse:
    """Return |J| less its error, with each row divided by its output's size."""
    rows, columns, clear = Entries.of(abs(point.derivatives()) - point.errors())
    shares = np.maximum(clear, 0) / (output_sizes(point, scales)[rows] + TINY)
    return Entries(rows, columns, shares).matrix(point.derivatives().shape)


def effects(relative: Sparse, scale: Floats, importance: Floats) -> Floats:
    """Return the largest share of an output that a move of each variable's scale changes."""
    rows, columns, shares = Entries.of(relative)
    return largest_by(columns, shares * importance[rows], len(scale)) * scale


def may_be_larger(model: Model, scale: Floats, effects: Floats) -> Mask:
    """Return the variables that have had no effect to speak of, and have room to be larger."""
    readers, read = model.reads
    # Many inputs share the change of one output.
    inputs = largest_by(read, np.bincount(readers)[readers].astype(float), len(scale))
    quiet = (inputs > 0) & (effects * inputs < settings.FELT)
    return quiet & (model.upper - model.lower > settings.TRIAL_GROWTH * scale)


def from_derivatives(model: Model, point: Point) -> Floats:
    """Return typical sizes for starts near zero: |f| / |df/dx|, the move that doubles an output."""
    jacobian, typical, caution = point.derivatives(), model.scales.typical, settings.CAUTION
    count, sizes, width = len(typical), output_sizes(point, model.scales), model.upper - model.lower
    entries = Entries.of(jacobian)
    rows, columns, values = entries.where((sizes[entries.rows] > 0) & (entries.values != 0))
    shortest = 1 / np.maximum(largest_by(columns, values / sizes[rows], count), TINY)
    longest = largest_by(columns, sizes[rows] / values, count)
    # Only a range vouches for a size above 1: a derivative may be small by chance.
    ceiling = np.where(np.isfinite(width), np.maximum(caution * width, 1), 1.0)
    grown = np.maximum(typical, np.minimum(np.where(point.x == 0, 1, caution) * shortest, ceiling))
    # A start such as 1e-30 is typed in place of 0. It is lost in rounding beside the other starts,
    # and so is its effect beside the outputs.
    effect = largest_by(columns, values, count) * typical
    stands_for_zero = (typical < EPSILON * largest(point.x)) & (effect < EPSILON * largest(sizes))
    grown = np.where(stands_for_zero & (point.x != 0), 1.0, grown)
    is_known = (point.x == 0) & (longest > 1 / settings.USUAL_SCALE_RANGE)
    oversized = is_known & (longest < caution * typical)
    between = np.sqrt(longest * np.clip(shortest, settings.FELT * longest, longest))
    return np.where(oversized, between, grown)


def from_neighbours(point: Point, x: Floats, rows: Mask, arrays: Indices) -> Floats:
    """Return the sizes that these equations, and the other entries of an array, vouch for.

    Each equation suggests the move that would match its largest term. A variable gets the
    geometric mean of these, as in Curtis and Reid's scaling. `x` holds the variables' sizes.
    """
    i, j, entries = Entries.of(abs(point.derivatives()))
    count, leading = len(x), largest_by(i, entries * x[j], len(rows))
    useful = rows[i] & (entries > 0) & (leading[i] > 0)
    i, j, entries = i[useful], j[useful], entries[useful]
    equations = np.maximum(np.bincount(j, minlength=count), 1)
    mean = np.exp(sum_by(j, np.log(leading[i] / entries), count) / equations)
    # A derivative may be small by chance, so nothing grows beyond the variables that it meets.
    met = largest_by(j, largest_by(i, x[j], len(rows))[i], count)
    by_array = np.zeros(count)
    for own in np.split(np.arange(count), np.flatnonzero(np.diff(arrays)) + 1):
        if len(own) >= settings.LONG_ARRAY and (sizes := x[own]).any():
            low, usual, high = np.quantile(sizes[sizes > 0], [0.1, 0.5, 0.9])
            by_array[own] = usual * (high <= settings.ALIKE_RATIO * low)
    values: Floats = np.maximum(np.minimum(mean, met), by_array)
    return values


def of_leading(jacobian: Sparse, moves: Floats, values: Floats) -> Floats:
    """Give each variable the largest value of the rows in which its move makes a leading term."""
    rows, columns, entries = Entries.of(abs(jacobian))
    changes = entries * moves[columns]
    leads = changes > settings.LEADING * largest_by(rows, changes, len(values))[rows]
    return largest_by(columns, values[rows] * leads, len(moves))
