"""The account of a run: calls, failures, the workers' time, and answers known beforehand."""

import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from mdo_subsystems.errors import ProblemError, TimeLimitError
from mdo_subsystems.evaluation.calls import Call, Fault, Outcome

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
    known: dict[tuple[int, bool, bytes], Outcome] = field(default_factory=dict)
    replaying: bool = False  # the run is retracing a recorded one
    save: Callable[[Finished], None] | None = None
    calls: Counter[tuple[int, bool]] = field(default_factory=Counter)
    checks: Counter[int] = field(default_factory=Counter)
    seconds: dict[tuple[int, bool], float] = field(default_factory=dict)
    faults: list[tuple[Call, Fault]] = field(default_factory=list)
    spans: list[Span] = field(default_factory=list)
    events: list[str] = field(default_factory=list)
    _recent: dict[tuple[int, bool], float] = field(default_factory=dict)
    _answered: set[tuple[int, bool]] = field(default_factory=set)

    def enter(self, finished: Finished) -> None:
        """Count finished calls, and save them before anything else can go wrong."""
        for call, outcome in finished:
            kind = call.discipline, call.derivative
            self.calls[kind] += len(outcome.faults) + (not outcome.failed)
            self.seconds[kind] = self.seconds.get(kind, 0.0) + outcome.seconds
            self._recent[kind] = (self._recent.get(kind, outcome.seconds) + outcome.seconds) / 2
            if outcome.faults:
                self.faults += [(call, fault) for fault in outcome.faults]
        if self.save is not None:
            self.save(finished)

    def check_contract(self, call: Call, outcome: Outcome) -> None:
        """A discipline that has never answered properly is a mistake, not a failure."""
        kind = call.discipline, call.derivative
        if not outcome.failed:
            self._answered.add(kind)
        elif outcome.faults[-1].mistake and kind not in self._answered:
            what = "the Jacobian of discipline" if call.derivative else "discipline"
            raise ProblemError(
                f"{what} {self.names[call.discipline]!r}: {outcome.faults[-1].message}"
            )

    def has_answered(self, discipline: int, derivative: bool) -> bool:
        return (discipline, derivative) in self._answered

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
    def knowing(self, answers: dict[tuple[int, bool, bytes], Outcome]) -> Iterator[None]:
        before = self.known
        self.known = before | answers if answers else before
        try:
            yield
        finally:
            self.known = before

    def check_time(self) -> None:
        if time.monotonic() > self.deadline:
            raise TimeLimitError

    def cost(self, discipline: int, derivative: bool = False) -> float | None:
        """Return the time that recent calls took. The first may have included a set-up."""
        return self._recent.get((discipline, derivative))

    def counts(self, derivative: bool) -> dict[str, int]:
        return {name: self.calls[index, derivative] for index, name in enumerate(self.names)}

    def times(self) -> dict[str, float]:
        return {
            name: self.seconds.get((index, False), 0.0) + self.seconds.get((index, True), 0.0)
            for index, name in enumerate(self.names)
        }
