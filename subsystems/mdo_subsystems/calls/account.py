"""The account of a run or a study: its calls, their failures, and the workers' time."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

from mdo_subsystems.calls.messages import Call, Fault, Finished, Key, Kind


class Span(NamedTuple):
    """A stretch of work on one worker, in seconds since the epoch."""

    worker: str
    task: str
    start: float
    end: float


@dataclass
class Account:
    """Disciplines are counted by their place in `names`."""

    names: Sequence[str]
    calls: Counter[tuple[int, Kind]] = field(default_factory=Counter)
    borrowed: Counter[tuple[int, Kind]] = field(default_factory=Counter)
    """Those of the calls that another run of the study has made."""
    recorded: Counter[tuple[int, Kind]] = field(default_factory=Counter)
    """Those of the calls that were made before the run was resumed."""
    checks: Counter[int] = field(default_factory=Counter)
    """Recorded calls that were repeated, to see that a discipline is still the same."""
    vain: Counter[int] = field(default_factory=Counter)
    """Calls that idle workers made ahead, and that were not needed."""
    reused: set[Key] = field(default_factory=set)
    """The calls that other records have answered."""
    rounds: int = 0
    """The rounds of calls that had to follow each other."""
    workers: int = 0
    """The actors that made them."""
    seconds: dict[tuple[int, Kind], float] = field(default_factory=dict)
    faults: list[tuple[Call, Fault]] = field(default_factory=list)
    spans: list[Span] = field(default_factory=list)
    events: list[str] = field(default_factory=list)
    pending: dict[Key, tuple[Call, str]] = field(default_factory=dict)
    """The calls whose answers are not there yet, each with the reason."""

    def enter(self, finished: Finished) -> None:
        for call, outcome in finished:
            kind = call.discipline, call.kind
            self.calls[kind] += outcome.attempts
            self.seconds[kind] = self.seconds.get(kind, 0.0) + outcome.seconds
            if outcome.faults:
                bare = call._replace(artifacts=(), seed=None)
                self.faults += [(bare, fault) for fault in outcome.faults]

    @contextmanager
    def checking(self) -> Iterator[None]:
        """Count the calls that are entered within as checks, and as nothing else."""
        calls, seconds = self.calls.copy(), self.seconds.copy()
        faults, spans = len(self.faults), len(self.spans)
        try:
            yield
        finally:
            for (discipline, _), count in (self.calls - calls).items():
                self.checks[discipline] += count
            self.calls, self.seconds = calls, seconds
            del self.faults[faults:], self.spans[spans:]

    def waiting_for(self) -> str:
        """Say which calls are pending, with the reason for the first of each discipline."""
        reasons: dict[int, list[str]] = {}
        for call, reason in self.pending.values():
            reasons.setdefault(call.discipline, []).append(reason)
        return "waiting for " + ", and for ".join(
            f"{len(own)} call{'s' * (len(own) > 1)} of {self.names[index]!r}"
            + f" ({own[0]})" * bool(own[0])
            for index, own in reasons.items()
        )

    def counts(self, kind: Kind) -> dict[str, int]:
        return {name: self.calls[index, kind] for index, name in enumerate(self.names)}

    def by_name(self, counts: Counter[int]) -> dict[str, int]:
        return {name: counts[index] for index, name in enumerate(self.names)}

    def times(self) -> dict[str, float]:
        return {
            name: sum(self.seconds.get((index, kind), 0.0) for kind in Kind)
            for index, name in enumerate(self.names)
        }
