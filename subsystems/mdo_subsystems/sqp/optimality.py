"""The one first-order test: the residuals of the Karush-Kuhn-Tucker conditions."""

from dataclasses import dataclass

import numpy as np

from mdo_subsystems.arrays import (
    EPSILON,
    TINY,
    Entries,
    Floats,
    largest,
    largest_by,
    row_norms,
    sum_by,
)
from mdo_subsystems.derivatives.errors import is_noisy
from mdo_subsystems.derivatives.settings import ROUNDING
from mdo_subsystems.sqp import settings
from mdo_subsystems.sqp.program import Linearization


@dataclass(frozen=True)
class Residuals:
    violation: float  # the largest excess over a limit, in the user's units
    infeasibility: float  # the same, relative, less what noise explains
    optimality: float  # relative error in stationarity and complementarity
    unexplained: float  # the same, less what the Jacobian's error explains
    gradient_error: float  # how much that error could explain

    @property
    def error(self) -> float:
        return max(self.optimality, self.infeasibility)

    @property
    def likely_error(self) -> float:
        """Of the Lagrangian's gradient; `gradient_error` is only a bound."""
        return self.gradient_error / settings.ERROR_EXCESS

    def met(self, tolerance: float) -> bool:
        return max(self.error, self.likely_error) <= tolerance

    def met_within_noise(self, tolerance: float) -> bool:
        return max(self.infeasibility, self.unexplained) <= tolerance


@dataclass(frozen=True)
class Measured:
    here: Linearization
    multipliers: Floats
    residuals: Residuals

    @property
    def is_noisy(self) -> bool:
        return is_noisy(self.here.point, self.here.weights(self.multipliers))


@dataclass(frozen=True)
class ReferenceScales:
    """The functions' variations over one scale, which tell small functions apart.

    They are taken at the start, to steer by. Before any point is called optimal, the objective's
    is measured again there. The other two can only make the test stricter.
    """

    objective: float
    rows: Floats
    first_objective: float

    @property
    def floor(self) -> float:
        """The least size of the objective: 1 in the user's unit, or its variation if smaller."""
        return min(1.0, self.objective)

    @classmethod
    def at(cls, start: Linearization) -> "ReferenceScales":
        variation = largest(start.gradient * start.scale)
        size = abs(start.objective)
        if start.program.objective.squares is not None:  # a perfect fit still varies
            changes = row_norms(start.point.derivatives(), start.scale)
            size = max(size, start.program.objective.squared(changes))
        objective = max(variation, settings.LEAST_REFERENCE * size) or 1.0
        rows = np.maximum(start.variations, start.excess)
        return cls(
            objective, np.where(start.is_flat & (start.excess == 0), 1, rows), start.objective
        )


def measure(
    here: Linearization,
    multipliers: Floats,
    before: Linearization | None,
    reference: ReferenceScales,
) -> Measured:
    """Return the relative residuals of  grad f + A'm = 0,  of the limits, and of  m . gaps = 0.

    Each entry of the gradient is set against the largest of: the terms that cancel in it, what a
    move of 1% does to it since the iterate `before`, and the objective's least size.
    """
    program, point, scale, count = here.program, here.point, here.scale, len(here.scale)
    limit = np.where(multipliers > 0, program.row_upper, program.row_lower)
    signed = np.where(np.isfinite(limit), multipliers, 0)  # one of the wrong sign proves nothing
    rows, columns, normals = Entries.of(here.normals)
    forces, terms = signed[rows] * normals, here.objective_terms
    residual = here.gradient + sum_by(columns, forces, count)
    yardstick = _stationarity_yardstick(
        terms, sum_by(columns, np.abs(forces), count), scale, reference.floor
    )
    if before is not None:
        change = residual - before.gradient - before.normals.T @ signed
        yardstick = np.maximum(
            yardstick, _curvature_yardstick(change, point.x, before.point.x, scale)
        )

    # A residual that pushes against a bound is that bound's multiplier.
    distance = np.where(residual > 0, point.x - program.lower, program.upper - point.x)
    room = np.where(distance <= settings.ON_BOUND * scale, distance / scale, np.inf)
    error = here.gradient_error(signed)
    stationarity = np.minimum(np.abs(residual) / yardstick, room)
    unexplained = np.minimum(np.maximum(np.abs(residual) - error, 0) / yardstick, room)
    is_held = ((room == 0) & (np.abs(residual) > error)) | (program.upper == program.lower)

    variations = here.variations
    noise, row_yardstick = _row_sizes(here, reference)
    excess = np.maximum(here.excess - noise, 0)
    slack = np.maximum(np.abs(limit - here.constraints) - noise - here.excess, 0)
    reliance = largest_by(rows, forces / yardstick[columns], len(signed))
    # Under large multipliers, even a small violation, or rounding, shows in the objective.
    objective_yardstick = max(largest(terms * scale), reference.floor)
    worth = float(np.abs(signed) @ (excess + EPSILON * variations))
    # What reaching the limits would gain is judged without the scales, which an origin can inflate.
    rounding = ROUNDING * here.row_terms
    gain = np.abs(signed) @ np.where(signed != 0, np.maximum(slack - rounding, 0), 0)
    gain += np.abs(residual) @ np.where(stationarity == room, distance, 0)
    gain_yardstick = min(objective_yardstick, abs(here.objective - reference.first_objective))
    complementarity = max(
        largest(np.minimum(reliance, slack / np.maximum(variations, row_yardstick))),
        worth / max(abs(here.objective), objective_yardstick),
        min(float(gain) / max(abs(here.objective), gain_yardstick, TINY), 1.0),
    )
    residuals = Residuals(
        violation=largest(here.as_moves(here.excess)),
        infeasibility=largest(relative_violations(here, reference)),
        optimality=max(largest(stationarity), complementarity),
        unexplained=max(largest(unexplained), complementarity),
        gradient_error=largest(np.where(is_held, 0, error / yardstick)),
    )
    return Measured(here, multipliers, residuals)


