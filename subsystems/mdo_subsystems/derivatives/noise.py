"""Measuring noise: what a polynomial leaves of the outputs along a line.

This follows Moré and Wild, "Estimating computational noise" (2011), with a least-squares fit in
place of their difference table, since samples may fail.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from mdo_subsystems.arrays import EPSILON, TINY, Floats, Mask, largest
from mdo_subsystems.calls.messages import Call
from mdo_subsystems.calls.plans import Plan, attempt, opening, together
from mdo_subsystems.derivatives import settings
from mdo_subsystems.derivatives.differences import CENTRAL, FORWARD
from mdo_subsystems.derivatives.probes import generic_move
from mdo_subsystems.model.digits import places, printing_error
from mdo_subsystems.model.element import Accuracy, LocalFunction

Samples: TypeAlias = dict[float, Floats]  # the outputs' changes, by position along a line


def measure(local: LocalFunction) -> Plan[Accuracy]:
    """Sample ever longer lines, until each output's variation stands out from its noise."""
    table, before = _Table(local), local.accuracy
    noisy = (local.noise > 0) | has_begun_to_move(local)
    for length in _lengths(before):
        if table.wants(length, noisy):
            table.fit(length, (yield from _line(local, length)))
    if not table.sampled:
        table.fit(settings.SHORTEST_LINE, (yield from _line(local, settings.SHORTEST_LINE)))
    if not table.sampled:
        return replace(before, relative_noise=max(before.relative_noise, settings.UNMEASURED_NOISE))
    return table.accuracy()


def estimate(local: LocalFunction) -> Plan[Accuracy]:
    """Read the digits of printed outputs in one call, and measure any others.

    An exact output may be short at a round start, but hardly at a generic point.
    """
    if _seem_printed(local.outputs):
        move = generic_move(local, settings.NEAR_MOVE, local.upper > local.lower)
        found = yield from attempt(local.element.evaluate(local.moved(move), local.interior))
        if found is not None and (moved := found.outputs != local.outputs).any():
            seen = np.append(local.outputs[moved], found.outputs[moved])
            if settings.FEWEST_DIGITS <= (digits := _digits(seen)) <= settings.MOST_DIGITS:
                finest = float(places(seen)[1].min())
                noise = printing_error(found.outputs, digits, finest)[moved]
                variation = np.abs(found.outputs - local.outputs)[moved] / settings.NEAR_MOVE
                sizes = np.maximum(variation, np.abs(found.outputs[moved]))
                known = replace(local.accuracy, digits=digits, finest=finest)
                return _for_level(known, min(largest(noise / sizes), settings.COARSEST_NOISE))
    return (yield from measure(local))


def likely_calls(local: LocalFunction) -> Iterator[Call]:
    """List the calls that `measure` is likely to make.

    An exact code needs one line. One that is noisy or printed needs longer ones too.
    """
    is_rough = local.noise.any() or (local.accuracy.noise is None and _seem_printed(local.outputs))
    lengths = list(_lengths(local.accuracy))[: 1 + settings.LIKELY_LINES * is_rough]
    for length in lengths if local.element.precision is None else ():
        line = generic_move(local, length, local.resolution == 0)
        for t in settings.POSITIONS[: settings.LINE_SAMPLES]:
            yield from opening(local.change(t * line))


def _lengths(before: Accuracy) -> Iterator[float]:
    """A line far shorter than the step of forward differences would show nothing new."""
    return (n for n in settings.LINE_LENGTHS if 3 * n >= np.sqrt(before.relative_noise))


def _seem_printed(outputs: Floats) -> bool:
    return len(outputs) <= settings.MOST_READ and _digits(outputs) <= settings.MOST_DIGITS


def _digits(values: Floats) -> int:
    first, last = places(values[values != 0])
    return int((first - last).max(initial=0)) + 1


def _for_level(accuracy: Accuracy, level: float) -> Accuracy:
    samples = max(accuracy.samples, CENTRAL if level > settings.FORWARD_LIMIT else FORWARD)
    return replace(accuracy, relative_noise=level, samples=samples)


def is_stale(local: LocalFunction) -> bool:
    """Tell whether noise is undeclared, and was not measured near here.

    Printed digits make it follow an output's size, and rounded inputs its gradient.
    """
    accuracy = local.accuracy
    if local.element.precision is not None or not local.outputs.size or not local.x.size:
        return False
    if accuracy.noise is None or accuracy.measured_at is None:
        return True
    x, then, now = accuracy.measured_at[0], np.abs(accuracy.measured_at[1]), np.abs(local.outputs)
    limit = settings.STALE_GROWTH * np.minimum(then, now) + settings.LARGE_CHANGE * accuracy.noise
    changed = np.maximum(then, now) > limit
    changed |= (np.abs(local.x - x) > settings.STALE_DISTANCE * local.scale).any()
    # An exact output that has shrunk much may have had noise below its rounding.
    changed = np.where(accuracy.noise > 0, changed, then > settings.LARGE_CHANGE * now)
    return bool(changed.any() or has_begun_to_move(local).any())


