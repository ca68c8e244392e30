"""Means, deviations and quantiles, by importance sampling from a density with wide tails.

With the weights w, a mean is either sum w y / sum w, or that of the quadrature's model plus the
mean of w (y - model). The second is far more accurate for a smooth output, and worse for one that
the model extrapolates badly, so each entry takes the one that suits it. The points are scrambled
Sobol sequences in independent blocks, and the scatter between the blocks gives the errors.
"""

from collections.abc import Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from mdo.modelling.settings import GRID_RADIUS
from mdo.names.values import Index
from mdo.uncertainty import settings
from mdo.uncertainty.inputs import normal_points
from mdo.uncertainty.mixtures import Mixture
from mdo.uncertainty.quadrature import Quadrature
from mdo.uncertainty.responses import Responses
from mdo.uncertainty.tails import density_for, remainders
from mdo_subsystems.arrays import TINY, Floats, Mask, concatenated
from mdo_subsystems.calls.plans import Plan


class Moments(NamedTuple):
    """Each has a row for the means and one for the deviations, and a column for each entry."""

    values: Floats  # where a moment does not exist, that of the draws within `GRID_RADIUS`
    sampling_errors: Floats
    errors: Floats  # also those that more samples would not remove
    exist: Mask
    is_controlled: Mask  # for each entry: whether the quadrature's model was used


