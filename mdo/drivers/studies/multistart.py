"""`multistart`: optimizations from many starts, and the distinct optima that they reach.

A run stops at its first iterate that is plainly heading for the optimum of an earlier start. On
workers it may get there before that optimum is known. It then waits if it can tell, and is cut back
afterwards if not. So the results are those of one run after another.

A budget may not last for all runs. Every start is then evaluated first, and the best go first.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import dropwhile
from typing import Any

import numpy as np

from mdo.drivers.choices.standing import still_open
from mdo.drivers.naming import digest
from mdo.drivers.nesting import optimum
from mdo.drivers.probing import at_design, probe
from mdo.drivers.space import Space
from mdo.drivers.studies import settings
from mdo.drivers.wording import counted, tally
from mdo.engine.found import Slope
from mdo.modelling.problem import Problem
from mdo.names.values import Values
from mdo.reductions.draws.inverse import RESTART
from mdo.reductions.instance import Instance
from mdo.results.findings import Iteration, objective_size, rank
from mdo.results.result import Result
from mdo.results.study import Study
from mdo.runtime.conducting import Harvest, Outline, conduct
from mdo.runtime.ending import EndedError
from mdo.runtime.given_start import posed
from mdo.runtime.options import Options
from mdo.runtime.run import Run, Watcher
from mdo.runtime.runtime import Runtime
from mdo.spec.stating import require_goal
from mdo_subsystems.arguments import require_count
from mdo_subsystems.arrays import Floats
from mdo_subsystems.status import CUT_SHORT, Status, Stop


def multistart(problem: Problem, starts: int, seed: int = 0, **arguments: Any) -> Study:
    """Optimize from the problem's own start, and from others that are spread within the bounds.

    `study.optima` lists each distinct optimum, with the starts that led there.

    Args:
        starts: How many, in all.
        seed: Of the spread starts.
        arguments: Those of `mdo.solve`.
    """
    options = Options.of(arguments)
    instance = posed(problem, options.start)
    require_goal(problem)
    require_count("starts", starts, least=1, most=settings.MOST_RUNS)
    space = Space(instance.spec, instance.start)
    points = [{**instance.start, **each} for each in [{}, *space.points(starts - 1, seed)]]
    runs = [
        replace(instance, name=f"start {i}: {digest(each)}", start=each)
        for i, each in enumerate(points)
    ]

    def plan(runtime: Runtime) -> Harvest:
        runtime.expect(starts)
        results, leaders = _refined(runs, runtime, space)
        found = counted(sum(each.success for each in results), "optimum", "distinct optima")
        message = f"{found} from {counted(starts, 'start')}"
        others = [each for each, leader in zip(results, leaders, strict=True) if leader is None]
        message += f"; {tally(others)}" * bool(others) + still_open(results)
        return Harvest(results, message, leaders)

    return conduct(Outline("multistart", starts), instance, options, plan)


def _refined(
    runs: Sequence[Instance], runtime: Runtime, space: Space
) -> tuple[list[Result], list[int | None]]:
    """Return the result of each start, and the start that first found the same optimum."""
    order, looks = list(range(len(runs))), list[Result]()
    if runtime.options.max_calls is not None and len(runs) > 1:
        runtime.expect(len(runs))
        starts = [at_design(each, {**each.spec.held, **each.start}, {}) for each in runs]
        looks = runtime.scheduler.map(lambda each: probe(each, runtime), starts)
        order.sort(key=lambda start: rank(looks[start]))
    field = _Field(runtime, space, order)
    runtime.scheduler.map(lambda number: field.run(number, runs[order[number]]), range(len(runs)))
    numbers = np.argsort(order).tolist()
    results = [field.results[number] for number in numbers]
    for start, look in enumerate(looks):
        if look.history and not (cut := results[start]).history and cut.status in CUT_SHORT:
            results[start] = replace(look, status=cut.status, message=cut.message)
    return results, [field.leader(number) for number in numbers]


@dataclass(frozen=True)
class _Sighting:
    """An iterate, with all that it takes to tell where it is heading."""

    result: Result
    design: Floats
    before: "_Sighting | None"
    slope: Slope | None


class _Field:
    """The runs are numbered in their order, and `starts` has the start of each."""

    def __init__(self, runtime: Runtime, space: Space, starts: Sequence[int]) -> None:
        self.runtime, self.space, self.starts = runtime, space, starts
        self.places: dict[int, Floats] = {}  # of the runs that have not been concluded
        self.results: dict[int, Result] = {}
        self.concluded = 0  # the runs before the first that has not been

    def run(self, number: int, instance: Instance) -> Result:
        follower = _Follower(self, number)
        result = optimum(instance, self.runtime, follower).result
        if result.candidates:  # no single run was followed
            result = follower.conclude(result)
        self.results[number] = result
        self.places.pop(number, None)
        while self.concluded in self.results:
            self.concluded += 1
        return result

    def await_a_result(self) -> None:
        count = len(self.results)
        self.runtime.wait(lambda: len(self.results) > count)

    def optima_before(self, number: int) -> dict[int, Result]:
        return {i: each for i, each in sorted(self.results.items()) if i < number and each.success}

    def leader(self, number: int) -> int | None:
        result = self.results[number]
        if result.status != Status.KNOWN_OPTIMUM:
            return self.starts[number] if result.success else None
        # A resumed study has another order if it has more starts, or no budget any more.
        known = self.optima_before(number) or self.optima_before(len(self.starts))
        return self.starts[min(known, key=lambda other: self.distance(result, known[other]))]

    def design(self, result: Result | Iteration) -> Floats:
        return Values.of({name: result[name] for name in self.space.index.shapes}).flat

    def distance(self, one: Result, other: Result) -> float:
        if digest(one.given) != digest(other.given):
            return np.inf
        return self.space.distance(self.design(one), self.design(other))

    def approaches(self, seen: _Sighting, place: Floats) -> bool:
        now = self.space.distance(seen.design, place)
        before = self.space.distance((seen.before or seen).design, place)
        return now <= max(settings.SAME_DESIGN, min(settings.NEAR, settings.CLOSING * before))

    def heads_for(self, seen: _Sighting, known: Result) -> bool:
        if self._retraces(seen, known):
            return True
        if seen.slope is None or not self.approaches(seen, place := self.design(known)):
            return False
        if self.space.distance(seen.design, place) <= settings.SAME_DESIGN:
            return self.is_same(seen.result, known)
        return all(self._lies_in_basin(each.slope, known) for each in (seen, seen.before or seen))

    def _lies_in_basin(self, slope: Slope | None, known: Result) -> bool:
        """In a bowl around the optimum, f - f* is half of g'(x - x*); against bounds, all of it."""
        if slope is None:
            return False
        there = Values.of({name: known[name] for name in slope.x}).flat
        rise = slope.lagrangian - self.space.spec.sign * known.objective
        lever = float(slope.lagrangian_gradient @ (slope.x.flat - there))
        return settings.LEAST_RATIO * lever < rise < settings.LARGEST_RATIO * lever

    def _retraces(self, seen: _Sighting, known: Result) -> bool:
        """Judge a run that optimizes in cycles, each of which has an optimum of its own.

        A shared first cycle proves nothing, since the next may go to either side of its end. So the
        run must be near the known optimum, on a point that a later cycle of that run has reached.
        """
        earlier = (each.phase for each in seen.result.history)
        if (
            RESTART not in earlier
            or self.space.distance(seen.design, self.design(known)) > settings.NEAR
        ):
            return False
        later = list(dropwhile(lambda each: each.phase != RESTART, known.history))
        places = [*map(self.design, later[1:]), self.design(known)]
        return any(
            self.space.distance(seen.design, each) <= settings.SAME_DESIGN for each in places
        )

    def is_same(self, result: Result, known: Result) -> bool:
        """Two ends of runs may lie apart where the objective is flat, or noisy."""
        noise = np.nansum([result.possible_gain, known.possible_gain])
        allowed = self.runtime.options.tolerance * objective_size(known) + noise
        is_level = abs(result.objective - known.objective) <= allowed
        radius = settings.NEAR if noise else settings.ALIKE
        return bool(is_level and self.distance(result, known) <= radius)


