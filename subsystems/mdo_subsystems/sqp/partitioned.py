"""The default Hessian model: a sum of small SR1 matrices (Nelson and Papalambros, Eq. 16).

Outputs of one discipline that are nonlinear in the same variables share a matrix over just
those variables, so the number of steps needed to learn it does not grow with the problem.
Outputs that are nonlinear in too many variables share one limited-memory matrix.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from mdo_subsystems.arrays import (
    TINY,
    Entries,
    Floats,
    Indices,
    Mask,
    Sparse,
    diagonal,
    largest,
    sum_by,
)
from mdo_subsystems.sqp.hessians import Evidence, Hessian, LowRank, bfgs_terms

WIDEST_BLOCK = 32
WIDEST_OF_MANY = 16  # applies when blocks up to WIDEST_BLOCK would exceed the budget
ENTRY_BUDGET = 5_000_000
LIMITED_MEMORY = 25
# An update with a nearly orthogonal error would be huge (Nocedal and Wright, Eq. 6.26).
SMALLEST_COSINE = 1e-2
FIRST_MOVE = 0.5  # in magnitudes, while no curvature is known
LEAST_PULL = 1e-3  # of the largest slope: a variable with less must not look free to move
MOST_SOFTENING = 1e-8  # a step that met no curvature at all leaves this share of it
# SR1 corrects too little curvature more readily than too much.
START_SHARE = 0.4
PAIR_FADING = 0.3  # of a pair's say with each later one, since the curvature changes on the way
SHARED_MOVE = 0.3  # of the mean square move: the others change the slope of one that hardly moves
SEPARATE_MOVE = 0.03  # the same where terms share little; with 0, one at rest would be rigid
SEPARABLE = 0.5  # of the identity's skew: a diagonal that leaves less is the better start


def partitioned(evidence: Evidence) -> Hessian:
    if len(evidence.secants):
        # Slopes from where a code blows up overflow in the updates, and then teach nothing.
        with suppress(np.linalg.LinAlgError):
            return _learned(evidence)
    return Hessian(diagonal(_first_guess(evidence.gradient)))


def _learned(evidence: Evidence) -> Hessian:
    secants, count = evidence.secants, len(evidence.scale)
    weighted = evidence.weights[secants.rows] != 0
    group = _groups(secants.rows, secants.columns, evidence.owner, count)
    narrow = _are_narrow(secants.rows, group)
    if (weighted & ~narrow).any() and _curves_downward(evidence, weighted & ~narrow):
        return Hessian(diagonal(np.zeros(count)), _limited_memory(evidence, weighted))
    terms, term_groups = _small_matrices(evidence, group, narrow & weighted)
    blocks = _convex_blocks(terms, term_groups, evidence.owner, count)
    entries, modified = _absolute(terms, blocks, count)
    convex, wide = entries.matrix((count, count)), weighted & ~narrow
    if modified:
        convex = convex * _softening(evidence, convex)
    if wide.any():
        return Hessian(convex, _limited_memory(evidence, wide))
    return Hessian(convex, unmodified=terms.matrix((count, count)) if modified else None)


def _curves_downward(evidence: Evidence, entries: Mask) -> bool:
    """Tell whether these terms alone have lately had a negative curvature that the others undo."""
    secants = evidence.secants.latest(LIMITED_MEMORY)
    own, whole = (
        (secants.steps * secants.gradient_changes(evidence.weights, chosen)).sum(axis=1)
        for chosen in (entries, slice(None))
    )
    return bool(((own < 0) & (whole > 0)).any())


def _softening(evidence: Evidence, convex: Sparse) -> float:
    """Return a factor below 1 if the last steps met far less curvature than the model holds.

    That happens where the terms' negative curvatures, now positive, cancel in the sum.
    """
    latest = replace(evidence, secants=evidence.secants.latest(2))
    steps, changes = latest.pairs()
    seen, modelled = (
        np.abs((steps * changes).sum(axis=1)),
        (steps * (convex @ steps.T).T).sum(axis=1),
    )
    return float(np.clip(2 * (seen / np.maximum(modelled, TINY)).max(), MOST_SOFTENING, 1))


def _first_guess(gradient: Floats) -> Floats:
    """Return a diagonal under which no variable moves by more than a part of its magnitude."""
    slopes = np.abs(gradient)
    usual = float(np.median(slopes[slopes > 0])) if (slopes > 0).any() else 1.0
    guess: Floats = np.maximum(slopes, max(usual, LEAST_PULL * largest(slopes))) / FIRST_MOVE
    return guess


def _groups(rows: Indices, columns: Indices, owner: Indices, count: int) -> Indices:
    """Name each entry's group by the first row with the same owner and the same columns."""
    marks = np.random.default_rng(0).integers(2**40, size=count + len(owner))
    signature = marks[count + owner]
    np.add.at(signature, rows, marks[columns])
    _, first, inverse = np.unique(signature, return_index=True, return_inverse=True)
    return first[inverse][rows]


