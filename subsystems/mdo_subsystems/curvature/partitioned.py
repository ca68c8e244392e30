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
from mdo_subsystems.curvature import settings
from mdo_subsystems.curvature.hessians import Hessian, LowRank, SecantData, bfgs_terms


def partitioned(data: SecantData) -> Hessian:
    if len(data.secants):
        # Gradients from where a code blows up overflow in the updates, and then teach nothing.
        with suppress(np.linalg.LinAlgError):
            return _learned(data)
    return Hessian(diagonal(_first_guess(data.gradient)))


def _learned(data: SecantData) -> Hessian:
    """Return the sum of |SR1 matrices| by discipline, plus limited-memory BFGS for wide outputs."""
    secants, count = data.secants, len(data.scale)
    weighted = data.weights[secants.rows] != 0
    group = _groups(secants.rows, secants.columns, data.owner, count)
    narrow = _are_narrow(secants.rows, group)
    if (weighted & ~narrow).any() and _curves_downward(data, weighted & ~narrow):
        return Hessian(diagonal(np.zeros(count)), _limited_memory(data, weighted))
    terms, term_groups = _small_matrices(data, group, narrow & weighted)
    blocks = _convex_blocks(terms, term_groups, data.owner, count)
    entries, modified = _absolute(terms, blocks, count)
    convex, wide = entries.matrix((count, count)), weighted & ~narrow
    if modified:
        convex = convex * _softening(data, convex)
    if wide.any():
        return Hessian(convex, _limited_memory(data, wide))
    return Hessian(convex, unmodified=terms.matrix((count, count)) if modified else None)


def _curves_downward(data: SecantData, entries: Mask) -> bool:
    """Tell whether these terms alone have lately had a negative curvature that the others undo."""
    secants = data.secants.latest(settings.LIMITED_MEMORY)
    own, whole = (
        (secants.steps * secants.gradient_changes(data.weights, chosen)).sum(axis=1)
        for chosen in (entries, slice(None))
    )
    return bool(((own < 0) & (whole > 0)).any())


def _softening(data: SecantData, convex: Sparse) -> float:
    """Return a factor below 1 if the last steps met far less curvature than the model holds.

    That happens where the terms' negative curvatures, now positive, cancel in the sum.
    """
    latest = replace(data, secants=data.secants.latest(2))
    steps, changes = latest.pairs()
    seen = np.abs((steps * changes).sum(axis=1))
    modelled = (steps * (convex @ steps.T).T).sum(axis=1)
    return float(np.clip(2 * (seen / np.maximum(modelled, TINY)).max(), settings.MOST_SOFTENING, 1))


def _first_guess(gradient: Floats) -> Floats:
    """Return a diagonal under which no variable moves by more than FIRST_MOVE scales."""
    sizes = np.abs(gradient)
    usual = float(np.median(sizes[sizes > 0])) if (sizes > 0).any() else 1.0
    least = max(usual, settings.LEAST_GRADIENT_SHARE * largest(sizes))
    guess: Floats = np.maximum(sizes, least) / settings.FIRST_MOVE
    return guess


def _groups(rows: Indices, columns: Indices, owner: Indices, count: int) -> Indices:
    """Group the outputs of one element that are nonlinear in the same variables.

    Return the group of each Jacobian entry, which is named by its first row.
    """
    marks = np.random.default_rng(0).integers(2**40, size=count + owner.max(initial=0) + 1)
    signature = marks[count + owner]
    np.add.at(signature, rows, marks[columns])
    _, first, inverse = np.unique(signature, return_index=True, return_inverse=True)
    return first[inverse][rows]


def _are_narrow(rows: Indices, group: Indices) -> Mask:
    width = np.bincount(rows)[rows]
    cost = width[(rows == group) & (width <= settings.WIDEST_BLOCK)].sum()
    widest = settings.WIDEST_BLOCK if cost <= settings.ENTRY_BUDGET else settings.WIDEST_OF_MANY
    narrow: Mask = width <= widest
    return narrow


def _batches(labels: Indices) -> Iterator[Indices]:
    """Split sorted labels into runs; yield the positions of all runs of one length as rows."""
    _, starts, lengths = np.unique(labels, return_index=True, return_counts=True)
    for length in np.unique(lengths):
        yield starts[lengths == length, None] + np.arange(length)


def _scatter(columns: Indices, matrices: Floats) -> Entries:
    width = columns.shape[1]
    return Entries(columns.repeat(width), np.tile(columns, width).ravel(), matrices.ravel())


def _small_matrices(data: SecantData, group: Indices, chosen: Mask) -> tuple[Entries, Indices]:
    """Return the entries of every group's matrix, and the group that each belongs to."""
    secants, scale = data.secants, data.scale
    rows, columns = secants.rows[chosen], secants.columns[chosen]
    slots, slot = np.unique(group[chosen] * len(scale) + columns, return_inverse=True)
    slot_group, slot_column = np.divmod(slots, len(scale))
    weighted = secants.changes[:, chosen] * (data.weights[rows] * scale[columns])
    changes = np.array([sum_by(slot, row, len(slots)) for row in weighted])
    noise = np.zeros(changes.shape)
    if secants.errors.any():
        weighted = secants.errors[:, chosen] * (data.weights[rows] * scale[columns])
        noise = np.array([sum_by(slot, row**2, len(slots)) for row in weighted])
    steps = secants.steps / scale
    parts, groups = [], [np.empty(0, np.intp)]
    for batch in _batches(slot_group):
        width = batch.shape[1]
        recent = slice(-2 * width - 2, None)
        pairs = steps[recent, slot_column[batch]], changes[recent, batch]
        matrices = _sr1(*pairs, noise[recent, batch].sum(axis=-1))
        parts.append(_scatter(slot_column[batch], matrices))
        groups.append(slot_group[batch[:, 0]].repeat(width**2))
    return Entries.join(parts), np.concatenate(groups)


