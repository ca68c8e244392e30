"""Fitting a costly discipline's surrogate to the iterates at which it was differentiated."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from mdo_coordinators.surrogates import settings
from mdo_coordinators.surrogates.curvature import Track, curvature
from mdo_subsystems.arrays import TINY, Entries, Floats, Mask
from mdo_subsystems.elements.surrogate import Axes, GradientFit
from mdo_subsystems.model.element import Derivatives, LocalFunction

# Whether the inputs, and whether the outputs, are logarithmic. Without evidence the first is taken.
FORMS = np.array([(True, True), (True, False), (False, False)])


class GradientSample(NamedTuple):
    x: Floats
    outputs: Floats
    jacobian: Floats
    jacobian_error: Floats
    noise: Floats

    @classmethod
    def of(cls, local: LocalFunction, found: Derivatives | None) -> "GradientSample":
        """Without derivatives, the Jacobian is left at 0."""
        shape, rounding = (len(local.outputs), len(local.x)), (found or local).accuracy.rounding
        tables = found[:2] if found else (None, None)
        jacobian, error = ((each or Entries.join([])).matrix(shape).toarray() for each in tables)
        noise = local.noise if rounding is None else local.noise + rounding
        return cls(local.x, local.outputs, jacobian, error, noise)


class Fitter:
    """Gives each output the form that has best predicted the points so far."""

    def __init__(self, outputs: int) -> None:
        self.errors = np.zeros((len(FORMS), outputs))  # fading sums of their logarithms
        self.rivals: list[GradientFit] = []

    def fit(self, samples: Sequence[GradientSample], weights: Floats, scale: Floats) -> GradientFit:
        """Return the fit at the last sample. `weights` are the outputs' in the Lagrangian."""
        latest = samples[-1]
        if self.rivals and (move := latest.x - self.rivals[0].inputs.centre[0]).any():
            errors = [_prediction_error(rival, latest, move, scale) for rival in self.rivals]
            self.errors = settings.FORM_FADING * self.errors + np.log(errors)
        self.rivals = [_fit(samples, form[None], weights, scale) for form in FORMS]
        return _fit(samples, FORMS[self.errors.argmin(axis=0)], weights, scale)


def affordable(outputs: int, inputs: int) -> int:
    """Return how many earlier points to use. Each adds two dimensions to a wide fit's span."""
    for points in range(settings.MOST_KRIGED_POINTS, 1, -1):
        kriged = outputs * (points * (1 + min(inputs, 2 * points))) ** 2
        if (
            kriged <= settings.MOST_KRIGED
            and outputs * inputs * points <= settings.MOST_SURROGATE_NUMBERS
        ):
            return points
    return 1


def _fit(
    samples: Sequence[GradientSample], forms: Mask, weights: Floats, scale: Floats
) -> GradientFit:
    """Fit each output alone, so that the fit holds whatever the multipliers become."""
    xs, values, jacobians, errors, noises = map(np.array, zip(*samples, strict=True))
    jacobian, each = jacobians[-1], np.ones((len(weights), 1))
    inputs = Axes(each * xs[-1], each * forms[:, :1] * logarithmic(xs, scale))
    outputs = Axes(values[-1], forms[:, 1] * logarithmic(values, np.abs(jacobian) @ scale))
    (places, input_rates), (heights, rates) = inputs.of(xs[:, None]), outputs.of(values)
    scale = np.where(inputs.inverse != 0, np.abs(xs[-1]), scale)
    gradients, errors = (m * scale * input_rates / rates[..., None] for m in (jacobians, errors))
    on_axes = places / scale, heights, gradients, noises / rates, errors
    track, found = Track(*(each.swapaxes(0, 1) for each in on_axes)), None
    # Gradients from where a code blows up overflow in the covariance, and then teach nothing.
    with suppress(np.linalg.LinAlgError):
        found = curvature(track, weights, 2 * affordable(*jacobian.shape))
    return GradientFit(inputs, outputs, scale, gradients[-1], *(found or (0 * jacobian, None)))


def logarithmic(values: Floats, scale: Floats) -> Floats:
    """Return `Axes.inverse`: logarithmic where all values have one sign and are clear of 0."""
    keeps_sign = (values * values[-1] > 0).all(axis=0)
    clear = keeps_sign & (np.abs(values[-1]) > settings.NEARLY_ZERO * scale)
    inverse: Floats = clear / np.where(clear, values[-1], 1)
    return inverse


def _prediction_error(
    fit: GradientFit, sample: GradientSample, move: Floats, scale: Floats
) -> Floats:
    """Return |error of the gradient| |move| + 2 |error of the value|, in the outputs' units."""
    values, jacobian = fit.predict(sample.x)
    errors = (np.abs(jacobian - sample.jacobian) + sample.jacobian_error) * scale
    total: Floats = np.linalg.norm(errors, axis=1) * np.linalg.norm(move / scale)
    result: Floats = total + 2 * np.abs(values - sample.outputs) + TINY
    return result
