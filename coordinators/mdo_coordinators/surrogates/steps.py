"""A step that solves the whole problem on local models of the costly disciplines.

The cheap subsystems optimize in their actors, and are coordinated, between two calls of a costly
discipline. A trust region and the true merit function then judge the outcome, as in the method of
Eason and Biegler, with a merit function in place of their filter.
"""

from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from mdo_coordinators.decomposition import Decomposition
from mdo_coordinators.surrogates.local_models import (
    Surrogates,
    calls_per_iteration,
    calls_per_value,
)
from mdo_coordinators.system import System
from mdo_subsystems import costs
from mdo_subsystems.arrays import Floats, largest
from mdo_subsystems.errors import EvaluationError
from mdo_subsystems.evaluation.model import Point
from mdo_subsystems.evaluation.surrogate import LocalSurrogate
from mdo_subsystems.sqp.direction import Direction
from mdo_subsystems.sqp.line_search import Merit, merit_of
from mdo_subsystems.sqp.loop import NON_MONOTONE_MEMORY, Improved, Loop
from mdo_subsystems.sqp.optimality import measure
from mdo_subsystems.sqp.program import Linearization
from mdo_subsystems.sqp.state import State

# The cheap iterations of one step may take this share of the costly ones' time.
CHEAP_SHARE = 0.4
MOST_ITERATIONS = 60
SUBSYSTEM_STEPS = 20
# The model's problem is solved to this share of the present error, or of its square if less.
INNER_SHARE = 0.03
MOST_TRIALS = 3
# Of the predicted decrease: enough to accept, too little to keep the radius, enough to widen it.
ACCEPTABLE, POOR, GOOD = 1e-4, 0.1, 0.6
LARGEST_RADIUS = 10.0
# Where slopes cost this many values, a model that missed the decrease by this share is bent through
# the true value and solved once more, before they are paid for.
CHEAP_VALUES, MISSED = 4, 0.2
STILL = 1e-4  # in magnitudes: so short a move of the design only settles the couplings


class _Trial(NamedTuple):
    """An acceptable outcome of the models' problem."""

    point: Point  # with true values
    modelled: Point
    last: Direction
    merit: Merit
    agreement: float
    extent: float
    passed: list[Floats]


def surrogate_steps(system: System) -> "SurrogateSteps | None":
    """Return them if the declared costs are unequal enough."""
    models = Surrogates(system)
    return SurrogateSteps(system, models) if models else None


