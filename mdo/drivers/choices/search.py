"""The optimum over the choices: all of them, or until no neighbour is better."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations, product
from math import prod
from typing import TypeAlias

from mdo.drivers.choices import settings
from mdo.drivers.choices.standing import SETTLED, strongest
from mdo.drivers.choices.verdicts import concluded
from mdo.drivers.wording import counted
from mdo.engine.found import Solved
from mdo.modelling.choices import Option
from mdo.reductions.held import with_choices_held
from mdo.reductions.instance import Instance
from mdo.results.findings import rank
from mdo.runtime.runtime import Runtime
from mdo_subsystems.status import Status

Places: TypeAlias = tuple[int, ...]  # in each choice's options
Inner: TypeAlias = Callable[[Instance, Runtime], Solved]
IsHopeless: TypeAlias = Callable[[Mapping[str, Option]], bool]


def search_choices(
    instance: Instance, runtime: Runtime, inner: Inner, is_hopeless: IsHopeless
) -> Solved:
    """Have `inner` solve the instance with its choices held, for one combination after another."""
    return _Search(instance, runtime, inner, is_hopeless).search()


class _Search:
    def __init__(
        self, instance: Instance, runtime: Runtime, inner: Inner, is_hopeless: IsHopeless
    ) -> None:
        self.instance, self.runtime, self.inner = instance, runtime, inner
        self.choices, self.is_hopeless = list(instance.spec.choices.values()), is_hopeless
        self.sizes = [len(each.options) for each in self.choices]
        self.tried: dict[Places, list[Solved]] = {}  # the runs of each combination
        self.unled: list[Places] = []  # those that have had no start from another one's optimum
        self.best: Places = tuple(
            each.options.index(instance.start.get(each.name, each.value)) for each in self.choices
        )

    def search(self) -> Solved:
        self.runtime.expect(-1)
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
        new = [e for e in new if not self.tried or not self.is_hopeless(self._options(e))]
        if self.runtime.stop is not None and self.tried:
            return False
        before, leader = self.best, self._found(self.best) if self.tried else None
        if leader is None or not leader.result.success:
            leader = None
            self.unled += new
        self._run(new, lambda places: self._attempts(places, leader))
        self._give_second_starts()
        return self.best != before

    def _run(self, listed: Sequence[Places], attempts: Callable[[Places], list[Solved]]) -> None:
        self.runtime.expect(len(listed))
        for places, found in zip(listed, self.runtime.scheduler.map(attempts, listed), strict=True):
            self.tried.setdefault(places, []).extend(found)
        self.best = min([self.best, *listed], key=lambda each: rank(self._found(each).result))

    def _attempts(self, places: Places, leader: Solved | None) -> list[Solved]:
        """A start from another run only saves calls. Where it fails, the user's has its chance."""
        held = self._held(places)
        held = held if leader is None else held.after(leader, is_alike=False)
        found = self.inner(held, self.runtime)
        if (
            found.result.status in SETTLED
            or held.own_start is None
            or self.runtime.stop is not None
        ):
            return [found]
        self.runtime.expect(1)
        return [found, self.inner(held.anew(), self.runtime)]

    def _give_second_starts(self) -> None:
        """What has failed before any optimum was known is tried from the best, like the others."""
        leader = self._found(self.best)
        if leader.result.status not in (Status.OPTIMAL, Status.INFEASIBLE) or self.runtime.stop:
            return

        def again(places: Places) -> list[Solved]:
            held = self._held(places).after(leader, is_alike=False)
            return [self.inner(replace(held, name=f"{held.name}, from the best"), self.runtime)]

        unled, self.unled = self.unled, []
        self._run([each for each in unled if self._found(each).result.status not in SETTLED], again)

    def _found(self, places: Places) -> Solved:
        return strongest(self.tried[places])

    def _options(self, places: Places) -> dict[str, Option]:
        return {each.name: each.options[at] for each, at in zip(self.choices, places, strict=True)}

    def _held(self, places: Places) -> Instance:
        instance, values = self.instance, self._options(places)
        return replace(
            instance.restated(instance.spec.with_values(values)).reduced(with_choices_held),
            name=f"{instance.name} with {json.dumps(values)}",
            is_model=instance.is_model and not self.tried,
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

    def _concluded(self, shown: str) -> Solved:
        tried = [self.tried[each] for each in dict.fromkeys([self.best, *self.tried])]
        return concluded(tried, shown, self.instance.wiring, self.runtime.stop)
