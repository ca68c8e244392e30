"""A surrogate whose trend is the costly discipline's coarse twin.

Each output is  y = g(x) c(x)  or  y = g(x) + c(x),  where c is the twin's output. The correction g
is fitted as any surrogate is. So y agrees with the costly discipline wherever g agrees with its
samples (Alexandrov, Dennis, Lewis and Torczon, 1998), and has the twin's shape in between.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from mdo_subsystems.arrays import Entries, Floats, Indices, selection
from mdo_subsystems.calls.plans import Plan
from mdo_subsystems.elements.surrogate import GradientFit, GradientSample, LocalSurrogate
from mdo_subsystems.kriging.interpolant import Interpolant
from mdo_subsystems.model.element import (
    Derivatives,
    Element,
    ElementValues,
    Interior,
    LocalFunction,
)


class Correction(IntEnum):
    """How an output's correction is applied to its twin."""

    FACTOR = 0
    TERM = 1
    NONE = 2  # the twin is left out, and the correction is the whole output


@dataclass(frozen=True)
class Trend:
    """Takes a twin's outputs c out of the fine outputs y, and puts them back."""

    corrections: Indices  # one for each output

    def outputs(self, correction: Floats, coarse: Floats) -> Floats:
        return correction * self._factor(coarse) + self._term(coarse)

    def rate(self, correction: Floats) -> Floats:
        """Return dy/dc."""
        is_term = self.corrections == Correction.TERM
        return np.where(self.corrections == Correction.FACTOR, correction, 1.0 * is_term)

    def restored(
        self, correction: Floats, jacobian: Floats, coarse: GradientSample
    ) -> tuple[Floats, Floats]:
        """Return the outputs and their Jacobian, from those of the correction."""
        factor, rate = self._factor(coarse.outputs)[:, None], self.rate(correction)[:, None]
        return self.outputs(correction, coarse.outputs), factor * jacobian + rate * coarse.jacobian

    def removed(self, fine: GradientSample, coarse: GradientSample) -> GradientSample:
        """Return a sample of the correction, with the errors of both codes."""
        correction = (fine.outputs - self._term(coarse.outputs)) / self._factor(coarse.outputs)
        factor, rate = self._factor(coarse.outputs)[:, None], self.rate(correction)[:, None]
        return GradientSample(
            fine.x,
            correction,
            (fine.jacobian - rate * coarse.jacobian) / factor,
            (fine.jacobian_error + np.abs(rate) * coarse.jacobian_error) / np.abs(factor),
            (fine.noise + np.abs(rate[:, 0]) * coarse.noise) / np.abs(factor[:, 0]),
        )

    def _factor(self, coarse: Floats) -> Floats:
        return np.where(self.corrections == Correction.FACTOR, coarse, 1)

    def _term(self, coarse: Floats) -> Floats:
        return np.where(self.corrections == Correction.TERM, coarse, 0)


@dataclass(frozen=True)
class Coarse:
    """A twin, as a function of its fine element's inputs. It has the same outputs."""

    element: Element
    inputs: Indices  # the places of its own inputs among those
    interior: Interior | None  # at a nearby point

    def values(self, x: Floats) -> Plan[ElementValues]:
        return self.element.evaluate(x[self.inputs], self.interior)

    def near(self, fine: LocalFunction) -> Plan[LocalFunction]:
        outputs, interior = yield from self.values(fine.x)
        sizes = (
            each[self.inputs] for each in (fine.lower, fine.upper, fine.scale, fine.fine_scale)
        )
        lower, upper, scale, finer = sizes
        x = fine.x[self.inputs]
        return LocalFunction(self.element, x, outputs, lower, upper, scale, finer, interior)

    def widened(self, x: Floats, own: LocalFunction, found: Derivatives) -> GradientSample:
        """Return a sample at x, with derivatives by all the fine element's inputs."""
        sample, spread = GradientSample.of(own, found), selection(self.inputs, len(x))
        matrices = sample.jacobian @ spread, sample.jacobian_error @ spread
        return GradientSample(x, sample.outputs, *matrices, sample.noise)


class Corrected(NamedTuple):
    """All that makes a twin stand for its fine element."""

    fit: GradientFit | Interpolant  # of the correction
    trend: Trend
    coarse: Coarse
    centre: GradientSample  # of the twin, where the fit agrees with the fine element

    @property
    def noise(self) -> Floats:
        """What the twin's noise does to the outputs."""
        rate = self.trend.rate(self.fit.predict(self.centre.x)[0])
        bound: Floats = np.abs(rate) * self.centre.noise
        return bound


@dataclass(frozen=True, kw_only=True)
class CorrectedTwin(LocalSurrogate):
    """Its `fit` is that of the correction. `Corrected` explains the rest."""

    trend: Trend
    coarse: Coarse
    centre: GradientSample

    @property
    def disciplines(self) -> Sequence[int]:
        return self.coarse.element.disciplines

    def noise(self, outputs: Floats) -> Floats:
        assert self.accuracy.noise is not None
        return self.accuracy.noise

    def evaluate(self, inputs: Floats, near: Interior | None = None) -> Plan[ElementValues]:
        coarse = yield from self.coarse.values(inputs)
        return ElementValues(self.trend.outputs(self.fit.predict(inputs)[0], coarse.outputs))

    def linearize(self, local: LocalFunction) -> Plan[Derivatives]:
        coarse = self.centre
        if not np.array_equal(local.x, coarse.x):
            own = yield from self.coarse.near(local)
            coarse = self.coarse.widened(local.x, own, (yield from own.element.linearize(own)))
        correction, slopes = self.fit.predict(local.x)
        jacobian = self.trend.restored(correction, slopes, coarse)[1]
        error = np.abs(self.trend.rate(correction))[:, None] * coarse.jacobian_error
        return Derivatives(Entries.of(jacobian), Entries.of(error), self.accuracy)
