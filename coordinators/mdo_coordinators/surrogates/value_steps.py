"""Steps on surrogates that are fitted to values, with no differences between them.

Each costs a call or a few. They go on while they predict well and are longer than a difference's.
Then the last point is differentiated, so the optimality test only ever sees true derivatives.
"""

from collections.abc import Generator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from mdo_coordinators.feasibility import toward_feasibility
from mdo_coordinators.surrogates import settings
from mdo_coordinators.surrogates.models import Surrogates
from mdo_coordinators.surrogates.samples import Observations, are_narrow
from mdo_coordinators.surrogates.steps import SurrogateSteps, Trial, no_work
from mdo_coordinators.system import System
from mdo_subsystems.arrays import largest
from mdo_subsystems.calls.plans import attempt, together
from mdo_subsystems.derivatives.errors import is_noisy
from mdo_subsystems.errors import EvaluationError
from mdo_subsystems.model.model import Point
from mdo_subsystems.sqp.direction import Direction
from mdo_subsystems.sqp.loop import Improved, Steps
from mdo_subsystems.sqp.state import Iterate, State

PHASE = "surrogate"


def surrogate_steps(system: System, start: Point) -> SurrogateSteps | None:
    """Return steps on gradients if declared costs differ, or else on values if those are noisy.

    QP steps need fewer calls once the curvature is known, where blocks are screened, or on exact
    outputs, whose forward differences are cheap and accurate. They always need fewer rounds of
    calls, which is what counts where each round is a wait for a person or a queue.
    """
    if costly := Surrogates(system):
        return SurrogateSteps(system, costly)
    has_waits = any(code.is_deferred for code in system.executor.codes)
    has_waits |= system.evaluator.batch.has_room
    if system.history.secants or system.screening or has_waits:
        return None
    model, every = system.model, Surrogates(system, of_all=True)
    free, modelled = model.upper > model.lower, [model.elements[index] for index in every.fitters]
    wide = [i for i in model.differenced if free[model.elements[i].columns].sum() > 1]
    pays = is_noisy(start, 1.0 * np.isin(model.owner, wide)) and are_narrow(modelled)
    is_handed_over = any(each.optimizer for each in system.subsystems)
    return ValueSteps(system, every) if pays and not is_handed_over else None


