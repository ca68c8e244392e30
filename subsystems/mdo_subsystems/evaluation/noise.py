"""Measuring the noise in a discipline's outputs, after Moré and Wild's difference tables."""

from collections.abc import Sequence

import numpy as np

from mdo_subsystems.arrays import EPSILON, TINY, Floats, uneven
from mdo_subsystems.evaluation.calls import Caller
from mdo_subsystems.evaluation.differences import ROUNDING, Site
from mdo_subsystems.evaluation.model import Accuracy

# In irrational ratios, so that rounding cannot fall into step with the samples.
POSITIONS = np.sqrt([0, 2, 11, 23, 43, 79, 107, 157]) / np.sqrt(157)
DEGREE = 3
# Relative lengths of the sampled line. An output that barely moves asks for the next one.
LENGTHS = (1e-4, 1e-2, 0.3)
COARSEST = 1e-3  # above this, a difference step would leave the neighbourhood


def _direction(site: Site, length: float) -> Floats:
    return site.inward(length * uneven(len(site.x)) * site.scale)


def measure(sites: Sequence[Site], caller: Caller) -> list[Accuracy]:
    """Fit a cubic to each output along a line, and take what is left over as its noise."""
    tables = [_Table(site) for site in sites]
    for length in LENGTHS:
        pending = [table for table in tables if table.wants(length)]
        calls = [
            table.site.element.call(table.site.moved(position * _direction(table.site, length)))
            for table in pending
            for position in POSITIONS[1:]
        ]
        outcomes = iter(caller(calls))
        for table in pending:
            table.fit(length, [next(outcomes).outputs for _ in POSITIONS[1:]])
    return [table.accuracy() for table in tables]


class _Table:
    """Per output: its noise, and its variation over one magnitude of the inputs."""

    def __init__(self, site: Site) -> None:
        self.site = site
        self.noise = np.full(len(site.outputs), np.nan)
        self.variation = np.zeros(len(site.outputs))
        self.clear = np.zeros(len(site.outputs), bool)  # the variation stood out from the noise

    def wants(self, length: float) -> bool:
        # Beside outputs that move, one that ignores a step of 1% is taken to be constant.
        return not (self.clear.any() if length == LENGTHS[-1] else self.clear.all())

    def fit(self, length: float, samples: Sequence[Floats | None]) -> None:
        everything = [self.site.outputs, *samples]
        found = [index for index, sample in enumerate(everything) if sample is not None]
        if len(found) < DEGREE + 3:
            return
        rises = np.array([everything[index] for index in found]) - self.site.outputs
        basis = np.vander(POSITIONS[found], DEGREE + 1, increasing=True)
        coefficients = np.linalg.lstsq(basis, rises, rcond=None)[0]
        squares = ((rises - basis @ coefficients) ** 2).sum(axis=0)
        moves = (np.diff(rises, axis=0) != 0).sum(axis=0) >= len(found) // 2
        first = moves & np.isnan(self.noise)
        # Twice the deviation bounds a rounding error, which is uniform.
        self.noise[first] = 2 * np.sqrt(squares[first] / (len(found) - DEGREE - 1))
        spread, bend = np.ptp(rises, axis=0), np.abs(coefficients[2])
        variation = np.maximum(spread / length, (bend > 100 * self.noise) * bend / length**2)
        self.variation = np.where(moves & ~self.clear, variation, self.variation)
        self.clear |= moves & (spread > 30 * self.noise)

    def accuracy(self) -> Accuracy:
        site, noise = self.site, np.nan_to_num(self.noise)
        relative = noise / np.maximum(self.variation, TINY)
        # Rounding in double precision is accounted for at every point, and is no noise.
        real = noise > ROUNDING * (np.abs(site.outputs) + self.variation)
        level = relative[real].max() if real.any() else relative[self.clear].min(initial=1.0)
        level = float(np.clip(level, EPSILON, COARSEST)) if self.variation.any() else EPSILON
        return Accuracy(level, site.element.accuracy.central, noise * real, site.outputs)
