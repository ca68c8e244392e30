"""The one first-order test of optimality and feasibility. No method has another."""

from dataclasses import dataclass

import numpy as np

from mdo_subsystems.arrays import (
    EPSILON,
    Entries,
    Floats,
    largest,
    largest_by,
    row_norms,
    sum_by,
)
from mdo_subsystems.sqp.program import Linearization

# Noise excuses a residual up to this size. Beyond it, the point is not known to be optimal.
LARGEST_EXCUSE = 1e-2
NEAR, NEAREST = 1e-2, 1e-6
ON_BOUND = 1e-4  # of a magnitude: nearer than this, a bound takes up the slope
BLUR_EXCESS = 10  # the bound on a difference's error is about this many times the error itself
BLUR_MARGIN = 2  # slopes must be this much better than the error that is left, or steps wander
ROUNDING_SHARE = 1e-7  # of a row's terms, times the usual tolerance, is what rounding leaves
LEAST_SLOPE = 1e-2  # of the objective: a start at the optimum has no slope to speak of


@dataclass(frozen=True)
class Residuals:
    """How far a point and its multipliers are from the Karush-Kuhn-Tucker conditions."""

    violation: float  # the largest excess over a limit, in the user's units
    infeasibility: float  # the same, relative, less what noise explains
    optimality: float  # relative error in stationarity and complementarity
    unexplained: float  # the same, less what noise in the derivatives explains
    jacobian_error: float  # how much that noise could explain

    @property
    def error(self) -> float:
        return max(self.optimality, self.infeasibility)

    def met(self, tolerance: float) -> bool:
        return (
            max(self.infeasibility, self.optimality, self.jacobian_error / BLUR_EXCESS) <= tolerance
        )

    def is_blurred(self, tolerance: float) -> bool:
        """Tell whether the slopes are too coarse to end with, and stationarity is down to them.

        Violations have no say: steps that wander among wrong slopes keep making new ones.
        """
        likely = self.jacobian_error / BLUR_EXCESS
        return likely > tolerance and self.optimality <= BLUR_MARGIN * likely

    def met_within_noise(self, tolerance: float) -> bool:
        return max(self.infeasibility, self.unexplained) <= tolerance


@dataclass(frozen=True)
class ReferenceScales:
    """The slopes at the start. They tell a small function from a small residual."""

    objective: float
    rows: Floats

    @property
    def floor(self) -> float:
        """The least unit of the objective: the user's own, unless the objective is smaller."""
        return min(1.0, self.objective)

    @classmethod
    def at(cls, start: Linearization) -> "ReferenceScales":
        slope = largest(start.gradient * start.scale)
        objective = max(slope, LEAST_SLOPE * abs(start.objective)) or 1.0
        rows = np.maximum(row_norms(start.normals, start.scale), start.excess)
        return cls(objective, np.where(rows > 0, rows, 1.0))


def measure(
    here: Linearization,
    multipliers: Floats,
    before: Linearization | None,
    reference_scales: ReferenceScales,
) -> Residuals:
    """Measure a point. `before` is the previous iterate, from which curvature is seen."""
    program, point, scale = here.program, here.point, here.scale
    count = len(point.x)
    limit = np.where(multipliers > 0, program.row_upper, program.row_lower)
    multipliers = np.where(np.isfinite(limit), multipliers, 0)
    rows, columns, normals = Entries.of(here.normals)
    forces = multipliers[rows] * normals
    residual = here.gradient + sum_by(columns, forces, count)
    pulls = abs(point.derivatives()).T @ np.abs(program.cost) + np.abs(program.linear_cost)
    floor = reference_scales.floor
    unit = _stationarity_unit(pulls, sum_by(columns, np.abs(forces), count), scale, floor)
    if before is not None:
        change = residual - before.gradient - before.normals.T @ multipliers
        unit = np.maximum(unit, _curvature_unit(change, point.x, before.point.x, scale))

    # A residual that pushes against a bound is that bound's multiplier.
    room = np.where(residual > 0, point.x - program.lower, program.upper - point.x)
    room = np.where(room <= ON_BOUND * scale, room / scale, np.inf)
    jacobian_error = np.zeros(count)
    if point.jacobian_error is not None:
        jacobian_error = point.jacobian_error.T @ np.abs(program.weights(multipliers))
    stationarity = np.minimum(np.abs(residual) / unit, room)
    unexplained = np.minimum(np.maximum(np.abs(residual) - jacobian_error, 0) / unit, room)
    doubt = np.where((room == 0) & (np.abs(residual) > jacobian_error), 0, jacobian_error / unit)

    slopes = largest_by(rows, normals * scale[columns], len(multipliers))
    # Variables that have run away make any violation look like rounding or noise. So the excuse
    # for one is limited by the row's size at the start, or by that of its limit.
    size = np.maximum(reference_scales.rows, np.abs(here.constraints) - here.excess)
    noise = np.minimum(2 * (program.select @ point.noise), np.maximum(size, 1))
    # The user's own unit, unless the row is much smaller, or too large for rounding to allow.
    row_unit = np.minimum(np.maximum(slopes, reference_scales.rows), 1.0)
    row_unit = np.maximum(row_unit, np.minimum(ROUNDING_SHARE * slopes, size))
    slack = np.maximum(np.abs(limit - here.constraints) - noise - here.excess, 0)
    reliance = largest_by(rows, forces / unit[columns], len(multipliers))
    complementarity = largest(np.minimum(reliance, slack / np.maximum(slopes, row_unit)))
    # Under large multipliers, even a small gap to a limit, or rounding, shows in the objective.
    excess = np.maximum(here.excess - noise, 0)
    gaps = np.where(multipliers != 0, excess + slack + EPSILON * slopes, 0)
    objective_unit = max(abs(here.objective), largest(pulls * scale), floor)
    complementarity = max(complementarity, float(np.abs(multipliers) @ gaps) / objective_unit)
    return Residuals(
        violation=largest(here.excess),
        infeasibility=largest(excess / row_unit),
        optimality=max(largest(stationarity), complementarity),
        unexplained=max(largest(unexplained), complementarity),
        jacobian_error=largest(np.where(program.upper > program.lower, doubt, 0)),
    )


def _stationarity_unit(pulls: Floats, forces: Floats, scale: Floats, floor: float) -> Floats:
    """Return, per variable, the size of the terms that should cancel in its residual."""
    # Multipliers that grow without limit must not loosen the test with them.
    forces = np.minimum(forces, largest(pulls * scale) / scale + ROUNDING_SHARE * forces)
    unit: Floats = np.maximum(np.maximum(pulls, forces), floor / np.maximum(scale, 1.0))
    return unit


def _curvature_unit(change: Floats, x: Floats, earlier: Floats, scale: Floats) -> Floats:
    """Return what a move of 1% does to the residual: a stiff variable cannot do better."""
    length = largest((x - earlier) / np.minimum(scale, np.maximum(np.abs(x), 1)))
    # A long step says nothing about the curvature here, and a very short one may cross a kink.
    unit: Floats = np.abs(change) * (NEAR / max(length, NEAREST) if length <= NEAR else 0)
    return unit
