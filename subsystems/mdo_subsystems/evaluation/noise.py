"""Measuring the noise in a discipline's outputs, after Moré and Wild's difference tables."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mdo_subsystems.arrays import EPSILON, TINY, Entries, Floats, sum_by
from mdo_subsystems.evaluation.calls import Caller
from mdo_subsystems.evaluation.differences import Site
from mdo_subsystems.evaluation.model import Accuracy

# Uneven, so that rounding cannot fall into step with the samples.
POSITIONS = np.array([0.0, 0.11, 0.27, 0.37, 0.53, 0.71, 0.83, 1.0])
DEGREE = 3
# Relative lengths of the sampled line. An output that barely moves asks for the next one.
LENGTHS = (1e-4, 1e-2, 0.3)
PROBE_LENGTH = 1e-3
COARSEST = 1e-3  # above this, a difference step would leave the neighbourhood
GOLDEN_RATIO = 0.6180339887498949


def _direction(site: Site, length: float) -> Floats:
    uneven = 0.5 + (np.arange(1, len(site.x) + 1) * GOLDEN_RATIO) % 1 / 2
    return site.inward(length * uneven * site.scale)


def look_noisy(sites: Sequence[Site], jacobians: Sequence[Entries], caller: Caller) -> list[bool]:
    """Tell, for one call each, whose differences fail to predict a much longer step."""
    probes = [site.moved(_direction(site, PROBE_LENGTH)) for site in sites]
    outcomes = caller([site.element.call(x) for site, x in zip(sites, probes, strict=True)])
    verdicts = []
    for site, jacobian, x, outcome in zip(sites, jacobians, probes, outcomes, strict=True):
        terms = jacobian.values * (x - site.x)[jacobian.columns]
        predicted = sum_by(jacobian.rows, terms, len(site.outputs))
        margin = 0.05 * sum_by(jacobian.rows, np.abs(terms), len(site.outputs))
        verdicts.append(
            outcome.outputs is None
            or not margin.any()
            or bool((np.abs(outcome.outputs - site.outputs - predicted) > margin).any())
        )
    return verdicts


def measure(sites: Sequence[Site], caller: Caller) -> list[Accuracy]:
    """Fit a cubic to each output along a line, and take what is left over as its noise."""
    tables = [_Table(site) for site in sites]
    for length in LENGTHS:
        pending = [table for table in tables if table.unresolved.any()]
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
    def __init__(self, site: Site) -> None:
        self.site = site
        self.unresolved = np.ones(len(site.outputs), bool)
        self.noise = np.zeros(len(site.outputs))
        self.variation = np.zeros(len(site.outputs))

    def fit(self, length: float, samples: Sequence[Floats | None]) -> None:
        found = [0, *(i for i, sample in enumerate(samples, 1) if sample is not None)]
        if len(found) < DEGREE + 3:
            return
        rises = np.array(
            [0 * self.site.outputs, *(s - self.site.outputs for s in samples if s is not None)]
        )
        basis = np.vander(POSITIONS[found], DEGREE + 1, increasing=True)
        coefficients = np.linalg.lstsq(basis, rises, rcond=None)[0]
        squares = ((rises - basis @ coefficients) ** 2).sum(axis=0)
        # Twice the deviation bounds a rounding error, which is uniform.
        noise = 2 * np.sqrt(squares / (len(found) - DEGREE - 1))
        bend = np.where(np.abs(coefficients[2]) > 100 * noise, np.abs(coefficients[2]), 0)
        variation = np.maximum(np.ptp(rises, axis=0) / length, bend / length**2)
        distinct = (np.diff(rises, axis=0) != 0).sum(axis=0)
        take = self.unresolved & (distinct >= len(found) // 2)
        self.noise[take], self.variation[take] = noise[take], variation[take]
        self.unresolved &= ~take

    def accuracy(self) -> Accuracy:
        site = self.site
        relative = self.noise / np.maximum(self.variation, TINY)
        worst = float(np.clip(relative.max(initial=0), EPSILON, COARSEST))
        accuracy = site.element.accuracy
        return replace(accuracy, relative_noise=worst, noise=self.noise, measured_at=site.outputs)