def outdates(now: Accuracy, before: Accuracy) -> bool:
    """Tell whether a new measurement changes the difference steps much, or their error bounds."""
    if now.noise is None or before.noise is None:
        return now.noise is not None
    ratio = now.relative_noise / before.relative_noise
    changed = np.maximum(now.noise, before.noise) > 2 * np.minimum(now.noise, before.noise)
    return bool(changed.any()) or max(ratio, 1 / ratio) >= settings.LARGE_CHANGE


def with_old_steps(now: Accuracy, before: Accuracy) -> Accuracy:
    """Keep the noise that sets the steps of differences, if a new measurement is near to it."""
    ratio = now.relative_noise / before.relative_noise
    is_near = max(ratio, 1 / ratio) < settings.SLIGHT_CHANGE
    return replace(now, relative_noise=before.relative_noise) if is_near else now


def has_begun_to_move(local: LocalFunction) -> Mask:
    """Return the outputs that seemed constant when noise was measured, and have changed since.

    They may be printed so coarsely that no sample moved them.
    """
    accuracy = local.accuracy
    if accuracy.unmoved is None or accuracy.measured_at is None:
        return np.zeros(len(local.outputs), bool)
    moved: Mask = accuracy.unmoved & (local.outputs != accuracy.measured_at[1])
    return moved


def _line(local: LocalFunction, length: float) -> Plan[Samples]:
    """Sample the first line, of a few, along which enough calls work."""
    # An input of known resolution stays: its share of the noise follows from its derivative.
    forward = generic_move(local, length, local.resolution == 0)
    backward = local.moved(-forward) - local.x
    alternate = np.arange(len(local.x)) % 2 == 0
    lines = [forward, backward, *np.where([alternate, ~alternate], forward, backward)]
    for line in {each.tobytes(): each for each in lines if each.any() or each is forward}.values():
        if found := (yield from _along(local, line)):
            return dict(sorted(found.items()))
    return {}


def _along(local: LocalFunction, line: Floats) -> Plan[Samples]:
    """Sample the outputs' changes along a line. Return nothing if too many calls fail.

    One sample more than a cubic needs can show that the outputs are exact, while estimating noise
    takes more. An output of 10 digits passes for exact about once in 10,000 lines.
    """
    found: Samples = {0.0: np.zeros(len(local.outputs))}
    positions, fewest = list(settings.POSITIONS), settings.DEGREE + 1
    for wanted in (fewest, settings.LINE_SAMPLES)[bool(local.noise.any()) :]:
        while (lacking := wanted + 1 - len(found)) > 0 and positions:
            chosen, positions = positions[:lacking], positions[lacking:]
            changes = yield from together(attempt(local.change(t * line)) for t in chosen)
            found |= {t: each for t, each in zip(chosen, changes, strict=True) if each is not None}
            if len(found) == 1:
                return {}
        if len(found) == fewest + 1 and positions:
            table = np.array(list(found.values()))
            sizes = np.abs(local.outputs) + np.ptp(table, axis=0) * _lines_from_zero(local, line)
            if (_residue(np.array(list(found)), table)[0] <= 2 * settings.ROUNDING * sizes).all():
                return found
    return found if len(found) > fewest + 1 else {}


def _lines_from_zero(local: LocalFunction, line: Floats) -> float:
    """Return the factor from the outputs' spread along a line to their terms |J| |x|."""
    moving = line != 0
    sizes = np.maximum(np.abs(local.x), local.scale)[moving] / np.abs(line[moving])
    return float(np.median(sizes)) if moving.any() else 0.0


def _residue(positions: Floats, changes: Floats) -> tuple[Floats, Floats]:
    """Fit polynomials to the samples, and return each output's noise and its cubic's coefficients.

    The noise is twice the deviation from the cubic, unless a higher degree fits far better.
    """
    fits = []
    for degree in range(settings.DEGREE, max(len(positions) - 2, settings.DEGREE + 1)):
        basis = np.vander(positions, degree + 1, increasing=True)
        coefficients = np.linalg.lstsq(basis, changes, rcond=None)[0]
        misfit = ((changes - basis @ coefficients) ** 2).sum(axis=0)
        # Twice the deviation bounds a rounding error, which is uniform.
        fits.append((2 * np.sqrt(misfit / (len(positions) - degree - 1)), coefficients))
    noise = cubic = fits[0][0]
    for smaller, _ in fits[1:]:
        # The margin of 3 is for so few degrees of freedom.
        noise = np.where(settings.CLEAR * smaller < cubic, np.minimum(noise, 3 * smaller), noise)
    return noise, fits[0][1]


