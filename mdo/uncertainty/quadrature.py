"""A Gauss rule along each input, and the model of an output that its nodes give.

The nodes give an additive quadratic model of each output, whose moments are exact (Rahman and Xu's
dimension reduction, 2004). One more node for a pair of inputs adds their product to it. As a
control variate, the model leaves only what it lacks to be sampled.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mdo.modelling.distributions import normal_grid
from mdo.uncertainty import settings
from mdo.uncertainty.inputs import Inputs
from mdo_subsystems.arrays import TINY, Floats, Indices, Sparse, diagonal, selection


class Rule(NamedTuple):
    """The mean is m = w'y, and the variance (y - m)'F (y - m), over the values y at the draws."""

    draws: Floats
    weights: Floats
    form: Sparse

    def moments(self, values: Floats, shares: Sequence[float]) -> Floats:
        """Return m and the variance of each column. The columns of each scenario follow in turn."""
        parts = list(zip(shares, np.hsplit(values, len(shares)), strict=True))
        first = parts[0][1][0]  # so that a constant has no deviation at all
        m = first + sum(share * self.weights @ (y - first) for share, y in parts)
        squares = (share * ((y - m) * (self.form @ (y - m))).sum(axis=0) for share, y in parts)
        return np.array([m, sum(squares)])


class Quadrature:
    def __init__(self, inputs: Inputs, pairs: Indices | None = None) -> None:
        """`pairs` has a row of two inputs for each product."""
        self.inputs, self.pairs = inputs, np.empty((0, 2), int) if pairs is None else pairs
        (_, density), z = normal_grid(), inputs.on_grid
        # The grid blurs a jump, as at a gap in a histogram. This is a share of each deviation.
        blur = density[1:-1] @ np.abs(np.diff(z, 2, axis=0)) / 4
        self.grid_errors: Floats = blur / (np.sqrt(density @ z**2) + TINY)
        self.nodes = np.array([_gauss_nodes(column, density) for column in z.T])
        # The first draw is the mean, which a symmetric input shares with its middle node.
        self.places = np.cumsum(self.nodes != 0).reshape(-1, 3) * (self.nodes != 0)
        moves = self.nodes[:, :, None] * inputs.axes[:, None]
        singles, both = moves[self.nodes != 0], moves[self.pairs, -1].sum(axis=1)
        self.draws = inputs.mean + np.vstack([np.zeros(inputs.size), singles, both])
        # Each row is a second difference, which gives the factor of one product.
        count, corners = len(self.draws), self.places[self.pairs, -1].T
        own = 1 + len(singles) + np.arange(len(both))
        mixed = (
            selection(own, count)
            + selection(0 * own, count)
            - sum(selection(c, count) for c in corners)
        )
        self.products = diagonal(1 / self.nodes[self.pairs, -1].prod(axis=1)) @ mixed
        self.product_variances = (density @ z**2)[self.pairs].prod(axis=1)
        self.shares = np.tensordot(density, self._lagrange(z), 1)  # of each input's nodes
        self.weights = density @ self._additive(z)
        self.form = np.outer(self.weights, self.weights)
        self.form += (self.products.T @ diagonal(self.product_variances) @ self.products).toarray()
        for places, shares in zip(self.places, self.shares, strict=True):
            self.form[np.ix_(places, places)] += np.diag(shares) - np.outer(shares, shares)

    def rule(self, u: Floats | None = None, weights: Floats | None = None) -> Rule:
        """Return the rule of the nodes, corrected by the weighted sum of y - model at any `u`."""
        if u is None or weights is None:
            return Rule(self.draws, self.weights, sparse.csr_array(self.form))
        basis = self.basis(self.inputs.independent(u))
        form = sparse.block_diag(
            [self.form - (basis.T * weights) @ basis, diagonal(weights)], "csr"
        )
        draws = np.vstack([self.draws, self.inputs.at(u)])
        own = self.weights - weights @ basis
        return Rule(draws, np.append(own, weights), sparse.csr_array(form))

    def basis(self, z: Floats) -> Floats:
        """Return the matrix from the nodes' values to the model's, at these independent parts."""
        basis: Floats = self._additive(z) + z[:, self.pairs].prod(axis=2) @ self.products
        return basis

    def variances(self, values: Floats) -> Floats:
        """Return what each input alone adds to the variance of each column of the nodes' values."""
        own, shares = values[self.places], self.shares[:, :, None]
        variances: Floats = (shares * (own - (shares * own).sum(1, keepdims=True)) ** 2).sum(1)
        return variances

    def with_all_pairs(self) -> "Quadrature":
        return Quadrature(self.inputs, np.transpose(np.triu_indices(self.inputs.size, 1)))

    def with_pairs_that_matter(self, values: Floats, variances: Floats) -> "Quadrature":
        """Leave out products that together move no deviation by more than `INTERACTING` / 2."""
        own = (self.products @ values) ** 2 * self.product_variances[:, None]
        shares = (own / (variances + TINY)).max(axis=1)
        order = np.argsort(shares, kind="stable")
        kept = np.sort(order[np.cumsum(shares[order]) > settings.INTERACTING])
        return Quadrature(self.inputs, self.pairs[kept])

    def _lagrange(self, z: Floats) -> Floats:
        """Return Lagrange's polynomials, by point, input and node."""
        nodes, others = self.nodes, [np.roll(self.nodes, shift, axis=1) for shift in (1, 2)]
        first, second = ((z[:, :, None] - each) / (nodes - each) for each in others)
        polynomials: Floats = first * second
        return polynomials

    def _additive(self, z: Floats) -> Floats:
        """Return the matrix from the nodes' values to the additive model's at these points."""
        basis = np.zeros((len(z), len(self.draws)))
        np.add.at(basis.T, self.places.ravel(), self._lagrange(z).reshape(len(z), -1).T)
        basis[:, 0] += 1 - self.inputs.size
        return basis


def _gauss_nodes(z: Floats, density: Floats) -> Floats:
    """Return the eigenvalues of the Jacobi matrix of order 3 (Golub and Welsch, 1969)."""
    deviation = np.sqrt(density @ z**2)
    polynomials = np.linalg.qr(np.sqrt(density)[:, None] * np.vander(z / deviation, 3, True))[0]
    nodes = np.linalg.eigvalsh((polynomials.T * z) @ polynomials)
    return np.where(np.abs(nodes) > settings.SYMMETRIC * deviation, nodes, 0.0)
