"""The one kriging: a Gaussian process, conditioned on observations (Rasmussen and Williams, 2.2).

Each model in the product states its own covariance K between its observations y, which may be
values or derivatives. All then need the same three things: the weights K^-1 y, from which the mean
follows; the likelihood, by which covariances are compared; and the variance that is left.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mdo_subsystems.arrays import TINY, Floats


@dataclass(frozen=True)
class Conditioned:
    """The outputs that share one covariance. Any axes in front hold several such processes."""

    covariance: Floats  # (observations, observations), with the variances of their errors
    seen: Floats  # (observations, outputs)

    @cached_property
    def weights(self) -> Floats:
        """Return K^-1 y. A prediction is its covariance with the observations, times these."""
        roots = self._roots[..., None]
        weights: Floats = np.linalg.solve(self._correlation, self.seen / roots) / roots
        if not np.isfinite(weights).all():
            raise np.linalg.LinAlgError("the observations overflow")
        return weights

    @property
    def norms(self) -> Floats:
        """Return y'K^-1 y for each output. Over their count, that is its likeliest variance."""
        found: Floats = np.abs((self.weights * self.seen).sum(axis=-2)) + TINY
        return found

    def misfits(self, count: Floats | int | None = None) -> Floats:
        """Return twice each output's negative log-likelihood, at its likeliest variance.

        A constant is left out. `count` is that of the observations, if some only fill a place.
        """
        volume = np.linalg.slogdet(self._correlation)[1] + 2 * np.log(self._roots).sum(axis=-1)
        count = self.seen.shape[-2] if count is None else count
        found: Floats = count * np.log(self.norms / count) + volume[..., None]
        return found

    @cached_property
    def inverse(self) -> Floats:
        found: Floats = np.linalg.inv(self.covariance)
        return found

    def explained(self, crossed: Floats) -> Floats:
        """Return k'K^-1 k for each row k: how far the observations lower the variance there."""
        found: Floats = ((crossed @ self.inverse) * crossed).sum(axis=-1)
        return found

    @cached_property
    def _roots(self) -> Floats:
        roots: Floats = np.sqrt(np.einsum("...ii->...i", self.covariance))
        return roots

    @cached_property
    def _correlation(self) -> Floats:
        """Observations of very different sizes would spoil the pivoting."""
        matrix: Floats = self.covariance / (self._roots[..., None] * self._roots[..., None, :])
        return matrix
