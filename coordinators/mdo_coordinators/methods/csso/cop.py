"""The safeguarded coordination optimization problem: a sparse LP over the constraints' shares.

Subsystem k may raise constraint p by its share b[p, k] = -g[p] r[p, k] + t[p, k].

    minimize    sum of theta[k] + penalty * sum of e[p]
    subject to  sum over k of b[p, k] <= -g[p] + e[p]      the shares add up
                normals[p, k] . d[k] <= b[p, k],  |d| <= radius      each can be delivered
                theta[k] >= gradient[k] . d[k]      what delivering it costs at least
                theta[k] >= value - multipliers . (b[:, k] - shares)      for every cut of k

A multiplier is a one-sided derivative at one point, which is why the published COP fails (Shankar,
section 7.3). The cuts keep all earlier ones, and d supplies the other side at this point.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from mdo_coordinators.methods.csso.linear_program import solve_lp
from mdo_coordinators.subspaces.settings import ELASTIC_PENALTY
from mdo_subsystems.arrays import TINY, Entries, Floats, Indices, Mask, selection


@dataclass(frozen=True)
class Cut:
    """The objective's change that a subsystem reached under some shares, with its multipliers."""

    subspace: int
    value: float
    shares: Floats
    multipliers: Floats

    def at(self, shares: Floats) -> float:
        return self.value - float(self.multipliers @ (shares - self.shares))


@dataclass(frozen=True)
class Outlook:
    """The system to first order, in scaled variables and constraints."""

    gradient: Floats
    objective_size: float
    values: Floats
    normals: Floats
    equal: Mask
    owner: Indices  # of each variable
    influence: Floats  # [p, k]; 0 where subsystem k has no share in constraint p
    lower: Floats  # the variables' room
    upper: Floats


@dataclass(frozen=True)
class Plan:
    shares: Floats
    change: float  # expected, of the objective
    violation: float  # expected to be left
    multipliers: Floats  # of the constraints, 0 where the LP left one violated


def coordinate(outlook: Outlook, tracked: Mask, cuts: Sequence[Cut], radius: float) -> Plan | None:
    """Solve the COP. Lengths are in radii, so that its tolerances shrink with the trust region."""
    count, subspaces = len(outlook.gradient), outlook.influence.shape[1]
    rows = np.flatnonzero(tracked)
    p, k = np.nonzero(outlook.influence[rows])
    size = outlook.objective_size
    equal = outlook.equal[rows]
    eye = sparse.eye_array
    pair_normals = outlook.normals[rows[p]] * (outlook.owner == k[:, None])
    gradients = Entries(outlook.owner, np.arange(count), outlook.gradient / size)
    slopes = [-cut.multipliers[rows[p]] * (k == cut.subspace) for cut in cuts]
    cut_normals = np.reshape(slopes, (len(cuts), len(p)))
    cut_owners = selection(np.array([cut.subspace for cut in cuts], np.intp), subspaces)
    elastic = sparse.hstack([-eye(len(rows)), eye(len(rows)).tocsc()[:, equal]])
    blocks = [
        [None, selection(p, len(rows)).T, None, elastic],
        [sparse.csr_array(pair_normals), -eye(len(p)), None, None],
        [gradients.matrix((subspaces, count)), None, -eye(subspaces), None],
        [None, sparse.csr_array(cut_normals / size), -cut_owners, None],
    ]
    no_share = np.zeros(len(tracked))
    intercepts = np.array([-cut.at(no_share) / size for cut in cuts])
    limits = [-outlook.values[rows], np.zeros(len(p) + subspaces), intercepts]
    free, slacks = np.full(len(p) + subspaces, np.inf), elastic.shape[1]
    found = solve_lp(
        np.repeat([0.0, 1.0, ELASTIC_PENALTY], [count + len(p), subspaces, slacks]),
        sparse.block_array(blocks, format="csr"),
        np.concatenate(limits) / radius,
        np.concatenate([equal, equal[p], np.zeros(subspaces + len(cuts), bool)]),
        np.concatenate([np.maximum(outlook.lower / radius, -1), -free, np.zeros(slacks)]),
        np.concatenate([np.minimum(outlook.upper / radius, 1), free, np.full(slacks, np.inf)]),
    )
    if found is None:
        return None
    _, pairs, theta, left = np.split(found[0] * radius, np.cumsum([count, len(p), subspaces]))
    shares = np.zeros_like(outlook.influence)
    shares[rows[p], k] = pairs
    # What nobody asked for is handed out by influence.
    spare = np.maximum(-outlook.values - shares.sum(axis=1), 0) * ~outlook.equal
    shares += spare[:, None] * by_influence(outlook.influence)
    duals, multipliers = np.abs(found[1][: len(rows)]), np.zeros(len(tracked))
    multipliers[rows] = duals * size * (duals < ELASTIC_PENALTY / 10)
    return Plan(shares, size * float(theta.sum()), float(left.sum()), multipliers)


def by_influence(influence: Floats) -> Floats:
    """Return responsibilities in proportion to influence (Shankar, Appendix A)."""
    shares: Floats = influence / np.maximum(influence.sum(axis=1, keepdims=True), TINY)
    return shares
