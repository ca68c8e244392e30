"""Finite differences of one discipline over its own inputs, never outside their bounds."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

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
from mdo_subsystems.errors import EvaluationError
from mdo_subsystems.evaluation.local_function import ROUNDING, LocalFunction
from mdo_subsystems.evaluation.model import Accuracy
from mdo_subsystems.evaluation.plans import Plan, Request

NUMBERS_PER_ROUND = 4_000_000  # bounds the memory of a wide discipline's calls
# The shares of a step that are sampled in turn, until enough samples have not failed. The second
# of each pair is for an input with no room on the far side.
SHARES = (
    (1, 1),
    (-1, 0.5),
    (0.5, 0.75),
    (-0.5, 0.25),
    (0.7, 0.9),
    (-0.8, 0.4),
    (0.3, 0.6),
    (-0.3, 0.12),
)
LAST_SHARES = ((0.04, 0.04), (0.002, 0.002))  # better than no slope, next to a failing region
FORWARD, CENTRAL, FINE = 1, 2, 4  # samples of each input
# A fine stencil is too wide if its higher terms reach this share of its lower ones.
CURLED = 0.1
SHORTENING, MOST_SHORTENINGS = 0.25, 2  # of a step; what curls even then is a kink or a jump
LONGEST_STEP = 0.15  # of a magnitude; beyond it a difference leaves the neighbourhood
CLEAR = 10  # a change this many times the noise is no accident of it


class Estimate(NamedTuple):
    jacobian: Entries
    jacobian_error: Entries  # a bound on each entry's error
    relative_noise: float  # against the variation that the differences saw; 0 without noise
    rounding: Floats  # the outputs' error from rounded inputs
    curled: Mask  # the inputs whose steps were too long for a polynomial
    hidden: Any = None  # of a group: its analysis, with the fields' sensitivities


def colour(pattern: Sparse) -> Indices:
    """Number the columns so that those with one number share no row (greedy colouring)."""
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


def step_lengths(local: LocalFunction) -> Floats:
    """Return the steps that balance noise against truncation (Gill, Murray and Wright, 8.6)."""
    accuracy = local.element.accuracy
    noise = np.maximum(accuracy.relative_noise, local.resolution / local.scale)
    # With little noise, a step can follow its variable far down from a large start.
    least = np.minimum(local.scale, np.maximum(1, local.scale * np.minimum(1e11 * noise, 1)))
    least, share = np.maximum(least, local.stated), np.sqrt(noise)
    if accuracy.samples > FORWARD:
        least = least * np.clip(1e7 * noise ** (2 / 3), 0.03, 1)
        share = np.minimum((3 * noise) ** (1 / 3), LONGEST_STEP)
    lengths = share * np.maximum(np.abs(local.x), least) * accuracy.shortening
    values: Floats = np.maximum(lengths, 2 * local.resolution) * (
        2 if accuracy.samples == FINE else 1
    )
    return values


def shortened(accuracy: Accuracy, estimate: Estimate) -> Floats | None:
    """Return each step's next shortening, if the outputs curl within one that may get shorter."""
    curled = estimate.curled & (accuracy.shortening > SHORTENING**MOST_SHORTENINGS)
    return accuracy.shortening * np.where(curled, SHORTENING, 1) if curled.any() else None


def slope_weights(runs: Floats) -> Floats:
    """Return each rise's weight in the slope at 0 of the polynomial through them all (Lagrange).

    The first axis follows the samples. One whose run is NaN is missing.
    """
    weights = 1 / runs
    for index, run in enumerate(runs):
        for other in np.delete(runs, index, axis=0):
            weights[index] *= np.where(np.isnan(other), 1, other / (other - run))
    return np.nan_to_num(weights)


def _coefficients(runs: Floats, rises: Floats) -> Floats:
    """Return the sizes of the terms of degree 2, 3 and 4, by divided differences."""
    table, sizes = rises / runs, np.zeros((3, runs.shape[1]))
    for order in range(1, len(runs)):
        table = (table[1:] - table[:-1]) / (runs[order:] - runs[:-order])
        sizes[order - 1] = np.abs(np.nan_to_num(table[0]))
    return sizes


