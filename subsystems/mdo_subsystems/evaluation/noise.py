"""Measuring the noise in a discipline's outputs, after Moré and Wild's difference tables."""

from dataclasses import replace

import numpy as np

from mdo_subsystems.arrays import EPSILON, TINY, Floats, Mask, uneven
from mdo_subsystems.evaluation.differences import CENTRAL, FORWARD
from mdo_subsystems.evaluation.local_function import ROUNDING, LocalFunction
from mdo_subsystems.evaluation.model import Accuracy
from mdo_subsystems.evaluation.plans import Plan

# In irrational ratios, so that rounding cannot fall into step with the samples.
POSITIONS = np.sqrt([11, 43, 79, 157, 2, 23, 107]) / np.sqrt(157)
SPARE_POSITIONS = np.sqrt([5, 59, 131, 17, 31, 97, 0.5]) / np.sqrt(157)  # for those that fail
DEGREE = 3
# With the site, one more than a cubic needs. Outputs are exact if it fits them to the last bits;
# one of 10 digits does so by chance about once in 10,000 lines.
FEWEST, LAST_BITS = DEGREE + 1, 4 * EPSILON
# Relative lengths of the sampled line. An output that barely moves asks for the next one.
LENGTHS = (1e-4, 1e-2, 0.05, 0.3)
# For a code that fails along every such line: its magnitudes may be far below the guessed ones.
SHORTEST_LENGTH = 1e-8
COARSEST = 1e-3  # above this, a difference step would leave the neighbourhood
UNMEASURED = 1e-6  # the noise that steps are chosen for when every sample fails
CLEAR = 30  # an output must vary by this many times its noise to tell the two apart
FEW_OUTPUTS = 16
# Forward differences have about half the digits of the outputs: too few beyond this noise.
FORWARD_LIMIT = 1e-5
# Printed digits make noise follow an output's size, and rounded inputs its slope.
STALE_GROWTH, STALE_DISTANCE = 5, 0.25


def measure(local: LocalFunction) -> Plan[Accuracy]:
    """Fit a cubic to each output along a line, and take what is left over as its noise."""
    table, before = _Table(local), local.element.accuracy
    noisy = np.zeros(len(local.outputs), bool) if before.noise is None else before.noise > 0
    noisy |= has_woken(local)
    # A line far shorter than the step of forward differences would show nothing new.
    for length in (each for each in LENGTHS if each >= 0.3 * np.sqrt(before.relative_noise)):
        if table.wants(length, noisy):
            table.fit(length, (yield from _line(local, length)))
    if not table.sampled:
        table.fit(SHORTEST_LENGTH, (yield from _line(local, SHORTEST_LENGTH)))
    if not table.sampled:
        return replace(before, relative_noise=max(before.relative_noise, UNMEASURED))
    return table.accuracy()


def is_stale(local: LocalFunction) -> bool:
    accuracy = local.element.accuracy
    if accuracy.noise is None or accuracy.measured_at is None:
        return True
    x, then, now = accuracy.measured_at[0], np.abs(accuracy.measured_at[1]), np.abs(local.outputs)
    changed = np.maximum(then, now) > STALE_GROWTH * np.minimum(then, now) + 100 * accuracy.noise
    changed |= (np.abs(local.x - x) > STALE_DISTANCE * local.scale).any()
    # An exact output that has shrunk this much may have had noise below its rounding.
    return bool(
        np.where(accuracy.noise > 0, changed, then > 100 * now).any() or has_woken(local).any()
    )


def has_woken(local: LocalFunction) -> Mask:
    """An output that was taken to be constant, and is not, may have been printed too coarsely."""
    accuracy = local.element.accuracy
    if accuracy.unmoved is None or accuracy.measured_at is None:
        return np.zeros(len(local.outputs), bool)
    woken: Mask = accuracy.unmoved & (local.outputs != accuracy.measured_at[1])
    return woken


def _line(local: LocalFunction, length: float) -> Plan[dict[float, Floats]]:
    """Return the rises by position on the first line, of a few, along which enough calls work."""
    # An input of known resolution stays: its share of the noise follows from its slope.
    forward = local.inward(length * uneven(len(local.x)) * local.scale * (local.resolution == 0))
    backward = local.moved(-forward) - local.x
    alternate = np.arange(len(local.x)) % 2 == 0
    lines = [forward, backward, *np.where([alternate, ~alternate], forward, backward)]
    for line in {each.tobytes(): each for each in lines if each.any() or each is forward}.values():
        if found := (yield from _along(local, line, length)):
            return dict(sorted(found.items()))
    return {}


def _along(local: LocalFunction, line: Floats, length: float) -> Plan[dict[float, Floats]]:
    """A few samples show that outputs are exact. It takes more to tell how noisy they are."""
    found: dict[float, Floats] = {0.0: np.zeros(len(local.outputs))}
    positions = [*POSITIONS, *SPARE_POSITIONS]
    for wanted in (FEWEST, len(POSITIONS))[bool(local.noise.any()) :]:
        while (lacking := wanted + 1 - len(found)) > 0 and positions:
            chosen, positions = positions[:lacking], positions[lacking:]
            rises = yield from local.rises([position * line for position in chosen])
            found |= {p: rise for p, rise in zip(chosen, rises, strict=True) if rise is not None}
            if len(found) == 1:
                return {}
        if len(found) == FEWEST + 1 and positions and _is_exact(local, found, length):
            return found
    return found if len(found) >= DEGREE + 3 else {}


