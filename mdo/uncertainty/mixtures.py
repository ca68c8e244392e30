"""Mixtures of normal densities, from which importance sampling draws.

A draw u from a density q stands for the standard normal density phi with the weight phi(u) / q(u).
Each component of q has one deviation along an axis of its own, and another across it. That is
few enough parameters to be fitted with a hundred inputs, and it can follow a failure domain that
is a half-space, a thin band, or the outside of a sphere.
"""

import warnings
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mdo.uncertainty import settings
from mdo_subsystems.arrays import TINY, Floats


class Mixture(NamedTuple):
    """Each member has an entry, or a row, for each component."""

    shares: Floats
    centres: Floats
    axes: Floats
    along: Floats
    across: Floats

    @classmethod
    def of(
        cls, centres: Floats, axes: Floats, along: ArrayLike = 1.0, across: ArrayLike = 1.0
    ) -> "Mixture":
        """Return components with equal shares. The axes need not have the length 1."""
        ones, lengths = np.ones(len(centres)), np.linalg.norm(axes, axis=1, keepdims=True)
        axes = np.where(lengths > 0, axes / (lengths + TINY), np.eye(1, axes.shape[1]))
        return cls(
            ones / max(len(ones), 1),
            centres,
            axes,
            np.multiply(along, ones),
            np.multiply(across, ones),
        )

    @classmethod
    def round(cls, size: int, deviation: float) -> "Mixture":
        """Return one component around the medians, with the same deviation in all directions."""
        return cls.of(np.zeros((1, size)), np.ones((1, size)), deviation, deviation)

    @classmethod
    def joined(cls, parts: Iterable[tuple[float, "Mixture"]]) -> "Mixture":
        """Mix mixtures, in proportion to the numbers beside them."""
        scaled = [part._replace(shares=share * part.shares) for share, part in parts]
        shares, *others = map(np.concatenate, zip(*scaled, strict=True))
        return cls(shares / shares.sum(), *others)

    def draws(self, points: Floats) -> Floats:
        """Map standard normal points to draws. Their first column chooses the component."""
        from scipy.special import ndtr  # slow to import

        own, z = np.searchsorted(np.cumsum(self.shares)[:-1], ndtr(points[:, 0])), points[:, 1:]
        stretch = (self.along - self.across)[own] * (z * self.axes[own]).sum(axis=1)
        u: Floats = self.centres[own] + self.across[own, None] * z
        u += stretch[:, None] * self.axes[own]
        return u

    def ratios(self, u: Floats) -> Floats:
        """Return each component's density over the standard normal one, in a row for each u."""
        squares = (u**2).sum(axis=1, keepdims=True)
        along = (u @ self.axes.T - (self.centres * self.axes).sum(axis=1)) ** 2
        apart = squares - 2 * u @ self.centres.T + (self.centres**2).sum(axis=1)
        across = (apart - along).clip(min=0) * (u.shape[1] > 1)
        exponents = (squares - along / self.along**2 - across / self.across**2) / 2
        exponents -= np.log(self.along) + (u.shape[1] - 1) * np.log(self.across)
        ratios: Floats = np.exp(exponents.clip(max=settings.LARGEST_EXPONENT))
        return ratios

    def weights(self, u: Floats) -> Floats:
        ratios = self.ratios(u) @ self.shares
        weights: Floats = 1 / np.maximum(ratios, np.exp(-settings.LARGEST_EXPONENT))
        return weights


class Points(NamedTuple):
    """Points to fit a mixture to. Each counts as a share of one independent point."""

    u: Floats
    counts: Floats

    @classmethod
    def joined(cls, parts: Sequence["Points"]) -> "Points":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


def fitted(halves: Sequence[Points], given: Mixture, rng: np.random.Generator) -> Mixture:
    """Fit a mixture to two independent sets of points. The `given` components may be part of it.

    Each set is clustered coarsely and finely, and every cluster is a candidate. The candidates'
    shares are those that make the other set most likely, which favours no cluster for having
    fitted its own points (stacking: Smyth and Wolpert, 1999).
    """
    clusters = [_clusters(half, rng) for half in halves]
    mixture = Mixture.joined([(1.0, each) for each in (*clusters, given)])
    owner = np.repeat([0, 1, -1], [len(each.shares) for each in (*clusters, given)])
    # A set sees half of the clusters, so each stands for two.
    ratios = np.vstack(
        [
            mixture.ratios(half.u) * np.where(owner < 0, 1, 2 * (owner != number))
            for number, half in enumerate(halves)
        ]
    )
    shares, counts = mixture.shares, Points.joined(halves).counts
    for _ in range(settings.STACKING_STEPS if len(counts) else 0):  # expectation-maximization
        shares = shares * (counts / (ratios @ shares + TINY) @ ratios)
        shares /= shares.sum()
    stacked = mixture._replace(shares=shares)
    return Mixture.joined([(1 - settings.DEFENSIVE, stacked), (settings.DEFENSIVE, mixture)])


def _clusters(points: Points, rng: np.random.Generator) -> Mixture:
    """Return the components of k-means with 1, 2, 4, ... clusters, all together."""
    from scipy.cluster.vq import kmeans2, vq  # slow to import

    u, counts = points
    if not len(u):
        return Mixture.of(u, u)
    chosen = u[rng.choice(len(u), settings.CLUSTERED_POINTS, p=counts / counts.sum())]
    most, parts = min(max(len(np.unique(chosen, axis=0)) // 2, 1), settings.MOST_CLUSTERS), []
    for count in 2 ** np.arange(most.bit_length()):
        with warnings.catch_warnings(action="ignore"):  # of a cluster that has become empty
            labels = vq(u, kmeans2(chosen, int(count), minit="++", seed=rng)[0])[0]
        members = (Points(u[labels == each], counts[labels == each]) for each in np.unique(labels))
        parts += [(each.counts.sum(), _component(each)) for each in members]
    return Mixture.joined(parts)


def _component(points: Points) -> Mixture:
    """Return a cluster's component twice: with its own deviations, and with deviations of 1.

    The mean of N points in n dimensions has a squared error of about n / N. It is shrunk toward
    the medians by that much (James and Stein, 1961).
    """
    u, count, size = points.u, points.counts.sum(), points.u.shape[1]
    mean = points.counts @ u / count
    noise = max(size - 2, 0) / max(count, 1)
    centre = mean * max(1 - noise / (mean @ mean + TINY), 0)
    plain = Mixture.of(centre[None], mean[None])
    if count < settings.LEAST_CLUSTER:
        return plain
    along, whole = ((u - centre) @ plain.axes[0]) ** 2, ((u - centre) ** 2).sum(axis=1)
    variances = np.array([along, (whole - along) / max(size - 1, 1)]) @ points.counts / (count - 1)
    along, across = np.sqrt(variances.clip(min=settings.FLAT**2))
    own = Mixture.of(centre[None], mean[None], settings.STRETCH * along, across if size > 1 else 1)
    return Mixture.joined([(1.0, own), (1.0, plain)])
