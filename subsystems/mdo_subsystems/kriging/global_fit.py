"""Kriging of outputs over the whole range of their inputs, with the variance that is left.

On inputs that are scaled to the range of the samples, the covariance is

    k(a, b) = 1 + w1 a'b + w2 * mean of exp(-d_i^2 / 2) + (1 + r + r^2 / 3) exp(-r)

with d_i = (a_i - b_i) / l_i and r^2 = 5 * sum of d_i^2. Its terms are a constant, a linear trend, a
sum of functions of one input each, and Matérn's for nu = 5/2. The lengths l, the weights w and the
noise maximize the likelihood (Rasmussen and Williams, 5.4). So does the choice of a warp, which
takes the logarithm of an output that spans decades (Snelson, Rasmussen and Ghahramani, 2003).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mdo_subsystems.arrays import EPSILON, TINY, Floats
from mdo_subsystems.kriging import settings
from mdo_subsystems.kriging.process import Conditioned


class _Warp(NamedTuple):
    """y itself for a `sign` of 0, and else  sign * log(sign * (y - pole))."""

    sign: int
    pole: Floats

    @classmethod
    def fitted(cls, sign: int, seen: Floats) -> "_Warp":
        """The pole lies just beyond the least value, or the largest; at 0, if that is near too."""
        edge = (sign * seen).min(axis=0)
        gap = settings.POLE_SHARE * (np.median(sign * seen, axis=0) - edge)
        size = np.abs(seen).max(axis=0)
        gap = np.where(gap > np.sqrt(EPSILON) * size, gap, size + TINY)
        return cls(sign, sign * (edge - np.where((edge > 0) & (edge < gap), edge, gap)))

    def of(self, values: Floats) -> Floats:
        return self.sign * np.log(self.sign * (values - self.pole)) if self.sign else values

    def undone(self, values: Floats) -> Floats:
        return self.pole + self.sign * np.exp(self.sign * values) if self.sign else values


@dataclass(frozen=True)
class Hyperparameters:
    logarithms: Floats  # of each input's length, of w1 and w2, and of the noise's variance
    sign: int = 0  # of the warp

    @classmethod
    def expected(cls, inputs: int) -> "Hyperparameters":
        """Points lie further apart among more inputs, so the lengths are longer."""
        lengths = np.full(inputs, settings.USUAL_LENGTH * np.sqrt(inputs))
        return cls(np.log([*lengths, 1, 1, settings.LEAST_NOISE_VARIANCE]))


class GlobalFit:
    """The entries of one output share their hyperparameters."""

    def __init__(self, inputs: Floats, seen: Floats, known: Hyperparameters, tunes: bool) -> None:
        """Fit `seen`, as (samples, entries). If it `tunes`, look for likelier hyperparameters."""
        low, high = inputs.min(axis=0), inputs.max(axis=0)
        self.centre, self.width = (low + high) / 2, np.where(high > low, high - low, 1)
        self.places, self.seen = (inputs - self.centre) / self.width, seen
        self.hyperparameters = known = self._tuned(known) if tunes else known
        self.warp = _Warp.fitted(known.sign, seen)
        warped = self.warp.of(seen)
        self.mean = warped.mean(axis=0)
        self.process = Conditioned(self._matrix(known.logarithms), warped - self.mean)
        self.sizes = np.sqrt(self.process.norms / len(seen))

    def predict(self, inputs: Floats, deviations: Floats | float = 0.0) -> Floats:
        """Return the outputs, each so many of its standard deviations above its mean."""
        places, logarithms = (inputs - self.centre) / self.width, self.hyperparameters.logarithms
        crossed = _terms(places, self.places, logarithms).covariance
        found = self.mean + crossed @ self.process.weights
        if np.any(deviations):
            linear, additive = np.exp(logarithms[-3:-1])
            left = 2 + additive + linear * (places**2).sum(axis=1) - self.process.explained(crossed)
            found += np.sqrt(np.maximum(left, 0))[:, None] * self.sizes * deviations
        return self.warp.undone(found)

    def _matrix(self, logarithms: Floats, terms: "_Terms | None" = None) -> Floats:
        terms = terms or _terms(self.places, self.places, logarithms)
        matrix: Floats = terms.covariance + np.exp(logarithms[-1]) * np.eye(len(self.places))
        return matrix

    def _tuned(self, known: Hyperparameters) -> Hyperparameters:
        """Choose the warp under the known hyperparameters, and then optimize those for it."""
        from scipy import optimize  # slow to import

        varies = np.ptp(self.seen, axis=0) > 0
        if not varies.any():
            return known
        seen, matrix, rivals = self.seen[:, varies], self._matrix(known.logarithms), {}
        for sign in (0, 1, -1):
            warped = (warp := _Warp.fitted(sign, seen)).of(seen)
            warped = warped - warped.mean(axis=0)
            slopes = -np.log(np.abs(seen - warp.pole)).sum() if sign else 0
            rivals[Conditioned(matrix, warped).misfits().sum() - 2 * slopes] = sign, warped
        sign, warped = rivals[min(rivals)]
        count = self.places.shape[1]
        bounds = np.log([*[settings.LENGTH_RANGE] * count, *[settings.WEIGHT_RANGE] * 2])
        found = optimize.minimize(
            self._misfit,
            known.logarithms,
            (warped,),
            "L-BFGS-B",
            jac=True,
            bounds=[*bounds, (np.log(settings.LEAST_NOISE_VARIANCE), 0)],
            options={"maxfun": settings.TUNING_STEPS, "maxiter": settings.TUNING_STEPS},
        )
        return Hyperparameters(found.x, sign)

    def _misfit(self, logarithms: Floats, seen: Floats) -> tuple[float, Floats]:
        """Return the mean misfit with a log-normal prior on the lengths, and its gradient.

        The derivative by a parameter t is  trace(W dK/dt),  with W = K^-1 - mean of a a' / variance
        over the entries, whose weights are a.
        """
        terms, count = _terms(self.places, self.places, logarithms), self.places.shape[1]
        process = Conditioned(self._matrix(logarithms, terms), seen)
        shares = process.weights * np.sqrt(len(seen) / process.norms / seen.shape[1])
        w = process.inverse - shares @ shares.T
        joint = 5 / 3 * (1 + terms.radii) * np.exp(-terms.radii)
        lengths = ((terms.alone + joint) * terms.squares * w).sum(axis=(1, 2))
        others = (
            (w * terms.linear).sum(),
            (w * terms.alone).sum(),
            np.trace(w) * np.exp(logarithms[-1]),
        )
        off = (logarithms - Hyperparameters.expected(count).logarithms)[:count]
        gradient = np.array([*(lengths + 2 * off), *others])
        return float(process.misfits().mean() + off @ off), gradient


class _Terms(NamedTuple):
    """The parts of the covariance between two sets of points."""

    squares: Floats  # d_i^2, as (inputs, points, points)
    alone: Floats  # each input's share of the additive term, likewise
    radii: Floats
    linear: Floats

    @property
    def covariance(self) -> Floats:
        joint = (1 + self.radii + self.radii**2 / 3) * np.exp(-self.radii)
        matrix: Floats = 1 + self.linear + self.alone.sum(axis=0) + joint
        return matrix


def _terms(first: Floats, second: Floats, logarithms: Floats) -> _Terms:
    *lengths, linear, additive, _ = np.exp(logarithms)
    squares = np.square((first / lengths).T[:, :, None] - (second / lengths).T[:, None, :])
    alone = np.exp(squares / -2) * (additive / len(lengths))
    return _Terms(squares, alone, np.sqrt(5 * squares.sum(axis=0)), linear * first @ second.T)