class _Follower(Watcher):
    def __init__(self, field: _Field, number: int) -> None:
        self.field, self.number, self.sightings = field, number, list[_Sighting]()

    def see(self, run: Run) -> None:
        field, (result, _, slope) = self.field, run.so_far()
        result, before = replace(result, status=Status.KNOWN_OPTIMUM), self.sightings[-1:]
        seen = _Sighting(result, field.design(run.history[-1]), next(iter(before), None), slope)
        self.sightings.append(seen)
        field.places[self.number] = seen.design

        def is_known() -> bool:
            return any(field.heads_for(seen, e) for e in field.optima_before(self.number).values())

        def follows() -> bool:
            ahead = (place for other, place in field.places.items() if other < self.number)
            return any(field.approaches(seen, place) for place in ahead)

        while not is_known() and follows() and field.runtime.stop is None:
            field.await_a_result()
        if is_known() or field.runtime.stop is not None:
            raise EndedError(field.runtime.stop or Stop(Status.KNOWN_OPTIMUM, ""))

    def conclude(self, result: Result) -> Result:
        field = self.field
        field.runtime.wait(lambda: field.concluded >= self.number)
        earlier = (each for number, each in field.results.items() if number < self.number)
        if any(each.status == Status.WAITING for each in earlier):
            field.runtime.scheduler.block()  # which of the two has found an optimum first is open
        known = field.optima_before(self.number)
        for seen in self.sightings:
            for other in (field.starts[i] for i, e in known.items() if field.heads_for(seen, e)):
                message = f"it stopped early, heading for the optimum that start {other} found"
                return replace(seen.result, message=message)
        same = (i for i, each in known.items() if result.success and field.is_same(result, each))
        for other in (field.starts[i] for i in same):
            message = f"it ended at the optimum that start {other} found"
            return replace(result, status=Status.KNOWN_OPTIMUM, message=message)
        return result
