"""All uncertain inputs as one vector, and quasi-random draws of it."""

from functools import cached_property

import numpy as np

from mdo.modelling.distributions import normal_grid, symmetric_root
from mdo.names.values import Index
from mdo.spec.spec import Spec
from mdo_subsystems.arrays import TINY, Floats, concatenated


class Inputs:
    """A draw holds each uncertain parameter's value, and what is added to each variable.

    It is mean + z @ axes, with independent parts z. For an input that is independent of the others,
    z = F^-1(Phi(u)) - mean. For correlated normal ones z = u, and the axes are the root of their
    correlations times their deviations. That root is symmetric, so each u stays closest to its own
    input, and it loses no digits if metres stand beside pascals.
    """

    def __init__(self, spec: Spec) -> None:
        self.distributions = own = spec.distributions
        self.index = Index({name: each.mean.shape for name, each in own.items()})
        self.size = self.index.size
        self.mean = np.concatenate([each.mean for each in own.values()], axis=None)
        self.nominal = self.mean * [name not in spec.variables for name in self.index.names()]
        self.axes: Floats = np.eye(self.size)
        self.marginals: Floats = np.eye(
            self.size
        )  # u @ marginals: each input's own normal variable
        groups: dict[tuple[str, ...], list[str]] = {}
        for name, each in own.items():
            if each.covariance is not None:
                groups.setdefault(each.group or (name,), []).append(name)
        for names in groups.values():
            places = concatenated(own[name].places for name in names)
            covariance = np.asarray(own[names[0]].covariance)[np.ix_(places, places)]
            deviations = np.sqrt(np.diag(covariance))
            root = symmetric_root(covariance / (np.outer(deviations, deviations) + TINY))
            block = np.ix_(*[concatenated(map(self.index.positions, names))] * 2)
            self.marginals[block], self.axes[block] = root, root * deviations

    def at(self, u: Floats) -> Floats:
        """Return the draw at each row of standard normal variables."""
        return self._each(u, self.mean + u @ self.axes)

    def independent(self, u: Floats) -> Floats:
        """Return the independent parts z of those draws."""
        return self._each(u, u, self.mean)

    @cached_property
    def on_grid(self) -> Floats:
        """The independent parts, with a row for each u of `normal_grid`."""
        return self.independent(np.outer(normal_grid()[0], np.ones(self.size)))

    def interpolated(self, u: Floats) -> Floats:
        """Return about what `independent` does, quickly even for slow distributions."""
        pairs = zip(u.T, self.on_grid.T, strict=True)
        return np.column_stack([np.interp(each, normal_grid()[0], z) for each, z in pairs])

    def _each(self, u: Floats, correlated: Floats, less: Floats | None = None) -> Floats:
        """Take the entries of the correlated inputs as they are given, and transform the others."""
        found = correlated.copy()
        for name, own in self.index.slices.items():
            if (each := self.distributions[name]).covariance is None:
                found[:, own] = each.at(u[:, own]) - (0 if less is None else less[own])
        return found


def normal_points(dimension: int, count: int, *seed: int) -> Floats:
    """Return the first points of a scrambled Sobol sequence, as standard normal variables."""
    from scipy.special import ndtri  # slow to import
    from scipy.stats import qmc

    if not dimension:
        return np.empty((count, 0))
    sequence = qmc.Sobol(dimension, seed=np.random.default_rng(seed))
    # Half a step of the sequence's grid keeps the points off 0.
    points: Floats = ndtri(sequence.random(count) + 0.5 ** (sequence.bits + 1))
    return points