class Sample:
    """Some outputs at the nodes and at weighted points. Each entry is a column."""

    def __init__(
        self, quadrature: Quadrature, responses: Responses, names: Sequence[str], *seed: int
    ) -> None:
        self.quadrature, self.responses, self.names, self.seed = quadrature, responses, names, seed
        self.size, self.index = quadrature.inputs.size, self._index(names)
        self.mixture = Mixture.round(self.size, 1.0)
        self.u: Floats = np.empty((0, self.size))
        self.nodes: Floats = np.empty((0, self.index.size))
        self.values = self.nodes
        self.remainders: Floats = np.zeros((2, self.index.size))

    def of(self, names: Sequence[str]) -> "Sample":
        """Return the part with these names."""
        part, columns = copy(self), concatenated(map(self.index.positions, names))
        part.names, part.index = names, self._index(names)
        part.nodes, part.values = self.nodes[:, columns], self.values[:, columns]
        part.remainders = self.remainders[:, columns]
        return part

    def points(self, count: int, block: int) -> Floats:
        """Return the first u of a block."""
        points = normal_points(self.size + 1, count, *self.seed, 2, block)
        return self.mixture.draws(points).clip(-GRID_RADIUS, GRID_RADIUS)

    def blocks(self, count: int, first: int = 0) -> Floats:
        """Return u, with the blocks taking turns, so that more points begin with these."""
        each = (self.points(count // settings.BLOCKS, first + b) for b in range(settings.BLOCKS))
        return np.stack(list(each), axis=1).reshape(count, self.size)

    def visit_nodes(self) -> Plan[None]:
        if len(self.nodes) != len(self.quadrature.draws):
            self.nodes = yield from self.responses.at_draws(self.quadrature.draws, self.names)

    def refine(
        self,
        shares: Sequence[float] = (1.0,),
        least: int = settings.FIRST_SAMPLES,
        most: int = settings.MOST_SAMPLES,
    ) -> Plan[None]:
        """Double the points until the errors are small shares of the deviations.

        The pairs are added once they cost no more than the points would then have.
        """
        yield from self.visit_nodes()
        self.mixture = yield from density_for(self._misses, self.size, *self.seed)
        yield from self._extend(least)
        while len(self.u) < most and not len(self.failed) and not self.is_accurate(shares):
            count = 2 * len(self.u)
            if not len(self.quadrature.pairs) and 0 < self.size * (self.size - 1) / 2 <= count:
                self.quadrature, count = self.quadrature.with_all_pairs(), len(self.u)
            yield from self._extend(count)
        if self.weights.any():
            self.remainders = yield from remainders(self._at, self.size, self.moments().values[1])

    @property
    def weights(self) -> Floats:
        """Of each point, with a mean of about 1. A point without a value has none."""
        weights: Floats = self.mixture.weights(self.u) * ~np.isnan(self.values).all(axis=1)
        return weights

    @property
    def failed(self) -> Floats:
        """The draws without a value, the likeliest first; none if they are too rare to matter."""
        at_nodes, at_points = (np.isnan(each).all(axis=1) for each in (self.nodes, self.values))
        u = self.u[at_points]
        if self.mixture.weights(u).sum() <= settings.NO_VALUE * len(self.u):
            u = u[:0]
        draws = self.responses.inputs.at(u[np.argsort((u**2).sum(axis=1), kind="stable")])
        return np.vstack([self.quadrature.draws[at_nodes], draws])

    def modelled(self, z: Floats) -> Floats:
        """Return the values of the quadrature's model, at these independent parts."""
        values: Floats = self.nodes[0] + self.quadrature.basis(z) @ (self.nodes - self.nodes[0])
        return values

    def moments(self, shares: Sequence[float] = (1.0,)) -> Moments:
        """With `shares`, the names are one output in each scenario.

        Where a code has failed, they are the moments of the values that there are.
        """
        plain, controlled = self._plain(shares), self._controlled(shares)
        is_controlled = 2 * controlled[1].sum(axis=0) <= plain[1].sum(axis=0)
        is_controlled &= not len(self.failed)
        values, errors = np.where(is_controlled, controlled, plain)
        variances = _mixed(self.quadrature.variances(self.nodes), shares)
        blur = np.where(is_controlled, np.sqrt(self.quadrature.grid_errors**2 @ variances), 0)
        beyond = _mixed(self.remainders, shares) / [np.ones_like(blur), 2 * values[1] + TINY]
        exist = ~np.isinf(beyond)
        whole = np.hypot(errors, blur + np.where(exist, beyond, 0) + settings.FLAT * values[1])
        return Moments(values, errors, whole, exist, is_controlled)

    def is_accurate(self, shares: Sequence[float]) -> bool:
        (mean, deviation), errors, *_ = self.moments(shares)
        allowed = np.outer([settings.MEAN_ERROR, settings.STD_ERROR], deviation)
        return not (errors > allowed + self.responses.resolution * np.abs(mean)).any()

    def quantiles(self, levels: Sequence[float] | Floats) -> Floats:
        """Return a row for each level."""
        order = np.argsort(self.values, axis=0, kind="stable")
        ends = np.cumsum(self.weights[order], axis=0)
        rows = np.array([(ends < level * ends[-1]).sum(axis=0) for level in levels])
        return np.take_along_axis(self.values, np.take_along_axis(order, rows, 0), 0)

    def _plain(self, shares: Sequence[float]) -> Floats:
        weights = (self.weights / self.weights.mean())[:, None]
        first = np.hsplit(self.values[weights.argmax()], len(shares))[0]
        y = np.nan_to_num(self.values - np.tile(first, len(shares)), posinf=np.nan, neginf=np.nan)
        mean = (weights * _mixed(y, shares)).mean(axis=0)
        squares = _mixed((y - np.tile(mean, len(shares))) ** 2, shares)
        variance = (weights * squares).mean(axis=0)
        terms = weights * (_mixed(y, shares) - mean), weights * (squares - variance)
        return _with_errors(first + mean, variance, *terms)

    def _controlled(self, shares: Sequence[float]) -> Floats:
        weights, (mean, variance) = (
            self.weights[:, None],
            self.quadrature.rule().moments(self.nodes, shares),
        )
        model = self.modelled(self.responses.inputs.independent(self.u))
        y = np.where(weights > 0, self.values, model)
        shifts = weights * _mixed(y - model, shares)
        centre = np.tile(mean + (shift := shifts.mean(axis=0)), len(shares))
        squares = weights * _mixed((y - model) * (y + model - 2 * centre), shares)
        return _with_errors(
            mean + shift, variance + shift**2 + squares.mean(axis=0), shifts, squares
        )

    def _extend(self, count: int) -> Plan[None]:
        yield from self.visit_nodes()
        self.u = self.blocks(count)
        self.values = np.vstack([self.values, (yield from self._at(self.u[len(self.values) :]))])

    def _at(self, u: Floats) -> Plan[Floats]:
        return self.responses.at(u, self.names)

    def _misses(self, u: Floats) -> Plan[Floats]:
        """Return the model's errors, over the deviations that it knows of."""
        mean, variance = self.quadrature.rule().moments(self.nodes, [1.0])
        missed = (yield from self._at(u)) - self.modelled(self.responses.inputs.independent(u))
        size = np.sqrt(variance.clip(min=0)) + self.responses.resolution * np.abs(mean)
        size += np.sqrt(TINY)
        return np.array(missed / size)

    def _index(self, names: Sequence[str]) -> Index:
        return Index({name: np.shape(self.responses.nominal[name]) for name in names})


def block_means(terms: Floats) -> Floats:
    """Return a row for each block, from a row for each point."""
    means: Floats = terms.reshape(-1, settings.BLOCKS, *terms.shape[1:]).mean(axis=0)
    return means


def _mixed(values: Floats, shares: Sequence[float]) -> Floats:
    """Return the weighted sum over the scenarios, whose columns follow each other."""
    parts = zip(shares, np.hsplit(values, len(shares)), strict=True)
    return np.array(sum(share * each for share, each in parts if share))


def _with_errors(mean: Floats, variance: Floats, of_mean: Floats, of_variance: Floats) -> Floats:
    """Return the mean and the deviation, and their errors, from the terms that were averaged."""
    first, second = (
        block_means(each).std(axis=0, ddof=1) / np.sqrt(settings.BLOCKS)
        for each in (of_mean, of_variance)
    )
    deviation = np.sqrt(variance.clip(min=0))
    below = np.sqrt((variance - second).clip(min=0))
    error = np.maximum(deviation - below, np.sqrt(np.abs(variance) + second) - deviation)
    return np.array([[mean, deviation], [first, error]])