class _Stencil:
    """The samples for each group of columns that can move together."""

    def __init__(self, local: LocalFunction) -> None:
        self.local, pattern = local, local.element.pattern
        movable = local.upper > local.lower
        groups = np.cumsum(movable) - 1 if pattern is None else colour(pattern)
        self.groups = np.where(movable, groups, -1)
        self.step = local.inward(step_lengths(local))
        self.two_sided = np.abs(local.moved(-self.step) - local.x) > 0.1 * np.abs(self.step)
        if pattern is None:
            pattern = np.broadcast_to(movable, (len(local.outputs), len(local.x)))
        entries = Entries.of(pattern)
        rows, columns, _ = entries.where(movable[entries.columns])
        order = np.argsort(self.groups[columns], kind="stable")
        self.rows, self.columns = rows[order], columns[order]
        self.starts = np.searchsorted(
            self.groups[self.columns], np.arange(self.groups.max(initial=0) + 2)
        )
        self.found = np.zeros(len(self.starts) - 1, np.intp)  # the samples of each group
        self.runs, self.rises = np.full((2, local.element.accuracy.samples, len(order)), np.nan)
        self.tried = 0

    def wanted(self) -> list[tuple[int, Floats]]:
        """Return the groups to sample next, each with the inputs' values."""
        local, step, needed = self.local, self.step, len(self.runs)
        lacking = self.found < (needed if self.tried < len(SHARES) else 1)
        groups = np.flatnonzero(lacking & (np.diff(self.starts) > 0))
        shares = (SHARES + LAST_SHARES)[self.tried : max(self.tried + 1, needed)]
        self.tried += len(shares)
        wanted = []
        for share, one_sided in shares if len(groups) else ():
            move = abs(share) * (local.moved(np.sign(share) * step) - local.x)
            target = local.moved(np.where(self.two_sided, move, one_sided * step))
            wanted += [(group, target) for group in groups]
        return wanted

    def request(self, group: int, target: Floats) -> Request:
        return self.local.request(np.where(self.groups == group, target, self.local.x))

    def enter(self, group: int, inputs: Floats, outputs: Floats) -> None:
        entries, sample = slice(self.starts[group], self.starts[group + 1]), self.found[group]
        self.runs[sample, entries] = (inputs - self.local.x)[self.columns[entries]]
        self.rises[sample, entries] = (outputs - self.local.outputs)[self.rows[entries]]
        self.found[group] += 1

    def derivatives(self) -> Estimate:
        local, rows, columns, runs = self.local, self.rows, self.columns, self.runs
        if np.isnan(runs[0]).any():
            raise EvaluationError("a discipline failed on both sides of a difference")
        rises, scale, step = np.nan_to_num(self.rises), local.scale[columns], np.abs(runs[0])
        weights = slope_weights(runs[:CENTRAL])
        slopes = (weights * rises[:CENTRAL]).sum(axis=0)
        terms = sum_by(rows, np.abs(slopes * local.x[columns]), len(local.outputs))
        noise = local.noise + EPSILON * (np.abs(local.outputs) + terms)
        if (then := local.element.accuracy.measured_at) is not None:
            # An output that has gone still may have noise that its former size was hiding.
            noise = np.where(terms == 0, np.maximum(noise, ROUNDING * np.abs(then[1])), noise)
        second, third, fourth = _coefficients(runs, self.rises)
        bend = 2 * second * (2 * second * step**2 > CLEAR * noise[rows])
        # A rounded input is up to half its spacing from where it was asked to be.
        slip = local.resolution[columns] / 2
        error = noise[rows] + (np.abs(slopes) + bend * step) * slip
        # Truncation, if higher derivatives are as large as the variable's magnitude suggests.
        variation = np.abs(slopes) + bend * scale
        truncation = variation * np.nanprod(np.abs(runs[:CENTRAL]) / scale, axis=0)
        jacobian_error, curled = _gain(weights) * error + truncation, np.zeros(len(rows), bool)
        if len(runs) == FINE:
            # The third degree is measured now, and the terms' decay tells what the rest comes to.
            weights, complete = slope_weights(runs), ~np.isnan(runs[-1])
            finer, floor = (weights * rises).sum(axis=0), _gain(weights) * error
            higher = third * step**2 + fourth * step**3
            decay = higher / (np.abs(finer) + second * step + floor + TINY)
            rest = higher * np.minimum(4 * decay**2 + (step / scale) ** 2, 1)
            correction = np.abs(finer - slopes)
            jacobian_error = np.maximum(jacobian_error, correction - floor)
            better = complete & (floor + rest < jacobian_error + correction)
            slopes, jacobian_error = (
                np.where(better, finer, slopes),
                np.where(better, floor + rest, jacobian_error),
            )
            curled = complete & (decay > CURLED) & (rest > CLEAR * floor)
        largest_variation = largest_by(rows, variation * scale, len(noise))
        felt = (local.noise > 0) & (largest_variation > 0)
        return Estimate(
            Entries(rows, columns, slopes).where(slopes != 0),
            Entries(rows, columns, jacobian_error),
            largest(local.noise[felt] / largest_variation[felt]),
            sum_by(rows, (np.abs(slopes) + bend * slip) * slip, len(noise)),
            np.isin(np.arange(len(local.x)), columns[curled]),
        )


def _gain(weights: Floats) -> Floats:
    """Return what an error of 1 in every sample, and at the site itself, can do to the slope."""
    gain: Floats = np.abs(weights).sum(axis=0) + np.abs(weights.sum(axis=0))
    return gain


def first_samples(local: LocalFunction) -> Iterator[Request]:
    """Yield what `difference` will ask for first. It does not depend on the site's outputs."""
    stencil = _Stencil(local)
    return (stencil.request(*sample) for sample in stencil.wanted())


def difference(local_functions: Sequence[LocalFunction]) -> Plan[list[Estimate]]:
    """Difference all sites in one round of calls, and in more where samples fail."""
    stencils = [_Stencil(local) for local in local_functions]
    widest = max((len(local.x) + len(local.outputs) for local in local_functions), default=1)
    most = max(NUMBERS_PER_ROUND // widest, 1)
    while wanted := [(each, *sample) for each in stencils for sample in each.wanted()]:
        for samples in (wanted[first : first + most] for first in range(0, len(wanted), most)):
            outcomes = yield [each.request(group, target) for each, group, target in samples]
            for (stencil, group, target), outcome in zip(samples, outcomes, strict=True):
                if outcome.outputs is not None:
                    stencil.enter(group, target, outcome.outputs)
    return [stencil.derivatives() for stencil in stencils]
