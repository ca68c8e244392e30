"""`multistart`: optimizations from many starts, and the distinct optima that they reach.

A run stops at its first iterate that is plainly heading for the optimum of an earlier start. On
workers it may get there before that optimum is known. It then waits if it can tell, and is cut back
afterwards if not. So the results are those of one run after another.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mdo.engine.run import Run
from mdo.modelling.problem import Problem
from mdo.modelling.values import Values
from mdo.modelling.wiring import require_goal
from mdo.results.result import Result
from mdo.results.study import Study
from mdo.studies import settings
from mdo.studies.conducting import Harvest, Outline, conduct, counted, digest, tally
from mdo.studies.discrete import optimum
from mdo.studies.runner import Case, EndedError, StudyRunner, Watcher
from mdo.studies.space import Space
from mdo.studies.verdicts import still_open
from mdo.tasks.given_start import seeded
from mdo.tasks.solving import options_of
from mdo_subsystems.arguments import require_count
from mdo_subsystems.arrays import Floats
from mdo_subsystems.status import Status, Stop


def multistart(problem: Problem, starts: int, seed: int = 0, **arguments: Any) -> Study:
    """Optimize from the problem's own start, and from others that are spread within the bounds.

    `study.optima` lists each distinct optimum, with the starts that led there.

    Args:
        starts: How many, in all.
        seed: Of the spread starts.
        arguments: Those of `mdo.solve`.
    """
    options = options_of(arguments)
    wiring, first = seeded(problem, options.start)
    require_goal(problem)
    require_count("starts", starts, least=1, most=settings.MOST_RUNS)
    space = Space(wiring.problem, first)
    points = [first, *(first | each for each in space.points(starts - 1, seed))]
    cases = [
        Case(f"start {i}: {digest(each)}", wiring.problem, each) for i, each in enumerate(points)
    ]

    def plan(runner: StudyRunner) -> Harvest:
        runner.expect(starts)
        field = _Field(runner, space)
        results = runner.scheduler.map(lambda i: field.run(i, cases[i]), range(starts))
        leaders = [field.leader(number) for number in range(starts)]
        found = counted(sum(each.success for each in results), "optimum", "distinct optima")
        message = f"{found} from {counted(starts, 'start')}"
        others = [each for each, leader in zip(results, leaders, strict=True) if leader is None]
        message += f"; {tally(others)}" * bool(others) + still_open(results)
        return Harvest(results, message, leaders)

    return conduct(Outline("multistart", starts), wiring, options, plan)


@dataclass(frozen=True)
class _Sighting:
    """An iterate, with all that it takes to tell where it is heading."""

    result: Result
    design: Floats
    before: "_Sighting | None"
    x: Values  # with the couplings
    lagrangian: float
    gradient: Floats


class _Field:
    def __init__(self, runner: StudyRunner, space: Space) -> None:
        self.runner, self.space = runner, space
        self.places: dict[int, Floats] = {}  # of the runs that have not been concluded
        self.results: dict[int, Result] = {}
        self.concluded = 0  # the runs before the first that has not been

    def run(self, number: int, case: Case) -> Result:
        follower = _Follower(self, number)
        result = optimum(self.runner, case, follower).result
        if case.problem.choices:
            result = follower.conclude(result)
        self.results[number] = result
        self.places.pop(number, None)
        while self.concluded in self.results:
            self.concluded += 1
        return result

    def await_a_result(self) -> None:
        count = len(self.results)
        self.runner.wait(lambda: len(self.results) > count)

    def optima_before(self, number: int) -> dict[int, Result]:
        return {i: each for i, each in sorted(self.results.items()) if i < number and each.success}

    def leader(self, number: int) -> int | None:
        result = self.results[number]
        if result.status != Status.KNOWN_OPTIMUM:
            return number if result.success else None
        known = self.optima_before(number)
        return min(known, key=lambda other: self.distance(result, known[other]))

    def design(self, result: Result) -> Floats:
        return Values.of({name: result[name] for name in self.space.index.shapes}).flat

    def distance(self, one: Result, other: Result) -> float:
        if one.given != other.given:
            return np.inf
        return self.space.distance(self.design(one), self.design(other))

    def approaches(self, seen: _Sighting, place: Floats) -> bool:
        now = self.space.distance(seen.design, place)
        before = self.space.distance((seen.before or seen).design, place)
        return now <= max(settings.SAME, min(settings.NEAR, settings.CLOSING * before))

    def heads_for(self, seen: _Sighting, known: Result) -> bool:
        if not self.approaches(seen, place := self.design(known)):
            return False
        if self.space.distance(seen.design, place) <= settings.SAME:
            return self.is_same(seen.result, known)
        return all(self._lies_in_basin(each, known) for each in (seen, seen.before or seen))

    def _lies_in_basin(self, seen: _Sighting, known: Result) -> bool:
        there = Values.of({name: known[name] for name in seen.x}).flat
        rise = seen.lagrangian - self.space.problem.sign * known.objective
        lever = float(seen.gradient @ (seen.x.flat - there))
        return settings.LEAST_RATIO * lever < rise < settings.LARGEST_RATIO * lever

    def is_same(self, result: Result, known: Result) -> bool:
        """Two ends of runs may lie apart where the objective is flat, or noisy."""
        size = max(abs(known.objective), abs(known.history[0].objective - known.objective))
        noise = np.nansum([result.possible_gain, known.possible_gain])
        allowed = self.runner.options.tolerance * size + noise
        is_level = abs(result.objective - known.objective) <= allowed
        radius = settings.NEAR if noise else settings.ALIKE
        return bool(is_level and self.distance(result, known) <= radius)


class _Follower(Watcher):
    def __init__(self, field: _Field, number: int) -> None:
        self.field, self.number, self.sightings = field, number, list[_Sighting]()

    def see(self, run: Run) -> None:
        if run.last is None or run.last.phase is None or not run.formulation:
            return
        field, here, multipliers = self.field, run.last.here, run.last.multipliers
        limits = np.where(multipliers > 0, here.program.row_upper, here.program.row_lower)
        gaps = np.where(np.isfinite(limits), here.constraints - limits, 0)
        seen = _Sighting(
            run.result(Stop(Status.KNOWN_OPTIMUM, "")),
            Values.of({name: run.history[-1][name] for name in field.space.index.shapes}).flat,
            self.sightings[-1] if self.sightings else None,
            Values(run.formulation.variables, here.point.x),
            here.objective + float(multipliers @ gaps),
            here.gradient + here.normals.T @ multipliers,
        )
        self.sightings.append(seen)
        field.places[self.number] = seen.design

        def is_known() -> bool:
            return any(field.heads_for(seen, e) for e in field.optima_before(self.number).values())

        def follows() -> bool:
            ahead = (place for other, place in field.places.items() if other < self.number)
            return any(field.approaches(seen, place) for place in ahead)

        while not is_known() and follows() and field.runner.stop is None:
            field.await_a_result()
        if is_known() or field.runner.stop is not None:
            raise EndedError

    def conclude(self, result: Result) -> Result:
        field = self.field
        field.runner.wait(lambda: field.concluded >= self.number)
        known = field.optima_before(self.number)
        for seen in self.sightings:
            for other in (i for i, each in known.items() if field.heads_for(seen, each)):
                message = f"it stopped early, heading for the optimum that start {other} found"
                return replace(seen.result, message=message)
        for other in (
            i for i, each in known.items() if result.success and field.is_same(result, each)
        ):
            message = f"it ended at the optimum that start {other} found"
            return replace(result, status=Status.KNOWN_OPTIMUM, message=message)
        return result
