"""The narrow interface between the numerics and wherever calls run."""

import os
import socket
import time
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import compress
from typing import Protocol, TypeAlias, TypeVar

from mdo_subsystems.calls.account import Span
from mdo_subsystems.calls.batch import Batch
from mdo_subsystems.calls.cache import Cache
from mdo_subsystems.calls.code import Code
from mdo_subsystems.calls.ledger import Ledger
from mdo_subsystems.calls.messages import Call, Fault, Key, Likely, Outcome, Settings
from mdo_subsystems.calls.plans import carry_out, together
from mdo_subsystems.errors import CallLimitError, Pending, StrayedError
from mdo_subsystems.execution.deferred import DeferredRound
from mdo_subsystems.execution.file_store import FileStore
from mdo_subsystems.execution.jobs import Job, as_plan
from mdo_subsystems.execution.rounds import Rounds
from mdo_subsystems.execution.settings import SHORTEST_POLL
from mdo_subsystems.external.queued_program import QueuedProgram

T = TypeVar("T")
# Returns once the condition holds. Meanwhile, the workers' news must be taken in.
Wait: TypeAlias = Callable[[Callable[[], bool]], None]


class Oracle(Protocol):
    """All that the numerics may ask of the disciplines. `Executor` explains the methods."""

    @property
    def codes(self) -> Sequence[Code]: ...

    @property
    def batch(self) -> Batch: ...

    def call(self, calls: Sequence[Call]) -> list[Outcome]: ...

    def run(self, jobs: Sequence[Job[T]]) -> list[tuple[T, Span]]: ...

    def prefetch(self, calls: Likely) -> None: ...

    def limit(self, discipline: int) -> float: ...

    def reserve(self, calls: Mapping[int, int]) -> None: ...


