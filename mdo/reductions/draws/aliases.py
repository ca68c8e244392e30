"""Copies of disciplines, whose calls are made, counted and recorded as the originals'."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import prod
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from mdo_subsystems.arrays import Floats
from mdo_subsystems.calls.account import Span
from mdo_subsystems.calls.batch import Ahead, Batch
from mdo_subsystems.calls.code import Code
from mdo_subsystems.calls.messages import Call, Caller, Likely, Outcome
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
    made = iter(caller(list(_originals(routes, calls))))
    pairs = ((routes[call.discipline], call) for call in calls)
    return [route.run(call) if isinstance(route, Code) else next(made) for route, call in pairs]


def _originals(routes: Mapping[int, Route], calls: Iterable[Call]) -> Iterator[Call]:
    pairs = ((routes[call.discipline], call) for call in calls)
    return (route.of(call) for route, call in pairs if isinstance(route, Alias))


def _ahead(routes: Mapping[int, Route], base: Ahead) -> Ahead:
    """A copy is as quick as its original, and a code of our own takes no time."""
    quick = (i for i, r in routes.items() if isinstance(r, Code) or r.original in base.batch.quick)
    return Ahead(
        lambda calls: base.prefetcher(lambda: _originals(routes, calls())),
        Batch(base.batch.size, frozenset(quick)),
    )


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

    @property
    def can_pause(self) -> bool:
        return self.job.can_pause

    def __call__(self, caller: Caller, ahead: Ahead | None = None) -> T:
        own = ahead and _ahead(self.routes, ahead)
        return self.job(lambda calls: _answers(self.routes, caller, calls), own)


class Aliases:
    """An `Oracle` for a problem of copies, in front of the one for their originals."""

    def __init__(self, base: Oracle, codes: Sequence[Code], aliases: Mapping[str, Alias]) -> None:
        self.base, self.codes = base, codes
        self.routes = {index: aliases.get(code.name, code) for index, code in enumerate(codes)}
        self._original = {i: r.original for i, r in self.routes.items() if isinstance(r, Alias)}
        self._copies = Counter(self._original.values())
        self._prefetcher, self.batch = _ahead(self.routes, Ahead(base.prefetch, base.batch))

    def call(self, calls: Sequence[Call]) -> list[Outcome]:
        return _answers(self.routes, self.base.call, calls)

    def run(self, jobs: Sequence[Job[T]]) -> list[tuple[T, Span]]:
        routed = [_AliasedJob(job, {i: self.routes[i] for i in job.disciplines}) for job in jobs]
        return self.base.run(routed)

    def prefetch(self, calls: Likely) -> None:
        self._prefetcher(calls)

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
