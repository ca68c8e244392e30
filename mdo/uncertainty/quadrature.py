"""Means and standard deviations: a Gauss rule along each input, corrected by sampling.

The nodes give an additive quadratic model of each output, whose moments are exact (Rahman and Xu's
dimension reduction, 2004). One more node for a pair of inputs adds their product to it. As a
control variate, the model leaves only what it lacks to be sampled.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mdo.modelling.values import Index
from mdo.uncertainty import settings
from mdo.uncertainty.inputs import Inputs, normal_points
from mdo.uncertainty.responses import Responses
from mdo_subsystems.arrays import TINY, Floats, Indices, Sparse, concatenated, diagonal, selection
from mdo_subsystems.calls.plans import Plan


class Rule(NamedTuple):
    """The mean is m = w'y, and the variance (y - m)'F (y - m), over the values y at the draws."""

    draws: Floats
    weights: Floats
    form: Sparse


class Quadrature:
    def __init__(self, inputs: Inputs, seed: int = 0, pairs: Indices | None = None) -> None:
        """`pairs` has a row of two inputs for each product."""
        self.inputs, self.seed = inputs, seed
        self.pairs = np.empty((0, 2), int) if pairs is None else pairs
        grid = np.linspace(-settings.GRID_RADIUS, settings.GRID_RADIUS, settings.GRID_POINTS)
        density = np.exp(-(grid**2) / 2)
        density /= density.sum()
        z = inputs.independent(np.outer(grid, np.ones(inputs.size)))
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

    def points(self, count: int) -> Floats:
        """Return u, with the blocks taking turns, so that more points begin with these."""
        each, size = count // settings.BLOCKS, self.inputs.size
        if not count:
            return np.empty((0, size))
        blocks = [normal_points(size, each, self.seed, 2, b) for b in range(settings.BLOCKS)]
        return np.stack(blocks, axis=1).reshape(count, size)

    def rule(self, u: Floats) -> Rule:
        """Return the rule of the nodes, corrected by the mean of y - model over these points."""
        if not len(u):
            return Rule(self.draws, self.weights, sparse.csr_array(self.form))
        z, equal = self.inputs.independent(u), np.full(len(u), 1 / len(u))
        basis = self._additive(z) + z[:, self.pairs].prod(axis=2) @ self.products
        form = sparse.block_diag([self.form - basis.T @ basis / len(u), diagonal(equal)], "csr")
        draws = np.vstack([self.draws, self.inputs.at(u)])
        return Rule(draws, np.append(self.weights - equal @ basis, equal), sparse.csr_array(form))

    def variances(self, values: Floats) -> Floats:
        """Return what each input alone adds to the variance of each column of the nodes' values."""
        own, shares = values[self.places], self.shares[:, :, None]
        variances: Floats = (shares * (own - (shares * own).sum(1, keepdims=True)) ** 2).sum(1)
        return variances

    def with_all_pairs(self) -> "Quadrature":
        return Quadrature(
            self.inputs, self.seed, np.transpose(np.triu_indices(self.inputs.size, 1))
        )

    def with_pairs_that_matter(self, values: Floats, variances: Floats) -> "Quadrature":
        """Leave out products that together move no deviation by more than `INTERACTING` / 2."""
        own = (self.products @ values) ** 2 * self.product_variances[:, None]
        shares = (own / (variances + TINY)).max(axis=1)
        order = np.argsort(shares, kind="stable")
        kept = np.sort(order[np.cumsum(shares[order]) > settings.INTERACTING])
        return Quadrature(self.inputs, self.seed, self.pairs[kept])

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


class Sample:
    """Some outputs at the nodes and at quasi-random points. Each entry is a column."""

    def __init__(self, quadrature: Quadrature, responses: Responses, names: Sequence[str]) -> None:
        self.quadrature, self.responses, self.names = quadrature, responses, names
        self.u: Floats = np.empty((0, 0))
        self.index = Index({name: np.shape(responses.nominal[name]) for name in names})
        self.nodes: Floats = np.empty((0, self.index.size))
        self.values = self.nodes

    def of(self, names: Sequence[str]) -> "Sample":
        """Return the part with these names."""
        part, columns = (
            Sample(self.quadrature, self.responses, names),
            concatenated(map(self.index.positions, names)),
        )
        part.u, part.nodes, part.values = self.u, self.nodes[:, columns], self.values[:, columns]
        return part

    def extend(self, count: int) -> Plan[None]:
        if len(self.nodes) != len(self.quadrature.draws):
            self.nodes = yield from self.responses.at_draws(self.quadrature.draws, self.names)
        self.u = self.quadrature.points(count)
        new = yield from self.responses.at(self.u[len(self.values) :], self.names)
        self.values = np.vstack([self.values, new])

    @property
    def failed(self) -> Floats:
        """The draws at which there is no value."""
        at_nodes, at_points = (np.isnan(each).all(axis=1) for each in (self.nodes, self.values))
        points = [self.responses.inputs.at(self.u[at_points])] if at_points.any() else []
        return np.vstack([self.quadrature.draws[at_nodes], *points])

    def moments(self, shares: Sequence[float] = (1.0,), rows: slice = slice(None)) -> Floats:
        """Return the means and the deviations. With `shares`, the names are one in each scenario.

        Where a code has failed, they are the plain moments of the values that there are.
        """
        values = self.values[rows]
        if len(self.failed):
            values = values[~np.isnan(values).all(axis=1)]
            weights: Floats = np.ones(len(values)) / len(values)
            form = diagonal(weights)
        else:
            _, weights, form = self.quadrature.rule(self.u[rows])
            values = np.vstack([self.nodes, values])
        cases = list(zip(shares, np.hsplit(values, len(shares)), strict=True))
        first = cases[0][1][:1].sum(axis=0)  # so that a constant has no deviation at all
        mean = first + sum(share * weights @ (y - first) for share, y in cases)
        variance = sum(share * ((y - mean) * (form @ (y - mean))).sum(axis=0) for share, y in cases)
        return np.array([mean, np.sqrt(np.maximum(variance, 0))])

    def errors(self, shares: Sequence[float] = (1.0,)) -> Floats:
        """Return the standard errors of `moments`, from the scatter between the blocks."""
        blocks = [
            self.moments(shares, slice(b, None, settings.BLOCKS)) for b in range(settings.BLOCKS)
        ]
        errors: Floats = np.std(blocks, axis=0, ddof=1) / np.sqrt(settings.BLOCKS)
        return errors

    def is_accurate(self, shares: Sequence[float]) -> bool:
        mean, deviation = self.moments(shares)
        allowed = np.outer([settings.MEAN_ERROR, settings.STD_ERROR], deviation)
        return not (self.errors(shares) > allowed + settings.FLAT * np.abs(mean)).any()

    def refine(
        self,
        shares: Sequence[float] = (1.0,),
        least: int = settings.FIRST_SAMPLES,
        most: int = settings.MOST_SAMPLES,
    ) -> Plan[None]:
        """Double the points until the errors are small shares of the deviations.

        The pairs are added once they cost no more than the points would then have.
        """
        yield from self.extend(least)
        while len(self.u) < most and not len(self.failed) and not self.is_accurate(shares):
            size, count = self.quadrature.inputs.size, 2 * len(self.u)
            if not len(self.quadrature.pairs) and 0 < size * (size - 1) / 2 <= count:
                self.quadrature, count = self.quadrature.with_all_pairs(), len(self.u)
            yield from self.extend(count)
