"""`pareto`: optimal trade-offs between two or three objectives.

Each point minimizes one objective under limits on the others (Haimes's epsilon constraints), which
reaches concave parts of a front too. After the ends, each round aims into the widest gaps. A gap
that yields nothing new from either side is a break in the front.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import astuple, replace
from functools import partial
from typing import Any

import numpy as np

from mdo.engine.formulation import UNLIMITED
from mdo.modelling.choices import Option
from mdo.modelling.problem import Problem
from mdo.modelling.terms import parsed
from mdo.modelling.wiring import Wiring, require_goal
from mdo.results.study import Study
from mdo.studies import settings
from mdo.studies.conducting import Harvest, Outline, conduct, counted, digest, tally
from mdo.studies.discrete import optimum
from mdo.studies.front import Front, Gap
from mdo.studies.runner import Case, Finding, StudyRunner
from mdo.studies.space import Space
from mdo.studies.verdicts import SETTLED, has_optimum, still_open
from mdo.tasks.given_start import seeded, starts_in
from mdo.tasks.solving import options_of
from mdo_subsystems.arguments import require_count
from mdo_subsystems.arrays import Floats
from mdo_subsystems.errors import ProblemError


def pareto(
    problem: Problem,
    minimize: str | Sequence[str] = (),
    maximize: str | Sequence[str] = (),
    points: int = 20,
    **arguments: Any,
) -> Study:
    """Find designs in which no objective can gain unless another loses, evenly spread.

    The problem's own objective is ignored. The results are ordered by the first objective.

    Args:
        minimize: Names of scalar outputs; with those to `maximize`, two or three.
        points: How many to find. There are fewer if the objectives hardly conflict.
        arguments: Those of `mdo.solve`.
    """
    options, goals = options_of(arguments), _goals(minimize, maximize)
    require_count("points", points, least=len(goals), most=settings.MOST_RUNS)
    if not isinstance(problem, Problem):
        raise ProblemError(f"{problem!r:.80} is not an mdo.Problem")
    whole = problem.with_values({})
    whole.minimize(*goals, weights=[1 if sense == "minimize" else -1 for sense in goals.values()])
    for name in (each for each in goals if parsed(each)[0] in ("mean", "squares")):
        whole.constraints.setdefault(name, UNLIMITED)  # so that a discipline computes it
    wiring, seed = seeded(whole, options.start)
    wiring.problem.weights = {}
    require_goal(whole)

    def plan(runner: StudyRunner) -> Harvest:
        runner.expect(points)
        return _Explorer(runner, wiring, seed, goals).harvest(points)

    outline = Outline("pareto", points, {"points": points, "start": digest(seed)}, goals)
    return conduct(outline, wiring, options, plan)


def _goals(minimize: str | Sequence[str], maximize: str | Sequence[str]) -> dict[str, str]:
    listed = [
        (name, sense)
        for sense, names in (("minimize", minimize), ("maximize", maximize))
        for name in ([names] if isinstance(names, str) else names or ())
    ]
    if len(listed) not in (2, 3) or len(dict(listed)) < len(listed):
        raise ProblemError(
            f"the objectives are {[name for name, _ in listed]}; name two or three different ones, "
            "with minimize= and maximize="
        )
    return dict(listed)


class _Explorer:
    def __init__(
        self, runner: StudyRunner, wiring: Wiring, seed: Mapping[str, Any], goals: Mapping[str, str]
    ) -> None:
        self.runner, self.wiring, self.seed, self.names = runner, wiring, seed, list(goals)
        self.signs = np.array([1.0 if sense == "minimize" else -1.0 for sense in goals.values()])
        self.found: list[Finding] = []  # of all runs, in a fixed order
        self.front = Front(len(goals), runner.options.tolerance)
        self.scale: Floats = np.ones(len(goals))  # the objectives' ranges over the ends
        # The least of each cost under a combination of the choices; NaN where that is not known.
        self.ideals: dict[tuple[Option, ...], Floats] = {}

    def harvest(self, points: int) -> Harvest:
        each_goal, runner = range(len(self.names)), self.runner
        found = runner.scheduler.map(self._starts, each_goal)
        ends = [self._end(lead, findings) for lead, findings in enumerate(found)]
        if any(has_optimum(each.result) for each in ends):
            self.scale = self.front.ranges_of(
                [self._costs(e) for e in ends if has_optimum(e.result)]
            )
            ends = runner.scheduler.map(
                lambda i: self._polished(f"end {i}", ends[i], True), each_goal
            )
        self._take(ends)
        while runner.stop is None and len(self.found) < settings.RUNS_PER_POINT * points:
            if not (gaps := self.front.gaps(points)):
                break
            self._take(runner.scheduler.map(self._filled, gaps))
        results = [self.found[number].result for number in self.front.thinned(points)]
        message = f"{counted(len(results), 'optimal trade-off')} from {len(self.found)} attempts"
        if failed := [each.result for each in self.found if not has_optimum(each.result)]:
            message += f"; {len(failed)} found no optimum ({tally(failed)})"
        message += still_open(results)
        if not results:
            message += f": {self.found[0].result.message}"
        elif len(results) == 1 and results[0].success and not failed:
            message += "; the objectives do not conflict"
        return Harvest(results, message)

    def _take(self, findings: Sequence[Finding]) -> None:
        for each in findings:
            if has_optimum(each.result):
                self.front.add(len(self.found), self._costs(each))
            self.found.append(each)

    def _costs(self, finding: Finding) -> Floats:
        costs: Floats = self.signs * [np.ravel(finding.result[name])[0] for name in self.names]
        return costs

    def _case(self, name: str, lead: int, limits: Floats) -> Case:
        """Minimize the cost `lead`, and keep the others within their limits."""
        problem = self.wiring.problem.with_values({})
        problem.objective, problem.sign = (self.names[lead],), float(self.signs[lead])
        for index, (goal, sign) in enumerate(zip(self.names, self.signs, strict=True)):
            # A limit, even an infinite one, keeps an output in every run's model.
            limit = np.inf if index == lead else limits[index]
            low, high = astuple(problem.constraints.get(goal, UNLIMITED))
            if sign > 0:
                problem.constrain(goal, upper=np.clip(limit, low, high))
            else:
                problem.constrain(goal, lower=np.clip(-limit, low, high))
        limits = np.where(np.arange(len(limits)) == lead, np.inf, limits)
        beyond = {
            key
            for key, ideal in self.ideals.items()
            if (ideal > limits).any() or np.isposinf(ideal).any()
        }
        return Case(name, problem, self.seed, ruled_out=beyond)

    def _starts(self, lead: int) -> list[Finding]:
        """On a broken front, each piece ends in a local optimum, so one start would not do."""
        case = self._case(f"end {lead}", lead, np.full(len(self.names), np.inf))
        own = optimum(self.runner, replace(case, is_model=True))
        points = Space(self.wiring.problem, self.seed).points(settings.MORE_STARTS, seed=lead)
        others = [
            replace(case, name=f"{case.name}, start {number}", seed={**self.seed, **point})
            for number, point in enumerate(points)
        ]
        self.runner.expect(len(others))
        return [own, *self.runner.scheduler.map(partial(optimum, self.runner), others)]

    def _end(self, lead: int, findings: Sequence[Finding]) -> Finding:
        """Return the best, and note what each combination of the choices can reach at most."""
        reached = defaultdict(list)
        for row in (row for each in findings for row in each.result.candidates):
            least = np.inf if row["objective"] is None else self.signs[lead] * row["objective"]
            is_known = row["status"] in SETTLED
            reached[tuple(row["choices"].values())].append(least if is_known else np.nan)
        for options, values in reached.items():
            self.ideals.setdefault(options, np.full(len(self.names), np.nan))[lead] = np.min(values)
        best = findings[0]
        for each in findings[1:]:
            if has_optimum(each.result) and not has_optimum(best.result):
                best = each
            elif has_optimum(each.result):
                mine, theirs = self._costs(best)[lead], self._costs(each)[lead]
                best = each if theirs < mine - settings.SLACK * abs(mine) else best
        return best

    def _polished(self, name: str, found: Finding, is_end: bool = False) -> Finding:
        """An objective whose limit has no multiplier may be wasted, so minimize it in turn.

        An end keeps only what has been minimized. Going in a circle makes three different corners.
        """
        first, count, slack = self._lead(found), len(self.names), settings.SLACK * self.scale
        kept = (np.arange(count) == first) | (not is_end)
        for lead in (
            (first + turn) % count for turn in range(1, count) if has_optimum(found.result)
        ):
            if self._multipliers(found)[lead] * self.scale[lead] <= slack[self._lead(found)]:
                costs = self._costs(found)
                limits = np.where(kept, costs + slack, np.inf)
                case = self._case(f"{name}, polished by {lead}", lead, limits)
                self.runner.expect(1)
                again = optimum(self.runner, case.after(found, is_alike=True))
                if has_optimum(again.result):
                    bought = slack[lead] + settings.WASTE * self._multipliers(again) @ slack
                    found = again if costs[lead] - self._costs(again)[lead] > bought else found
            kept[lead] = True
        return found

    def _lead(self, finding: Finding) -> int:
        return self.names.index(finding.result.description.objective[0])

    def _multipliers(self, finding: Finding) -> Floats:
        known = finding.result.multipliers  # none, if there are only choices
        return np.abs([np.ravel(known.get(name, 0.0))[0] for name in self.names])

    def _filled(self, gap: Gap) -> Finding:
        limits = np.maximum(gap.target, self.front.ideal + settings.SLACK * self.front.ranges)
        name = f"between {gap.first} and {gap.second}, by {gap.lead} from {gap.start:.3f}"
        cold = self._case(name, gap.lead, limits)
        one, other = (self.found[number] for number in (gap.first, gap.second))
        warm = cold.after(one if gap.start <= 0.5 else other, is_alike=True)
        if one.result.given == other.result.given:
            starts = (starts_in(each.result.values, self.wiring) for each in (one, other))
            here, there = starts
            between = {name: here[name] + gap.start * (there[name] - here[name]) for name in here}
            warm = replace(warm, seed={**warm.seed, **between})
        if gap.start in (0, 1) and warm.warm_start is not None:
            walking = replace(warm.warm_start, radius=settings.WALKING_RADIUS)
            warm = replace(warm, warm_start=walking)
        found = optimum(self.runner, warm)
        # Between two objectives, a wasteful point is soon dominated by its neighbours.
        may_be_news = len(self.names) > 2 and has_optimum(found.result)
        is_news = may_be_news and self.front.would_take(self._costs(found))
        return self._polished(cold.name, found) if is_news else found
