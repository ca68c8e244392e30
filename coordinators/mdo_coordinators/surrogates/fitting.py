"""Fitting a costly discipline's local model to the points at which it was differentiated."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from mdo_coordinators.surrogates.curvature import Track, curvature
from mdo_subsystems.arrays import TINY, Floats, Mask
from mdo_subsystems.evaluation.surrogate import Axes, LocalSurrogate

MOST_NUMBERS = 20_000_000  # in one local model; a wider one keeps fewer points
# Whether the inputs, and whether the outputs, are logarithmic. Without evidence the first is taken.
FORMS = np.array([(True, True), (True, False), (False, False)])
FADING = 0.3  # of a form's earlier misses, as the run moves on
NEARLY_ZERO = 1e-2  # of a magnitude: so small a value has no useful logarithm
MOST_POINTS = 20  # before the present one; about as many as a quasi-Newton matrix remembers
MOST_KRIGED = 3_000_000  # entries in the matrices of all outputs: about a second's work


class Sample(NamedTuple):
    x: Floats
    outputs: Floats
    jacobian: Floats
    jacobian_error: Floats  # the error of the slopes
    noise: Floats  # and that of the outputs


class Fitter:
    """Gives each output the form that has best predicted the points so far."""

    def __init__(self, outputs: int) -> None:
        self.samples: list[Sample] = []
        self.misses = np.zeros((len(FORMS), outputs))  # fading sums of their logarithms
        self.rivals: list[LocalSurrogate] = []
        self.is_cautious = False

    def model(self, sample: Sample, weights: Floats, scale: Floats) -> LocalSurrogate:
        """Return the model at a point. `weights` are those of the outputs in the Lagrangian."""
        if self.samples and np.array_equal(self.samples[-1].x, sample.x):
            self.samples.pop()
        elif self.samples:
            move = sample.x - self.samples[-1].x
            misses = [_miss(rival, sample, move, scale) for rival in self.rivals]
            self.misses = FADING * self.misses + np.log(misses)
        self.samples = [*self.samples[-_affordable(*sample.jacobian.shape) :], sample]
        self.rivals = [self._fit(form[None], weights, scale) for form in FORMS]
        return self._fit(FORMS[self.misses.argmin(axis=0)], weights, scale)

    def _fit(self, forms: Mask, weights: Floats, scale: Floats) -> LocalSurrogate:
        """Fit each output alone, so that the model holds whatever the multipliers become."""
        xs, values, jacobians, jacobian_errors, noises = map(
            np.array, zip(*self.samples, strict=True)
        )
        jacobian, each = jacobians[-1], np.ones((len(weights), 1))
        inputs = Axes(each * xs[-1], each * forms[:, :1] * _bent(xs, scale))
        outputs = Axes(values[-1], forms[:, 1] * _bent(values, np.abs(jacobian) @ scale))
        (places, runs), (heights, rises) = inputs.of(xs[:, None]), outputs.of(values)
        scale = np.where(inputs.bent != 0, np.abs(xs[-1]), scale)
        slopes, jacobian_error = (
            given * scale * runs / rises[..., None] for given in (jacobians, jacobian_errors)
        )
        on_axes = places / scale, heights, slopes, noises / rises, jacobian_error
        track = Track(*(each.swapaxes(0, 1) for each in on_axes))
        found = None
        # Slopes from where a code blows up overflow in the covariance, and then teach nothing.
        with suppress(np.linalg.LinAlgError):
            found = curvature(track, weights, self.is_cautious, 2 * _affordable(*jacobian.shape))
        return LocalSurrogate(inputs, outputs, scale, slopes[-1], *(found or (0 * jacobian, None)))


def _affordable(outputs: int, inputs: int) -> int:
    """Return how many earlier points to keep. Each adds two dimensions to a wide model's span."""
    for points in range(MOST_POINTS, 1, -1):
        rows = points * (1 + min(inputs, 2 * points))
        if outputs * rows**2 <= MOST_KRIGED and outputs * inputs * points <= MOST_NUMBERS:
            return points
    return 1


def _bent(values: Floats, scale: Floats) -> Floats:
    """Make the axes logarithmic on which all values so far lie on one side, clear of 0."""
    clear = (values * values[-1] > 0).all(axis=0) & (np.abs(values[-1]) > NEARLY_ZERO * scale)
    bent: Floats = clear / np.where(clear, values[-1], 1)
    return bent


def _miss(model: LocalSurrogate, sample: Sample, move: Floats, scale: Floats) -> Floats:
    """Return how far a model's values and slopes were off after a move, in the outputs' units."""
    values, jacobian = model.predict(sample.x)
    slopes = (np.abs(jacobian - sample.jacobian) + sample.jacobian_error) * scale
    across = np.linalg.norm(slopes, axis=1) * np.linalg.norm(move / scale)
    miss: Floats = across + 2 * np.abs(values - sample.outputs) + TINY
    return miss
