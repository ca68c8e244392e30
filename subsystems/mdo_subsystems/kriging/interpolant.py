"""Kriging of a discipline's outputs from values and partial derivatives at scattered points.

Each output is a Gaussian process over the inputs that it depends on, with the covariance

    k(a, b) = 1 + a'b + mean of e_i + JOINT_SHARE * product of e_i,  e_i = exp(-(a_i - b_i)^2 / 2)

So it is expected to be mostly a sum of functions of one input each (Duvenaud, Nickisch and
Rasmussen, 2011). An observation is w f + u' grad f: a value has w = 1, and a derivative an axis u.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mdo_subsystems.arrays import TINY, Floats, Mask
from mdo_subsystems.kriging import settings
from mdo_subsystems.kriging.process import Conditioned


class Sites(NamedTuple):
    """Where and what was observed, as (observations, inputs). The axis of a value is 0."""

    places: Floats
    axes: Floats

    def over(self, length: float) -> "Sites":
        return Sites(self.places / length, self.axes)


@dataclass(frozen=True)
class Interpolant:
    centre: Floats
    scale: Floats
    outputs: Floats  # what is added to the processes
    depends: Floats  # (outputs, inputs): 1 where an output depends on an input
    sites: Sites  # in scales from the centre
    weights: dict[float, Floats]  # by length of correlation: (outputs, observations)

    def predict(self, x: Floats) -> tuple[Floats, Floats]:
        """Return the outputs and their Jacobian."""
        count = len(x)
        asked = Sites(((x - self.centre) / self.scale)[None], np.eye(1 + count, count, -1))
        found = np.zeros((len(self.outputs), 1 + count))
        for length, weights in self.weights.items():
            matrix = _covariance(asked.over(length), self.sites.over(length), self.depends)
            found += (matrix @ weights[..., None])[..., 0] / np.append(1, length * self.scale)
        return self.outputs + found[:, 0], found[:, 1:]


def interpolant(
    centre: Floats,
    scale: Floats,
    outputs: Floats,
    depends: Mask,
    sites: Sites,
    seen: Floats,
    errors: Floats,
    extent: float,
) -> Interpolant:
    """Fit all observations, and then what that leaves of ever nearer ones (Floater and Iske, 1996).

    One fit could not resolve the small changes near an optimum beside the large ones far away.
    `seen` and its `errors` are (outputs, observations): changes from `outputs`, or derivatives by
    scaled inputs. The sites lie within the `extent`.
    """
    distances, weights = np.linalg.norm(sites.places, axis=1), dict[float, Floats]()
    near, left = np.arange(len(distances)), seen
    for _ in range(settings.KRIGING_LEVELS):
        chosen = Sites(sites.places[near], sites.axes[near])
        level, left = _level(chosen, 1.0 * depends, left, errors[:, near], extent)
        for length, own in level.items():
            weights.setdefault(length, 0 * seen)[:, near] += own
        extent *= settings.LEVEL_SHARE
        near, left = near[distances[near] <= extent], left[:, distances[near] <= extent]
        if len(near) < 2 or (np.abs(left) <= errors[:, near]).all():
            break
    fit = Interpolant(centre, scale, 0 * outputs, 1.0 * depends, sites, weights)
    return replace(fit, outputs=outputs - fit.predict(centre)[0])


def _level(
    sites: Sites, depends: Floats, seen: Floats, errors: Floats, extent: float
) -> tuple[dict[float, Floats], Floats]:
    """Return the weights, each output's under its likeliest length, and what they leave."""
    is_value, fits, misfits, residuals = ~sites.axes.any(axis=1), {}, [], []
    for length in (extent * each for each in settings.CORRELATION_LENGTHS):
        factors, placed = np.where(is_value, 1, length), sites.over(length)
        matrix = _covariance(placed, placed, depends)
        fits[length], misfit = _kriged(matrix, seen * factors, errors * factors)
        misfits.append(misfit - 2 * np.log(length) * (depends @ sites.axes.T).sum(axis=1))
        residuals.append(seen - (matrix @ fits[length][..., None])[..., 0] / factors)
    best = np.argmin(misfits, axis=0)
    weights = {k: w * (best == i)[:, None] for i, (k, w) in enumerate(fits.items()) if i in best}
    return weights, np.array(residuals)[best, np.arange(len(best))]


def _kriged(matrix: Floats, seen: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """Return K^-1 y, and twice the negative log-likelihood at the best variance y'K^-1 y / N.

    The errors' share of K depends on that variance, so it is estimated twice.
    """
    identity, variance = np.eye(seen.shape[1]), (seen**2).max(axis=1) + TINY
    for _ in range(2):
        nuggets = settings.VALUE_NUGGET + errors**2 / variance[:, None]
        noisy = matrix + identity * np.minimum(nuggets, 1 / settings.VALUE_NUGGET)[:, None]
        process = Conditioned(noisy, seen[..., None])
        variance = process.norms[:, 0] / len(identity)
    return process.weights[..., 0], process.misfits()[:, 0]


def _covariance(first: Sites, second: Sites, depends: Floats) -> Floats:
    """Return (outputs, observations, observations), by differentiating k along the axes."""
    a, u, (b, v) = first.places[:, None], first.axes[:, None], second
    apart, w, z = a - b, 1 - u.sum(axis=-1, keepdims=True), 1 - v.sum(axis=-1, keepdims=True)
    along, across, parallel = u * apart, v * apart, u * v
    alone = np.exp(-(apart**2) / 2) * ((w - along) * (z + across) + parallel)
    joint = (w - along @ depends.T) * (z + across @ depends.T) + parallel @ depends.T
    joint *= settings.JOINT_SHARE * np.exp(-(apart**2 @ depends.T) / 2)
    trend = w * z + ((w * a + u) * (z * b + v)) @ depends.T
    shares = depends.T / np.maximum(depends.sum(axis=1), 1)
    matrix: Floats = np.moveaxis(trend + alone @ shares + joint, -1, 0)
    return matrix