def relative_violations(here: Linearization, reference: ReferenceScales) -> Floats:
    """Return each row's violation beyond its noise, over its size. This is the rule of feasibility.

    A point is feasible if none of them exceeds the tolerance.
    """
    noise, yardstick = _row_sizes(here, reference)
    violations: Floats = np.maximum(here.excess - noise, 0) / yardstick
    has_states = here.program.is_state is not None
    return _with_states(here, violations, noise, yardstick) if has_states else violations


def _row_sizes(here: Linearization, reference: ReferenceScales) -> tuple[Floats, Floats]:
    """Return the violation of each row that noise excuses, and the size that the rest is held to.

    That size is the user's own unit, unless the row is smaller at this point: its limit, and
    either its terms or its variation over a scale. The terms do not count for a limit of 0, with
    which they may vanish. For a very large row, the size is what rounding needs.
    """
    variations = here.variations
    limits = np.abs(np.clip(here.constraints, here.program.row_lower, here.program.row_upper))
    # Variables that have run away make any violation look like rounding or noise. So the excuse
    # for one is limited by the row's size at the start, or by that of its limit.
    size = np.maximum(reference.rows, limits)
    noise = np.minimum(2 * (here.program.select @ here.point.noise), np.maximum(size, 1))
    own = np.where(limits > 0, np.minimum(variations, here.row_terms), variations)
    yardstick = np.clip(np.maximum(own, limits), TINY, 1.0)
    rounding = settings.ROUNDING_SHARE * np.minimum(variations, here.row_terms)
    return noise, np.maximum(yardstick, np.minimum(rounding, size))


def _with_states(
    here: Linearization, violations: Floats, noise: Floats, yardstick: Floats
) -> Floats:
    """Judge the states' residuals by the Newton step that they ask for.

    That step must be small against the states' sizes, and must not take any other row beyond its
    limit.
    """
    program, is_state = here.program, here.program.is_state
    assert is_state is not None
    count, scale = len(violations) - len(is_state), here.scale[program.dependent]
    errors = 2 * (program.select @ here.point.noise) + ROUNDING * here.row_terms
    beyond = np.maximum(here.excess - errors, 0)
    sizes = np.clip(here.dependent_sizes, settings.ROUNDING_SHARE * scale, scale)
    own = np.where(is_state, here.as_moves(beyond)[count:] / sizes, violations[count:])
    after = np.maximum(here.excess_after(here.state_step(beyond)) - noise, 0) / yardstick
    return np.append(np.maximum(violations, after)[:count], own)


def _stationarity_yardstick(terms: Floats, forces: Floats, scale: Floats, floor: float) -> Floats:
    # Multipliers that grow without limit must not loosen the test with them.
    forces = np.minimum(forces, largest(terms * scale) / scale + settings.ROUNDING_SHARE * forces)
    values: Floats = np.maximum(np.maximum(terms, forces), floor / np.maximum(scale, 1.0))
    return values


def _curvature_yardstick(change: Floats, x: Floats, earlier: Floats, scale: Floats) -> Floats:
    """Return what a move of 1% does to the gradient: a stiff variable cannot do better."""
    length = largest((x - earlier) / np.minimum(scale, np.maximum(np.abs(x), 1)))
    # A long step says nothing about the curvature here, and a very short one may cross a kink.
    if length > settings.LOCAL_MOVE:
        return 0 * change
    values: Floats = np.abs(change) * (
        settings.LOCAL_MOVE / max(length, settings.SHORTEST_LOCAL_MOVE)
    )
    return values
