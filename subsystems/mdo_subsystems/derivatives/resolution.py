"""Derivatives that differences miss, because an input is rounded or goes through a table.

A long step is compared with what the differences predict. Where it disagrees, bisection tells a
staircase, whose spacing is the input's resolution, from mere curvature or a kink.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mdo_subsystems.arrays import Floats, Indices, Mask, Sparse
from mdo_subsystems.calls.plans import Plan, together
from mdo_subsystems.derivatives import settings
from mdo_subsystems.derivatives.differences import FOURTH_ORDER, step_lengths
from mdo_subsystems.derivatives.errors import terms
from mdo_subsystems.derivatives.probes import Parabola, fitting, generic_move, parabola, probe
from mdo_subsystems.model.element import LocalFunction


class Tangent(NamedTuple):
    """An element's differenced Jacobian, and which of its outputs matter."""

    local: LocalFunction
    jacobian: Sparse
    error: Sparse
    rows: Mask

    @property
    def floor(self) -> Floats:
        """The change of each output that noise and rounding can make."""
        local, rounding = self.local, self.local.accuracy.rounding
        noise = local.noise if rounding is None else local.noise + rounding
        sizes = terms(local.outputs, self.jacobian, local.x)
        return np.where(self.rows, 2 * noise + settings.LONG_ROUNDING * sizes, np.inf)


class Finding(NamedTuple):
    resolution: Floats
    untested: Mask  # inputs whose zero derivative no long step could test, since all failed
    disagrees: bool  # a step of some input did not go as predicted, for whatever reason


def check(tangent: Tangent, zeros: list[tuple[Mask, Mask]], screen: bool) -> Plan[Finding]:
    """Find the inputs that a code rounds, and the spacing that it rounds them to.

    Each block (outputs, inputs) of zero derivatives is tested by a far step. With `screen`, all
    other derivatives are tested by a near one.
    """
    local = tangent.local
    movable = (local.upper > local.lower) & (local.resolution == 0)
    tests = [_test_zeros(tangent._replace(rows=rows), inputs & movable) for rows, inputs in zeros]
    if screen and movable.any():
        tests.append(_screen(tangent, movable))
    suspects = np.any([np.zeros(len(local.x), bool), *(yield from together(tests))], axis=0)
    columns = np.flatnonzero(suspects)
    found = yield from together(_resolution(tangent, column) for column in columns)
    spacings = np.array([np.nan if each is None else each[0] for each in found])
    resolution, untested = local.resolution.copy(), np.zeros(len(local.x), bool)
    resolution[columns], untested[columns] = np.nan_to_num(spacings), np.isnan(spacings)
    untested &= abs(tangent.jacobian).sum(axis=0) == 0
    return Finding(resolution, untested, any(each and each[1] for each in found))


def zero_blocks(zeros: Mask, rows: Mask) -> list[tuple[Mask, Mask]]:
    """Group the entries that have always been 0, by rows or by columns, whichever is fewer."""
    zeros = zeros & rows[:, None]
    patterns, number = np.unique(zeros, axis=0, return_inverse=True)
    by_rows = [(number.ravel() == i, inputs) for i, inputs in enumerate(patterns) if inputs.any()]
    columns: Indices = np.flatnonzero(zeros.any(axis=0))
    if len(by_rows) <= len(columns):
        return by_rows
    return [(zeros[:, column], np.arange(zeros.shape[1]) == column) for column in columns]


def _test_zeros(tangent: Tangent, inputs: Mask) -> Plan[Mask]:
    """Return these inputs as suspects, unless a far step of them all leaves the outputs alone."""
    if not inputs.any():
        return inputs
    local = tangent.local
    found = yield from probe(local.change, generic_move(local, settings.FAR_MOVE, inputs))
    return inputs & (found is None or bool((np.abs(found[1]) > tangent.floor).any()))


def _screen(tangent: Tangent, inputs: Mask) -> Plan[Mask]:
    """Return these inputs as suspects, unless a near step of them all goes as predicted."""
    fit = yield from _fit(
        tangent.local, move := generic_move(tangent.local, settings.NEAR_MOVE, inputs)
    )
    return inputs & (fit is None or bool(_mismatch(tangent, move, fit).max() > 1))


