"""Finite differences of one element over its own inputs, never outside their bounds."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mdo_subsystems.arrays import EPSILON, TINY, Entries, Floats, Indices, Mask, Sparse, sum_by
from mdo_subsystems.calls.plans import Plan, attempt, together
from mdo_subsystems.derivatives import settings
from mdo_subsystems.derivatives.errors import terms
from mdo_subsystems.derivatives.probes import inward
from mdo_subsystems.errors import EvaluationError
from mdo_subsystems.model.element import Derivatives, LocalFunction

FORWARD, CENTRAL, FOURTH_ORDER = 1, 2, 4  # samples of each input


class _Estimate(NamedTuple):
    jacobian: Entries
    error: Entries
    rounding: Floats  # the outputs' error from rounded inputs
    too_long: Mask  # the inputs over whose steps a polynomial does not fit


def difference(local: LocalFunction) -> Plan[Derivatives]:
    """Difference in one round of calls, and in more where samples fail or steps are too long."""
    while True:
        estimate, accuracy = (yield from _Stencil(local).estimate()), local.accuracy
        shortest = settings.SHORTENING**settings.MOST_SHORTENINGS
        if not (too_long := estimate.too_long & (accuracy.shortening > shortest)).any():
            break
        shortening = accuracy.shortening * np.where(too_long, settings.SHORTENING, 1)
        local = local.with_accuracy(replace(accuracy, shortening=shortening))
    if accuracy.resolution is not None:
        accuracy = replace(accuracy, rounding=estimate.rounding)
    return Derivatives(estimate.jacobian, estimate.error, accuracy)


def first_samples(local: LocalFunction) -> Iterator[Floats]:
    """Yield the inputs of the first round of `difference`. They do not depend on the outputs."""
    stencil = _Stencil(local)
    return (stencil.inputs(*sample) for sample in stencil.wanted())


def step_lengths(local: LocalFunction) -> Floats:
    """Return the steps that balance noise against truncation (Gill, Murray and Wright, 8.6).

    For a relative noise e they are e^(1/2) scales forward, and (3 e)^(1/3) scales central. Rounded
    inputs count as noise, and so does the rounding of an input that is large against its scale.
    """
    accuracy, scale = local.accuracy, local.scale
    spacing = np.maximum(local.resolution, EPSILON * np.abs(local.x))
    noise = np.maximum(accuracy.relative_noise, spacing / scale)
    share = np.sqrt(noise)
    if accuracy.samples > FORWARD:
        share = np.minimum((3 * noise) ** (1 / 3), settings.LONGEST_DIFFERENCE)
    # Without noise, a step that is too short costs little, and one that is too long a bias.
    length = np.maximum(local.fine_scale, scale * np.minimum(noise / settings.FAINT_NOISE, 1))
    steps: Floats = np.maximum(share * length * accuracy.shortening, 2 * local.resolution)
    return 2 * steps if accuracy.samples == FOURTH_ORDER else steps


def midpoints(local: LocalFunction) -> Floats:
    """Return the move of each input to where its difference is exact to second order."""
    if (
        local.element.has_jacobian
        or local.element.uses_chain_rule
        or local.accuracy.samples > FORWARD
    ):
        return 0 * local.x
    return inward(step_lengths(local), local.x, local.lower, local.upper) / 2


def colour(pattern: Sparse) -> Indices:
    """Number the columns so that those with one number share no row (Curtis, Powell and Reid)."""
    pattern = pattern.tocsc()
    taken = [0] * pattern.shape[0]  # per row, a bit for each colour in it
    colours = np.zeros(pattern.shape[1], np.intp)
    for column in range(len(colours)):
        rows = pattern.indices[pattern.indptr[column] : pattern.indptr[column + 1]].tolist()
        used = 0
        for row in rows:
            used |= taken[row]
        free = ~used & (used + 1)
        colours[column] = free.bit_length() - 1
        for row in rows:
            taken[row] |= free
    return colours


class _Stencil:
    """The samples for each colour of columns. Tables are (samples, Jacobian entries)."""

    def __init__(self, local: LocalFunction) -> None:
        self.local, pattern = local, local.element.pattern
        movable = local.upper > local.lower
        colours = np.cumsum(movable) - 1 if pattern is None else colour(pattern)
        self.colours = np.where(movable, colours, -1)
        self.step = inward(step_lengths(local), local.x, local.lower, local.upper)
        nearest = settings.LAST_NODES[0][1] * np.abs(self.step)
        self.two_sided = np.abs(local.moved(-self.step) - local.x) > nearest
        if pattern is None:
            pattern = np.broadcast_to(movable, (len(local.outputs), len(local.x)))
        nonzeros = Entries.of(pattern)
        rows, columns, _ = nonzeros.where(movable[nonzeros.columns])
        order = np.argsort(self.colours[columns], kind="stable")
        self.rows, self.columns = rows[order], columns[order]
        count = self.colours.max(initial=0) + 1
        self.starts = np.searchsorted(self.colours[self.columns], np.arange(count + 1))
        self.found = np.zeros(len(self.starts) - 1, np.intp)  # the samples of each colour
        self.moves, self.changes = np.full((2, local.accuracy.samples, len(order)), np.nan)
        self.tried = 0

    def wanted(self) -> list[tuple[int, Floats]]:
        """Return the colours to sample next, each with the inputs' values."""
        local, step, needed = self.local, self.step, len(self.moves)
        lacking = self.found < (needed if self.tried <= len(settings.NODES) else 1)
        colours = np.flatnonzero(lacking & (np.diff(self.starts) > 0))
        nodes = (settings.NODES + settings.LAST_NODES)[self.tried : max(self.tried + 1, needed)]
        self.tried += len(nodes)
        wanted = []
        for node, one_sided in nodes if len(colours) else ():
            move = abs(node) * (local.moved(np.sign(node) * step) - local.x)
            target = local.moved(np.where(self.two_sided, move, one_sided * step))
            wanted += [(each, target) for each in colours]
        return wanted

    def inputs(self, colour: int, target: Floats) -> Floats:
        return np.where(self.colours == colour, target, self.local.x)

    def estimate(self) -> Plan[_Estimate]:
        local = self.local
        most = max(settings.NUMBERS_PER_ROUND // (len(local.x) + len(local.outputs)), 1)
        while wanted := self.wanted():
            for samples in (wanted[first : first + most] for first in range(0, len(wanted), most)):
                plans = (attempt(local.change_at(self.inputs(*each))) for each in samples)
                for sample, change in zip(samples, (yield from together(plans)), strict=True):
                    if change is not None:
                        self._enter(*sample, change)
        if np.isnan(self.moves[0]).any():
            raise EvaluationError("a discipline failed on both sides of a difference")
        return self._interpolated()

    def _enter(self, colour: int, inputs: Floats, change: Floats) -> None:
        entries, sample = slice(self.starts[colour], self.starts[colour + 1]), self.found[colour]
        self.moves[sample, entries] = (inputs - self.local.x)[self.columns[entries]]
        self.changes[sample, entries] = change[self.rows[entries]]
        self.found[colour] += 1

    def _interpolated(self) -> _Estimate:
        """Differentiate the polynomial through the samples: f' = sum of w (f(x + h) - f(x)).

        The error is at most  (sum |w| + |sum w|) e + truncation,  for a value's error e. With one
        or two samples, truncation assumes that each derivative is the one before over a scale. With
        four, the third derivative is measured, and the decay of the terms bounds the rest.
        """
        local, rows, columns, moves = self.local, self.rows, self.columns, self.moves
        changes, scale, step = np.nan_to_num(self.changes), local.scale[columns], np.abs(moves[0])
        weights = _weights(moves[:CENTRAL])
        entries = (weights * changes[:CENTRAL]).sum(axis=0)
        noise = self._value_errors(entries)[rows]
        second, third, fourth = _coefficients(moves, self.changes)
        curvature = 2 * second * (2 * second * step**2 > settings.CLEAR * noise)
        # A rounded input is up to half its spacing from where it was asked to be.
        slip = local.resolution[columns] / 2
        noise = noise + (np.abs(entries) + curvature * step) * slip
        variation = np.abs(entries) + curvature * scale
        truncation = variation * np.nanprod(np.abs(moves[:CENTRAL]) / scale, axis=0)
        error, too_long = _amplification(weights) * noise + truncation, np.zeros(len(rows), bool)
        if len(moves) == FOURTH_ORDER:
            weights, complete = _weights(moves), ~np.isnan(moves[-1])
            finer, floor = (weights * changes).sum(axis=0), _amplification(weights) * noise
            higher = third * step**2 + fourth * step**3
            decay = higher / (np.abs(finer) + second * step + floor + TINY)
            rest = higher * np.minimum((2 * decay) ** 2 + (step / scale) ** 2, 1)
            correction = np.abs(finer - entries)
            error = np.maximum(error, correction - floor)
            better = complete & (floor + rest < error + correction)
            entries, error = np.where(better, finer, entries), np.where(better, floor + rest, error)
            is_slow = decay > settings.SLOW_DECAY
            # Where samples have failed, truncation is only assumed, and shorter steps lessen it.
            too_long = settings.SLOW_DECAY * np.where(complete, is_slow * rest, truncation) > floor
        return _Estimate(
            Entries(rows, columns, entries).where(entries != 0),
            Entries(rows, columns, error),
            sum_by(rows, (np.abs(entries) + curvature * slip) * slip, len(local.outputs)),
            np.isin(np.arange(len(local.x)), columns[too_long]),
        )

    def _value_errors(self, entries: Floats) -> Floats:
        local, outputs = self.local, self.local.outputs
        jacobian = Entries(self.rows, self.columns, entries).matrix((len(outputs), len(local.x)))
        sizes = terms(outputs, jacobian, local.x)
        if (then := local.accuracy.measured_at) is not None:
            # An output that has gone still may have noise that its former size was hiding.
            hidden = settings.LONG_ROUNDING / settings.ROUNDING * np.abs(then[1])
            sizes = np.where(sizes == np.abs(outputs), np.maximum(sizes, hidden), sizes)
        # Both ends of a difference are rounded alike but for the last operation.
        return local.noise + settings.ROUNDING / 2 * sizes


def _weights(moves: Floats) -> Floats:
    """Return w_i = (1 / h_i) prod_j h_j / (h_j - h_i), by Lagrange. A move of NaN is missing."""
    weights = 1 / moves
    for index, move in enumerate(moves):
        for other in np.delete(moves, index, axis=0):
            weights[index] *= np.where(np.isnan(other), 1, other / (other - move))
    return np.nan_to_num(weights)


def _amplification(weights: Floats) -> Floats:
    factors: Floats = np.abs(weights).sum(axis=0) + np.abs(weights.sum(axis=0))
    return factors


def _coefficients(moves: Floats, changes: Floats) -> Floats:
    """Return the sizes of the Taylor coefficients of degree 2, 3 and 4, by divided differences."""
    table, sizes = changes / moves, np.zeros((FOURTH_ORDER - 1, moves.shape[1]))
    for order in range(1, len(moves)):
        table = (table[1:] - table[:-1]) / (moves[order:] - moves[:-order])
        sizes[order - 1] = np.abs(np.nan_to_num(table[0]))
    return sizes
