"""The sizes by which a point is judged, measured at that point.

A run guesses each variable's scale, and the objective's size, from its start. But the start is only
a guess: from a start of 1, nanoamperes look like 0, and so does any error in them. So both are
measured again here, before the test of optimality counts.

The objective's size V is the sum of its absolute value, its terms, and the Lagrangian's noise over
`LARGEST_ERROR`. At first, and wherever the old sizes are in doubt, a probe adds what a move of each
variable by its own size does to the Lagrangian.

A variable that is far nearer to 0 than its scale may be 0 by chance, or small by nature. It is the
latter if a far shorter move than its scale changes the Lagrangian by V.
"""

from typing import NamedTuple

import numpy as np

from mdo_coordinators.candidate import Candidate
from mdo_coordinators.verification import settings
from mdo_coordinators.verification.gains import Gains
from mdo_subsystems.arrays import TINY, Entries, Floats, Mask, largest_by, uneven
from mdo_subsystems.derivatives.settings import LONG_ROUNDING, NEAR_MOVE
from mdo_subsystems.model.model import Point
from mdo_subsystems.scaling.settings import MISJUDGED
from mdo_subsystems.settings import LARGEST_ERROR
from mdo_subsystems.sqp.program import Linearization


class Sizes(NamedTuple):
    objective: float  # 0 if the point shows nothing of it
    lengths: Floats  # for each variable, the longest scale that suits it
    misjudged: Mask  # the variables whose scales are far longer than that

    @classmethod
    def at(cls, gains: Gains, is_first: bool = False) -> "Sizes":
        """Measure the objective's size and the variables' scales at a candidate.

        That takes a call only if no size is known yet, or the point makes the old ones doubtful.
        """
        candidate, system = gains.candidate, gains.system
        here, x, dependent = candidate.here, candidate.point.x, candidate.program.dependent
        own = system.model.scales.size(x)
        is_small, longest = small_variables(candidate), here.scale / MISJUDGED
        # Noise that the start did not have may be curvature, over a scale that is too long.
        noise = np.minimum(candidate.point.noise, system.history.start.noise)
        size = abs(here.objective) + float(here.objective_terms @ own)
        size += float(np.abs(candidate.weights) @ noise) / LARGEST_ERROR
        lengths = _lengths(gains, size) if is_small.any() else here.scale.copy()
        is_doubtful = (is_small & (lengths < longest))[: system.design_size].any()
        # Under noise the size bounds the accuracy, so any fall of it is worth a call.
        is_smaller = size < candidate.floor / (1 if noise.any() else MISJUDGED)
        if is_first or is_doubtful or is_smaller:
            size += _variation(candidate, own, settings.NOISY_PROBE if noise.any() else NEAR_MOVE)
            lengths = _lengths(gains, size)
        lengths[dependent] = here.dependent_sizes
        # So little of a scale is what rounding leaves of a coupling that is 0.
        lengths[dependent[lengths[dependent] < LONG_ROUNDING * here.scale[dependent]]] = np.inf
        lengths = np.minimum(lengths, _lengths_in_rows(here, rows_met_by_scale_alone(candidate)))
        lengths = np.max([lengths, own, LONG_ROUNDING * here.scale * (x == 0)], axis=0)
        return cls(size, lengths, is_small & (lengths < longest))


def small_variables(candidate: Candidate) -> Mask:
    """Return the variables that are far nearer to 0 than their scale, if that is only a guess."""
    scales, program = candidate.system.model.scales, candidate.program
    own = np.maximum(scales.size(candidate.point.x), scales.stated)
    return (own < candidate.scale / MISJUDGED) & (program.upper > program.lower)


def rows_met_by_scale_alone(candidate: Candidate) -> Mask:
    """Return the rows that pass the test of feasibility only because a scale is too long.

    Such a row misses its limit by a good share of its own terms. That is harmless if it is just
    on its limit where the small variables are 0: its terms then vanish with its violation.
    """
    here, program, tolerance = candidate.here, candidate.program, candidate.system.tolerance
    errors = 2 * (program.select @ candidate.point.noise) + LONG_ROUNDING * here.row_terms
    is_missed: Mask = here.excess > tolerance * here.row_terms + errors
    is_missed &= here.row_terms < here.variations / MISJUDGED
    is_missed &= here.excess > LONG_ROUNDING * here.variations
    is_missed &= candidate.residuals.infeasibility <= tolerance
    if is_missed.any() and (zero := candidate.visit_at(here.point.x * ~small_variables(candidate))):
        limits = here.constraints.clip(program.row_lower, program.row_upper)
        is_missed &= np.abs(program.constraints(zero) - limits) > errors
    return is_missed


def _lengths_in_rows(here: Linearization, chosen: Mask) -> Floats:
    """Return the move of each variable over which one of these rows changes by its terms."""
    rows, columns, normals = Entries.of(abs(here.normals))
    rates = normals * (chosen / (here.row_terms + TINY))[rows]
    lengths: Floats = 1 / (largest_by(columns, rates, len(here.scale)) + TINY)
    return lengths


def _lengths(gains: Gains, size: float) -> Floats:
    """Return the move of each variable over which the objective changes by its size."""
    here = gains.candidate.here
    if not size:
        return here.scale.copy()
    rates = np.maximum(here.objective_terms / size, np.sqrt(gains.curvatures / size) / here.scale)
    # Of a variable that is 0 and that nothing answers to, the curvature is only a guess.
    rates *= (here.point.x != 0) | (abs(here.point.derivatives()).sum(axis=0) != 0)
    lengths: Floats = 1 / (rates + TINY)
    return lengths


def at_zero(candidate: Candidate) -> Point | None:
    """Return the point with its small variables at 0, if that removes most of the objective.

    If all of an optimum is 0, every point on the way there looks small by nature.
    """
    program, x, objective = candidate.program, candidate.point.x, candidate.here.objective
    chosen = small_variables(candidate) & (program.lower <= 0) & (program.upper >= 0) & (x != 0)
    if not chosen[: candidate.system.design_size].any():
        return None
    if (point := candidate.visit_at(x * ~chosen)) is None:
        return None
    is_as_feasible = (program.excess(program.constraints(point)) <= candidate.here.excess).all()
    is_far_lower = program.objective(point) < objective - abs(objective) / 2
    return point if is_as_feasible and is_far_lower else None


def _variation(candidate: Candidate, own: Floats, share: float) -> float:
    """Return what moves by these sizes do to the Lagrangian, if it is a parabola over them."""
    wanted = share * uneven(len(own)) * np.minimum(own / candidate.scale, 1)
    wanted[candidate.program.dependent] = 0
    if not wanted.any() or not (move := candidate.allowed(wanted, within_limits=False)).any():
        return 0.0
    point = candidate.visit(move, (1, -1))
    return 0.0 if point is None else abs(candidate.rise(point)) / share**2
