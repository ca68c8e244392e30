"""The optimum of one case, over its choices too: all of them, or until no neighbour is better."""

import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import combinations, product
from math import prod
from typing import TypeAlias

from mdo.modelling.choices import Option
from mdo.results.findings import rank
from mdo.studies import settings
from mdo.studies.conducting import counted
from mdo.studies.runner import Case, Finding, StudyRunner, Watcher
from mdo.studies.verdicts import SETTLED, concluded, strongest
from mdo_subsystems.status import Status

Places: TypeAlias = tuple[int, ...]  # in each choice's options


def optimum(runner: StudyRunner, case: Case, watcher: Watcher | None = None) -> Finding:
    return _Search(runner, case).finding() if case.problem.choices else runner.run(case, watcher)


class _Search:
    def __init__(self, runner: StudyRunner, case: Case) -> None:
        self.runner, self.case, self.choices = runner, case, list(case.problem.choices.values())
        self.sizes = [len(each.options) for each in self.choices]
        self.tried: dict[Places, list[Finding]] = {}  # the runs of each combination
        self.unled: list[Places] = []  # those that have had no start from another one's optimum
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
        before, leader = self.best, self._found(self.best) if self.tried else None
        if leader is None or not leader.result.success:
            leader = None
            self.unled += new
        self._run(new, lambda places: self._attempts(places, leader))
        self._give_second_starts()
        return self.best != before

    def _run(self, listed: Sequence[Places], attempts: Callable[[Places], list[Finding]]) -> None:
        self.runner.expect(len(listed))
        for places, found in zip(listed, self.runner.scheduler.map(attempts, listed), strict=True):
            self.tried.setdefault(places, []).extend(found)
        self.best = min([self.best, *listed], key=lambda each: rank(self._found(each).result))

    def _attempts(self, places: Places, leader: Finding | None) -> list[Finding]:
        """A start from another run only saves calls. Where it fails, the user's has its chance."""
        case = self._case(places)
        case = case if leader is None else case.after(leader, is_alike=False)
        found = self.runner.run(case)
        if found.result.status in SETTLED or case.own_seed is None or self.runner.stop is not None:
            return [found]
        self.runner.expect(1)
        return [found, self.runner.run(case.anew())]

    def _give_second_starts(self) -> None:
        """What has failed before any optimum was known is tried from the best, like the others."""
        leader = self._found(self.best)
        if leader.result.status not in (Status.OPTIMAL, Status.INFEASIBLE) or self.runner.stop:
            return

        def again(places: Places) -> list[Finding]:
            case = self._case(places).after(leader, is_alike=False)
            return [self.runner.run(replace(case, name=f"{case.name}, from the best"))]

        unled, self.unled = self.unled, []
        self._run([each for each in unled if self._found(each).result.status not in SETTLED], again)

    def _found(self, places: Places) -> Finding:
        return strongest(self.tried[places])

    def _options(self, places: Places) -> tuple[Option, ...]:
        return tuple(each.options[at] for each, at in zip(self.choices, places, strict=True))

    def _case(self, places: Places) -> Case:
        values = dict(zip(self.case.problem.choices, self._options(places), strict=True))
        return replace(
            self.case,
            name=f"{self.case.name} with {json.dumps(values)}",
            problem=self.case.problem.with_values(values),
            is_model=self.case.is_model and not self.tried,
            is_analysis=not self.case.problem.variables,
        )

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
        tried = [self.tried[each] for each in dict.fromkeys([self.best, *self.tried])]
        return concluded(tried, shown, self.runner.wiring, self.runner.stop)
