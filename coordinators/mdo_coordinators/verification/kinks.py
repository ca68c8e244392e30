"""Telling a kink, as at a table's breakpoint, from strong curvature."""

import numpy as np

from mdo_coordinators.verification import settings
from mdo_coordinators.verification.candidate import Candidate
from mdo_subsystems.arrays import largest, uneven
from mdo_subsystems.derivatives.errors import is_noisy
from mdo_subsystems.derivatives.settings import CLEAR
from mdo_subsystems.model.model import Point


def is_crossed(candidate: Candidate, other: Point) -> bool:
    """Tell whether the Lagrangian has a convex kink between the candidate and another point.

    Its two tangents meet at a share t of the step. A parabola has t = 1/2, and any smooth function
    stays a third of the way from there to the chord. A kink lies at that very point.
    """
    move = candidate.move_to(other)
    if not 0 < largest(move) <= settings.KINK_STEP or is_noisy(other, candidate.weights):
        return False
    first, last = candidate.gradient @ move, candidate.gradient_at(other) @ move
    # A slight one matters only if the minimum along the step lies on it.
    size = settings.STRONG * candidate.system.tolerance if first < 0 < last else settings.LEAST_JUMP
    least = size * candidate.unit * largest(move)
    error = CLEAR * (candidate.uncertainty + candidate.error @ np.abs(move))
    if not (jump := last - first) > max(least, error):
        return False
    share = float((last - candidate.rise(other)) / jump)
    height = float(jump) * share * (1 - share)
    if abs(share - 0.5) < settings.OFF_CENTRE or height <= error:
        return False
    there = candidate.visit(share * move)
    return (
        there is not None
        and abs(candidate.rise(there) - share * float(first)) < settings.SHARP * height
    )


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
        is_clear = sums[0] > settings.LEAST_JUMP * candidate.unit * settings.KINK_TEST
        if not (is_clear and abs(sums[-1] / sums[0] - 1) < settings.SHARP):
            return False
    return True