def diagonal_start(steps: Floats, changes: Floats, shared: float = settings.SHARED_MOVE) -> Floats:
    """Guess each variable's curvature as sqrt(sum w y_i^2 / sum w s_i^2), over weighted pairs.

    The others also change the derivative by a variable that hardly moves, so its s_i^2 counts as
    larger by a `shared` part of the mean.
    """
    lengths = (steps**2).sum(axis=-1, keepdims=True)
    ages = np.arange(len(steps))[::-1].reshape(-1, *[1] * (steps.ndim - 1))
    recency = settings.PAIR_FADING**ages
    weight = np.where(lengths > 0, recency / np.maximum(lengths, TINY), 0)
    rises, runs = (weight * changes**2).sum(axis=0), (weight * steps**2).sum(axis=0)
    runs = runs + shared * runs.mean(axis=-1, keepdims=True)
    guess: Floats = np.sqrt(rises / np.maximum(runs, TINY))
    return guess


def _sr1(steps: Floats, changes: Floats, variances: Floats) -> Floats:
    """Build a batch of matrices from pairs shaped (pairs, batch, width), oldest first.

    B+ = B + e e' / e's, with e = y - B s (Nocedal and Wright, Eq. 6.24). Of e, only as much counts
    as the pair's noise does not explain.
    """
    start = settings.START_SHARE * diagonal_start(steps, changes)
    matrices = start[:, :, None] * np.eye(steps.shape[-1])
    for step, change, variance in zip(steps, changes, variances, strict=True):
        error = change - np.einsum("bij,bj->bi", matrices, step)
        error *= np.maximum(1 - variance / ((error**2).sum(axis=-1) + TINY), 0)[:, None]
        matrices += (_sr1_factor(step, error)[:, None] * error)[:, :, None] * error[:, None, :]
    return matrices


def _sr1_factor(step: Floats, error: Floats) -> Floats:
    overlap = (step * error).sum(axis=-1)
    sizes = (step**2).sum(axis=-1) * (error**2).sum(axis=-1)
    safe = overlap**2 > settings.SMALLEST_COSINE**2 * sizes + TINY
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
    """Label the entries by the matrices that are made convex as a whole.

    That is the sum of a discipline's terms or, if that has too many variables, each term alone.
    """
    owners, on_diagonal = owner[groups], terms.rows == terms.columns
    slots = np.sort((owners * count + terms.rows)[on_diagonal])  # far quicker than np.unique
    width = np.bincount(slots[np.diff(slots, prepend=-1) > 0] // count)[owners]
    return np.where(width <= settings.WIDEST_BLOCK, owners, groups + owner.max(initial=0) + 1)


def _usual_curvature(steps: Floats, changes: Floats, constrained: bool) -> float:
    """Return the curvature that BFGS starts from, by the last pair that met any.

    y'y / s'y is the better choice (Nocedal and Wright, Eq. 7.20). But constraints change the
    gradient across the steps as well, which inflates it; s'y / s's sees only along them.
    """
    for step, change in zip(steps[::-1], changes[::-1], strict=True):
        if (seen := float(step @ change)) > 0:
            along = change[step != 0]
            return seen / float(step @ step) if constrained else float(along @ along) / seen
    return float(np.linalg.norm(changes[-1]) / max(float(np.linalg.norm(steps[-1])), TINY))


def _separate_curvatures(steps: Floats, changes: Floats) -> Floats | None:
    """Return each variable's own curvature, if that predicted the last pair far better than one.

    It does for a sum of terms in a few variables each, whose curvatures may differ by any factor.
    """
    earlier = diagonal_start(steps[:-1], changes[:-1], shared=settings.SEPARATE_MOVE)
    if not (seen := earlier > 0).any():
        return None
    step, change = steps[-1, seen], changes[-1, seen]
    if _misfit(step, change, earlier[seen]) >= settings.SEPARABLE * _misfit(step, change, 1.0):
        return None
    own = diagonal_start(steps, changes, shared=settings.SEPARATE_MOVE)
    return np.where(own > 0, own, np.median(own[own > 0]))


def _misfit(step: Floats, change: Floats, curvatures: Floats | float) -> float:
    """Return -log cos^2 of the angle within a pair, in the variables that a diagonal evens out.

    It is 0 if some multiple of the diagonal turns the step into the change.
    """
    sizes = (step**2 * curvatures).sum() * (change**2 / curvatures).sum()
    return float(np.log((sizes + TINY) / ((step @ change) ** 2 + TINY)))


def _limited_memory(data: SecantData, entries: Mask) -> LowRank:
    """Return BFGS over the last few pairs. With so few, it does better than SR1."""
    secants = data.secants.latest(settings.LIMITED_MEMORY)
    changes = secants.gradient_changes(data.weights, entries) * data.scale
    touched = np.isin(np.arange(len(data.scale)), secants.columns[entries])
    steps = secants.steps / data.scale
    own, constrained = _separate_curvatures(steps, changes), np.count_nonzero(data.weights) > 1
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
