"""The account of a run: calls, failures, the workers' time, and answers known beforehand."""

import time
from collections import ChainMap, Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias, cast

from mdo_subsystems.calls.budget import Budget
from mdo_subsystems.calls.cache import Cache
from mdo_subsystems.calls.messages import Call, Fault, Key, Kind, Outcome, Settings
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
    cache: Cache | None = field(default_factory=Cache)
    earlier: Mapping[Key, Outcome] = field(default_factory=dict)  # of other records
    reused: set[Key] = field(default_factory=set)  # those of them that were asked for
    budget: Budget = field(default_factory=Budget)
    reserve: Mapping[int, int] = field(default_factory=dict)  # of it, to end at a feasible design
    save: Callable[[Finished], None] | None = None
    calls: Counter[tuple[int, Kind]] = field(default_factory=Counter)
    borrowed: Counter[tuple[int, Kind]] = field(
        default_factory=Counter
    )  # of those, from other runs
    checks: Counter[int] = field(default_factory=Counter)
    vain: Counter[int] = field(default_factory=Counter)  # made ahead, and not needed
    seconds: dict[tuple[int, Kind], float] = field(default_factory=dict)
    faults: list[tuple[Call, Fault]] = field(default_factory=list)
    spans: list[Span] = field(default_factory=list)
    events: list[str] = field(default_factory=list)
    # For each worker that is not idle: its task, and since when.
    at_work: dict[str, tuple[str, float] | None] = field(default_factory=dict)
    timings: Timings = field(default_factory=Timings)
    round: tuple[int, int] = (0, 0)  # the finished calls of the present round, and all of them
    watcher: Callable[[], None] | None = None  # is told whenever calls finish
    _answered: set[tuple[int, Kind]] = field(default_factory=set)

    def sibling(self, constants: Settings) -> "Ledger":
        """Return the account of one run of this study, which has these constants of its own."""
        return Ledger(
            self.names,
            self.deadline,
            cache=self.cache and self.cache.under(constants),
            budget=self.budget,
            at_work=self.at_work,
            timings=self.timings,
        )

    def enter(self, finished: Finished, is_recorded: bool = False) -> None:
        """Count finished calls, and save them before anything else can go wrong."""
        for call, outcome in finished:
            kind = call.discipline, call.kind
            self.calls[kind] += outcome.attempts
            self.budget.spent[call.discipline] += outcome.attempts * (not is_recorded)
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

    def answer(self, call: Call, key: Key) -> Outcome | None:
        """Return the outcome of a call that need not be made."""
        if self.cache is None:
            return None
        return self.known.get(key) or self.earlier.get(key) or self.cache.get(call, key)

    def note_known(self, call: Call, key: Key, outcome: Outcome) -> None:
        """A run counts what it borrows, since which run asks first is a matter of timing."""
        if key in self.earlier:
            self.reused.add(key)
        elif self.cache is not None and self.cache.borrows(call, key) and key not in self.known:
            for counts in (self.calls, self.borrowed):
                counts[call.discipline, call.kind] += outcome.attempts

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
        """Count the calls made within as checks, which are no part of the run. All are made."""
        calls, faults, spans = self.calls.copy(), len(self.faults), len(self.spans)
        seconds, cache, self.cache = self.seconds.copy(), self.cache, None
        try:
            yield
        finally:
            for (discipline, _), count in (self.calls - calls).items():
                self.checks[discipline] += count
            self.calls, self.seconds, self.cache = calls, seconds, cache
            del self.faults[faults:], self.spans[spans:]

    def adopt(self, checks: Finished) -> None:
        """Count calls that were made `apart` as the run's own after all, and keep their answers."""
        for call, outcome in checks:
            self.checks[call.discipline] -= outcome.attempts
            if self.cache is not None:
                self.cache.put(call, call.key, outcome)
        if checks:
            self.enter(checks, is_recorded=True)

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

    def reused_by_name(self) -> dict[str, int]:
        return self.by_name(Counter(discipline for discipline, _, _ in self.reused))

    def times(self) -> dict[str, float]:
        return {
            name: sum(self.seconds.get((index, kind), 0.0) for kind in Kind)
            for index, name in enumerate(self.names)
        }
