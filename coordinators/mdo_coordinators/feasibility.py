"""Reaching a feasible point by values alone: Gauss and Newton's steps, with Broyden's updates."""

from collections.abc import Generator, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from mdo_coordinators import settings
from mdo_coordinators.system import System
from mdo_subsystems.arrays import largest
from mdo_subsystems.derivatives.broyden import broyden_update
from mdo_subsystems.errors import EvaluationError
from mdo_subsystems.model.model import Point
from mdo_subsystems.sqp.direction import find_restoration
from mdo_subsystems.sqp.line_search import Merit, merit_of
from mdo_subsystems.sqp.optimality import Measured, relative_violations
from mdo_subsystems.sqp.program import Linearization
from mdo_subsystems.sqp.state import Iterate, State
from mdo_subsystems.sqp.trust_region import next_radius

CLOSING = "closing"  # the phase


def infeasibility(state: State) -> float:
    return largest(relative_violations(state.here, state.reference))


def reserve(system: System) -> dict[int, int]:
    """Return the calls of each discipline that a run keeps back for `closing`."""
    return {
        index: min(wanted, int(settings.MOST_RESERVED * system.executor.limit(index)))
        for index, wanted in _wanted_reserve(system).items()
    }


def _wanted_reserve(system: System) -> dict[int, int]:
    return {
        index: settings.CLOSING_STEPS * (1 + settings.GROUP_SWEEPS * element.is_looped)
        for element in system.model.elements
        for index in element.disciplines
        if system.executor.limit(index) < np.inf
    }


def closing(system: System, last: Measured) -> Iterator[Iterate]:
    """Once the budget is spent, take the last point that was paid for and make it feasible.

    That may be a trial without derivatives yet. If the budget has left only a short reserve, such a
    trial is not taken when it is further from feasible than the iterate before it.
    """
    state = replace(State.at(last.here, system.reference()), multipliers=last.multipliers)
    old, new = last.here.point, system.evaluator.pending
    merit = Merit(last.here.program, 2 * np.abs(last.multipliers))
    if new is not None and merit.at(new) < merit.at(old):
        jacobian = broyden_update(old, new, last.here.scale)
        point = replace(new, jacobian=jacobian, jacobian_error=old.jacobian_error)
        there = replace(state, here=system.linearized(point))
        is_nearer = infeasibility(there) <= max(infeasibility(state), system.tolerance)
        if is_nearer or reserve(system) == _wanted_reserve(system):
            state = there
            yield Iterate(point, last.multipliers, CLOSING, is_estimated=True)
    for iterate in toward_feasibility(system, state, 2 * settings.CLOSING_STEPS):
        yield replace(iterate, phase=CLOSING)


def restored(system: System, last: Measured) -> Generator[Iterate, None, None]:
    """Make a last point feasible, with a new Jacobian whenever Broyden's updates fail."""
    point = last.here.point
    for _ in range(settings.MOST_MISSES * (last.residuals.infeasibility > system.tolerance)):
        here = system.linearized(system.evaluator.differentiate(point))
        state = replace(State.at(here, system.reference()), multipliers=last.multipliers)
        iterate = None
        for iterate in toward_feasibility(system, state, settings.CLOSING_STEPS):
            point = iterate.point
            yield iterate
        if iterate is None:
            return


def last_within_limits(system: System, feasible: Point, beyond: Linearization) -> Point:
    """Bisect from a feasible point toward one beyond the limits, for where those begin to fail.

    A long step may leap over a limit onto a flat part of it, from which no slope leads back.
    """
    program, outside = system.program, beyond.point.x
    for _ in range(settings.BISECTIONS):
        middle, is_within = (feasible.x + outside) / 2, False
        with suppress(EvaluationError):
            point = system.evaluator.evaluate(middle, feasible)
            excess = program.excess(program.constraints(point))
            is_within = bool((excess <= system.tolerance * beyond.excess)[beyond.excess > 0].all())
        feasible, outside = (point, outside) if is_within else (feasible, middle)
    return feasible


def toward_feasibility(system: System, state: State, most: int) -> Iterator[Iterate]:
    """Yield ever less violated points, in at most so many evaluations."""
    state, misses = replace(State.at(state.here, state.reference), multipliers=state.multipliers), 0
    for _ in range(most):
        if misses >= settings.MOST_MISSES or infeasibility(state) <= system.tolerance:
            return
        if (direction := find_restoration(state, system.model.owner)) is None:
            return
        old, merit, step = state.here.point, merit_of(state, direction), direction.step
        better = None
        with suppress(EvaluationError):
            new = system.evaluator.evaluate(old.x + step, old)
            derivatives = broyden_update(old, new, state.here.scale), old.jacobian_error
            if merit.at(new) < merit.at(old):
                better = new
            point = replace(better or old, jacobian=derivatives[0], jacobian_error=derivatives[1])
            state = replace(state, here=system.linearized(point))
        radius = next_radius(state.radius, largest(direction.solution.step), float(bool(better)))
        state, misses = replace(state, radius=radius), 0 if better else misses + 1
        if better:
            yield Iterate(point, state.multipliers, "restoration", is_estimated=True)
