"""A step that solves the whole problem on local surrogates of the costly disciplines.

The cheap subsystems optimize in their actors, and are coordinated, between two calls of a costly
discipline. A trust region and the true merit function then judge the outcome, as in the method of
Eason and Biegler, with a merit function in place of their filter.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from mdo_coordinators.decomposition import Decomposition
from mdo_coordinators.surrogates import settings
from mdo_coordinators.surrogates.models import Fit, Surrogates
from mdo_coordinators.surrogates.rests import Rests
from mdo_coordinators.system import System
from mdo_subsystems.arrays import diagonal
from mdo_subsystems.curvature.settings import MEMORY
from mdo_subsystems.derivatives.differences import CENTRAL
from mdo_subsystems.errors import EvaluationError
from mdo_subsystems.model.model import Point
from mdo_subsystems.settings import OVERHEAD
from mdo_subsystems.sqp.direction import Direction
from mdo_subsystems.sqp.line_search import Merit, merit_of, runs_away
from mdo_subsystems.sqp.loop import Improved, Loop, Steps, stepped
from mdo_subsystems.sqp.optimality import measure
from mdo_subsystems.sqp.settings import POOR_RATIO, SUFFICIENT_DECREASE
from mdo_subsystems.sqp.state import State


class Trial(NamedTuple):
    """The solution of the problem on the surrogates."""

    modelled: Point
    direction: Direction  # of the QP there, for its multipliers
    merit: Merit
    predicted: float  # the merit function's decrease


def no_work() -> dict[str, Any]:
    """Return the details of a step that has not begun."""
    return {"subsystems": [], "cheap_iterations": 0, "trials": 0}


class SurrogateSteps:
    def __init__(self, system: System, surrogates: Surrogates) -> None:
        self.system, self.surrogates = system, surrogates
        seconds, costly = surrogates.seconds, surrogates.costly
        per_call = seconds[~costly].sum() + surrogates.twin_seconds + OVERHEAD
        affordable = settings.CHEAP_SHARE * seconds[costly].sum() / per_call
        self.iterations = int(min(affordable, settings.MOST_INNER_ITERATIONS))
        self.inner: State | None = None  # where the last inner problem ended
        self.rests = Rests()

    def __call__(self, state: State, direction: Direction) -> Steps:
        """Take one step to the optimum on the surrogates, within their trust region.

        Return None if they promise nothing, or keep misleading: a QP step then follows. Restoration
        is left to the SQP loop, whose measure of violation stays the same throughout.
        """
        yield from ()
        if direction.restoring is not None:
            return None
        if self.rests.is_due():
            self._leave_to_qp(state, direction)
            return None
        here, surrogates, details = state.here, self.surrogates, no_work()
        fits = surrogates.fitted(here.point, here.weights(direction.multipliers))
        now = measure(here, direction.multipliers, state.before, state.reference)
        error, gradient_error = now.residuals.error, now.residuals.gradient_error
        # Noisy forward differences would be blamed on the surrogates, and shrink their region.
        if now.is_noisy and gradient_error > settings.COARSE_SHARE * now.residuals.optimality:
            self.system.evaluator.widen(CENTRAL, self.system.model.differenced)
        known = self.system.model
        for _ in range(settings.MOST_REJECTIONS):
            if (trial := self._proposed(state, fits, error, details)) is None:
                break
            with suppress(EvaluationError):
                point = self._true_values(trial.modelled, here.point)
                is_sound = not runs_away(state, direction, point)
                if is_sound and self._is_accepted(state, trial, point):
                    there = self.system.linearized(
                        self._differentiated(point, trial.modelled, here.point)
                    )
                    self._resize(state, trial, point, details)
                    self.rests.note(details["agreement"] < POOR_RATIO or details["trials"] > 1)
                    moved = stepped(state, there, trial.direction, trial.merit, MEMORY)
                    return Improved(moved, "decomposed", details, True)
            self._resize(state, trial, None, details)
            self.rests.note(is_poor=True)
        # The noise and curvature of where the trials led need not be those of here.
        self.system.evaluator.model, self.inner = known, None
        return None

    def _leave_to_qp(self, state: State, direction: Direction) -> None:
        """The QP takes this step, so the next region is no smaller than half of it."""
        length = self.surrogates.length_of(direction.step, state.here.scale)
        self.inner, self.surrogates.radius = None, max(self.surrogates.radius, length / 2)

    def _proposed(
        self,
        state: State,
        fits: Mapping[int, Fit],
        error: float,
        details: dict[str, Any],
    ) -> Trial | None:
        modelled, last = self._solve(state, fits, error, details)
        if last is None:
            return None
        merit = self._merit(state, last)
        predicted = merit.at(state.here.point) - merit.at(modelled)
        if not self._is_promising(predicted, merit.error_bound(state.here)):
            return None
        details["trials"] += 1
        return Trial(modelled, last, merit, predicted)

    def _merit(self, state: State, direction: Direction) -> Merit:
        return merit_of(state, direction)

    def _is_promising(self, predicted: float, error_bound: float) -> bool:
        return predicted > error_bound

    def _is_accepted(self, state: State, trial: Trial, point: Point) -> bool:
        merit = trial.merit
        needed = SUFFICIENT_DECREASE * trial.predicted - merit.error_bound(state.here)
        return merit.at(point) <= merit.at(state.here.point) - needed

    def _resize(
        self, state: State, trial: Trial, point: Point | None, details: dict[str, Any]
    ) -> None:
        """Update the trust region by the agreement, which is 0 for a rejected step."""
        here, merit = state.here, trial.merit
        ratio = 0.0 if point is None else (merit.at(here.point) - merit.at(point)) / trial.predicted
        self.surrogates.resize(trial.modelled.x - here.point.x, here.scale, ratio)
        details |= {"radius": self.surrogates.radius, "agreement": ratio}

    def _solve(
        self,
        state: State,
        fits: Mapping[int, Fit],
        error: float,
        details: dict[str, Any],
    ) -> tuple[Point, Direction | None]:
        """Run SDP on the surrogates, from the present point and with all known curvature."""
        system, point = self.surrogates.substituted(fits, state.here.point, state.here.program)
        known = self.inner or state
        start = replace(
            State.at(system.linearized(point), state.reference),
            secants=known.secants,
            multipliers=state.multipliers,
            penalty=state.penalty,
            radius=max(known.radius, 1.0),
        )
        tolerance = max(settings.INNER_SHARE * min(error, 1) ** 1.5, system.tolerance / 3)
        loop, spent = self._loop(start, system, tolerance), 0
        decomposition = Decomposition(system, min(self.iterations, settings.SUBSYSTEM_STEPS))
        for iterate in islice(
            loop.run("global", decomposition), 2 * settings.MOST_INNER_ITERATIONS
        ):
            runs = iterate.details.get("subsystems", [])
            details["subsystems"] += runs
            spent += (iterate.phase != "start") + max((run["steps"] for run in runs), default=0)
            if (loop.latest and loop.latest.residuals.met(tolerance)) or spent >= self.iterations:
                break
        details["cheap_iterations"] += spent
        self.inner, cheap = loop.state, np.flatnonzero(~self.surrogates.costly).tolist()
        # What was learned of the cheap disciplines' noise holds for the true system too.
        self.system.evaluator.update((i, system.model.elements[i].accuracy) for i in cheap)
        return loop.state.here.point, loop.direction()

    def _loop(self, start: State, inner: System, tolerance: float) -> Loop:
        return Loop(start, inner.evaluator, tolerance)

    def _moved(self, state: State, trial: Trial, point: Point) -> State:
        """Return the state at a point that is not differentiated."""
        state = replace(state, here=self.system.linearized(point), recent=(), restoring=None)
        if trial.direction.restoring is not None:
            return state
        return replace(state, multipliers=trial.direction.multipliers, penalty=trial.merit.penalty)

    def _true_values(self, modelled: Point, old: Point) -> Point:
        """Call the costly disciplines at a trial point. The cheap ones were called already."""
        moved = self.surrogates.costly & self.system.model.readers_of(modelled.x != old.x)
        self.system.evaluator.prefetch(modelled.x, modelled, moved)
        return self.system.evaluator.evaluate(modelled.x, modelled, moved)

    def _differentiated(self, point: Point, modelled: Point, old: Point) -> Point:
        """Replace the surrogates' Jacobians by true ones: the old, if their inputs have stayed."""
        model, costly = self.system.model, self.surrogates.costly
        stayed = costly & ~model.readers_of(point.x != old.x)
        taken, kept = (diagonal(1.0 * rows[model.owner]) for rows in (stayed, ~stayed))
        jacobian = kept @ modelled.derivatives() + taken @ old.derivatives()
        error = (
            None if old.jacobian_error is None else kept @ modelled.errors() + taken @ old.errors()
        )
        near = replace(modelled, jacobian=jacobian, jacobian_error=error)
        return self.system.evaluator.differentiate(point, near, costly & ~stayed)
