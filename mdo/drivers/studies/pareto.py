"""`pareto`: optimal trade-offs between two or three objectives.

Each point minimizes one objective under limits on the others (Haimes's epsilon constraints), which
reaches concave parts of a front too. After the ends, each round aims into the widest gaps. A gap
that yields nothing new from either side is a break in the front.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import astuple, replace
from typing import Any

import numpy as np

from mdo.drivers.choices.standing import SETTLED, has_optimum, still_open
from mdo.drivers.naming import digest
from mdo.drivers.nesting import optimum
from mdo.drivers.space import Space
from mdo.drivers.studies import settings
from mdo.drivers.studies.front import Front, Gap
from mdo.drivers.wording import counted, tally
from mdo.engine.found import Solved
from mdo.modelling.limits import checked_limits
from mdo.modelling.problem import Problem, statement_of
from mdo.names.refs import Ref
from mdo.reductions import expanded
from mdo.reductions.instance import Instance
from mdo.results.study import Study
from mdo.runtime.conducting import Harvest, Outline, conduct
from mdo.runtime.given_start import posed
from mdo.runtime.options import Options
from mdo.runtime.runtime import Runtime
from mdo.spec.spec import Constraint, Goal
from mdo.spec.stating import require_goal, spec_of
from mdo.spec.terms import Worst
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
    options, goals = Options.of(arguments), _goals(minimize, maximize)
    require_count("points", points, least=len(goals), most=settings.MOST_RUNS)
    instance = posed(expanded(whole := _with_goals(problem, goals)), options.start)
    require_goal(whole)
    unweighted = tuple(Goal(each.term) for each in instance.spec.objective)
    instance = instance.restated(replace(instance.spec, objective=unweighted))

    def plan(runtime: Runtime) -> Harvest:
        runtime.expect(points)
        return _Explorer(runtime, instance, goals).harvest(points)

    outline = Outline("pareto", points, {"points": points, "start": digest(instance.start)}, goals)
    return conduct(outline, instance, options, plan)


def _with_goals(problem: Problem, goals: Mapping[str, str]) -> Problem:
    """Return a copy with the goals as its objective, and with a value to limit for each of them."""
    limited, whole = statement_of(problem).constraints, problem.with_values({})
    whole.minimize(*goals, weights=[1 if sense == "minimize" else -1 for sense in goals.values()])
    for term in (each.term for each in spec_of(whole).objective):
        # A sum in the objective is no value of its own, unless it is limited too.
        if not isinstance(term, Ref | Worst) and term.label not in limited:
            whole.constrain(term.label, upper=np.inf)
    return whole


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
    def __init__(self, runtime: Runtime, instance: Instance, goals: Mapping[str, str]) -> None:
        self.runtime, self.instance = runtime, instance
        self.terms = [each.term for each in instance.spec.objective]
        self.names = [term.label for term in self.terms]
        self.signs = np.array([1.0 if sense == "minimize" else -1.0 for sense in goals.values()])
        self.found: list[Solved] = []  # of all runs, in a fixed order
        self.front = Front(len(goals), runtime.options.tolerance)
        self.scale: Floats = np.ones(len(goals))  # the objectives' ranges over the ends
        # The least of each cost under a combination of the choices; NaN where that is not known.
        self.ideals: dict[str, Floats] = {}

    def harvest(self, points: int) -> Harvest:
        each_goal, runtime = range(len(self.names)), self.runtime
        found = runtime.scheduler.map(self._starts, each_goal)
        ends = [self._end(lead, findings) for lead, findings in enumerate(found)]
        if any(has_optimum(each.result) for each in ends):
            self.scale = self.front.ranges_of(
                [self._costs(e) for e in ends if has_optimum(e.result)]
            )
            ends = runtime.scheduler.map(
                lambda i: self._polished(f"end {i}", ends[i], True), each_goal
            )
        self._take(ends)
        while runtime.stop is None and len(self.found) < settings.RUNS_PER_POINT * points:
            if not (gaps := self.front.gaps(points)):
                break
            self._take(runtime.scheduler.map(self._filled, gaps))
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

    def _take(self, findings: Sequence[Solved]) -> None:
        for each in findings:
            if has_optimum(each.result):
                self.front.add(len(self.found), self._costs(each))
            self.found.append(each)

    def _costs(self, finding: Solved) -> Floats:
        costs: Floats = self.signs * [np.ravel(finding.result[name])[0] for name in self.names]
        return costs

    def _aimed(self, name: str, lead: int, limits: Floats) -> Instance:
        """Minimize the cost `lead`, and keep the others within their limits."""
        spec = self.instance.spec
        constraints = dict(spec.constraints)
        for index, (term, sign) in enumerate(zip(self.terms, self.signs, strict=True)):
            # A limit, even an infinite one, keeps an output in every run's model.
            limit = np.inf if index == lead else limits[index]
            stated = constraints.get(term.label, Constraint(term))
            low, high = astuple(stated.limits)
            sides = (
                (low, np.clip(limit, low, high)) if sign > 0 else (np.clip(-limit, low, high), high)
            )
            constraints[term.label] = replace(stated, limits=checked_limits(term.label, *sides))
        goal, sign = Goal(self.terms[lead]), float(self.signs[lead])
        aimed = replace(spec, objective=(goal,), sign=sign, constraints=constraints)
        return replace(self.instance.restated(aimed), name=name)

    def _optimum(self, aimed: Instance, lead: int, limits: Floats) -> Solved:
        """Leave out the discrete values under which the limits are known to be out of reach."""
        limits = np.where(np.arange(len(limits)) == lead, np.inf, limits)
        beyond = {
            key
            for key, ideal in self.ideals.items()
            if (ideal > limits).any() or np.isposinf(ideal).any()
        }
        return optimum(aimed, self.runtime, is_hopeless=lambda given: digest(given) in beyond)

    def _starts(self, lead: int) -> list[Solved]:
        """On a broken front, each piece ends in a local optimum, so one start would not do."""
        aimed = self._aimed(f"end {lead}", lead, np.full(len(self.names), np.inf))
        own = optimum(replace(aimed, is_model=True), self.runtime)
        points = Space(aimed.spec, aimed.start).points(settings.MORE_STARTS, seed=lead)
        others = [
            replace(aimed, name=f"{aimed.name}, start {number}", start={**aimed.start, **point})
            for number, point in enumerate(points)
        ]
        self.runtime.expect(len(others))
        return [own, *self.runtime.scheduler.map(lambda each: optimum(each, self.runtime), others)]

    def _end(self, lead: int, findings: Sequence[Solved]) -> Solved:
        """Return the best, and note what each combination of the choices can reach at most."""
        reached = defaultdict(list)
        for row in (row for each in findings for row in each.result.candidates):
            least = np.inf if row["objective"] is None else self.signs[lead] * row["objective"]
            is_known = row["status"] in SETTLED
            reached[digest(row["choices"])].append(least if is_known else np.nan)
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

    def _polished(self, name: str, found: Solved, is_end: bool = False) -> Solved:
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
                aimed = self._aimed(f"{name}, polished by {lead}", lead, limits)
                self.runtime.expect(1)
                again = self._optimum(aimed.after(found, is_alike=True), lead, limits)
                if has_optimum(again.result):
                    bought = slack[lead] + settings.WASTE * self._multipliers(again) @ slack
                    found = again if costs[lead] - self._costs(again)[lead] > bought else found
            kept[lead] = True
        return found

    def _lead(self, finding: Solved) -> int:
        return self.names.index(finding.result.description.objective[0])

    def _multipliers(self, finding: Solved) -> Floats:
        known = finding.result.multipliers  # none, if there are only choices
        return np.abs([np.ravel(known.get(name, 0.0))[0] for name in self.names])

    def _filled(self, gap: Gap) -> Solved:
        limits = np.maximum(gap.target, self.front.ideal + settings.SLACK * self.front.ranges)
        name = f"between {gap.first} and {gap.second}, by {gap.lead} from {gap.start:.3f}"
        cold = self._aimed(name, gap.lead, limits)
        one, other = (self.found[number] for number in (gap.first, gap.second))
        warm = cold.after(one if gap.start <= 0.5 else other, is_alike=True)
        if digest(one.result.given) == digest(other.result.given):
            starts = (self.instance.wiring.starts_in(each.result.values) for each in (one, other))
            here, there = starts
            between = {name: here[name] + gap.start * (there[name] - here[name]) for name in here}
            warm = replace(warm, start={**warm.start, **between})
        if gap.start in (0, 1) and warm.warm_start is not None:
            walking = replace(warm.warm_start, radius=settings.WALKING_RADIUS)
            warm = replace(warm, warm_start=walking)
        found = self._optimum(warm, gap.lead, limits)
        # Between two objectives, a wasteful point is soon dominated by its neighbours.
        may_be_news = len(self.names) > 2 and has_optimum(found.result)
        is_news = may_be_news and self.front.would_take(self._costs(found))
        return self._polished(cold.name, found) if is_news else found
