"""The combinations of the choices that have had runs of their own, and the best of them."""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

from mdo.drivers.choices.probes import Probes
from mdo.drivers.choices.standing import SETTLED, strongest
from mdo.drivers.space import Places
from mdo.engine.found import Solved
from mdo.reductions.held import with_choices_held
from mdo.reductions.instance import Instance
from mdo.results.encoding import plain
from mdo.results.findings import rank
from mdo.runtime.runtime import Runtime
from mdo_subsystems.status import Status

Inner: TypeAlias = Callable[[Instance, Runtime], Solved]
IsHopeless: TypeAlias = Callable[[Mapping[str, Any]], bool]


class Combinations:
    def __init__(self, probes: Probes, inner: Inner, is_hopeless: IsHopeless) -> None:
        self.instance, self.runtime, self.space = probes.instance, probes.runtime, probes.space
        self.rounding = probes.rounding
        self.inner, self.is_hopeless = inner, is_hopeless
        self.tried: dict[Places, list[Solved]] = {}  # the runs of each combination
        self.unled: list[Places] = []  # those that have had no start from another one's optimum
        self.best: Places = self.space.places({**self.instance.spec.held, **self.instance.start})

    def run(self, candidates: Iterable[Places], start: Mapping[str, Any] | None = None) -> bool:
        """Optimize each from the best so far, or from a `start`. Tell whether one is better."""
        new = [each for each in dict.fromkeys(candidates) if each not in self.tried]
        # The first is tried in any case, so that there is a result.
        new = [e for e in new if not self.tried or not self.is_hopeless(self.space.options(e))]
        if (self.runtime.stop is not None and self.tried) or not new:
            return False
        before, leader = self.best, self.found(self.best) if self.tried else None
        self.best = self.best if self.tried else new[0]
        if leader is None or not leader.result.success:
            leader = None
            self.unled += new
        self._run(new, lambda places: self._attempts(places, leader, start))
        self._give_second_starts()
        return self.best != before

    def found(self, places: Places) -> Solved:
        return strongest(self.attempts(places))

    def attempts(self, places: Places) -> list[Solved]:
        return [e._replace(result=self.rounding.excused(e.result)) for e in self.tried[places]]

    def _run(self, listed: Sequence[Places], attempts: Callable[[Places], list[Solved]]) -> None:
        self.runtime.expect(len(listed))
        for places, found in zip(listed, self.runtime.scheduler.map(attempts, listed), strict=True):
            self.tried.setdefault(places, []).extend(found)
            self.rounding.see(each.result for each in found)
        self.best = min(
            [self.best, *listed, *self.tried], key=lambda each: rank(self.found(each).result)
        )

    def _attempts(
        self, places: Places, leader: Solved | None, start: Mapping[str, Any] | None
    ) -> list[Solved]:
        """A start from another run only saves calls. Where it fails, the user's has its chance."""
        held = own = self._held(places)
        held = held if leader is None else held.after(leader, is_alike=False)
        if start is not None and own.spec.variables:
            held = replace(held, start=start, own_start=own.own_start or own.start)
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
        leader = self.found(self.best)
        if leader.result.status not in (Status.OPTIMAL, Status.INFEASIBLE) or self.runtime.stop:
            return

        def again(places: Places) -> list[Solved]:
            held = self._held(places).after(leader, is_alike=False)
            return [self.inner(replace(held, name=f"{held.name}, from the best"), self.runtime)]

        unled, self.unled = self.unled, []
        self._run([each for each in unled if self.found(each).result.status not in SETTLED], again)

    def _held(self, places: Places) -> Instance:
        instance, values = self.instance, self.space.options(places)
        return replace(
            instance.restated(instance.spec.with_values(values)).reduced(with_choices_held),
            name=f"{instance.name} with {json.dumps(plain(values))}",
            is_model=instance.is_model and not self.tried,
        )
