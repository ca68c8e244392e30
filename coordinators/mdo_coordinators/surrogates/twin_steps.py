"""The first steps of a run that has twins: one fine call each, and no fine derivatives.

Each step goes to the optimum of the corrected twins. The fine values there then correct them
further, by kriging. No optimality test sees these steps; the method starts where they end.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from mdo_coordinators.surrogates import settings
from mdo_coordinators.surrogates.fitting import Pair, trend_for
from mdo_coordinators.surrogates.models import Fit, Surrogates, calls_per_iteration
from mdo_coordinators.surrogates.samples import Observations, are_narrow
from mdo_coordinators.surrogates.steps import SurrogateSteps, Trial, no_work
from mdo_coordinators.system import System
from mdo_subsystems.arrays import TINY, Entries, diagonal, largest
from mdo_subsystems.calls.plans import together
from mdo_subsystems.elements.corrected import Corrected
from mdo_subsystems.elements.surrogate import GradientSample
from mdo_subsystems.errors import EvaluationError
from mdo_subsystems.model.model import Point
from mdo_subsystems.sqp.direction import Direction
from mdo_subsystems.sqp.line_search import Merit
from mdo_subsystems.sqp.optimality import relative_violations
from mdo_subsystems.sqp.program import Linearization
from mdo_subsystems.sqp.state import Iterate, State

PHASE = "coarse"


def can_save_differences(system: System) -> bool:
    """Tell whether such steps can take the place of any fine differences.

    Values alone cannot show that a state's residual is small enough.
    """
    surrogates, model = Surrogates(system), system.model
    others = [model.elements[i] for i in surrogates.fitters if i not in surrogates.twins]
    is_differenced = not surrogates.twins.keys().isdisjoint(model.differenced)
    return is_differenced and are_narrow(others) and not system.states


def can_pay_for_derivatives(system: System, steps: int = 0) -> bool:
    """Tell whether the budget has room, after so many steps, for a step with fine derivatives."""
    elements = (system.model.elements[index] for index in system.twins)
    return all(
        steps + settings.CALIBRATION_CALLS + 2 * calls_per_iteration(each)
        <= system.executor.limit(discipline)
        for each in elements
        for discipline in each.disciplines
    )


class TwinSteps(SurrogateSteps):
    """The system's start has the fine values, but the twins' derivatives.

    A costly element without a twin gets a surrogate from its first derivatives and its values.
    """

    def __init__(self, system: System) -> None:
        super().__init__(system, surrogates := Surrogates(system))
        surrogates.radius, model = settings.FIRST_VALUE_RADIUS, system.model
        self.twins, self.start = surrogates.twins, system.history.start
        self.pairs = {index: list[Pair]() for index in self.twins}
        others = (index for index in surrogates.fitters if index not in self.twins)
        self.others = {index: Observations(model.elements[index]) for index in others}
        # How far the last trial has missed each row, and how long it was.
        self.missed, self.length = np.zeros(len(system.program.row_lower)), 1.0

    def run(self) -> Iterator[Iterate]:
        """Yield the start, and each step that the fine values have borne out."""
        system, misses, details = self.system, 0, no_work()
        state = State.at(system.linearized(self.start), system.reference())
        self._enter(self.start, is_differentiated=True)
        yield self._iterate(state, self.start, "start", {})
        for count in range(settings.MOST_TWIN_STEPS):
            if (fits := self._fits(state.here.point)) is None:
                return
            if (planned := self._planned(state, fits, details)) is None:
                assert self.inner is not None
                length = self._length(self.inner.here.point, state.here)
                if length < settings.SHORTEST_TWIN_STEP:
                    return
                # The loop on the twins has gone far, and found nothing. So it gets less room.
                self.inner, self.surrogates.radius = None, length / 2
                continue
            (aimed, trial), may_end = planned, can_pay_for_derivatives(system, count)
            if may_end and self._is_short(state, trial):
                return
            point = self._tried(trial, state.here)
            if point is not None and not self._is_accepted(aimed, trial, point):
                point = None
            self._resize(aimed, trial, point, details)
            misses = misses + 1 if details["agreement"] < settings.POOR_AGREEMENT else 0
            if point is not None:
                old, state = state.here.point, self._moved(state, trial, point)
                yield self._iterate(state, old, PHASE, details)
                details = no_work()
            if may_end and misses >= settings.MOST_POOR_STEPS:
                return

    def _planned(
        self, state: State, fits: dict[int, Fit], details: dict[str, Any]
    ) -> tuple[State, Trial] | None:
        """Return a step, with the state under the limits that it aims at.

        A step that ended on an inequality's limit would be infeasible half of the time. So each
        limit is tightened by the error that is to be expected of a step of that length.
        """
        here, program = state.here, self.system.program
        trial = self._proposed(state, fits, settings.INNER_ERROR, details)
        assert self.inner is not None
        modelled = self.inner.here.point
        share = min(settings.MARGIN_FACTOR * self._length(modelled, here) / self.length, 1)
        # The loop on the twins excuses a violation of twice their noise.
        margins = share * self.missed + 2 * settings.MARGIN_FACTOR * program.select @ modelled.noise
        margins = np.minimum(margins, (program.row_upper - program.row_lower) / 2)
        lower, upper = program.row_lower + margins, program.row_upper - margins
        tight = replace(program, row_lower=lower, row_upper=upper)
        if (margins * tight.excess(tight.constraints(modelled))).any():
            aimed = replace(state, here=Linearization.at(tight, here.point, here.scale))
            inside = self._proposed(aimed, fits, settings.INNER_ERROR, details)
            details["trials"] -= bool(inside and trial)
            if inside is not None and inside.direction.is_plain:
                return aimed, inside
        return trial and (state, trial)

    def _merit(self, state: State, direction: Direction) -> Merit:
        """A step that only removes a violation must gain more than the twins' errors can undo."""
        merit = super()._merit(state, direction)
        if direction.restoring is not None:
            return merit
        return replace(merit, penalty=np.maximum(merit.penalty, 2 * np.abs(direction.multipliers)))

    def _length(self, point: Point, here: Linearization) -> float:
        return largest((point.x - here.point.x) / here.scale / self.surrogates.widths)

    def _is_short(self, state: State, trial: Trial) -> bool:
        """Tell whether a step is too short and gains too little to be worth a call."""
        violation = largest(relative_violations(state.here, state.reference))
        is_feasible = violation <= self.system.tolerance
        shortest = settings.SHORTEST_TWIN_STEP if is_feasible else settings.SHORTEST_VALUE_STEP
        is_slight = trial.predicted <= settings.SLIGHT_TWIN_GAIN * abs(state.here.objective)
        return is_slight and self._length(trial.modelled, state.here) < shortest

    def _tried(self, trial: Trial, here: Linearization) -> Point | None:
        """Call the costly disciplines at a trial point, and learn from their values."""
        system, modelled = self.system, trial.modelled
        moved = self.surrogates.costly & system.model.readers_of(modelled.x != here.point.x)
        with suppress(EvaluationError):
            point = system.evaluator.evaluate(modelled.x, modelled, moved)
            self._enter(point)
            point = self._passed_on(point)
            rows = (system.program.constraints(each) for each in (point, modelled))
            self.missed = np.abs(np.subtract(*rows))
            self.length = self._length(modelled, here) + TINY
            return system.evaluator.differentiate(point, modelled)
        return None

    def _passed_on(self, point: Point) -> Point:
        """Give the cheap disciplines the fine outputs in place of the predicted ones.

        The couplings that no costly discipline reads are swept. If they do not settle, they stay.
        """
        system, evaluator = self.system, self.system.evaluator
        design, swept = system.design_size, point
        is_free = ~system.model.read_by(list(self.surrogates.fitters))[design:]
        with suppress(EvaluationError):
            for _ in range(settings.MOST_PASSING_SWEEPS):
                copies = np.where(is_free, swept.outputs[system.coupled_rows], swept.x[design:])
                before = swept
                swept = evaluator.evaluate(np.append(before.x[:design], copies), before)
                if largest((swept.x - before.x) / evaluator.scale(swept.x)) <= system.tolerance**2:
                    return swept
        return point

    def _enter(self, point: Point, is_differentiated: bool = False) -> None:
        model = self.system.model
        for index, local in zip(self.others, model.near(point, self.others), strict=True):
            self.others[index].add_values(local.x, local.outputs, local.noise)
            if is_differentiated:
                rows, columns = model.rows(index), local.element.columns
                own = (m[rows][:, columns].toarray() for m in (point.derivatives(), point.errors()))
                self.others[index].add_jacobian(local, *own)
        functions = dict(zip(self.twins, model.near(point, self.twins), strict=True))
        plans = (self.twins[index].sample(local) for index, local in functions.items())
        found = self.system.evaluator.run(together(plans))
        for index, coarse in zip(functions, found, strict=True):
            if coarse is not None:
                self.twins[index].compare(functions[index].outputs, coarse.outputs)
                self.pairs[index].append(Pair(GradientSample.of(functions[index], None), coarse))

    def _fits(self, point: Point) -> dict[int, Fit] | None:
        """Return None if a twin fails at this point, or has been given up."""
        model, radius, fits = self.system.model, self.surrogates.radius, dict[int, Fit]()
        for index, local in zip(self.others, model.near(point, self.others), strict=True):
            fits[index] = self.others[index].fit(local, radius)
        for index, local in zip(self.twins, model.near(point, self.twins), strict=True):
            twin, pairs = self.twins[index], self.pairs[index]
            centre = next((each for each in pairs if np.array_equal(each.fine.x, local.x)), None)
            twin.begin_step()
            if centre is None or twin.is_given_up:
                return None
            trend = trend_for(twin.corrections, [*pairs, centre], local.scale)
            observations = Observations(local.element)
            observations.depends[:], twin.is_used[:] = True, True
            for each in (trend.removed(*pair) for pair in pairs):
                observations.add_values(each.x, each.outputs, each.noise)
            fit = observations.fit(replace(local, outputs=trend.removed(*centre).outputs), radius)
            fits[index] = Corrected(fit, trend, twin.coarse, centre.coarse)
        return fits

    def _iterate(self, state: State, old: Point, phase: str, details: dict[str, Any]) -> Iterate:
        """Report a point without the twins' derivatives.

        The rule of feasibility takes the rows' sizes from the Jacobian, and owes a twin nothing.
        So their rows have the secants from the `old` point if that is near, and are 0 otherwise.
        """
        model, point, scale = self.system.model, state.here.point, state.here.scale
        changes, move = point.outputs - old.outputs, point.x - old.x
        others = diagonal(1.0 * ~np.isin(model.owner, list(self.twins))) @ point.derivatives()
        parts = [Entries.of(others)]
        for index in self.twins:
            own, columns = model.rows(index), np.unique(model.elements[index].columns)
            scaled = (move / scale)[columns]
            is_near = (np.abs(move) <= settings.NEAR_SECANT * np.abs(point.x))[columns].all()
            rates = is_near * scaled / scale[columns] / (scaled @ scaled + TINY)
            rows, places, values = Entries.of(np.outer(changes[own], rates))
            parts.append(Entries(rows + own.start, columns[places], values))
        jacobian, noise = Entries.join(parts).matrix(model.shape), model.noise(point.outputs)
        known = replace(point, noise=noise, jacobian=jacobian, jacobian_error=None)
        return Iterate(known, state.multipliers, phase, details, is_estimated=True)
