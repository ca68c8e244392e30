"""Whether the minimum lies within one magnitude of each variable, as the bound on gains assumes.

A variable that started at 0, or has passed near it, may be taken for far smaller than it is. Noise
then hides a slope that would gain much over the variable's true size.
"""

import numpy as np

from mdo_coordinators.verification.candidate import Candidate
from mdo_coordinators.verification.history import History
from mdo_subsystems.arrays import TINY, Floats, Mask, largest
from mdo_subsystems.evaluation import calibration, scaling
from mdo_subsystems.evaluation.model import Point

# Over a magnitude, the Lagrangian must bend by this many times what its slope could gain. The
# minimum along that line then lies within a quarter of it, which leaves room for slanted valleys.
MARGIN = 2
GROWTH, MOST_GROWTHS = 4.0, 5
MOST_TRIALS = 20  # each costs a call; the variables with the least effect go first


def audit_reach(candidate: Candidate, history: History, tried: Mask) -> Point | None:
    """Return the point in larger magnitudes, if any need them. `tried` takes note of those."""
    support = _support(candidate, history)
    doubtful = (support < 1) & ~candidate.held & ~tried
    doubtful[candidate.program.dependent] = False
    columns = np.flatnonzero(doubtful)
    lengths = np.full(len(tried), np.inf)
    for column in columns[np.argsort(support[columns])][:MOST_TRIALS]:
        if (length := _reach(candidate, column) / MARGIN) > 1:
            lengths[column], tried[column] = length * candidate.scale[column], True
    return calibration.rescaled(candidate.system.evaluator, candidate.point, lengths)


def _support(candidate: Candidate, history: History) -> Floats:
    """Return the bend that each variable's slopes so far suggest, over the bend that it needs.

    Where a magnitude changes the outputs by the share e of their size, they bend by about e^2.
    """
    sizes = np.abs(candidate.weights) * scaling.output_sizes(candidate.point)
    effects = (history.clear.T @ sizes) * candidate.scale
    needed = 2 * MARGIN * (np.abs(candidate.residual) + candidate.jacobian_error) * sizes.sum()
    support: Floats = effects**2 / (needed + TINY)
    return support


def _reach(candidate: Candidate, column: int) -> float:
    """Return the first move, of ever longer ones, over which a bend or a limit ends any gain."""
    alone, felt = 1.0 * (np.arange(len(candidate.scale)) == column), 0.0
    for length in GROWTH ** np.arange(MOST_GROWTHS + 1):
        moves = sorted(
            (candidate.allowed(sign * length * alone) for sign in (1, -1)),
            key=lambda move: -abs(move[column]),
        )
        open_moves = (move for move in moves if abs(move[column]) > length / GROWTH)
        if (point := next(filter(None, map(candidate.visit, open_moves)), None)) is None:
            break
        move, rise = candidate.move_to(point), candidate.rise(point)
        if abs(rise) > 2 * candidate.uncertainty:
            felt = largest(move * alone)
        gain = abs(candidate.residual @ move) + candidate.jacobian_error @ np.abs(move)
        if abs(rise - candidate.residual @ move) > MARGIN * gain + 2 * candidate.uncertainty:
            break
    return felt