def _are_narrow(rows: Indices, group: Indices) -> Mask:
    width = np.bincount(rows)[rows]
    cost = width[(rows == group) & (width <= WIDEST_BLOCK)].sum()
    narrow: Mask = width <= (WIDEST_BLOCK if cost <= ENTRY_BUDGET else WIDEST_OF_MANY)
    return narrow


def _batches(labels: Indices) -> Iterator[Indices]:
    """Split sorted labels into runs; yield the positions of all runs of one length as rows."""
    _, starts, lengths = np.unique(labels, return_index=True, return_counts=True)
    for length in np.unique(lengths):
        yield starts[lengths == length, None] + np.arange(length)


def _scatter(columns: Indices, matrices: Floats) -> Entries:
    width = columns.shape[1]
    return Entries(columns.repeat(width), np.tile(columns, width).ravel(), matrices.ravel())


def _small_matrices(evidence: Evidence, group: Indices, chosen: Mask) -> tuple[Entries, Indices]:
    """Return the entries of every group's matrix, and the group that each belongs to."""
    secants, scale = evidence.secants, evidence.scale
    rows, columns = secants.rows[chosen], secants.columns[chosen]
    slots, slot = np.unique(group[chosen] * len(scale) + columns, return_inverse=True)
    slot_group, slot_column = np.divmod(slots, len(scale))
    weighted = secants.changes[:, chosen] * (evidence.weights[rows] * scale[columns])
    changes = np.array([sum_by(slot, row, len(slots)) for row in weighted])
    noise = np.zeros(changes.shape)
    if secants.errors.any():
        weighted = secants.errors[:, chosen] * (evidence.weights[rows] * scale[columns])
        noise = np.array([sum_by(slot, row**2, len(slots)) for row in weighted])
    steps = secants.steps / scale
    parts, groups = [], [np.empty(0, np.intp)]
    for batch in _batches(slot_group):
        width = batch.shape[1]
        recent = slice(-2 * width - 2, None)
        matrices = _sr1(
            steps[recent, slot_column[batch]],
            changes[recent, batch],
            noise[recent, batch].sum(axis=-1),
        )
        parts.append(_scatter(slot_column[batch], matrices))
        groups.append(slot_group[batch[:, 0]].repeat(width**2))
    return Entries.join(parts), np.concatenate(groups)


def diagonal_start(steps: Floats, changes: Floats, shared: float = SHARED_MOVE) -> Floats:
    """Guess each variable's curvature from how much its slope changes per unit of step."""
    lengths = (steps**2).sum(axis=-1, keepdims=True)
    recency = PAIR_FADING ** np.arange(len(steps))[::-1].reshape(-1, *[1] * (steps.ndim - 1))
    weight = np.where(lengths > 0, recency / np.maximum(lengths, TINY), 0)
    rise, run = (weight * changes**2).sum(axis=0), (weight * steps**2).sum(axis=0)
    run = run + shared * run.mean(axis=-1, keepdims=True)
    guess: Floats = np.sqrt(rise / np.maximum(run, TINY))
    return guess


def _sr1(steps: Floats, changes: Floats, variances: Floats) -> Floats:
    """Build a batch of matrices from pairs shaped (pairs, batch, width), oldest first.

    A pair corrects a matrix only by as much of its error as its noise does not explain.
    """
    matrices = START_SHARE * diagonal_start(steps, changes)[:, :, None] * np.eye(steps.shape[-1])
    for step, change, variance in zip(steps, changes, variances, strict=True):
        error = change - np.einsum("bij,bj->bi", matrices, step)
        error *= np.maximum(1 - variance / ((error**2).sum(axis=-1) + TINY), 0)[:, None]
        matrices += (_sr1_factor(step, error)[:, None] * error)[:, :, None] * error[:, None, :]
    return matrices


def _sr1_factor(step: Floats, error: Floats) -> Floats:
    overlap = (step * error).sum(axis=-1)
    sizes = (step**2).sum(axis=-1) * (error**2).sum(axis=-1)
    safe = overlap**2 > SMALLEST_COSINE**2 * sizes + TINY
    return np.where(safe, 1 / np.where(safe, overlap, 1), 0)


