"""Subset simulation, which follows an output down to rare failures (Au and Beck, 2001).

Of each level's draws, those with the least margins become the seeds of Markov chains, which fill
the next level with draws that are no safer than they. The probability of a level is the product of
the shares that were kept. Only the order of the margins is used, so nothing is assumed about the
shape of failure. The chains step by conditional sampling, v = sqrt(1 - s^2) u + s z, which works
alike for any number of inputs (Papaioannou and others, 2015).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mdo.uncertainty import settings
from mdo.uncertainty.limit_state import LimitState
from mdo_subsystems.arrays import Floats, Indices, Mask
from mdo_subsystems.calls.plans import Plan


class Draws(NamedTuple):
    """Weighted draws. An event's probability is the sum of the weights of the draws in it."""

    u: Floats
    weights: Floats
    margins: Floats  # the least of each draw, by `LimitState.scaled`

    @classmethod
    def at(cls, limit: LimitState, u: Floats, weights: Floats | float) -> Plan["Draws"]:
        margins = limit.scaled((yield from limit.margins(u))).min(axis=1)
        return cls(u, np.broadcast_to(weights, len(u)), margins)

    @classmethod
    def joined(cls, parts: Sequence["Draws"]) -> "Draws":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    @classmethod
    def averaged(cls, parts: Sequence["Draws"]) -> "Draws":
        """Join sets of which each stands for the whole distribution."""
        whole = cls.joined(parts)
        return whole._replace(weights=whole.weights / len(parts))

    def only(self, rows: Mask | Indices | slice) -> "Draws":
        return Draws(self.u[rows], self.weights[rows], self.margins[rows])

    def below(self, level: float) -> float:
        """Return the probability of a margin below `level`."""
        return float(self.weights @ (self.margins < level))

    def quantile(self, probability: float) -> float:
        """Undo `below`. Where the codes give no value that often, return the least that they do."""
        order = np.argsort(self.margins, kind="stable")
        place = np.searchsorted(np.cumsum(self.weights[order]), probability)
        place = max(place, np.isinf(self.margins).sum())
        return float(self.margins[order[min(place, len(order) - 1)]])


def subset_run(
    limit: LimitState,
    first: Floats,
    chains: int,
    depths: tuple[float, float],
    rng: np.random.Generator,
) -> Plan[Draws]:
    """Begin with the standard normal draws `first`, and return the draws of all levels.

    The levels end at the first of the two probabilities in `depths` once they have reached
    failure, and at the second if they have not. They also end on a plateau of the margin.
    """
    level = yield from Draws.at(limit, first, 1 / len(first))
    left, step = list[Draws](), settings.CHAIN_STEP
    while True:
        threshold = np.sort(level.margins)[chains]
        is_seed = level.margins < threshold
        probability = level.weights @ is_seed
        if not is_seed.any() or probability < depths[int(threshold > 0)]:
            return Draws.joined([*left, level])
        left.append(level.only(~is_seed))
        states = [level.only(np.resize(rng.permutation(np.flatnonzero(is_seed)), chains))]
        for _ in range(settings.CHAIN_LENGTH - 1):
            u, weights, margins = states[-1]
            moved = np.sqrt(1 - step**2) * u + step * rng.standard_normal(u.shape)
            trial = yield from Draws.at(limit, moved, 0.0)
            is_taken = trial.margins < threshold
            u = np.where(is_taken[:, None], trial.u, u)
            states.append(Draws(u, weights, np.where(is_taken, trial.margins, margins)))
            step = min(step * np.exp(2 * (is_taken.mean() - settings.ACCEPTANCE)), 1.0)
        level = Draws.joined(states)
        level = level._replace(weights=np.full(len(level.u), probability / len(level.u)))
