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
from mdo_subsystems.arrays import TINY, Entries, Floats, diagonal, largest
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
        yield self._iterate(state, "start", {})
        for count in range(settings.MOST_TWIN_STEPS):
            if (planned := self._planned(state, details)) is None:
                return
            (aimed, trial), may_end = planned, self._can_pay_for_derivatives(count)
            if may_end and self._is_short(state, trial):
                return
            point = self._tried(trial, state.here)
            if point is not None and not self._is_accepted(aimed, trial, point):
                point = None
            self._resize(aimed, trial, point, details)
            misses = misses + 1 if details["agreement"] < settings.POOR_AGREEMENT else 0
            if point is not None:
                state = self._moved(state, trial, point)
                yield self._iterate(state, PHASE, details)
                details = no_work()
            if may_end and misses >= settings.MOST_POOR_STEPS:
                return

    def _planned(self, state: State, details: dict[str, Any]) -> tuple[State, Trial] | None:
        """Return a step, with the state under the limits that it aims at.

        A step that ended on an inequality's limit would be infeasible half of the time. So each
        limit is tightened by the error that is to be expected of a step of that length.
        """
        here, program, fits = state.here, self.system.program, self._fits(state.here.point)
        if fits is None or not (
            trial := self._proposed(state, fits, settings.INNER_ERROR, details)
        ):
            return None
        share = settings.MARGIN_FACTOR * self._length(trial, here) / self.length
        margins = np.minimum(
            min(share, 1) * self.missed, (program.row_upper - program.row_lower) / 2
        )
        lower, upper = program.row_lower + margins, program.row_upper - margins
        tight = replace(program, row_lower=lower, row_upper=upper)
        if (margins * tight.excess(tight.constraints(trial.modelled))).any():
            aimed = replace(state, here=Linearization.at(tight, here.point, here.scale))
            inside = self._proposed(aimed, fits, settings.INNER_ERROR, details)
            details["trials"] -= inside is not None
            if inside is not None and inside.direction.is_plain:
                return aimed, inside
        return state, trial

    def _merit(self, state: State, direction: Direction) -> Merit:
        """A step that only removes a violation must gain more than the twins' errors can undo."""
        merit = super()._merit(state, direction)
        if direction.restoring is not None:
            return merit
        return replace(merit, penalty=np.maximum(merit.penalty, 2 * np.abs(direction.multipliers)))

    def _length(self, trial: Trial, here: Linearization) -> float:
        return largest((trial.modelled.x - here.point.x) / here.scale / self.surrogates.widths)

    def _is_short(self, state: State, trial: Trial) -> bool:
        """Tell whether a step is too short to be worth a call before the derivatives."""
        violation = largest(relative_violations(state.here, state.reference))
        is_feasible = violation <= self.system.tolerance
        shortest = settings.SHORTEST_TWIN_STEP if is_feasible else settings.SHORTEST_VALUE_STEP
        return self._length(trial, state.here) < shortest

    def _can_pay_for_derivatives(self, steps: int) -> bool:
        """Tell whether the budget has room, after so many steps, for two fine Jacobians."""
        elements = (self.system.model.elements[index] for index in self.twins)
        return all(
            steps + 2 * calls_per_iteration(each) <= self.system.executor.limit(discipline)
            for each in elements
            for discipline in each.disciplines
        )

    def _tried(self, trial: Trial, here: Linearization) -> Point | None:
        """Call the costly disciplines at a trial point, and learn from their values."""
        system, modelled = self.system, trial.modelled
        moved = self.surrogates.costly & system.model.readers_of(modelled.x != here.point.x)
        with suppress(EvaluationError):
            point = system.evaluator.evaluate(modelled.x, modelled, moved)
            self._enter(point)
            point = self._passed_on(point)
            rows = (system.program.constraints(each) for each in (point, modelled))
            self.missed, self.length = np.abs(np.subtract(*rows)), self._length(trial, here) + TINY
            return system.evaluator.differentiate(point, modelled)
        return None

    def _passed_on(self, point: Point) -> Point:
        """Give the cheap disciplines the fine outputs in place of the predicted ones.

        The couplings that no costly discipline reads are swept. If they do not settle, they stay.
        """
        system, evaluator, design, swept = (
            self.system,
            self.system.evaluator,
            self.system.design_size,
            point,
        )
        is_free = ~system.model.read_by(list(self.surrogates.fitters))[design:]
        with suppress(EvaluationError):
            for _ in range(settings.MOST_PASSING_SWEEPS):
                copies = np.where(is_free, swept.outputs[system.coupled_rows], swept.x[design:])
                before, swept = (
                    swept,
                    evaluator.evaluate(np.append(swept.x[:design], copies), swept),
                )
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
        for index, coarse in zip(
            functions, self.system.evaluator.run(together(plans)), strict=True
        ):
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

    def _iterate(self, state: State, phase: str, details: dict[str, Any]) -> Iterate:
        """Report a point with secants from the start in place of the twins' derivatives.

        The rule of feasibility takes the rows' sizes from the Jacobian, and owes a twin nothing.
        """
        model, point, scale = self.system.model, state.here.point, state.here.scale
        changes, move = point.outputs - self.start.outputs, (point.x - self.start.x) / scale
        others = diagonal(1.0 * ~np.isin(model.owner, list(self.twins))) @ point.derivatives()
        parts = [Entries.of(others)]
        for index in self.twins:
            own, columns = model.rows(index), np.unique(model.elements[index].columns)
            rates: Floats = (move / scale)[columns] / (move[columns] @ move[columns] + TINY)
            rows, places, values = Entries.of(np.outer(changes[own], rates))
            parts.append(Entries(rows + own.start, columns[places], values))
        noise = model.noise(point.outputs)
        known = Point(
            point.x,
            point.outputs,
            noise,
            Entries.join(parts).matrix(model.shape),
            None,
            point.interiors,
        )
        return Iterate(known, state.multipliers, phase, details, is_estimated=True)
