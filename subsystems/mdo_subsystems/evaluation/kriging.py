"""Gradient-enhanced kriging of what a tangent leaves out, for many outputs at once.

Each output's remainder r, with r(0) = 0 and r'(0) = 0, is a Gaussian process of covariance

    k(a, b) = (a' W b)^2 g(a - b) + sum over i of (w_i a_i b_i)^2 g(a_i - b_i)

where g is a bell curve. The first term is a quadratic whose matrix drifts with the place; the
second is a sum of such functions of one input each. Unlike a quasi-Newton matrix, the mean honours
the values and slopes of all points at once, and follows a curvature that changes between them.
"""

from dataclasses import dataclass

import numpy as np

from mdo_subsystems.arrays import TINY, Floats, Mask

DRIFT_LENGTH = 3.0  # in magnitudes: the bell curve's width
NUGGET = 1e-8  # of each variance, so that points which nearly coincide leave the matrix regular


@dataclass(frozen=True)
class Prior:
    joint: Floats  # W: (outputs, inputs, inputs)
    separate: Floats  # w: (outputs, inputs)

    def covariance(self, first: Floats, second: Floats) -> Floats:
        """Relate the value and slopes at each point of two sets (outputs, points, inputs)."""
        blocks = _drifting_quadratic(first, second, self.joint)
        a, b = (np.moveaxis(each, -1, 0)[..., None] for each in (first, second))
        alone = _drifting_quadratic(a, b, self.separate.T[..., None, None])
        alone, slope = np.moveaxis(alone, 0, -1), np.arange(1, blocks.shape[-1])
        blocks[..., 0, 0] += alone[..., 0, 0, :].sum(axis=-1)
        blocks[..., 0, 1:] += alone[..., 0, 1, :]
        blocks[..., 1:, 0] += alone[..., 1, 0, :]
        blocks[..., slope, slope] += alone[..., 1, 1, :]
        outputs, points, _, size, _ = blocks.shape
        return blocks.swapaxes(2, 3).reshape(outputs, points * size, -1)


@dataclass(frozen=True)
class Remainder:
    """The mean of the process, given its values and slopes at some places."""

    prior: Prior
    curved: Mask  # (outputs, inputs); the others enter linearly
    places: Floats  # (outputs, points, inputs)
    weights: Floats  # (outputs, points * (1 + inputs))

    def at(self, moves: Floats) -> tuple[Floats, Floats]:
        """Return the value and slopes after each output's move."""
        covariance = self.prior.covariance((moves * self.curved)[:, None], self.places)
        mean = np.einsum("oij,oj->oi", covariance, self.weights)
        return mean[:, 0], mean[:, 1:] * self.curved


def likeliest(
    priors: list[Prior], curved: Mask, places: Floats, seen: Floats, errors: Floats
) -> Remainder:
    """Fit each output under the prior that makes what was seen of it most likely.

    `seen` and its `errors` are (outputs, points, 1 + inputs): a value, and then the slopes.
    """
    counted = np.pad(curved, ((0, 0), (1, 0)), constant_values=True)
    counted = np.tile(counted, places.shape[1])
    seen, errors = (each.reshape(counted.shape) * counted for each in (seen, errors))
    fits = []
    for prior in priors:
        matrix = prior.covariance(places, places) * counted[:, None] * counted[:, :, None]
        variances = np.einsum("oii->oi", matrix)  # a view
        variances += NUGGET * variances + errors**2
        variances[variances < TINY] = 1
        roots = np.sqrt(variances)
        matrix /= roots[:, None] * roots[:, :, None]
        weights = np.linalg.solve(matrix, (seen / roots)[..., None])[..., 0] / roots
        # Twice the negative log-likelihood, at the size of the process that is best for it.
        misfit = counted.sum(axis=1) * np.log(np.maximum((weights * seen).sum(axis=1), TINY))
        volume = np.linalg.slogdet(matrix)[1] + 2 * np.log(roots).sum(axis=1)
        fits.append((misfit + volume, prior.joint, prior.separate, weights))
    surprise, *parts = map(np.array, zip(*fits, strict=True))
    joint, separate, weights = (each[surprise.argmin(axis=0), range(len(seen))] for each in parts)
    return Remainder(Prior(joint, separate), curved, places, weights)


def _drifting_quadratic(a: Floats, b: Floats, matrix: Floats) -> Floats:
    """Return (a' W b)^2 g(a - b) for each pair, bordered by its derivatives in a and in b."""
    wa, wb = (a @ matrix)[..., :, None, :], (b @ matrix)[..., None, :, :]
    apart = (a[..., :, None, :] - b[..., None, :, :]) / DRIFT_LENGTH**2
    u = (wa * b[..., None, :, :]).sum(axis=-1, keepdims=True)
    along_a, along_b = 2 * u * wb - u**2 * apart, 2 * u * wa + u**2 * apart
    size = 1 + a.shape[-1]
    blocks = np.empty((*u.shape[:-1], size, size))
    blocks[..., 0, :1], blocks[..., 0, 1:], blocks[..., 1:, 0] = u**2, along_b, along_a
    blocks[..., 1:, 1:] = (
        2 * wb[..., None] * (wa + u * apart)[..., None, :]
        - apart[..., None] * along_b[..., None, :]
        + 2 * u[..., None] * matrix[..., None, None, :, :]
        + (u[..., None] / DRIFT_LENGTH) ** 2 * np.eye(size - 1)
    )
    blocks *= np.exp(-(apart**2).sum(axis=-1) * DRIFT_LENGTH**2 / 2)[..., None, None]
    return blocks