class SurrogateSteps:
    def __init__(self, system: System, models: Surrogates) -> None:
        self.system, self.models = system, models
        seconds, costly = models.seconds, models.costly
        affordable = CHEAP_SHARE * seconds[costly].sum() / (seconds[~costly].sum() + costs.OVERHEAD)
        self.iterations = int(min(affordable, MOST_ITERATIONS))
        elements = (system.model.elements[index] for index in models.fitters)
        self.values_are_cheap = all(
            calls_per_iteration(each) >= CHEAP_VALUES * calls_per_value(each) for each in elements
        )
        self.inner: State | None = None  # where the last model's problem ended

    def __call__(self, state: State, direction: Direction) -> Improved | None:
        """Return None if the models promise nothing, or keep misleading: a QP step follows."""
        here, local = state.here, self.models
        details: dict[str, Any] = {"subsystems": [], "cheap_iterations": 0, "trials": 0}
        known = self.system.model
        if not (trials := self._acceptable(state, direction, details)):
            # The noise and curvature of where they led need not be those of here.
            self.system.evaluator.model, self.inner = known, None
            return None
        best = min(trials, key=lambda each: trials[-1].merit.at(each.point))
        try:
            point = self._differentiated(best.point, best.modelled, here.point)
        except EvaluationError:
            local.radius = (best.extent or local.radius) / 2
            return None
        self._resize(best.agreement, best.extent)
        details |= {"radius": local.radius, "agreement": best.agreement}
        moved = self._moved(state, point, best)
        return Improved(moved, "decomposed", details, True)

    def _acceptable(
        self, state: State, direction: Direction, details: dict[str, Any]
    ) -> list[_Trial]:
        """Solve the models' problem and try the outcome, by values alone, until one will do."""
        here, local, trials = state.here, self.models, list[_Trial]()
        fits = local.fitted(here.point, here.program.weights(direction.multipliers))
        error = measure(here, direction.multipliers, state.before, state.reference_scales).error
        for _ in range(MOST_TRIALS):
            inner, last, passed = self._solve(state, fits, error, details)
            if last is None:
                break
            merit, modelled = merit_of(state, last), inner.here.point
            current, uncertainty = merit.at(here.point), merit.uncertainty(here)
            predicted = current - merit.at(modelled)
            extent = local.extent(modelled.x - here.point.x, here.scale)
            if predicted <= uncertainty:
                break
            details["trials"] += 1
            reference = max([current, *(merit.of(*earlier) for earlier in state.recent)])
            with suppress(EvaluationError):
                # The cheap disciplines have been called at this point already.
                moved = self.system.model.readers_of(modelled.x != here.point.x)
                self.system.evaluator.prefetch(modelled.x, modelled, local.costly & moved)
                point = self.system.evaluator.evaluate(modelled.x, modelled, local.costly & moved)
                fits = {i: self._through(fit, i, point) for i, fit in fits.items()}
                gain = current - merit.at(point)
                if gain >= current - reference + ACCEPTABLE * predicted - uncertainty:
                    agreement = gain / predicted
                    trials.append(_Trial(point, modelled, last, merit, agreement, extent, passed))
                    missed = abs(gain - predicted) > MISSED * predicted + uncertainty
                    again = missed and self.values_are_cheap and len(trials) == 1
                    if again or self._is_unsettled(point, here):
                        continue
            if trials:
                break
            local.misled(extent, 0.5)
        return trials

    def _is_unsettled(self, point: Point, here: Linearization) -> bool:
        """Tell whether the design stands, and only the rows are off. Values alone mend those."""
        program, design = here.program, slice(self.system.design_size)
        excess = program.excess(program.constraints(point)) - 2 * program.select @ point.noise
        is_still = largest(((point.x - here.point.x) / here.scale)[design]) <= STILL
        return is_still and bool((excess > self.system.tolerance).any())

    def _solve(
        self, state: State, fits: dict[int, LocalSurrogate], error: float, details: dict[str, Any]
    ) -> tuple[State, Direction | None, list[Floats]]:
        """Run SDP on the models, from the present point and with all that is known of curvature."""
        system, point = self.models.with_surrogates(fits, state.here.point)
        known = self.inner or state
        start = replace(
            state,
            here=system.linearized(point),
            secants=known.secants,
            radius=max(known.radius, 1.0),
            recent=(),
            warm_start=None,
            before=None,
            restoring=None,
        )
        tolerance = max(INNER_SHARE * min(error, 1) * min(np.sqrt(error), 1), system.tolerance / 3)
        loop = Loop(start, system.evaluator, tolerance)
        iterates = loop.run("global", Decomposition(system, min(self.iterations, SUBSYSTEM_STEPS)))
        spent, passed = 0, []
        for iterate in islice(iterates, 2 * MOST_ITERATIONS):
            # Only the variables that no model reads have met true slopes there.
            passed.append(np.where(np.isinf(self.models.reach), iterate.here.point.x, point.x))
            runs = iterate.details.get("subsystems", [])
            details["subsystems"] += runs
            spent += (iterate.phase != "start") + max((run["steps"] for run in runs), default=0)
            if iterate.is_candidate(tolerance) or spent >= self.iterations:
                break
        details["cheap_iterations"] += spent
        self.inner = loop.state
        # What was learned of the cheap disciplines' noise holds for the true system too.
        pairs = zip(self.system.model.elements, system.model.elements, strict=True)
        elements = tuple(true if used.surrogate else used for true, used in pairs)
        self.system.evaluator.model = replace(self.system.model, elements=elements)
        return loop.state, loop.direction(), passed[1:-1]

    def _differentiated(self, point: Point, modelled: Point, old: Point) -> Point:
        """Replace the models' slopes by true ones; by the old ones if their inputs have stayed."""
        evaluator, model, costly = self.system.evaluator, self.system.model, self.models.costly
        stayed = costly & ~model.readers_of(point.x != old.x)
        near = evaluator.with_rows_of(modelled, old, stayed)
        return evaluator.differentiate(point, near, costly & ~stayed)

    def _resize(self, ratio: float, extent: float) -> None:
        local = self.models
        if ratio < POOR:
            local.misled(max(extent, local.radius / 10), 0.7)
        elif ratio > GOOD:
            local.radius = min(max(local.radius, 2 * extent), LARGEST_RADIUS)

    def _through(self, fit: LocalSurrogate, index: int, point: Point) -> LocalSurrogate:
        model = self.system.model
        columns = model.elements[index].columns
        return fit.through(point.x[columns], point.outputs[model.rows(index)])

    def _moved(self, state: State, point: Point, trial: _Trial) -> State:
        here, last, merit = state.here, trial.last, trial.merit
        recent = (*state.recent, (here.objective, here.excess))[-NON_MONOTONE_MEMORY:]
        return replace(
            state,
            here=self.system.linearized(point),
            before=here,
            secants=state.secants.learn(here.point, point),
            multipliers=state.multipliers if last.restoring else last.multipliers,
            penalty=state.penalty if last.restoring else merit.penalty,
            recent=recent if last.restoring is None else (),
            warm_start=None if last.restoring else last.solution,
            passed=trial.passed,
        )
