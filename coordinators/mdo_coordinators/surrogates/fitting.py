"""Fitting a costly discipline's surrogate to the iterates at which it was differentiated."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from mdo_coordinators.surrogates import settings
from mdo_coordinators.surrogates.curvature import Track, curvature
from mdo_subsystems.arrays import TINY, Floats, Indices, Mask
from mdo_subsystems.elements.corrected import Correction, Trend
from mdo_subsystems.elements.surrogate import Axes, GradientFit, GradientSample

# Whether the inputs, and whether the outputs, are logarithmic. Without evidence the first is taken.
FORMS = np.array([(True, True), (True, False), (False, False)])
# The ways to model an output that has a twin: without it, in each form; or with it, on linear axes.
WAYS = np.array(
    [
        *((Correction.NONE, form) for form in range(len(FORMS))),
        (Correction.FACTOR, -1),
        (Correction.TERM, -1),
    ]
)


class Pair(NamedTuple):
    """Samples of a costly element and of its twin, at the same inputs."""

    fine: GradientSample
    coarse: GradientSample


class Fitter:
    """Gives each output the form that has best predicted the points so far."""

    def __init__(self, outputs: int) -> None:
        self.errors: Floats = np.zeros((len(FORMS), outputs))  # fading sums of their logarithms
        self.rivals: list[GradientFit] = []

    def fit(self, samples: Sequence[GradientSample], weights: Floats, scale: Floats) -> GradientFit:
        """Return the fit at the last sample. `weights` are the outputs' in the Lagrangian."""
        latest = samples[-1]
        if self.rivals and (move := latest.x - self.rivals[0].inputs.centre[0]).any():
            predictions = (rival.predict(latest.x) for rival in self.rivals)
            self.errors = _faded(self.errors, predictions, latest, move, scale)
        self.rivals = [_fit(samples, form[None], weights, scale) for form in FORMS]
        return _fit(samples, FORMS[self.errors.argmin(axis=0)], weights, scale)


class CorrectionFitter:
    """Gives each output the best of the `WAYS` by the same rule. So a poor twin is left out."""

    def __init__(self, first: Indices) -> None:
        """Each output begins with the twin, under the `first` of these corrections."""
        self.errors: Floats = 1.0 * (WAYS[:, :1] != first)
        self.rivals: list[tuple[Trend, GradientFit]] = []

    def fit(
        self, pairs: Sequence[Pair], weights: Floats, scale: Floats
    ) -> tuple[Trend, GradientFit]:
        """Return how to correct the twin, and the fit of that correction at the last pair."""

        def fitted(ways: Indices) -> tuple[Trend, GradientFit]:
            trend = trend_for(ways[:, 0], pairs, scale)
            corrections = [trend.removed(*each) for each in pairs]
            return trend, _fit(corrections, FORMS[ways[:, 1]], weights, scale)

        (latest, coarse), earlier = pairs[-1], self.rivals
        self.rivals = [fitted(np.tile(way, (len(weights), 1))) for way in WAYS]
        if earlier and (move := latest.x - earlier[0][1].inputs.centre[0]).any():
            predictions = (trend.restored(*fit.predict(latest.x), coarse) for trend, fit in earlier)
            self.errors = _faded(self.errors, predictions, latest, move, scale)
        return fitted(WAYS[self.errors.argmin(axis=0)])


def trend_for(corrections: Indices, pairs: Sequence[Pair], scale: Floats) -> Trend:
    """Put a term in place of a factor, unless both codes' outputs keep one sign, clear of 0."""
    values = np.array([each.outputs for pair in pairs for each in pair])
    is_clear = logarithmic(values, np.abs(pairs[-1].coarse.jacobian) @ scale) != 0
    is_barred = (corrections == Correction.FACTOR) & ~is_clear
    return Trend(np.where(is_barred, Correction.TERM, corrections))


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


def _faded(
    errors: Floats,
    predictions: Iterable[tuple[Floats, Floats]],
    sample: GradientSample,
    move: Floats,
    scale: Floats,
) -> Floats:
    """Return the rivals' errors, with those of their predictions of one more sample."""
    new = [_prediction_error(*each, sample, move, scale) for each in predictions]
    total: Floats = settings.FORM_FADING * errors + np.log(new)
    return total


def _prediction_error(
    values: Floats, jacobian: Floats, sample: GradientSample, move: Floats, scale: Floats
) -> Floats:
    """Return |error of the gradient| |move| + 2 |error of the value|, in the outputs' units."""
    errors = (np.abs(jacobian - sample.jacobian) + sample.jacobian_error) * scale
    total: Floats = np.linalg.norm(errors, axis=1) * np.linalg.norm(move / scale)
    result: Floats = total + 2 * np.abs(values - sample.outputs) + TINY
    return result
