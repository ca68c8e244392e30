"""Copies of disciplines, whose calls are made, counted and recorded as the originals'."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from math import prod
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from mdo_subsystems.arrays import Floats
from mdo_subsystems.calls.account import Span
from mdo_subsystems.calls.code import Code
from mdo_subsystems.calls.messages import Call, Caller, Outcome
from mdo_subsystems.execution.executor import Oracle
from mdo_subsystems.execution.jobs import Job

T = TypeVar("T")


class Alias(NamedTuple):
    original: int
    shifts: Mapping[int, Floats]  # what is added to its inputs, by their position
    values: Mapping[int, Floats]  # what takes the place of others

    def of(self, call: Call) -> Call:
        inputs, starts = call.inputs.copy(), np.cumsum([0, *map(prod, call.layout.inputs)])
        for position, shift in self.shifts.items():
            inputs[starts[position] : starts[position + 1]] += shift
        for position, value in self.values.items():
            inputs[starts[position] : starts[position + 1]] = value
        return call._replace(discipline=self.original, inputs=inputs)


Route = Alias | Code  # a code of our own, such as a statistic, runs where it is asked for


def _answers(routes: Mapping[int, Route], caller: Caller, calls: Sequence[Call]) -> list[Outcome]:
    made = iter(caller(_originals(routes, calls)))
    pairs = ((routes[call.discipline], call) for call in calls)
    return [route.run(call) if isinstance(route, Code) else next(made) for route, call in pairs]


def _originals(routes: Mapping[int, Route], calls: Iterable[Call]) -> list[Call]:
    pairs = ((routes[call.discipline], call) for call in calls)
    return [route.of(call) for route, call in pairs if isinstance(route, Alias)]


@dataclass(frozen=True)
class _AliasedJob(Generic[T]):
    job: Job[T]
    routes: Mapping[int, Route]

    @property
    def name(self) -> str:
        return self.job.name

    @property
    def disciplines(self) -> Sequence[int]:
        return sorted({each.original for each in self.routes.values() if isinstance(each, Alias)})

    def __call__(self, caller: Caller) -> T:
        return self.job(lambda calls: _answers(self.routes, caller, calls))


class Aliases:
    """An `Oracle` for a problem of copies, in front of the one for their originals."""

    def __init__(self, base: Oracle, codes: Sequence[Code], aliases: Mapping[str, Alias]) -> None:
        self.base, self.codes = base, codes
        self.routes = {index: aliases.get(code.name, code) for index, code in enumerate(codes)}
        self._original = {i: r.original for i, r in self.routes.items() if isinstance(r, Alias)}
        self._copies = Counter(self._original.values())

    def call(self, calls: Sequence[Call]) -> list[Outcome]:
        return _answers(self.routes, self.base.call, calls)

    def run(self, jobs: Sequence[Job[T]]) -> list[tuple[T, Span]]:
        routed = [_AliasedJob(job, {i: self.routes[i] for i in job.disciplines}) for job in jobs]
        return self.base.run(routed)

    def prefetch(self, calls: Callable[[], Iterable[Call]]) -> None:
        self.base.prefetch(lambda: _originals(self.routes, calls()))

    def limit(self, discipline: int) -> float:
        """The copies of a discipline have equal shares of its budget."""
        if (original := self._original.get(discipline)) is None:
            return float("inf")
        return self.base.limit(original) / self._copies[original]

    def reserve(self, calls: Mapping[int, int]) -> None:
        total = Counter[int]()
        for discipline, count in calls.items():
            total[self._original[discipline]] += count
        self.base.reserve(total)
