"""Telling when the SQP loop gets nowhere, and saying why."""

from collections import deque

import numpy as np

from mdo_subsystems.arrays import Floats, largest
from mdo_subsystems.evaluation.model import Point
from mdo_subsystems.sqp.direction import Direction
from mdo_subsystems.sqp.line_search import Merit
from mdo_subsystems.sqp.program import Linearization
from mdo_subsystems.sqp.state import Iterate
from mdo_subsystems.status import Status, Stop

PROGRESS = 0.5  # an error that falls to this share has fallen by more than chance
MOST_IDLE_STEPS = 4  # in a row; fewer would cut off the last steps before an optimum
PATIENCE = 25  # steps; in as many, the quasi-Newton memory is renewed
CREEPING = 0.99  # a restoration that keeps this share of its violation over half of them is over
# Steps circle if the objective stays within the first share of itself, and its gain within the
# second share of that spread. They do so where the multipliers are unbounded.
CIRCLE, DRIFT = 1e-4, 0.1
UNBOUNDED_GROWTH = 1e15  # of a variable: its start is then lost in rounding
# Slopes of the violation: too small to follow, and small enough to call the point infeasible.
STATIONARY, FLAT = 1e-5, 1e-2
NOISE_MARGIN = 5  # a line search needs a gain of a few times the noise to find it
BLAME = 1e-3  # of the largest force: a row with less has no part in a conflict
UNBOUNDED = Stop(Status.UNBOUNDED, "the objective improves without limit")


class Progress:
    """Steps that the merit function cannot tell from noise must at least lower the residuals."""

    def __init__(self, tolerance: float) -> None:
        self._tolerance = tolerance
        self._idle_steps = 0
        self._least_error = self._last_optimality = np.inf
        self._violations: deque[float] = deque(maxlen=PATIENCE // 2)  # during a restoration
        self._best: Point | None = None
        self._objectives: deque[float] = deque(maxlen=PATIENCE)  # since the error last halved

    def note_step(self, idle: bool, merit: Merit, here: Linearization, reached: Point) -> None:
        """Among noise and jumps, a step that only regains lost ground is idle too."""
        best = min(filter(None, (self._best, here.point)), key=merit.at)
        if here.is_noisy(merit.penalty):
            idle |= merit.at(reached) >= merit.at(best) - merit.uncertainty(here)
        self._best, self._idle_steps = best, self._idle_steps + 1 if idle else 0

    def wants_sharper_slopes(self, iterate: Iterate) -> bool:
        """Tell whether the slopes' error is what keeps a run from ending, or from getting on."""
        residuals, tolerance = iterate.residuals, self._tolerance
        # A blur is only a bound: slopes that still lead on are not worth sharpening.
        is_slow = residuals.optimality > PROGRESS * self._last_optimality
        self._last_optimality = residuals.optimality
        if residuals.met(tolerance):
            return is_noisy(iterate)
        return residuals.met_within_noise(tolerance) or (
            is_slow and residuals.is_blurred(tolerance)
        )

    def is_not_worth_a_step(self, iterate: Iterate, direction: Direction) -> bool:
        """Each idle step raises what the next must promise, by the noise."""
        margin = min(self._idle_steps, NOISE_MARGIN)
        return margin > 0 and is_lost_in_noise(iterate, direction, np.inf, margin)

    def forgive(self) -> None:
        self._idle_steps = 0
        self._objectives.clear()
        self._violations.clear()

    def is_stuck(self, iterate: Iterate, direction: Direction) -> bool:
        if iterate.residuals.error < PROGRESS * self._least_error:
            self._least_error = iterate.residuals.error
            self.forgive()
        if direction.restoring is None:
            self._violations.clear()
            is_futile = self._circles(iterate.here.objective)
        else:
            settled = is_hopeless(direction) and largest(direction.solution.step) <= STATIONARY
            is_futile = self._creeps(iterate, direction.restoring.sizes) or settled
        return is_futile or self._idle_steps >= MOST_IDLE_STEPS

    def _creeps(self, iterate: Iterate, sizes: Floats) -> bool:
        """A violation that is within the tolerance already is worth only quick progress."""
        history = self._violations
        history.append(float(np.linalg.norm(iterate.here.excess / sizes)))
        kept = PROGRESS if iterate.residuals.infeasibility <= self._tolerance else CREEPING
        return len(history) == history.maxlen and history[-1] > kept * history[0]

    def _circles(self, objective: float) -> bool:
        history = self._objectives
        history.append(objective)
        spread = max(history) - min(history)
        is_level = spread <= CIRCLE * abs(history[0]) and history[0] - history[-1] <= DRIFT * spread
        return len(history) == PATIENCE and is_level


def is_hopeless(direction: Direction | None) -> bool:
    """Tell whether no step lowers the violation, to first order."""
    return bool(direction and direction.restoring and direction.restoring.slope <= STATIONARY)


def is_unbounded(here: Linearization, first_scale: Floats, tolerance: float) -> bool:
    x = here.point.x
    limit = np.where(x > 0, here.program.upper, here.program.lower)
    if not ((np.abs(x) > UNBOUNDED_GROWTH * first_scale) & np.isinf(limit)).any():
        return False
    return bool((here.excess <= tolerance * np.maximum(abs(here.normals) @ np.abs(x), 1)).all())


def is_noisy(iterate: Iterate) -> bool:
    return iterate.here.is_noisy(iterate.multipliers)


def is_lost_in_noise(
    iterate: Iterate, direction: Direction | None, tolerance: float, margin: float = NOISE_MARGIN
) -> bool:
    """Tell whether a feasible point's step promises less than measured noise can hide."""
    here = iterate.here
    if direction is None or iterate.residuals.infeasibility > tolerance:
        return False
    if not is_noisy(iterate):
        return False
    merit = Merit(here.program, np.abs(direction.multipliers))
    return merit.predicted_decrease(here, direction.step) <= margin * merit.uncertainty(here)


def too_noisy(iterate: Iterate) -> Stop:
    accuracy = max(iterate.residuals.optimality, iterate.residuals.jacobian_error)
    return Stop(
        Status.STALLED,
        f"noise in the disciplines' outputs hides any progress, at optimality {accuracy:.1g}; "
        "print more digits or tighten their inner tolerances",
    )


def conclusion(
    iterate: Iterate, direction: Direction | None, blocked: bool, tolerance: float
) -> Stop:
    if blocked:
        return Stop(Status.EVALUATION_FAILED, "every step from here makes a discipline fail")
    if direction is None:
        return Stop(Status.STALLED, "the quadratic subproblem could not be solved")
    restoring = direction.restoring
    if iterate.residuals.infeasibility > tolerance and restoring and restoring.slope <= FLAT:
        forces = np.abs(direction.multipliers) * direction.problem.row_scale
        blamed = (forces > BLAME * largest(forces)) | (iterate.here.excess > tolerance)
        rows = tuple(np.flatnonzero(blamed).tolist())
        return Stop(Status.INFEASIBLE, "no point near here meets all constraints", rows)
    if is_lost_in_noise(iterate, direction, np.inf):
        return too_noisy(iterate)
    return Stop(
        Status.STALLED,
        "no step improves on this point; check supplied Jacobians with mdo.check, "
        "and the disciplines for kinks or jumps",
    )
