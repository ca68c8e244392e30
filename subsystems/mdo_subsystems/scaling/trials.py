"""Trial moves that show a scale to be far too small, or far too large.

Each returns a length for each variable, which is infinite where nothing was shown.
"""

from itertools import pairwise

import numpy as np

from mdo_subsystems.arrays import EPSILON, TINY, Entries, Floats, Mask, Sparse, largest
from mdo_subsystems.calls.plans import Plan, together
from mdo_subsystems.derivatives.probes import fitting, generic_move, inward, probe
from mdo_subsystems.derivatives.settings import NEAR_MOVE
from mdo_subsystems.model.element import LocalFunction
from mdo_subsystems.model.model import Model, Point
from mdo_subsystems.scaling import rules, settings


def felt_lengths(model: Model, point: Point, variables: Mask, importance: Floats) -> Plan[Floats]:
    """Return the shortest of ever longer moves that changes an output by a share FELT."""
    sizes, (readers, read) = rules.output_sizes(point, model.scales) / importance, model.reads
    entries = np.flatnonzero(variables[read])
    places = entries - np.searchsorted(readers, readers[entries])
    trials = zip(model.near(point, readers[entries]), places, readers[entries], strict=True)
    plans = (_felt(each, place, sizes[model.rows(i)]) for each, place, i in trials)
    found = yield from together(plans)
    lengths = np.full(len(point.x), np.inf)
    np.minimum.at(lengths, read[entries], found)
    return lengths


def proportional_lengths(model: Model, point: Point, lengths: Floats) -> Plan[Floats]:
    """Return those of these lengths that far exceed the scales, and over which all is linear."""
    jacobian, scale, (readers, read) = point.derivatives(), model.scales.at(point.x), model.reads
    lengths = np.minimum(lengths, model.upper - model.lower)
    far = np.flatnonzero(lengths > settings.FAR_TARGET * scale)[: settings.MOST_TRIED_VARIABLES]
    entries = np.flatnonzero(np.isin(read, far))
    places, plans = entries - np.searchsorted(readers, readers[entries]), []
    for local, place, entry in zip(
        model.near(point, readers[entries]), places, entries, strict=True
    ):
        slopes = jacobian[model.rows(readers[entry])][:, [read[entry]]].toarray().ravel()
        plans.append(_proportional(local, place, lengths[read[entry]], slopes))
    are_linear = np.array((yield from together(plans)), bool)
    chosen = np.setdiff1d(far, read[entries[~are_linear]])
    return np.where(np.isin(np.arange(len(scale)), chosen), lengths, np.inf)


def linear_lengths(
    model: Model, point: Point, variables: Mask, elements: Mask, objective: Mask, sizes: Floats
) -> Plan[Floats]:
    """Return the length over which these elements stay near their tangents, if it is a short one.

    A start of 0 says nothing of a scale, and nor does one that is far from its variable's origin.
    But a constraint may be small by chance. So where some output changes only modestly with a
    variable, the `objective` alone can overrule that. `sizes` are `rules.value_sizes`.
    """
    scale = model.scales.at(point.x)
    variables = variables & (model.upper > model.lower) & (scale > model.scales.stated)
    chosen = np.flatnonzero(elements & model.readers_of(variables)).tolist()
    functions, moves = model.near(point, chosen), np.zeros(len(point.x))
    for each in functions:  # one move for all, so that one product gives every tangent
        columns = each.element.columns
        moves[columns] = generic_move(each, NEAR_MOVE, variables[columns])
    found = yield from together(_either_side(f, moves[f.element.columns]) for f in functions)
    shares, changes = np.ones(len(point.outputs)), np.full(len(point.outputs), np.inf)
    for index, sample in zip(chosen, found, strict=True):
        if sample is not None:
            shares[model.rows(index)], changes[model.rows(index)] = sample
    # Over steps that are far too long, differences are wrong too, and curvature passes for noise.
    is_rough = (point.noise > settings.FELT * sizes) & (sizes != 0)
    nonlinear = is_nonlinear(point, sizes, moves, changes, shares) | is_rough
    rows, columns, entries = Entries.of(abs(point.derivatives()))
    is_modest = (entries > 0) & (entries * NEAR_MOVE * scale[columns] < sizes[rows])
    vouched = np.isin(np.arange(len(scale)), columns[is_modest & ~nonlinear[rows]])
    plans, tried, lengths = [], [], np.full(len(scale), np.inf)
    for index, each in zip(chosen, functions, strict=True):
        own, columns = model.rows(index), each.element.columns
        if nonlinear[own].any():
            overruled = (nonlinear[own] & objective[own]).any()
            places = np.flatnonzero(variables[columns] & (overruled | ~vouched[columns]))
            for at in places[: settings.MOST_TRIED_VARIABLES]:
                plans.append(_linear(each, at, objective[own] | ~vouched[columns[at]], sizes[own]))
                tried.append(columns[at])
    found_lengths = yield from together(plans)
    np.minimum.at(lengths, np.array(tried, np.intp), found_lengths)
    values: Floats = np.maximum(lengths, settings.LEAST_RELATIVE * np.abs(point.x))
    return values