class ValueSteps(SurrogateSteps):
    def __init__(self, system: System, surrogates: Surrogates) -> None:
        super().__init__(system, surrogates)
        elements = {index: system.model.elements[index] for index in surrogates.fitters}
        self.samples = {index: Observations(each) for index, each in elements.items()}
        for index, observations in self.samples.items():
            noise = elements[index].noise
            for x, outputs, errors in system.history.values.get(index, ()):
                observations.add_values(x, outputs, errors + noise(outputs))
        self.iterations, surrogates.radius = settings.VALUE_ITERATIONS, settings.FIRST_VALUE_RADIUS
        widest = max(len(each.columns) for each in elements.values())
        self.most_steps = settings.STEPS_PER_INPUT * (widest + 1)
        self.has_fallen_back = False  # the last step was a QP's
        self.pause = self.rest = 0  # iterations without surrogates, after they have misled

    def __call__(self, state: State, direction: Direction) -> Steps:
        """Take steps on the surrogates while they predict well, and differentiate the last point.

        Return None if no step was taken, so that a QP step is to follow.
        """
        here, surrogates = state.here, self.surrogates
        self._enter(here.point, list(self.samples))
        if self.has_fallen_back and state.before is not None:
            surrogates.resize(here.point.x - state.before.point.x, here.scale, 1.0)
        surrogates.radius = max(surrogates.radius, settings.LEAST_VALUE_RADIUS)
        self.has_fallen_back = True
        if self.rest:
            self.rest -= 1
            return None
        moved, has_converged = yield from self._steps(state)
        if has_converged:
            for iterate in toward_feasibility(self.system, moved, settings.RESTORING_STEPS):
                moved = replace(moved, here=self.system.linearized(iterate.point))
                self._enter(iterate.point, [])
                yield iterate
        if moved is state:
            return None
        try:
            point = self._differentiated(moved.here.point, moved.here.point, here.point)
        except EvaluationError:
            self.rest = self.pause = 2 * self.pause + 1
            return Improved(state, PHASE, {"returned": True}, is_complete=True)
        self.has_fallen_back, secants = False, state.secants.learn(here.point, point)
        ended = replace(moved, here=self.system.linearized(point), before=here, secants=secants)
        return Improved(ended, None, {}, is_complete=True)

    def _steps(self, state: State) -> Generator[Iterate, None, tuple[State, bool]]:
        """Return the last state, and whether it is the surrogates' own optimum."""
        first, misses, surrogates, details = state, 0, self.surrogates, no_work()
        for _ in range(self.most_steps):
            here, radius = state.here, surrogates.radius
            near = zip(self.samples, self.system.model.near(here.point, self.samples), strict=True)
            try:
                fits = {index: self.samples[index].fit(local, radius) for index, local in near}
            except np.linalg.LinAlgError:
                break
            trial = self._proposed(state, fits, settings.INNER_ERROR, details)
            assert self.inner is not None
            move = self.inner.here.point.x - here.point.x
            step = largest(move / here.scale / surrogates.widths)
            is_interior = step < settings.INTERIOR * radius
            if trial is None:
                return state, is_interior
            point = self._sampled(trial, here.point, step)
            if point is not None and not self._is_accepted(state, trial, point):
                point = None
            self._resize(state, trial, point, details)
            misses = misses + 1 if details["agreement"] < settings.POOR_AGREEMENT else 0
            if point is not None:
                state = self._moved(state, trial, point)
                yield Iterate(point, state.multipliers, PHASE, details, is_estimated=True)
                details = no_work()
            if step < settings.SHORTEST_VALUE_STEP:
                self.rest = misses
                return state, is_interior and not misses
            if misses >= settings.MOST_POOR_STEPS:
                break
        if state is first:
            self.rest, self.pause = self.pause, 2 * self.pause + 1
        return state, False

    def _sampled(self, trial: Trial, old: Point, step: float) -> Point | None:
        """Evaluate a trial point, and in the same round some points that improve the geometry."""
        evaluator, modelled, model = self.system.evaluator, trial.modelled, self.system.model
        moved = self.surrogates.costly & model.readers_of(modelled.x != old.x)
        indices = [index for index in model.differenced if moved[index]]
        extra = [
            (index, local, x)
            for index, local in zip(indices, model.near(modelled, indices), strict=True)
            for x in (
                self.samples[index].geometry_points(local, step)
                if step >= settings.SHORTEST_VALUE_STEP
                else []
            )
        ]
        plans: list[Any] = [evaluator.evaluation(modelled.x, modelled, moved)]
        plans += [local.element.evaluate(x, local.interior) for _, local, x in extra]
        point, *others = evaluator.run(together(map(attempt, plans)))
        for (index, local, x), found in zip(extra, others, strict=True):
            if found is not None:
                self.samples[index].add_values(x, found.outputs, local.element.noise(found.outputs))
        if point is None:
            return None
        supplied = moved & np.array([each.has_jacobian for each in model.elements])
        with suppress(EvaluationError):
            point = evaluator.differentiate(point, modelled, supplied)
            self._enter(point, np.flatnonzero(supplied).tolist())
            return replace(point, noise=model.noise(point.outputs))
        return None

    def _enter(self, point: Point, differentiated: list[int]) -> None:
        model, matrices = self.system.model, (point.derivatives(), point.errors())
        for (index, own), local in zip(
            self.samples.items(), model.near(point, self.samples), strict=True
        ):
            rows, columns = model.rows(index), local.element.columns
            own.add_values(local.x, local.outputs, point.noise[rows])
            if index in differentiated:
                own.add_jacobian(local, *(each[rows].toarray()[:, columns] for each in matrices))
