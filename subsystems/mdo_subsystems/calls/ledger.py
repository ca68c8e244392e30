"""The account of a run: calls, failures, the workers' time, and answers known beforehand."""

import time
from collections import ChainMap, Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias, cast

from mdo_subsystems.calls.messages import Call, Fault, Key, Kind, Outcome
from mdo_subsystems.calls.timings import Timings
from mdo_subsystems.errors import ProblemError, TimeLimitError

Finished: TypeAlias = Sequence[tuple[Call, Outcome]]


class Span(NamedTuple):
    """A stretch of work on one worker, in seconds since the epoch."""

    worker: str
    task: str
    start: float
    end: float


@dataclass
class Ledger:
    names: Sequence[str]
    deadline: float = float("inf")
    known: Mapping[Key, Outcome] = field(default_factory=dict)
    replaying: bool = False  # the run is retracing a recorded one
    sealed: bool = False  # recorded iterations lie ahead, so a new call means that it has strayed
    save: Callable[[Finished], None] | None = None
    calls: Counter[tuple[int, Kind]] = field(default_factory=Counter)
    checks: Counter[int] = field(default_factory=Counter)
    vain: Counter[int] = field(default_factory=Counter)  # made ahead, and not needed
    seconds: dict[tuple[int, Kind], float] = field(default_factory=dict)
    faults: list[tuple[Call, Fault]] = field(default_factory=list)
    spans: list[Span] = field(default_factory=list)
    events: list[str] = field(default_factory=list)
    timings: Timings = field(default_factory=Timings)
    round: tuple[int, int] = (0, 0)  # the finished calls of the present round, and all of them
    watcher: Callable[[], None] | None = None  # is told whenever calls finish
    _answered: set[tuple[int, Kind]] = field(default_factory=set)

    def enter(self, finished: Finished) -> None:
        """Count finished calls, and save them before anything else can go wrong."""
        for call, outcome in finished:
            kind = call.discipline, call.kind
            self.calls[kind] += len(outcome.faults) + (not outcome.failed)
            self.seconds[kind] = self.seconds.get(kind, 0.0) + outcome.seconds
            self.timings.enter(*kind, outcome.seconds)
            if outcome.faults:
                bare = call._replace(artifacts=(), seed=None)
                self.faults += [(bare, fault) for fault in outcome.faults]
        if self.save is not None:
            self.save(finished)
        self.round = self.round[0] + len(finished), self.round[1]
        if self.watcher is not None:
            self.watcher()

    def check_contract(self, call: Call, outcome: Outcome) -> None:
        """A discipline that has never answered properly is a mistake, not a failure."""
        kind = call.discipline, call.kind
        if not outcome.failed:
            self._answered.add(kind)
        elif outcome.faults[-1].mistake and kind not in self._answered:
            what = f"the {call.kind.label} of discipline" if call.kind else "discipline"
            raise ProblemError(
                f"{what} {self.names[call.discipline]!r}: {outcome.faults[-1].message}"
            )

    @contextmanager
    def apart(self) -> Iterator[None]:
        """Count the calls made within as checks, which are no part of the run."""
        calls, faults, spans = self.calls.copy(), len(self.faults), len(self.spans)
        seconds = self.seconds.copy()
        try:
            yield
        finally:
            for (discipline, _), count in (self.calls - calls).items():
                self.checks[discipline] += count
            self.calls, self.seconds = calls, seconds
            del self.faults[faults:], self.spans[spans:]

    @contextmanager
    def knowing(self, answers: dict[Key, Outcome]) -> Iterator[None]:
        before = self.known
        self.known = ChainMap(answers, cast(dict[Key, Outcome], before)) if answers else before
        try:
            yield
        finally:
            self.known = before

    def check_time(self) -> None:
        if time.monotonic() > self.deadline:
            raise TimeLimitError

    def counts(self, kind: Kind) -> dict[str, int]:
        return {name: self.calls[index, kind] for index, name in enumerate(self.names)}

    def by_name(self, counts: Counter[int]) -> dict[str, int]:
        return {name: counts[index] for index, name in enumerate(self.names)}

    def times(self) -> dict[str, float]:
        return {
            name: sum(self.seconds.get((index, kind), 0.0) for kind in Kind)
            for index, name in enumerate(self.names)
        }