def _fit(local: LocalFunction, move: Floats) -> Plan[Parabola | None]:
    nodes = (node for node, _ in settings.NODES[:FOURTH_ORDER])
    return parabola(local.change, move, fitting(local, move, nodes))


def _mismatch(tangent: Tangent, move: Floats, fit: Parabola) -> Floats:
    """Return |derivative - J move| by output, in units of what errors and cubic terms explain."""
    allowed = (
        np.abs(fit.weights).sum() * tangent.floor
        + (tangent.error + settings.GRADIENT_SHARE * abs(tangent.jacobian)) @ np.abs(move)
        + settings.CURVATURE_SHARE * np.abs(fit.curvature) / 2
    )
    ratios: Floats = np.nan_to_num(np.abs(fit.derivative - tangent.jacobian @ move) / allowed)
    return ratios


def _resolution(tangent: Tangent, column: int) -> Plan[tuple[float, bool] | None]:
    """Return the spacing of an input's stairs, or 0, and whether a near step disagreed.

    Return None if no step can be tried.
    """
    local, alone = tangent.local, np.arange(len(tangent.local.x)) == column
    fit = yield from _fit(local, move := generic_move(local, settings.NEAR_MOVE, alone))
    flat, mismatch = tangent.rows & (tangent.jacobian @ move == 0), 0 * local.outputs
    if fit is not None:
        flat &= (np.abs(fit.changes) <= tangent.floor).all(axis=0)
        mismatch = _mismatch(tangent, move, fit)
    if not (disagrees := bool(mismatch.max() > 1)) and flat.any():
        tangent = tangent._replace(rows=flat)
        far = yield from _fit(local, move := generic_move(local, settings.FAR_MOVE, alone))
        if far is None:
            return None if fit is None else (0.0, False)
        fit, mismatch = far, np.nan_to_num(np.abs(far.changes).max(axis=0) / tangent.floor)
    if fit is None or mismatch.max() <= 1:
        return 0.0, False
    row, spacing = int(mismatch.argmax()), 0.0
    sides = 1 + (fit.nodes[0] * fit.nodes[1] < 0)
    for node, change in zip(fit.nodes[:sides], fit.changes, strict=False):
        distance = yield from _first_jump(tangent, row, node * move, change[row])
        if distance == 0:
            return 0.0, False
        if distance is None:
            # One jump alone is a discontinuity, and says nothing of the derivative here.
            return 0.0, disagrees
        # From a bound, the first jump of a rounded input is half a stair away.
        spacing += distance * abs(node * move[column]) * 2 / sides
    return spacing, True


def _first_jump(tangent: Tangent, row: int, move: Floats, change: float) -> Plan[float | None]:
    """Bisect toward an output's nearest jump, and return the share of the move that it is at.

    Return None if there is no jump. Return 0 if a shorter secant bears the derivative out, as
    closely as `_mismatch` asks: the output is then smooth, with large terms of higher order.
    """
    local, derivative = tangent.local, float((tangent.jacobian @ move)[row])
    finest = float((step_lengths(local) / np.abs(move))[move != 0][0])
    floor, error = tangent.floor[row], float((tangent.error @ np.abs(move))[row])
    (near, low), (far, high) = (0.0, 0.0), (1.0, change - derivative)
    gaps, kept = [abs(high)], settings.KEPT_HALVINGS
    explained = settings.GRADIENT_SHARE * abs(derivative) + settings.CURVATURE_SHARE * gaps[0]
    explained *= derivative != 0
    for _ in range(settings.MOST_JUMP_HALVINGS):
        if gaps[-1] <= 2 * floor + error * (far - near) or far <= finest:
            break
        if not near and gaps[-1] <= far * explained:
            return 0.0
        if len(gaps) > kept and gaps[-1] > settings.KEPT_SHARE * gaps[-1 - kept]:
            return far
        half, beyond = (far - near) / 2, replace(local, x=local.moved(near * move))
        if (found := (yield from probe(beyond.change, half * move))) is None:
            break
        middle = near + found[0] * half
        value = found[1][row] - derivative * middle
        if abs(value - low) >= settings.NEARER_SHARE * gaps[-1]:
            far, high = middle, value
        else:
            near, low = middle, value
        gaps.append(abs(high - low))
    return None
