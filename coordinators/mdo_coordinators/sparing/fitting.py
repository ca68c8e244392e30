"""Fitting a costly discipline's local model to the points at which it was differentiated."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mdo_subsystems.arrays import EPSILON, TINY, Floats, Mask
from mdo_subsystems.evaluation.stand_in import Axes, StandIn
from mdo_subsystems.sqp.partitioned import START_SHARE, diagonal_start, sr1_factor
from mdo_subsystems.sqp.secants import FLOOR, USUAL_ERROR

MOST_NUMBERS = 20_000_000  # in one local model; a wider one keeps fewer points
# Whether the inputs, and whether the outputs, are logarithmic. Without evidence the first is taken.
FORMS = np.array([(True, True), (True, False), (False, False)])
FADING = 0.3  # of a form's earlier misses, as the run moves on
NEARLY_ZERO = 1e-2  # of a magnitude: so small a value has no useful logarithm


class Sample(NamedTuple):
    x: Floats
    outputs: Floats
    jacobian: Floats
    blur: Floats


class Fitter:
    """Gives each output the form that has best predicted the points so far."""

    def __init__(self, outputs: int) -> None:
        self.samples: list[Sample] = []
        self.misses = np.zeros((len(FORMS), outputs))  # fading sums of their logarithms
        self.rivals: list[StandIn] = []

    def model(self, sample: Sample, weights: Floats, scale: Floats) -> StandIn:
        """Return the model at a point. `weights` are those of the outputs in the Lagrangian."""
        if self.samples and np.array_equal(self.samples[-1].x, sample.x):
            self.samples.pop()
        elif self.samples:
            move = sample.x - self.samples[-1].x
            misses = [_miss(rival, sample, move, scale) for rival in self.rivals]
            self.misses = FADING * self.misses + np.log(misses)
        pairs = min(2 * len(scale) + 2, MOST_NUMBERS // sample.jacobian.size)
        self.samples = [*self.samples[-pairs:], sample]
        self.rivals = [self._fit(form[None], weights, scale) for form in FORMS]
        return self._fit(FORMS[self.misses.argmin(axis=0)], weights, scale)

    def _fit(self, forms: Mask, weights: Floats, scale: Floats) -> StandIn:
        """SR1 for each output alone, so that the model holds whatever the multipliers become."""
        xs, values, jacobians, blurs = map(np.array, zip(*self.samples, strict=True))
        jacobian, each = jacobians[-1], np.ones((len(weights), 1))
        inputs = Axes(each * xs[-1], each * forms[:, :1] * _bent(xs, scale))
        outputs = Axes(values[-1], forms[:, 1] * _bent(values, np.abs(jacobian) @ scale))
        places, runs = inputs.of(xs[:, None])
        scale = np.where(inputs.bent != 0, np.abs(xs[-1]), scale)
        factors = scale * runs / outputs.of(values)[1][..., None]
        steps, changes = np.diff(places, axis=0) / scale, np.diff(jacobians * factors, axis=0)
        errors = (blurs * factors)[1:] + (blurs * factors)[:-1]
        # An input that enters linearly shows only noise, and needs no curvature.
        clear = np.abs(changes) > FLOOR * errors + 8 * EPSILON * np.abs(jacobians * factors)[1:]
        telling, curved = clear.any(axis=-1, keepdims=True), clear.any(axis=0)
        steps, changes, errors = (each * curved for each in (steps, changes, errors))
        diagonal = 0 * jacobian
        if len(steps):
            seen = np.einsum("poi,poi->o", changes, steps)
            # Where no step has been, curve the way that keeps the Lagrangian convex.
            signs = np.sign(np.where(weights != 0, weights, seen))
            diagonal = START_SHARE * signs[:, None] * diagonal_start(steps * telling, changes)
        terms = np.empty((0, *jacobian.shape)), np.empty((0, len(jacobian)))
        fit = StandIn(inputs, outputs, jacobian, diagonal, *terms)
        variances = ((USUAL_ERROR * errors) ** 2).sum(axis=-1)
        for step, change, variance in zip(steps, changes, variances, strict=True):
            error = change - fit.bend(step)
            error *= np.maximum(1 - variance / ((error**2).sum(axis=1) + TINY), 0)[:, None]
            fit = fit.with_term(error, sr1_factor(step * (error != 0), error))
        return replace(fit, diagonal=fit.diagonal / scale**2, vectors=fit.vectors / scale)


def _bent(values: Floats, scale: Floats) -> Floats:
    """Make the axes logarithmic on which all values so far lie on one side, clear of 0."""
    clear = (values * values[-1] > 0).all(axis=0) & (np.abs(values[-1]) > NEARLY_ZERO * scale)
    bent: Floats = clear / np.where(clear, values[-1], 1)
    return bent


def _miss(model: StandIn, sample: Sample, move: Floats, scale: Floats) -> Floats:
    """Return how far a model's values and slopes were off after a move, in the outputs' units."""
    values, jacobian = model.predict(sample.x)
    slopes = (np.abs(jacobian - sample.jacobian) + sample.blur) * scale
    across = np.linalg.norm(slopes, axis=1) * np.linalg.norm(move / scale)
    miss: Floats = across + 2 * np.abs(values - sample.outputs) + TINY
    return miss
