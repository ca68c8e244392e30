"""Gradient-enhanced kriging of what a tangent leaves out, for many outputs at once.

Each output's remainder r, with r(0) = 0 and r'(0) = 0, is a Gaussian process of covariance

    k(a, b) = (a' W b)^2 g(a - b) + sum over i of (w_i a_i b_i)^2 g(a_i - b_i)

where g is a bell curve. The first term is a quadratic whose matrix drifts with the place; the
second is a sum of such functions of one input each. Unlike a quasi-Newton matrix, the mean honours
the values and gradients of all points at once, and follows a curvature that changes between them.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mdo_subsystems.arrays import TINY, Floats
from mdo_subsystems.kriging import settings
from mdo_subsystems.kriging.process import Conditioned


class Prior(NamedTuple):
    separate: Floats  # w: (outputs, inputs)
    joint: Floats  # W: (outputs, inputs, inputs)

    def covariance(self, places: Floats) -> Floats:
        """Relate the value and gradients at each point to those at each other."""
        outputs, points, inputs = places.shape
        blocks = _drifting_quadratic(places, places, self.joint, np.eye(1 + inputs))
        alone = self._by_input(places, places, np.eye(2))
        entry = np.arange(1, 1 + inputs)
        blocks[..., 0, 0] += alone[..., 0, 0, :].sum(axis=-1)
        blocks[..., 0, 1:] += alone[..., 0, 1, :]
        blocks[..., 1:, 0] += alone[..., 1, 0, :]
        blocks[..., entry, entry] += alone[..., 1, 1, :]
        return blocks.swapaxes(2, 3).reshape(outputs, points * (1 + inputs), -1)

    def weighted(self, here: Floats, places: Floats, weights: Floats) -> Floats:
        """Return the covariance of one point with some others, times their weights."""
        weights = weights[:, None, ..., None]
        total = _drifting_quadratic(here, places, self.joint, weights).sum(axis=(1, 2, -1))
        pairs = np.stack(np.broadcast_arrays(weights[..., :1, :], weights[..., 1:, :]), axis=-2)
        alone = self._by_input(here, places, np.moveaxis(pairs, -3, 0)).sum(axis=(1, 2, -2))
        sums: Floats = total + np.column_stack([alone[:, 0].sum(axis=-1), alone[:, 1]])
        return sums

    def _by_input(self, first: Floats, second: Floats, weights: Floats) -> Floats:
        """The same for each input alone, along a last axis."""
        a, b = (np.moveaxis(each, -1, 0)[..., None] for each in (first, second))
        blocks = _drifting_quadratic(a, b, self.separate.T[..., None, None], weights)
        return np.moveaxis(blocks, 0, -1)


@dataclass(frozen=True)
class Remainder:
    """The process, given its values and gradients at some places. They may span only a subspace."""

    prior: Prior
    basis: Floats  # (outputs, inputs, dimensions), with orthonormal or zero columns
    places: Floats  # (outputs, points, dimensions)
    weights: Floats  # (outputs, points, 1 + dimensions)

    def at(self, moves: Floats) -> tuple[Floats, Floats]:
        """Return the mean value and gradients after each output's move."""
        mean = self.prior.weighted(moves[:, None] @ self.basis, self.places, self.weights)
        return mean[:, 0], np.einsum("oid,od->oi", self.basis, mean[:, 1:])


def krige(
    prior: Prior, basis: Floats, places: Floats, seen: Floats, errors: Floats
) -> tuple[Remainder, Floats]:
    """Return the fit, and how unlikely the prior makes what was seen of each output.

    `seen` and its `errors` are (outputs, points, 1 + dimensions): a value, and then the gradients.
    """
    counted = np.pad(basis.any(axis=1), ((0, 0), (1, 0)), constant_values=True)
    counted = np.tile(counted, places.shape[1])
    given, errors = (each.reshape(counted.shape) * counted for each in (seen, errors))
    matrix = prior.covariance(places) * counted[:, None] * counted[:, :, None]
    variances = np.einsum("oii->oi", matrix)  # a view
    variances += settings.NUGGET * variances + errors**2
    variances[variances < TINY] = 1
    process, count = Conditioned(matrix, given[..., None]), counted.sum(axis=1, keepdims=True)
    weights = process.weights.reshape(seen.shape)
    return Remainder(prior, basis, places, weights), process.misfits(count)[:, 0]


def _drifting_quadratic(a: Floats, b: Floats, matrix: Floats, weights: Floats) -> Floats:
    """Return (a' W b)^2 g(a - b) for each pair, bordered by its derivatives, times `weights`.

    Rows are the value and the gradients in a. The rows of `weights` meet those in b.
    """
    wa, wb = (a @ matrix)[..., :, None, :, None], (b @ matrix)[..., None, :, :, None]
    apart = (a[..., :, None, :] - b[..., None, :, :])[..., None] / settings.DRIFT_LENGTH**2
    of_value, of_gradients = weights[..., :1, :], weights[..., 1:, :]
    u = wa.swapaxes(-1, -2) @ b[..., None, :, :, None]
    along, across = (each.swapaxes(-1, -2) @ of_gradients for each in (wa, apart))
    value = u**2 * (of_value + across) + 2 * u * along
    gradients = (
        2 * wb * (u * (of_value + across) + along)
        + 2 * u * (matrix[..., None, None, :, :] @ of_gradients)
        + (u / settings.DRIFT_LENGTH) ** 2 * of_gradients
        - apart * value
    )
    bell = np.exp(-(apart**2).sum(axis=-2, keepdims=True) * settings.DRIFT_LENGTH**2 / 2)
    blocks: Floats = np.concatenate([value, gradients], axis=-2) * bell
    return blocks