class Executor(ABC):
    """Answers come in the order asked, so iterates do not depend on where calls ran."""

    def __init__(
        self,
        codes: Sequence[Code],
        ledger: Ledger,
        settings: Settings | None = None,
        wait: Wait | None = None,
    ) -> None:
        self.codes, self.ledger, self.settings = codes, ledger, settings or {}
        self.file_store, self.rounds = FileStore(codes), Rounds(ledger)
        self._failed_ahead: dict[Key, Outcome] = {}  # the cache keeps no failures
        self.wait = wait or self._wait_alone
        queues = (code.function.queue for code in codes if isinstance(code.function, QueuedProgram))
        # The calls that can be under way at once.
        self.capacity = max((each.most_jobs for each in queues), default=1)

    @abstractmethod
    def sibling(self, ledger: Ledger, settings: Settings, wait: Wait) -> "Executor":
        """Return an executor for another run on the same workers."""

    @abstractmethod
    def take_news(self) -> None:
        """Wait a moment for any worker, and hand what it has finished to the run that asked."""

    @property
    def batch(self) -> Batch:
        return self.ledger.batch

    def prefetch(self, calls: Likely) -> None:
        """Name calls that may follow the next round. With a batch, they fill that round."""
        if self.batch.has_room:
            self.rounds.likely.append(calls)

    def close(self) -> None:
        self.file_store.close()

    def call(self, calls: Sequence[Call]) -> list[Outcome]:
        """Make each call once, unless its answer is known or another run is about to get it."""
        keys = [call.key for call in calls]
        asked = dict(zip(keys, calls, strict=True))
        failed = {key: self._failed_ahead.pop(key) for key in asked.keys() & self._failed_ahead}
        needed = {key: call for key, call in asked.items() if key not in failed}
        with self.rounds.unless_refused():
            filling = self.rounds.enter(asked, self._may_fill)
            answers = failed | self._answers(needed, filling)
        # What has failed for the other run is not known afterwards, and is made here.
        while awaited := {key: call for key, call in asked.items() if key not in answers}:
            self.wait(partial(self._have_landed, awaited))
            answers |= self._answers(awaited, {})
        for key, call in asked.items():
            self.ledger.check_contract(call, answers[key])
        self.rounds.forget(key for key in asked if answers[key].failed)
        if any(answers[key].pending is not None for key in asked):
            made = (asked | filling).items()
            self.ledger.require_answers([(call, answers[k]) for k, call in made if k in answers])
        return [answers[key] for key in keys]

    def reserve(self, calls: Mapping[int, int]) -> None:
        """Keep so many calls of each discipline out of the budget, until this is called again."""
        self.ledger.reserve = calls

    def limit(self, discipline: int) -> float:
        """Return the most calls of a discipline that the whole budget allows."""
        return self.ledger.budget.limits.get(discipline, float("inf"))

    def run(self, jobs: Sequence[Job[T]]) -> list[tuple[T, Span]]:
        """Run jobs, and say where and when each ran."""
        if self._share_rounds(jobs):
            start, plans = time.time(), (as_plan(job, self.prefetch, self.batch) for job in jobs)
            answers = zip(jobs, carry_out(together(plans), self.call), strict=True)
            return [(each, Span(process_name(), j.name, start, time.time())) for j, each in answers]
        return self._all_of([partial(self._run_here, job) for job in jobs])

    def _share_rounds(self, jobs: Sequence[Job[T]]) -> bool:
        """With a batch, jobs run here, since an actor could make only one call at a time."""
        return self.batch.has_room and all(job.can_pause for job in jobs)

    def _all_of(self, works: Sequence[Callable[[], T]]) -> list[T]:
        """Where one must wait for pending calls, the others still ask for theirs."""
        done = []
        with self.rounds.side_by_side() as begin:
            for work in works:
                begin()
                with suppress(Pending):
                    done.append(work())
        if len(done) < len(works):
            raise Pending(self.ledger.account.waiting_for())
        return done

    def _wait_alone(self, condition: Callable[[], bool]) -> None:
        while not condition():
            self.take_news()

    def _answers(
        self, asked: Mapping[Key, Call], filling: Mapping[Key, Call]
    ) -> dict[Key, Outcome]:
        """Answer all these calls but those that another run is making.

        If any must be made, so are those of the `filling`, as far as the budget allows.
        """
        ledger = self.ledger
        answers = {key: each for key, c in asked.items() if (each := ledger.known.get(c, key))}
        if len(answers) < len(asked) and ledger.replay.is_sealed:
            raise StrayedError
        for key, outcome in answers.items():
            ledger.note_known(asked[key], key, outcome)
        # An answer of another run or of a record names files that this run may have to make.
        self.file_store.enter((asked[key], outcome) for key, outcome in answers.items())
        new = {k: c for k, c in asked.items() if k not in answers and not self._is_in_flight(c, k)}
        new |= self._affordable(filling, new.values()) if new else {}
        ledger.round = 0, len(new)
        answers |= zip(new, self._supplied(list(new.values())), strict=True)
        ahead = ((key, answers[key]) for key in filling if key in answers)
        self._failed_ahead |= {key: each for key, each in ahead if each.faults and each.failed}
        return answers

    def _may_fill(self, call: Call) -> bool:
        """A call that reads or writes a file is made only when it is needed."""
        return not self.file_store.serves([call.discipline])

    def _affordable(self, filling: Mapping[Key, Call], needed: Iterable[Call]) -> dict[Key, Call]:
        """Return those of the filling that are not known, and that leave the needed calls room."""
        ledger, chosen = self.ledger, {}
        counts = Counter(call.discipline for call in needed) + Counter(ledger.reserve)
        for key, call in filling.items():
            if (known := ledger.known.get(call, key)) is not None:
                ledger.note_known(call, key, known)
            elif not self._is_in_flight(call, key):
                counts[call.discipline] += 1
                if counts[call.discipline] <= ledger.budget.room(call.discipline):
                    chosen[key] = call
        return chosen

    def _is_in_flight(self, call: Call, key: Key) -> bool:
        cache = self.ledger.known.cache
        return cache is not None and cache.is_in_flight(call, key)

    def _have_landed(self, calls: Mapping[Key, Call]) -> bool:
        return not any(self._is_in_flight(call, key) for key, call in calls.items())

    def _supplied(self, calls: Sequence[Call]) -> list[Outcome]:
        """Make the calls with the files that they read, which may have to be made again first."""
        if not self.file_store.serves(call.discipline for call in calls):
            return self._paid(calls)
        remade = self._supplied(origins) if (origins := self.file_store.lacking(calls)) else []
        self.ledger.require_answers(list(zip(origins, remade, strict=True)))
        equipped = [self.file_store.equipped(call) for call in calls]
        made = iter(self._paid([call for call in equipped if call is not None]))
        lost = Outcome(faults=(Fault("a file that it reads could not be made again"),))
        outcomes = [lost if call is None else next(made) for call in equipped]
        self.file_store.enter(zip(calls, outcomes, strict=True))
        del remade  # they held the files until here
        return outcomes

    def _paid(self, calls: Sequence[Call]) -> list[Outcome]:
        """Make a whole round or none of it. Without room for every retry, there is none."""
        budget, reserve = self.ledger.budget, self.ledger.reserve
        counts = Counter(call.discipline for call in calls if call.discipline in budget.limits)
        if not counts or not self.ledger.is_charged:
            return self._made(calls)
        least = {index: count + reserve.get(index, 0) for index, count in counts.items()}
        most = {index: count * (1 + self.codes[index].retries) for index, count in counts.items()}
        self.wait(lambda: not budget.promised or not (budget.lacking(least) + budget.lacking(most)))
        if spent := {index for index in budget.lacking(least) if self.codes[index].is_twin}:
            others = iter(self._paid([call for call in calls if call.discipline not in spent]))
            return [Outcome() if call.discipline in spent else next(others) for call in calls]
        for index in budget.lacking(least):
            name, limit = self.codes[index].name, budget.limits[index]
            raise CallLimitError(f"not converged within {limit} calls of {name!r}")
        single = {index: counts[index] for index in budget.lacking(most)}
        with budget.promising(most | single):
            return self._made([c._replace(may_retry=c.discipline not in single) for c in calls])

    def _made(self, calls: Sequence[Call]) -> list[Outcome]:
        """Hand out the deferred calls first, so that they are under way while the others run."""
        is_deferred = [self.codes[call.discipline].is_deferred for call in calls]
        if not any(is_deferred):
            return self._compute(calls)
        later = DeferredRound(
            [*compress(calls, is_deferred)], self.codes, self.ledger, self.settings
        )
        try:
            with (self.ledger.known.cache or Cache()).flying(later.calls):
                later.ask()
                others = [call for call, each in zip(calls, is_deferred, strict=True) if not each]
                outcomes = iter(self._compute(others)), iter(later.finish(self.wait))
        except BaseException:
            later.leave()
            raise
        return [next(outcomes[each]) for each in is_deferred]

    def _run_here(self, job: Job[T]) -> tuple[T, Span]:
        start, spans, first = time.time(), self.ledger.account.spans, len(self.ledger.account.spans)
        answer = job(self.call)
        spans[first:] = [span._replace(task=job.name) for span in spans[first:]]
        return answer, Span(process_name(), job.name, start, time.time())

    @abstractmethod
    def _compute(self, calls: Sequence[Call]) -> list[Outcome]:
        """Make the calls, entering each in the ledger as soon as it is finished."""


class InProcess(Executor):
    def sibling(self, ledger: Ledger, settings: Settings, wait: Wait) -> Executor:
        return InProcess(self.codes, ledger, settings, wait)

    def take_news(self) -> None:
        """Calls are over when they return, so only a queue can be waited for."""
        self.ledger.budget.check_time()
        time.sleep(SHORTEST_POLL / 2)

    def _compute(self, calls: Sequence[Call]) -> list[Outcome]:
        ledger, outcomes, start = self.ledger, [], time.time()
        for call in calls:
            ledger.budget.check_time()
            code = self.codes[call.discipline]
            ledger.activity.at_work["this process"] = code.name, time.time()
            outcomes.append(code.run(call, self.settings.get(call.discipline)))
            ledger.activity.at_work["this process"] = None
            ledger.enter([(call, outcomes[-1])])
        if calls:
            ledger.account.spans.append(Span(process_name(), "calls", start, time.time()))
        return outcomes


def process_name() -> str:
    return f"{socket.gethostname()}:{os.getpid()}"