def _absolute(terms: Entries, block: Indices, count: int) -> tuple[Entries, bool]:
    """Sum the terms per block and take absolute eigenvalues; say if any was negative."""
    slots, row_slot = np.unique(block * count + terms.rows, return_inverse=True)
    column_slot = np.searchsorted(slots, block * count + terms.columns)
    slot_block, slot_column = np.divmod(slots, count)
    parts, modified = [], False
    for batch in _batches(slot_block):
        width = batch.shape[1]
        place = np.full(len(slots), -1)
        place[batch.ravel()] = np.arange(batch.size)
        inside = place[row_slot] >= 0
        flat = place[row_slot[inside]] * width + place[column_slot[inside]] % width
        matrices = sum_by(flat, terms.values[inside], batch.size * width).reshape(-1, width, width)
        values, vectors = np.linalg.eigh(matrices)
        modified |= bool((values < 0).any())
        matrices = (vectors * np.abs(values)[:, None, :]) @ vectors.transpose(0, 2, 1)
        parts.append(_scatter(slot_column[batch], matrices))
    return Entries.join(parts), modified


def _convex_blocks(terms: Entries, groups: Indices, owner: Indices, count: int) -> Indices:
    """Label each entry by its discipline or, if that is too wide, by its own group."""
    owners, on_diagonal = owner[groups], terms.rows == terms.columns
    slots = np.sort((owners * count + terms.rows)[on_diagonal])  # far quicker than np.unique
    width = np.bincount(slots[np.diff(slots, prepend=-1) > 0] // count)[owners]
    return np.where(width <= WIDEST_BLOCK, owners, groups + owner.max() + 1)


def _usual_curvature(steps: Floats, changes: Floats, constrained: bool) -> float:
    """Return the curvature that BFGS starts from, by the last pair that met any.

    y'y / s'y is the better choice (Nocedal and Wright, Eq. 7.20). But constraints change the
    slopes across the steps as well, which inflates it; s'y / s's sees only along them.
    """
    for step, change in zip(steps[::-1], changes[::-1], strict=True):
        if (seen := float(step @ change)) > 0:
            along = change[step != 0]
            return seen / float(step @ step) if constrained else float(along @ along) / seen
    return float(np.linalg.norm(changes[-1]) / max(float(np.linalg.norm(steps[-1])), TINY))


def _separate_curvatures(steps: Floats, changes: Floats) -> Floats | None:
    """Return each variable's own curvature, if that foretold the last pair far better than one.

    It does for a sum of terms in a few variables each, whose curvatures may differ by any factor.
    """
    earlier = diagonal_start(steps[:-1], changes[:-1], shared=SEPARATE_MOVE)
    if not (seen := earlier > 0).any():
        return None
    step, change = steps[-1, seen], changes[-1, seen]
    if _skew(step, change, earlier[seen]) >= SEPARABLE * _skew(step, change, 1.0):
        return None
    own = diagonal_start(steps, changes, shared=SEPARATE_MOVE)
    return np.where(own > 0, own, np.median(own[own > 0]))


def _skew(step: Floats, change: Floats, curvatures: Floats | float) -> float:
    """Return -log cos^2 of the angle within a pair, in the variables that a diagonal evens out.

    It is 0 if some multiple of the diagonal turns the step into the change.
    """
    sizes = (step**2 * curvatures).sum() * (change**2 / curvatures).sum()
    return float(np.log((sizes + TINY) / ((step @ change) ** 2 + TINY)))


def _limited_memory(evidence: Evidence, entries: Mask) -> LowRank:
    """Return BFGS over the last few pairs. With so few, it does better than SR1."""
    secants = evidence.secants.latest(LIMITED_MEMORY)
    changes = secants.gradient_changes(evidence.weights, entries) * evidence.scale
    touched = np.isin(np.arange(len(evidence.scale)), secants.columns[entries])
    steps = secants.steps / evidence.scale
    own, constrained = _separate_curvatures(steps, changes), np.count_nonzero(evidence.weights) > 1
    seed = _usual_curvature(steps * touched, changes, bool(constrained)) if own is None else own
    root = np.sqrt(seed * touched)
    steps, changes = steps * root, changes / np.where(root > 0, root, np.inf)
    vectors, factors = np.empty((0, len(root))), np.empty(0)
    for step, change in zip(steps, changes, strict=True):
        added, weights = bfgs_terms(step, change, step + (factors * (vectors @ step)) @ vectors)
        vectors, factors = np.vstack([vectors, added]), np.append(factors, weights)
    basis, triangle = np.linalg.qr(vectors.T)
    values, rotation = np.linalg.eigh((triangle * factors) @ triangle.T)
    return LowRank(root, basis @ rotation, np.maximum(1 + values, 0))
