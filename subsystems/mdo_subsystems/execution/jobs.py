"""Work that an actor can do alone, and the share of the answers and of the budget that it gets."""

from collections import Counter
from collections.abc import Mapping, Sequence
from contextvars import copy_context
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar, cast

from greenlet import getcurrent, greenlet

from mdo_subsystems.calls.batch import Ahead, Batch
from mdo_subsystems.calls.budget import Budget
from mdo_subsystems.calls.cache import Cache
from mdo_subsystems.calls.messages import Call, Caller, Outcome, Prefetcher
from mdo_subsystems.calls.plans import Plan
from mdo_subsystems.errors import CallLimitError, Pending

T_co = TypeVar("T_co", covariant=True)


class Job(Protocol[T_co]):
    """A deterministic computation that calls some disciplines: a subsystem's optimization."""

    @property
    def name(self) -> str: ...

    @property
    def disciplines(self) -> Sequence[int]: ...

    @property
    def can_pause(self) -> bool:
        """Whether other jobs may run while it waits. A foreign optimizer may have global state."""

    def __call__(self, caller: Caller, ahead: Ahead | None = None) -> T_co: ...


def as_plan(job: Job[T_co], prefetcher: Prefetcher, batch: Batch) -> Plan[T_co]:
    """Run a job as a greenlet that pauses at each round of calls, so that jobs can share rounds."""
    parent = getcurrent()
    running = greenlet(lambda: job(parent.switch, Ahead(prefetcher, batch)))
    running.gr_context = copy_context()
    reply = running.switch()
    while not running.dead:
        reply = running.switch((yield reply))
    return cast(T_co, reply)


@dataclass(frozen=True)
class SentJob(Generic[T_co]):
    """A job on an actor, which cannot ask the coordinator. It gives up beyond its share."""

    job: Job[T_co]
    share: Mapping[int, int]  # of the budget
    attempts: Mapping[int, int]  # the most that one call can take
    known: Cache

    @property
    def name(self) -> str:
        return self.job.name

    @property
    def disciplines(self) -> Sequence[int]:
        return self.job.disciplines

    def __call__(self, caller: Caller) -> T_co | CallLimitError:
        budget = Budget(self.share)

        def limited(calls: Sequence[Call]) -> list[Outcome]:
            asked = {call.key: call for call in calls}
            answers = {key: each for key, c in asked.items() if (each := self.known.get(c, key))}
            new = {key: call for key, call in asked.items() if key not in answers}
            counts = Counter(call.discipline for call in new.values())
            if budget.lacking({index: n * self.attempts[index] for index, n in counts.items()}):
                raise CallLimitError
            for (key, call), outcome in zip(new.items(), caller(list(new.values())), strict=True):
                answers[key] = outcome
                budget.spent[call.discipline] += outcome.attempts
                self.known.put(call, key, outcome)
            if any(each.pending is not None for each in answers.values()):
                raise Pending  # the coordinator retraces the job up to here
            return [answers[call.key] for call in calls]

        try:
            return self.job(limited)
        except CallLimitError as error:
            return error
