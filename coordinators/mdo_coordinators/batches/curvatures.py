"""Observations of a discipline's second derivatives, and the Hessians that follow from them.

Two samples that are a move s apart show each output's Hessian H between them:

    s' H(x + s/3) s = 2 (f(x + s) - f(x) - g(x)' s)     from the second one's values, and
    e' H(x + s/2) s = e' (g(x + s) - g(x))              from its gradient, for each axis e.

Both are exact for a cubic. The entries of H(x) are taken to be independent Gaussian processes, so
the Hessian at a point is the least one that agrees with the observations, of which the nearer count
for more. That extends Powell's (2004) update of least Frobenius norm to a Hessian that drifts.
"""

from typing import NamedTuple

import numpy as np

from mdo_coordinators.batches import settings
from mdo_subsystems.arrays import Floats, Indices
from mdo_subsystems.kriging.process import Conditioned


class Functionals(NamedTuple):
    """Each row stands for `left' H(place) right`. The two directions have the length 1."""

    left: Floats
    right: Floats
    places: Floats

    def chosen(self, rows: Indices) -> "Functionals":
        return Functionals(*(each[rows] for each in self))

    def weighted(self, weights: Floats) -> "Functionals":
        """Expect less curvature in the inputs of lower weight."""
        return Functionals(self.left * weights, self.right * weights, self.places)

    def covariance(self, other: "Functionals") -> Floats:
        from scipy.spatial.distance import cdist  # slow to import

        (a, b, _), (c, d, _) = self, other
        mixed = ((a @ c.T) * (b @ d.T) + (a @ d.T) * (b @ c.T)) / 2
        diagonal = settings.DIAGONAL_WEIGHT * (a * b) @ (c * d).T
        matrix: Floats = (mixed + diagonal) * _correlation(cdist(self.places, other.places))
        return matrix / (1 + settings.DIAGONAL_WEIGHT)


def hessians(
    observed: Functionals, seen: Floats, variances: Floats, weights: Floats
) -> tuple[Floats, Floats]:
    """Return the Hessians at the place 0, as (outputs, inputs, inputs), and each output's y'K^-1 y.

    That number is small for an output whose Hessian is small, and hardly changes.

    Args:
        seen: What each functional has given, as (observations, outputs).
        variances: Of each observation's error, as a share of the variance of a Hessian's entry.
        weights: Of each input, for how much curvature is expected in it.
    """
    own = observed.weighted(weights)
    matrix = own.covariance(own) + np.diag(variances + settings.CURVATURE_NUGGET)
    nearness = _correlation(np.linalg.norm(own.places, axis=1))
    process = Conditioned(matrix, seen)
    shares = process.weights * nearness[:, None] / (1 + settings.DIAGONAL_WEIGHT)
    products = (shares.T[:, None] * own.left.T) @ own.right
    found: Floats = (products + products.swapaxes(1, 2)) / 2
    found *= (1 + settings.DIAGONAL_WEIGHT * np.eye(len(weights))) * np.outer(weights, weights)
    return found, process.norms


def _correlation(distances: Floats) -> Floats:
    """Return Matérn's correlation for nu = 3/2 (Rasmussen and Williams, Eq. 4.17)."""
    lengths = np.sqrt(3) * distances / settings.HESSIAN_DRIFT
    values: Floats = (1 + lengths) * np.exp(-lengths)
    return values
