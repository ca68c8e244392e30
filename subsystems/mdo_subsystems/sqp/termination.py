"""Telling when the SQP loop makes no progress, and saying why."""

from collections import deque

import numpy as np

from mdo_subsystems.arrays import Floats, largest
from mdo_subsystems.sqp import settings
from mdo_subsystems.sqp.direction import Direction
from mdo_subsystems.sqp.line_search import Merit
from mdo_subsystems.sqp.optimality import Measured
from mdo_subsystems.sqp.program import Linearization
from mdo_subsystems.status import Status, Stop

UNBOUNDED = Stop(Status.UNBOUNDED, "the objective improves without limit")


class Progress:
    """Watches the iterates for a stall.

    Steps that the merit function cannot tell from noise must at least lower the residuals.
    """

    def __init__(self, tolerance: float) -> None:
        self._tolerance, self._idle_steps = tolerance, 0
        self._least_error = self._last_optimality = np.inf
        self._violations = deque[float](maxlen=settings.PATIENCE // 2)  # during a restoration
        self._objectives = deque[float](maxlen=settings.PATIENCE)  # since the error last halved

    def note_step(self, is_idle: bool) -> None:
        self._idle_steps = self._idle_steps + 1 if is_idle else 0

    def needs_refinement(self, now: Measured) -> bool:
        """Tell whether the Jacobian's error is what keeps a run from ending, or from getting on.

        Violations have no say in the latter: steps that follow a wrong gradient keep making them.
        """
        residuals, tolerance = now.residuals, self._tolerance
        is_slow = residuals.optimality > settings.PROGRESS * self._last_optimality
        self._last_optimality = residuals.optimality
        if residuals.met(tolerance):
            return now.is_noisy
        is_coarse = residuals.likely_error > max(
            tolerance, settings.PROGRESS * residuals.optimality
        )
        return residuals.met_within_noise(tolerance) or (is_slow and is_coarse)

    def is_not_worth_a_step(self, now: Measured, direction: Direction) -> bool:
        """Tell whether a step after idle ones promises too little to be tried.

        It must promise the noise once for each idle step before it.
        """
        return self._idle_steps > 0 and is_lost_in_noise(now, direction, self._idle_steps)

    def reset(self) -> None:
        self._idle_steps = 0
        self._objectives.clear()
        self._violations.clear()

    def is_stuck(self, now: Measured, direction: Direction) -> bool:
        if now.residuals.error < settings.PROGRESS * self._least_error:
            self._least_error = now.residuals.error
            self.reset()
        if direction.restoring is None:
            self._violations.clear()
            is_futile = self._cycles(now.here.objective)
        else:
            is_short = largest(direction.solution.step) <= settings.STATIONARY
            is_futile = self._creeps(now, direction.restoring.sizes)
            is_futile |= is_short and is_stationary(direction)
        return is_futile or self._idle_steps >= settings.MOST_IDLE_STEPS

    def _creeps(self, now: Measured, sizes: Floats) -> bool:
        """Tell whether the last steps of a restoration have hardly lowered the violation.

        One that is within the tolerance already is worth only quick progress.
        """
        norms, is_feasible = self._violations, now.residuals.infeasibility <= self._tolerance
        norms.append(float(np.linalg.norm(now.here.excess / sizes)))
        kept = settings.PROGRESS if is_feasible else settings.CREEPING
        return len(norms) == norms.maxlen and norms[-1] > kept * norms[0]

    def _cycles(self, objective: float) -> bool:
        """Tell whether the objective has only wavered, or alternated, over the last steps.

        That happens where the multipliers are unbounded, or a limit is flat on its safe side.
        """
        values = self._objectives
        values.append(objective)
        spread = max(values) - min(values)
        is_level = spread <= settings.CYCLE_SPREAD * abs(values[0])
        is_level &= values[0] - values[-1] <= settings.CYCLE_DRIFT * spread
        earlier = np.array(values)
        alternates = largest(earlier[2:] - earlier[:-2]) <= settings.CYCLE_SPREAD * spread
        return len(values) == values.maxlen and (is_level or alternates)


def is_stationary(direction: Direction | None) -> bool:
    """Tell whether no step lowers the violation, to first order."""
    restoring = direction and direction.restoring
    return bool(restoring and restoring.descent <= settings.STATIONARY)


def is_unbounded(here: Linearization, first_scale: Floats, tolerance: float) -> bool:
    x = here.point.x
    limit = np.where(x > 0, here.program.upper, here.program.lower)
    if not ((np.abs(x) > settings.UNBOUNDED_GROWTH * first_scale) & np.isinf(limit)).any():
        return False
    return bool((here.excess <= tolerance * np.maximum(abs(here.normals) @ np.abs(x), 1)).all())


def is_lost_in_noise(
    now: Measured, direction: Direction | None, margin: float = settings.NOISE_MARGIN
) -> bool:
    """Tell whether a step promises less than measured noise can hide."""
    if direction is None or not now.is_noisy:
        return False
    merit = Merit(now.here.program, np.abs(direction.multipliers))
    decrease = merit.predicted_decrease(now.here, direction.step)
    return decrease <= margin * merit.error_bound(now.here)


def too_noisy(now: Measured) -> Stop:
    accuracy = max(now.residuals.optimality, now.residuals.gradient_error)
    message = (
        f"noise in the disciplines' outputs hides any progress, at optimality {accuracy:.1g}; "
        "print more digits or tighten their inner tolerances"
    )
    return Stop(Status.STALLED, message, blames_noise=True)


def reason(now: Measured, direction: Direction | None, blocked: bool, tolerance: float) -> Stop:
    """Say why no step was found."""
    is_feasible = now.residuals.infeasibility <= tolerance
    is_lost = is_lost_in_noise(now, direction)
    is_rough = now.is_noisy or now.residuals.gradient_error > tolerance
    if is_feasible and (is_lost or (is_rough and not blocked)):
        return too_noisy(now)
    if blocked:
        return Stop(Status.EVALUATION_FAILED, "every step from here makes a discipline fail")
    if direction is None:
        return Stop(Status.STALLED, "the quadratic subproblem could not be solved")
    if (
        not is_feasible
        and direction.restoring
        and direction.restoring.descent <= settings.LEAST_RELIEF
    ):
        forces = np.abs(direction.multipliers) * direction.problem.row_scale
        blamed = (forces > settings.BLAME * largest(forces)) | (now.here.excess > tolerance)
        rows = tuple(np.flatnonzero(blamed).tolist())
        return Stop(Status.INFEASIBLE, "no point near here meets all constraints", rows)
    if is_lost:
        return too_noisy(now)
    return Stop(
        Status.STALLED,
        "no step improves on this point; check supplied Jacobians with mdo.check, "
        "and the disciplines for kinks or jumps",
    )
