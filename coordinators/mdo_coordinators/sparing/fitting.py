"""Fitting a costly discipline's local model to the points at which it was differentiated."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mdo_subsystems.arrays import EPSILON, TINY, Floats, Mask
from mdo_subsystems.evaluation.kriging import Prior, Remainder, likeliest
from mdo_subsystems.evaluation.stand_in import Axes, StandIn
from mdo_subsystems.sqp.partitioned import START_SHARE, diagonal_start, sr1_factor
from mdo_subsystems.sqp.secants import FLOOR, USUAL_ERROR

MOST_NUMBERS = 20_000_000  # in one local model; a wider one keeps fewer points
# Whether the inputs, and whether the outputs, are logarithmic. Without evidence the first is taken.
FORMS = np.array([(True, True), (True, False), (False, False)])
FADING = 0.3  # of a form's earlier misses, as the run moves on
NEARLY_ZERO = 1e-2  # of a magnitude: so small a value has no useful logarithm
# Kriging takes as many of the latest points as keep its matrices, of all outputs, within these
# entries: about a second's work. SR1 takes the earlier ones.
MOST_KRIGED = 1_000_000
# An undeclared inner tolerance may leave this share of a slope in a value. Over a short move that
# would pass for curvature.
VALUE_DOUBT = 1e-5
# Of each input's own curvature: how large its products with the others are expected to be.
CROSS_SHARE = 0.1


class Sample(NamedTuple):
    x: Floats
    outputs: Floats
    jacobian: Floats
    blur: Floats  # the error of the slopes
    noise: Floats  # and that of the outputs


class _Track(NamedTuple):
    """The samples on a model's axes, in magnitudes, as (samples, outputs, inputs)."""

    places: Floats
    values: Floats
    slopes: Floats
    noise: Floats
    blur: Floats
    curved: Mask  # (outputs, inputs)

    def pairs(self) -> tuple[Floats, Floats, Floats]:
        """Return the steps between them, the changes of the slopes, and the errors of those."""
        steps, changes = np.diff(self.places, axis=0), np.diff(self.slopes, axis=0)
        errors = self.blur[1:] + self.blur[:-1]
        return steps * self.curved, changes * self.curved, errors * self.curved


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
        """Fit each output alone, so that the model holds whatever the multipliers become."""
        xs, values, jacobians, blurs, noises = map(np.array, zip(*self.samples, strict=True))
        jacobian, each = jacobians[-1], np.ones((len(weights), 1))
        inputs = Axes(each * xs[-1], each * forms[:, :1] * _bent(xs, scale))
        outputs = Axes(values[-1], forms[:, 1] * _bent(values, np.abs(jacobian) @ scale))
        (places, runs), (heights, rises) = inputs.of(xs[:, None]), outputs.of(values)
        scale = np.where(inputs.bent != 0, np.abs(xs[-1]), scale)
        slopes, blur = (given * scale * runs / rises[..., None] for given in (jacobians, blurs))
        # An input that enters linearly shows only noise, and needs no curvature.
        doubt = FLOOR * (blur[1:] + blur[:-1]) + 8 * EPSILON * np.abs(slopes[1:])
        clear = np.abs(np.diff(slopes, axis=0)) > doubt
        track = _Track(places / scale, heights, slopes, noises / rises, blur, clear.any(axis=0))
        fit = StandIn.tangent(inputs, outputs, scale, slopes[-1])
        if not track.curved.any():
            return fit
        steps, changes, errors = track.pairs()
        own = diagonal_start(steps * clear.any(axis=-1, keepdims=True), changes)
        kriged = min(int(np.sqrt(MOST_KRIGED / len(weights)) / (1 + len(xs[-1]))), len(steps))
        if earlier := list(zip(steps, changes, errors, strict=True))[: len(steps) - kriged]:
            # Where no step has been, curve the way that keeps the Lagrangian convex.
            seen = np.einsum("poi,poi->o", changes, steps)
            signs = np.sign(np.where(weights != 0, weights, seen))
            fit = replace(fit, diagonal=START_SHARE * signs[:, None] * own)
        for pair in earlier:
            fit = _with_secant(fit, *pair)
        return replace(fit, remainder=_remainder(fit, track, own, kriged)) if kriged else fit


def _with_secant(fit: StandIn, step: Floats, change: Floats, errors: Floats) -> StandIn:
    """SR1, by as much of the model's error as noise does not explain."""
    error, variance = change - fit.bend(step), ((USUAL_ERROR * errors) ** 2).sum(axis=-1)
    error *= np.maximum(1 - variance / ((error**2).sum(axis=1) + TINY), 0)[:, None]
    return fit.with_term(error, sr1_factor(step * (error != 0), error))


def _remainder(fit: StandIn, track: _Track, own: Floats, count: int) -> Remainder:
    """Krige what a quadratic misses at the last few points before the present one.

    Either the inputs curve an output mostly one by one, each by its `own` curvature, or together
    along the directions in which its slopes have changed.
    """
    steps, changes, _ = track.pairs()
    lengths = np.linalg.norm(steps, axis=-1) * np.linalg.norm(changes, axis=-1)
    inverse = np.divide(1, lengths, out=0 * lengths, where=lengths > 0)
    together = np.einsum("po,poi,poj->oij", inverse, changes, changes)
    crossed = CROSS_SHARE * own[:, :, None] * np.eye(own.shape[1])
    priors = [Prior(crossed, own), Prior(crossed + together, 0 * own)]

    chosen = slice(-count - 1, -1)
    places = track.places[chosen]
    values, slopes = map(np.array, zip(*map(fit.on_axes, places), strict=True))
    missed = np.dstack([track.values[chosen] - values, track.slopes[chosen] - slopes])
    blur, noise = (USUAL_ERROR * (each[chosen] + each[-1]) for each in (track.blur, track.noise))
    noise += (blur * np.abs(places) + VALUE_DOUBT * np.abs(track.slopes[chosen])).sum(axis=-1)
    by_output = (places * track.curved, missed, np.dstack([noise, blur]))
    return likeliest(priors, track.curved, *(each.swapaxes(0, 1) for each in by_output))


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