def is_nonlinear(
    point: Point, sizes: Floats, move: Floats, changes: Floats, shares: Floats | float = 1.0
) -> Mask:
    """Tell which outputs have left their tangents: |df - J d| > NONLINEAR max(|f|, |J| |d|).

    One that is 0, with no more of a gradient than differences make up, has nothing to judge by.
    """
    jacobian: Sparse = point.derivatives()
    size = np.maximum(sizes, np.abs(shares) * (abs(jacobian) @ np.abs(move)))
    remainder = np.abs(changes - shares * (jacobian @ move))
    is_blank = (sizes == 0) & (NEAR_MOVE * size <= 2 * np.sqrt(EPSILON) * remainder)
    nonlinear: Mask = (remainder > settings.NONLINEAR * size) & ~is_blank
    return nonlinear


def _either_side(local: LocalFunction, move: Floats) -> Plan[tuple[float, Floats] | None]:
    return probe(local.change, move, fitting(local, move, (1, -1)))


def _alone(local: LocalFunction, column: int, length: float) -> Floats:
    return inward(length * (np.arange(len(local.x)) == column), local.x, local.lower, local.upper)


def _felt(local: LocalFunction, column: int, sizes: Floats) -> Plan[float]:
    """Return the shortest move of one input that changes an output by the share FELT, or inf.

    Beyond the usual range of units the trial moves grow faster, and the length is interpolated back
    from the first that is felt.
    """
    x, scale, most = local.x[column], local.scale[column], settings.USUAL_SCALE_RANGE
    # A start that is its own scale is given up sooner, while nothing changes at all.
    length, usual = scale, scale * (most if abs(x) < scale else np.sqrt(most))
    room, before = max(local.upper[column] - x, x - local.lower[column]), 0.0
    while length <= min(room, scale * settings.WIDEST_SCALE_RANGE):
        if (found := (yield from _either_side(local, _alone(local, column, length)))) is None:
            break
        share = largest(found[1] / (settings.FELT * sizes + TINY))
        if share > 1:
            return float(max(length / share, min(length, settings.TRIAL_GROWTH * before) or length))
        usual = max(usual, length * most) if share else usual
        is_usual = length < min(usual, scale * most)
        before, length = length, length * settings.TRIAL_GROWTH ** (1 if is_usual else 3)
    return np.inf


def _proportional(local: LocalFunction, column: int, length: float, slopes: Floats) -> Plan[bool]:
    move = _alone(local, column, length)
    if (found := (yield from _either_side(local, move))) is None:
        return False
    expected = found[0] * move[column] * slopes
    return largest(found[1] - expected) < settings.NONLINEAR * largest(expected)


def _linear(local: LocalFunction, column: int, rows: Mask, sizes: Floats) -> Plan[float]:
    """Return the first of ever longer moves at which a row leaves the secant of the one before."""
    lengths = (
        NEAR_MOVE
        * local.scale[column]
        * settings.TRIAL_GROWTH ** np.arange(-settings.SHORTER_TRIALS, 1.0)
    )
    moves = [_alone(local, column, length) for length in lengths]
    found = yield from together(_either_side(local, move) for move in moves)
    samples = [(each[0] * m[column], each[1]) for m, each in zip(moves, found, strict=True) if each]
    for index, ((short, first), (long, second)) in enumerate(pairwise(samples)):
        size = np.maximum(sizes, np.abs(first * long / short))
        excess = np.abs(second - first * long / short) / np.where(size > 0, size, np.inf)
        if index == 0:
            rows = rows & (excess <= settings.NONLINEAR)  # the others are at a minimum of 0
        elif (worst := largest(excess[rows])) > settings.NONLINEAR:
            return float(max(abs(long) / np.sqrt(worst), abs(short)))  # exact for a parabola
    return np.inf