def _is_exact(local: LocalFunction, samples: dict[float, Floats], length: float) -> bool:
    rises = np.array(list(samples.values()))
    noise = _residue(np.array(list(samples)), rises)[0]
    return bool(
        (noise <= LAST_BITS * (np.abs(local.outputs) + np.ptp(rises, axis=0) / length)).all()
    )


def _residue(positions: Floats, rises: Floats) -> tuple[Floats, Floats]:
    """Return what a cubic leaves, unless a higher degree leaves far less; and the cubic."""
    fits = []
    for degree in range(DEGREE, max(len(positions) - 2, DEGREE + 1)):
        basis = np.vander(positions, degree + 1, increasing=True)
        coefficients = np.linalg.lstsq(basis, rises, rcond=None)[0]
        squares = ((rises - basis @ coefficients) ** 2).sum(axis=0)
        # Twice the deviation bounds a rounding error, which is uniform.
        fits.append((2 * np.sqrt(squares / (len(positions) - degree - 1)), coefficients))
    noise = fits[0][0]
    for smaller, _ in fits[1:]:
        noise = np.where(CLEAR * smaller < fits[0][0], np.minimum(noise, 3 * smaller), noise)
    return noise, fits[0][1]


def _is_curved(samples: dict[float, Floats]) -> Mask:
    """Tell of each output whether the differences that a cubic leaves all have one sign.

    Those of noise alternate: on a whole line they pass for curvature about once in 800 times.
    """
    positions, table = np.array(list(samples))[:, None], np.array(list(samples.values()))
    for order in range(1, DEGREE + 2):
        table = np.diff(table, axis=0) / (positions[order:] - positions[:-order])
    # With fewer than a whole line's samples, the signs never add up to this.
    curved: Mask = np.abs(np.sign(table).sum(axis=0)) == len(POSITIONS) - DEGREE
    return curved


class _Table:
    """Per output: its noise, and its variation over one magnitude of the inputs."""

    def __init__(self, local: LocalFunction) -> None:
        self.local, self.sampled = local, 0.0  # the longest line that was fitted
        self.noise, self.variation = np.zeros((2, len(local.outputs)))
        self.clear = np.zeros(len(local.outputs), bool)  # the variation stood out from the noise

    def wants(self, length: float, noisy: Mask) -> bool:
        # Jumps that a short line slips between still lie within a difference step.
        if self.sampled < (3 * self._level()) ** (1 / 3) / 4:
            return True
        if length <= LENGTHS[1]:
            return not self.clear.all()
        # Beside outputs that move, one that ignores a step of 1% is taken to be constant.
        return not self.clear.any() or bool(((noisy | self._real()) & ~self.clear).any())

    def fit(self, length: float, samples: dict[float, Floats]) -> None:
        if not samples:
            return
        rises, self.sampled = np.array(list(samples.values())), length
        noise, coefficients = _residue(np.array(list(samples)), rises)
        jumps = np.abs(np.diff(rises, axis=0))
        moves = (jumps > 0).sum(axis=0) >= len(rises) // 2
        stair = np.where(jumps > 0, jumps, np.inf).min(axis=0)
        noise = np.where(moves | np.isinf(stair), noise, stair / 2)
        # On a long line, a smooth output's terms of higher degree are left over as well.
        spread = np.ptp(rises, axis=0)
        smooth = self.clear & (~self._real() | (noise < length**2 * spread / CLEAR))
        smooth |= (self.noise > 0) & _is_curved(samples)
        self.noise = np.where(smooth, self.noise, np.maximum(self.noise, noise))
        bend = np.abs(coefficients[2]) * (np.abs(coefficients[2]) > 100 * self.noise)
        variation = np.maximum(spread / length, bend / length**2)
        self.variation = np.where(self.clear, self.variation, variation)
        self.clear |= moves & (spread > CLEAR * self.noise)

    def accuracy(self) -> Accuracy:
        before, level = self.local.element.accuracy, self._level()
        noise = self.noise * self._real()
        if before.noise is not None:
            noise = np.where(self.variation > 0, noise, before.noise)  # nothing new was seen
        unmoved = (self.variation == 0) & ~has_woken(self.local)
        return replace(
            before,
            unmoved=unmoved if before.unmoved is None else unmoved & before.unmoved,
            relative_noise=level,
            samples=max(before.samples, CENTRAL if level > FORWARD_LIMIT else FORWARD),
            noise=noise,
            measured_at=(self.local.x, self.local.outputs),
        )

    def _real(self) -> Mask:
        """Rounding in double precision is accounted for at every point, and is no noise."""
        chosen: Mask = self.noise > ROUNDING * (np.abs(self.local.outputs) + self.variation)
        return chosen

    def _level(self) -> float:
        relative, real = self.noise / np.maximum(self.variation, TINY), self._real()
        level = relative[self.clear].min(initial=1.0)
        if real.any():
            # Among the many entries of a field, some hardly vary, by chance.
            level = np.quantile(relative[real], 1 if real.sum() <= FEW_OUTPUTS else 0.8)
        exact = not real.any() and not self.clear.any()
        return EPSILON if exact else float(np.clip(level, EPSILON, COARSEST))
