"""Finite differences of one discipline over its own inputs, never outside their bounds."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mdo_subsystems.arrays import (
    EPSILON,
    Entries,
    Floats,
    Indices,
    Sparse,
    largest,
    largest_by,
    sum_by,
)
from mdo_subsystems.errors import EvaluationError
from mdo_subsystems.evaluation.calls import Call, Caller
from mdo_subsystems.evaluation.model import Element

NUMBERS_PER_ROUND = 4_000_000  # bounds the memory of a wide discipline's calls
ROUNDING = 50 * EPSILON  # noise below this share of an output is double precision at work


@dataclass(frozen=True)
class Site:
    """An element at a point. Arrays follow the element's own inputs and outputs."""

    element: Element
    x: Floats
    outputs: Floats
    noise: Floats
    lower: Floats
    upper: Floats
    scale: Floats

    def inward(self, lengths: Floats) -> Floats:
        """Return moves of these lengths: upwards if possible, shortened only if boxed in."""
        above, below = self.upper - self.x, self.x - self.lower
        upwards = (above >= lengths) | (above >= below)
        return np.where(upwards, np.minimum(lengths, above), -np.minimum(lengths, below))

    def moved(self, move: Floats) -> Floats:
        return np.clip(self.x + move, self.lower, self.upper)


class Estimate(NamedTuple):
    jacobian: Entries
    blur: Entries  # a bound on each entry's error
    relative_noise: float  # against the variation that the differences saw; 0 without noise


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


class _Stencil:
    """Up to two samples for each group of columns that can move together."""

    def __init__(self, site: Site) -> None:
        self.site = site
        pattern, accuracy = site.element.pattern, site.element.accuracy
        self.movable = site.upper > site.lower
        groups = np.cumsum(self.movable) - 1 if pattern is None else colour(pattern)
        self.groups = np.where(self.movable, groups, -1)
        # The steps that balance noise against truncation (Gill, Murray and Wright, 8.6).
        noise = accuracy.relative_noise
        # With little noise, a step can follow its variable far down from a large start.
        least = np.minimum(site.scale, np.maximum(1, site.scale * min(1e11 * noise, 1)))
        lengths = np.sqrt(noise) * np.maximum(np.abs(site.x), least)
        if accuracy.central:
            least *= np.clip(1e7 * noise ** (2 / 3), 0.03, 1)
            lengths = (3 * noise) ** (1 / 3) * np.maximum(np.abs(site.x), least)
        first = site.inward(lengths)
        opposite = site.moved(-first) - site.x
        has_room = np.abs(opposite) > 0.1 * np.abs(first)
        second = np.where(has_room, opposite, first / 2)
        self.targets = np.array([site.moved(first), site.moved(second)])
        if pattern is None:
            pattern = np.broadcast_to(self.movable, (len(site.outputs), len(site.x)))
        entries = Entries.of(pattern)
        rows, columns, _ = entries.where(self.movable[entries.columns])
        order = np.argsort(self.groups[columns], kind="stable")
        self.rows, self.columns = rows[order], columns[order]
        self.starts = np.searchsorted(
            self.groups[self.columns], np.arange(self.groups.max(initial=0) + 2)
        )
        self.rises = np.full((2, len(order)), np.nan)

    def wanted(self, fallback: bool) -> list[tuple[int, int]]:
        """Return the sides and groups to sample: at first, or where a forward step failed."""
        sides, entries = range(1 + self.site.element.accuracy.central), self.columns
        if fallback:
            sides, entries = range(len(sides), 2), entries[np.isnan(self.rises[0])]
        return [(side, group) for side in sides for group in np.unique(self.groups[entries])]

    def call(self, side: int, group: int) -> Call:
        inputs = np.where(self.groups == group, self.targets[side], self.site.x)
        return self.site.element.call(inputs)

    def enter(self, side: int, group: int, outputs: Floats) -> None:
        entries = slice(self.starts[group], self.starts[group + 1])
        self.rises[side, entries] = (outputs - self.site.outputs)[self.rows[entries]]

    def derivatives(self) -> Estimate:
        site, rows, columns, (rise_a, rise_b) = self.site, self.rows, self.columns, self.rises
        a, b = (self.targets - site.x)[:, columns]
        # The slope at 0 of the parabola through (0, 0), (a, rise_a) and (b, rise_b).
        weight_a, weight_b = b / (a * (b - a)), -a / (b * (b - a))
        weight_a = np.where(np.isnan(rise_a), 0, np.where(np.isnan(rise_b), 1 / a, weight_a))
        weight_b = np.where(np.isnan(rise_b), 0, np.where(np.isnan(rise_a), 1 / b, weight_b))
        if (np.isnan(rise_a) & np.isnan(rise_b)).any():
            raise EvaluationError("a discipline failed on both sides of a difference")
        slopes = weight_a * np.nan_to_num(rise_a) + weight_b * np.nan_to_num(rise_b)
        terms = sum_by(rows, np.abs(slopes * site.x[columns]), len(site.outputs))
        noise = site.noise + EPSILON * (np.abs(site.outputs) + terms)
        if (then := site.element.accuracy.measured_at) is not None:
            # An output that has gone still may have noise that its former size was hiding.
            noise = np.where(terms == 0, np.maximum(noise, ROUNDING * np.abs(then)), noise)
        gain = np.abs(weight_a) + np.abs(weight_b) + np.abs(weight_a + weight_b)
        # Truncation, if higher derivatives are as large as the variable's magnitude suggests.
        scale, bend = site.scale[columns], np.nan_to_num(2 * (rise_a / a - rise_b / b) / (a - b))
        bend *= np.abs(bend * a * b) > 10 * noise[rows]
        variation = np.abs(slopes) + np.abs(bend) * scale
        truncation = variation * (np.abs(a) / scale) ** (2 - (np.isnan(rise_a) | np.isnan(rise_b)))
        largest_variation = largest_by(rows, variation * scale, len(noise))
        felt = (site.noise > 0) & (largest_variation > 0)
        return Estimate(
            Entries(rows, columns, slopes).where(slopes != 0),
            Entries(rows, columns, gain * noise[rows] + truncation),
            largest(site.noise[felt] / largest_variation[felt]),
        )


def difference(sites: Sequence[Site], caller: Caller) -> list[Estimate]:
    """Difference all sites in one round of calls, and a second where a side failed."""
    stencils = [_Stencil(site) for site in sites]
    widest = max((len(site.x) + len(site.outputs) for site in sites), default=1)
    most = max(NUMBERS_PER_ROUND // widest, 1)
    for fallback in (False, True):
        wanted = [(each, *sample) for each in stencils for sample in each.wanted(fallback)]
        for samples in (wanted[first : first + most] for first in range(0, len(wanted), most)):
            outcomes = caller([stencil.call(side, group) for stencil, side, group in samples])
            for (stencil, side, group), outcome in zip(samples, outcomes, strict=True):
                if outcome.outputs is not None:
                    stencil.enter(side, group, outcome.outputs)
    return [stencil.derivatives() for stencil in stencils]
