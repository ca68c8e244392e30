"""Telling a kink, as at a table's breakpoint, from strong curvature."""

import numpy as np

from mdo_coordinators.candidate import Candidate
from mdo_coordinators.nonsmooth import settings
from mdo_coordinators.settings import STRONG
from mdo_subsystems.arrays import largest, uneven
from mdo_subsystems.derivatives.errors import is_noisy
from mdo_subsystems.derivatives.settings import CLEAR
from mdo_subsystems.model.model import Point


def suspected(candidate: Candidate, other: Point) -> float | None:
    """Return where a convex kink of the Lagrangian may lie, as a share of the way to another point.

    That is where its two tangents meet. Those of a parabola meet halfway.
    """
    move = candidate.move_to(other)
    first, last = candidate.gradient @ move, candidate.gradient_at(other) @ move
    # A slight one matters only if the minimum along the step lies on it.
    size = STRONG * candidate.system.tolerance if first < 0 < last else settings.LEAST_JUMP
    error = CLEAR * (candidate.objective_error + candidate.error @ np.abs(move))
    jump = float(last - first)
    if is_noisy(other, candidate.weights) or not jump > size * candidate.variation * largest(move):
        return None
    share = float(last - candidate.rise(other)) / jump
    is_clear = abs(share - 0.5) >= settings.OFF_CENTRE and jump * share * (1 - share) > error
    return share if is_clear else None


def is_crossed(candidate: Candidate, other: Point, share: float) -> bool:
    """Tell whether the Lagrangian follows its tangents: where they meet, and along the longer one.

    Where they meet, a power or an exponential stays a third of the way to the chord.
    """
    move = candidate.move_to(other)
    first, last = candidate.gradient @ move, candidate.gradient_at(other) @ move
    height = (last - first) * share * (1 - share)
    for place, allowed in ((share, 1), ((share + (share < 0.5)) / 2, settings.SHARP)):
        tangent = first * place + (last - first) * max(place - share, 0)
        if (there := candidate.visit(place * move)) is None:
            return False
        if abs(candidate.rise(there) - tangent) >= allowed * settings.SHARP * height:
            return False
    return True


def lies_at(candidate: Candidate) -> bool:
    """Tell whether the candidate itself is on a convex kink, as after a step that ended just there.

    L(s) + L(-s) - 2 L(0) then doubles with s. Curvature would quadruple it, and noise keep it.
    """
    if is_noisy(candidate.system.history.start, candidate.weights):
        return False
    move, sums = settings.KINK_TEST * uneven(len(candidate.scale)) * ~candidate.on_bound, []
    for factor in (1, 2, 4):
        sides = [candidate.visit(sign * factor * move) for sign in (1, -1)]
        sums.append(sum(candidate.rise(each) if each else np.nan for each in sides) / factor)
        is_clear = sums[0] > settings.LEAST_JUMP * candidate.variation * settings.KINK_TEST
        if not (is_clear and abs(sums[-1] / sums[0] - 1) < settings.SHARP):
            return False
    return True
