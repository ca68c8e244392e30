"""The optimum of one case, over its choices too: all of them, or until no neighbour is better."""

import json
from collections.abc import Callable, Container, Iterator, Sequence
from dataclasses import replace
from itertools import combinations, product
from math import prod
from typing import Any, TypeAlias

from mdo.modelling.choices import Option
from mdo.results.findings import CALL_COUNTS, rank
from mdo.studies import settings
from mdo.studies.conducting import counted, tally
from mdo.studies.runner import Case, Finding, StudyRunner, Watcher
from mdo_subsystems.status import Status

Places: TypeAlias = tuple[int, ...]  # in each choice's options

SETTLED = (Status.OPTIMAL, Status.INFEASIBLE, Status.EVALUATED)


def optimum(runner: StudyRunner, case: Case, watcher: Watcher | None = None) -> Finding:
    return _Search(runner, case).finding() if case.problem.choices else runner.run(case, watcher)


def insisting(
    runner: StudyRunner,
    warm: Case,
    cold: Case,
    attempt: Callable[[StudyRunner, Case], Finding] = optimum,
    accepted: Container[Status] = (Status.OPTIMAL,),
) -> Finding:
    """A start from a neighbour only saves calls. Where it fails, the user's own has its chance."""
    found = attempt(runner, warm)
    if found.result.status in accepted or runner.stop is not None:
        return found
    runner.expect(1)
    again = attempt(runner, replace(cold, name=f"{cold.name}, anew"))
    return min(
        found, again, key=lambda each: (each.result.status not in accepted, rank(each.result))
    )


class _Search:
    def __init__(self, runner: StudyRunner, case: Case) -> None:
        self.runner, self.case, self.choices = runner, case, list(case.problem.choices.values())
        self.sizes = [len(each.options) for each in self.choices]
        self.tried: dict[Places, Finding] = {}
        self.best: Places = tuple(
            each.options.index(case.seed.get(each.name, each.value)) for each in self.choices
        )

    def finding(self) -> Finding:
        self.runner.expect(-1)
        self._try([self.best])
        if prod(self.sizes) <= settings.MOST_ENUMERATED:
            self._try(list(product(*map(range, self.sizes))))
            every = counted(prod(self.sizes), "combination")
            others = " or ruled out" * (len(self.tried) < prod(self.sizes))
            return self._concluded(f"all {every} of the choices were tried{others}")
        share = 4  # of each choice's options, for a stride
        while share < max(self.sizes):
            if not self._try(list(self._strides(share))):
                share *= 2
        nearest, *wider = settings.NEIGHBOURHOODS
        rings = [nearest, *filter(self._is_affordable, wider)]
        while any(self._try(list(self._neighbours(*ring))) for ring in rings):
            pass
        together, places = rings[-1]
        changed = (
            "any one choice" if together == 1 or len(self.sizes) == 1 else "one or two choices"
        )
        how = ["to any other name"] * (not all(each.is_ordered for each in self.choices))
        how += [f"by up to {counted(places, 'place')}"] * any(c.is_ordered for c in self.choices)
        return self._concluded(
            f"no neighbour is better, by a change of {changed} {' or '.join(how)}; "
            f"{len(self.tried)} of {prod(self.sizes):,} combinations were tried"
        )

    def _try(self, candidates: Sequence[Places]) -> bool:
        """Optimize each from the best so far, and tell whether one is better."""
        new = [each for each in dict.fromkeys(candidates) if each not in self.tried]
        # The first is tried in any case, so that there is a result.
        new = [e for e in new if not self.tried or self._options(e) not in self.case.ruled_out]
        if self.runner.stop is not None and self.tried:
            return False
        self.runner.expect(len(new))
        self.tried |= zip(new, self.runner.scheduler.map(self._optimized, new), strict=True)
        before = self.best
        self.best = min([before, *new], key=lambda each: rank(self.tried[each].result))
        return self.best != before

    def _options(self, places: Places) -> tuple[Option, ...]:
        return tuple(each.options[at] for each, at in zip(self.choices, places, strict=True))

    def _optimized(self, places: Places) -> Finding:
        values = dict(zip(self.case.problem.choices, self._options(places), strict=True))
        cold = replace(
            self.case,
            name=f"{self.case.name} with {json.dumps(values)}",
            problem=self.case.problem.with_values(values),
            is_model=self.case.is_model and not self.tried,
            is_analysis=not self.case.problem.variables,
        )
        leader = self.tried.get(self.best)
        if leader is None or not leader.result.success:
            return self.runner.run(cold)
        warm = cold.after(leader, is_alike=False)
        return insisting(self.runner, warm, cold, StudyRunner.run, SETTLED)

    def _strides(self, share: int) -> Iterator[Places]:
        for index, (choice, size) in enumerate(zip(self.choices, self.sizes, strict=True)):
            for sign in (-1, 1) if choice.is_ordered else ():
                place = self.best[index] + sign * max(size // share, 1)
                yield self._changed({index: min(max(place, 0), size - 1)})

    def _neighbours(self, together: int, distance: int) -> Iterator[Places]:
        others = [
            [
                at
                for at in range(size)
                if at != own and (abs(at - own) <= distance or not c.is_ordered)
            ]
            for c, size, own in zip(self.choices, self.sizes, self.best, strict=True)
        ]
        for count in range(1, together + 1):
            for chosen in combinations(range(len(others)), count):
                for places in product(*(others[index] for index in chosen)):
                    yield self._changed(dict(zip(chosen, places, strict=True)))

    def _is_affordable(self, ring: tuple[int, int]) -> bool:
        others = [
            min(2 * ring[1], size - 1) if choice.is_ordered else size - 1
            for choice, size in zip(self.choices, self.sizes, strict=True)
        ]
        pairs = sum(a * b for a, b in combinations(others, 2))
        return sum(others) + pairs <= settings.MOST_NEIGHBOURS

    def _changed(self, changes: dict[int, int]) -> Places:
        return tuple(changes.get(index, place) for index, place in enumerate(self.best))

    def _concluded(self, shown: str) -> Finding:
        (best, warm_start), stop = self.tried[self.best], self.runner.stop
        results = sorted((each.result for each in self.tried.values()), key=rank)
        if unsettled := [each for each in results if each.status not in SETTLED]:
            shown += f", but {len(unsettled)} were not settled ({tally(unsettled)})"
        status, message = best.status, f"{shown}; at the best, {best.message}"
        if status == Status.EVALUATED:
            status = Status.OPTIMAL if best.feasible else Status.INFEASIBLE
        if stop is not None:
            status, message = stop.status, f"this is the best of {len(results)} combinations so far"
        names = best.description.choices
        totals: dict[str, Any] = {
            count: {
                name: sum(getattr(each, count)[name] for each in results) for name in best.calls
            }
            for count in (*CALL_COUNTS, "vain_calls", "call_seconds")
        }
        candidates = [
            {
                "choices": {name: each[name] for name in names},
                "status": each.status.value,
                "objective": each.objective if each.feasible else None,
            }
            for each in results
        ]
        failures = [failure for each in results for failure in each.failures]
        totals |= {"candidates": candidates, "failures": failures}
        return Finding(replace(best, status=status, message=message, **totals), warm_start)
