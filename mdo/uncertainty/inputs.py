"""All uncertain inputs as one vector, and quasi-random draws of it."""

import numpy as np
from scipy.linalg import block_diag

from mdo.modelling.problem import Problem
from mdo.modelling.values import Index
from mdo_subsystems.arrays import Floats


class Inputs:
    """A draw holds each uncertain parameter's value, and what is added to each variable."""

    def __init__(self, problem: Problem) -> None:
        self.distributions = own = problem.distributions
        self.index = Index({name: each.mean.shape for name, each in own.items()})
        self.size = self.index.size
        self.mean = np.concatenate([each.mean for each in own.values()], axis=None)
        self.nominal = self.mean * [name not in problem.variables for name in self.index.names()]
        self.axes: Floats = block_diag(
            *(np.eye(each.mean.size) if each.root is None else each.root for each in own.values())
        )
        """The rows along which a draw's independent parts move it."""

    def at(self, u: Floats) -> Floats:
        """Return the draw at each row of standard normal variables."""
        slices = self.index.slices
        return np.hstack([each.at(u[:, slices[n]]) for n, each in self.distributions.items()])

    def independent(self, u: Floats) -> Floats:
        """Return the independent parts z of those draws, which are mean + z @ axes."""
        is_u = [self.distributions[name].root is not None for name in self.index.names()]
        return np.where(is_u, u, self.at(u) - self.mean)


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