def _is_curved(samples: Samples) -> Mask:
    """Tell of each output whether its fourth divided differences on a whole line have one sign.

    Those of noise alternate, and pass for curvature about once in 800 times.
    """
    positions, table = np.array(list(samples))[:, None], np.array(list(samples.values()))
    for order in range(1, settings.DEGREE + 2):
        table = np.diff(table, axis=0) / (positions[order:] - positions[:-order])
    curved: Mask = np.abs(np.sign(table).sum(axis=0)) == settings.LINE_SAMPLES - settings.DEGREE
    return curved


class _Table:
    """Per output: its noise, and its variation over one scale of the inputs."""

    def __init__(self, local: LocalFunction) -> None:
        self.local, self.sampled = local, 0.0  # the longest line that was fitted
        self.noise, self.variation = np.zeros((2, len(local.outputs)))
        self.clear = np.zeros(len(local.outputs), bool)  # the variation stood out from the noise

    def wants(self, length: float, noisy: Mask) -> bool:
        if self._is_short():
            return True
        if length <= settings.LINE_LENGTHS[1]:
            return not self.clear.all()
        # Beside outputs that move, one that ignores a step of 1% is taken to be constant.
        return not self.clear.any() or bool(((noisy | self._real()) & ~self.clear).any())

    def fit(self, length: float, samples: Samples) -> None:
        if not samples:
            return
        # On a line that only other outputs need, curvature would pass for noise.
        settled = self.clear & (not self._is_short() and length == settings.LINE_LENGTHS[-1])
        changes, self.sampled = np.array(list(samples.values())), length
        noise, coefficients = _residue(np.array(list(samples)), changes)
        # An output that mostly stands still is a staircase, off by up to half its least step.
        jumps = np.abs(np.diff(changes, axis=0))
        moves = (jumps > 0).sum(axis=0) >= len(changes) // 2
        stair = np.where(jumps > 0, jumps, np.inf).min(axis=0)
        noise = np.where(moves | np.isinf(stair), noise, stair / 2)
        # On a long line, a smooth output's terms of higher degree are left over as well.
        spread = np.ptp(changes, axis=0)
        smooth = self.clear & (~self._real() | (noise < length**2 * spread / settings.CLEAR))
        smooth |= settled | ((self.noise > 0) & _is_curved(samples))
        self.noise = np.where(smooth, self.noise, np.maximum(self.noise, noise))
        quadratic = np.abs(coefficients[2])
        quadratic *= quadratic > settings.LARGE_CHANGE * self.noise
        variation = np.maximum(spread / length, quadratic / length**2)
        self.variation = np.where(self.clear, self.variation, variation)
        self.clear |= moves & (spread > settings.CLEAR * self.noise)

    def accuracy(self) -> Accuracy:
        before, level = self.local.accuracy, self._level()
        noise = self.noise * self._real()
        if before.noise is not None:
            noise = np.where(self.variation > 0, noise, before.noise)  # nothing new was seen
        unmoved = (self.variation == 0) & ~has_begun_to_move(self.local)
        return replace(
            _for_level(before, level),
            unmoved=unmoved if before.unmoved is None else unmoved & before.unmoved,
            noise=noise,
            measured_at=(self.local.x, self.local.outputs),
        )

    def _is_short(self) -> bool:
        """Tell whether the lines so far are much shorter than the step of a central difference.

        Such a step may span jumps that they have slipped between.
        """
        return bool(self.sampled < (3 * self._level()) ** (1 / 3) / 4)

    def _real(self) -> Mask:
        """Return the outputs whose noise exceeds rounding, which the error model counts apart."""
        sizes = np.abs(self.local.outputs) + self.variation
        chosen: Mask = self.noise > settings.LONG_ROUNDING * sizes
        return chosen

    def _level(self) -> float:
        """Return the relative noise that steps are chosen for: that of the noisiest output."""
        relative, real = self.noise / np.maximum(self.variation, TINY), self._real()
        level = relative[self.clear].min(initial=1.0)
        if real.any():
            share = 1 if real.sum() <= settings.FEW_OUTPUTS else settings.FIELD_QUANTILE
            level = np.quantile(relative[real], share)
        exact = not real.any() and not self.clear.any()
        return EPSILON if exact else float(np.clip(level, EPSILON, settings.COARSEST_NOISE))
