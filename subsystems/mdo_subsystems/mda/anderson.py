"""Anderson's acceleration of the iteration y <- y + r(y) (Walker and Ni, 2011).

From secant pairs (dy_i, dr_i), the next iterate is  y + r - sum of c_i (dy_i + dr_i),  where c
minimizes |r - sum of c_i dr_i|. On a linear loop that is GMRES, so plain sweeps need not converge.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mdo_subsystems.arrays import Floats
from mdo_subsystems.calls.plans import Plan, attempt
from mdo_subsystems.mda import settings
from mdo_subsystems.mda.equations import Equations


class _Pair(NamedTuple):
    move: Floats
    change: Floats  # of the residual, scaled


def anderson(equations: Equations, y: Floats) -> Plan[tuple[Floats, bool]]:
    """Return the solution or, after a stall or divergence, the best y; and which of the two."""
    residual = yield from equations.residual(y)
    scale, best, least, waited, pairs = equations.scale(), y, np.inf, 0, list[_Pair]()
    for _ in range(settings.MOST_SWEEPS):
        size = float(np.linalg.norm(residual / scale))
        waited = 0 if size < settings.SWEEP_PROGRESS * least else waited + 1
        if size < least:
            best, least = y, size
        if waited == settings.SWEEP_PATIENCE:
            yield from equations.allow_for_noise(residual)
        if equations.is_converged(residual):
            return y, True
        if size > settings.OVERSHOOT * least or waited > settings.SWEEP_PATIENCE + len(pairs) // 2:
            break
        mixed = _orthogonal(_Pair(y, residual / scale), pairs)
        trial = mixed.move + mixed.change * scale
        if (found := (yield from attempt(equations.residual(trial)))) is None:
            break
        pairs = _extended(pairs, _Pair(trial - y, (found - residual) / scale))
        y, residual = trial, found
    return best, False


def _extended(pairs: list[_Pair], pair: _Pair) -> list[_Pair]:
    """Add a secant pair, or restart from it alone if the memory is full or outdated.

    The loop is not linear, so a change that the old pairs nearly span contradicts them.
    """
    rest = _orthogonal(pair, pairs)
    if not pair.change.any():
        return pairs
    is_new = np.linalg.norm(rest.change) > settings.DEPENDENT * np.linalg.norm(pair.change)
    return [*pairs, rest] if is_new and len(pairs) < settings.ANDERSON_MEMORY else [pair]


def _orthogonal(pair: _Pair, known: Sequence[_Pair]) -> _Pair:
    """Take out of a pair what the known changes, which are orthogonal, explain (Gram-Schmidt)."""
    move, change = pair
    for each in known:
        share = each.change @ change / (each.change @ each.change)
        move, change = move - share * each.move, change - share * each.change
    return _Pair(move, change)
