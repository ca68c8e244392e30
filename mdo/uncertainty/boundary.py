"""Steering a design by draws on the boundary of failure, whatever the shape of that is.

A limit may fail with the probability p if the p-quantile Q of its margin g is at least 0. The
gradient of Q by the design is the mean of that of g over the draws at which g = Q (Hong, 2009). So
some such draws u_k, as scenarios, give a model of the quantile:

    Q(x) = c - tau log sum_k w_k exp(-g(x, u_k) / tau)

It is exact if failures thin out by a factor e for each tau of margin. A way of failing that a new
design favours then gains weight in it, as it does in truth. The constant c makes the model agree
with the quantile that was last sampled.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mdo.uncertainty import settings
from mdo.uncertainty.limit_state import LimitState, Region, index_of
from mdo.uncertainty.subsets import Draws
from mdo_subsystems.arrays import Floats, Indices, sum_by
from mdo_subsystems.calls.plans import Plan


class Boundary:
    """The draws of the last few checks, and the model of the quantile that they give."""

    def __init__(self, limit: LimitState) -> None:
        self.limit, self.resolution = limit, 0.0
        self.kept: list[Draws] = []  # with each margin less the quantile of its own check
        self.u: Floats = np.empty((0, limit.size))
        self.model: Quantile | None = None
        self.rates: Floats = np.zeros(limit.shape)  # of the model, by each entry of the output

    def update(self, draws: Draws, regions: Sequence[Region], aim: float) -> Plan[None]:
        """Add draws around the quantile of `aim`, and calibrate the model at the present design.

        The design points join them, for the ways of failing that are too rare to be drawn now.
        """
        limit, quantile = self.limit, draws.quantile(aim)
        low, high = draws.quantile(aim / 2), draws.quantile(2 * aim)
        size = abs(limit.scaled(limit.median + limit.allowance).min() - quantile) or 1.0
        self.resolution = settings.RESOLUTION * size
        near = draws.only((low <= draws.margins) & (draws.margins <= high))
        self.kept = [*self.kept, (yield from self._chosen(near, quantile))][-settings.MOST_KEPT :]
        points = max(index_of(aim), 0) * np.array([each.direction for each in regions])
        guards = yield from Draws.at(limit, points, 1.0)
        guards = guards._replace(margins=np.minimum(guards.margins - quantile, 0))
        u, weights, offsets = Draws.joined([Draws.averaged(self.kept), guards])
        margins = limit.scaled((yield from limit.margins(u)))[:, limit.varies]
        has_value = np.isfinite(margins).all(axis=1)
        self.u, tau = u[has_value], max((high - low) / np.log(4), self.resolution)
        exponents = np.log(weights[has_value]) + offsets[has_value] / tau
        # Where the output is bounded, as at a peak, the design stays just short of that bound.
        quantile = min(quantile, high - self.resolution)
        constant = quantile + tau * np.logaddexp.reduce(
            exponents[:, None] - margins[has_value] / tau, axis=None
        )
        rates = (limit.sides / limit.scales)[limit.varies]
        entries, limits = limit.entries[limit.varies], limit.limits[limit.varies]
        self.model = Quantile(entries, limits, rates, exponents, tau, constant, size)
        shares = np.exp(exponents[:, None] + (quantile - constant - margins[has_value]) / tau)
        forces = -shares.sum(axis=0) * rates / size
        self.rates = sum_by(entries, forces, self.rates.size).reshape(limit.shape)

    def _chosen(self, near: Draws, quantile: float) -> Plan[Draws]:
        """Resample by weight, in the order of the entries that fail, so that each has its share."""
        critical = self.limit.scaled((yield from self.limit.margins(near.u))).argmin(axis=1)
        count = int(np.clip(2 * len(set(critical)), *settings.BOUNDARY_DRAWS))
        order = np.lexsort([near.u[:, near.u.var(axis=0).argmax()], critical])
        ends = np.cumsum(near.weights[order])
        places = np.searchsorted(ends, ends[-1] * (np.arange(count) + 0.5) / count)
        rows, repeats = np.unique(order[places], return_counts=True)
        return Draws(near.u[rows], repeats / count, near.margins[rows] - quantile)


@dataclass(frozen=True)
class Quantile:
    """The model as a discipline. It reads the limit's output at each draw, and gives Q / size."""

    entries: Indices  # of the output, one for each margin
    limits: Floats
    rates: Floats  # a margin is rate * (limit - entry)
    exponents: Floats  # log w_k
    tau: float
    constant: float
    size: float

    def value(self, /, **outputs: Any) -> dict[str, float]:
        total = np.logaddexp.reduce(self._terms(outputs), axis=None)
        return {"value": (self.constant - self.tau * total) / self.size}

    def jacobian(self, /, **outputs: Any) -> dict[str, Any]:
        terms = self._terms(outputs)
        rates = -self.rates / self.size * np.exp(terms - np.logaddexp.reduce(terms, axis=None))
        rows = zip(outputs.items(), rates, strict=True)
        return {
            "value": {
                name: np.bincount(self.entries, own, np.size(each)) for (name, each), own in rows
            }
        }

    def _terms(self, outputs: dict[str, Any]) -> Floats:
        values = np.array([np.ravel(each)[self.entries] for each in outputs.values()])
        terms: Floats = self.exponents[:, None] - self.rates * (self.limits - values) / self.tau
        return terms
