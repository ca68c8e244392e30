"""The narrow interface between the numerics and wherever calls run."""

import os
import socket
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import Protocol, TypeAlias, TypeVar

from mdo_subsystems.calls.code import Code
from mdo_subsystems.calls.ledger import Ledger, Span
from mdo_subsystems.calls.messages import Call, Caller, Fault, Outcome, Settings
from mdo_subsystems.errors import StrayedError
from mdo_subsystems.execution.file_store import FileStore

T = TypeVar("T")
T_co = TypeVar("T_co", covariant=True)
# Returns once the condition holds. Meanwhile, the workers' news must be taken in.
Wait: TypeAlias = Callable[[Callable[[], bool]], None]


class Job(Protocol[T_co]):
    """A deterministic computation that calls some disciplines: a subsystem's optimization."""

    @property
    def name(self) -> str: ...

    @property
    def disciplines(self) -> Sequence[int]: ...

    def __call__(self, caller: Caller) -> T_co: ...


class Executor(ABC):
    """Answers come in the order asked, so iterates do not depend on where calls ran."""

    capacity = 1  # the calls that can run at once

    def __init__(
        self, codes: Sequence[Code], ledger: Ledger, settings: Settings | None = None
    ) -> None:
        self.codes, self.ledger, self.settings = codes, ledger, settings or {}
        self.file_store = FileStore(codes)

    @abstractmethod
    def sibling(self, ledger: Ledger, settings: Settings, wait: Wait) -> "Executor":
        """Return an executor for another run on the same workers."""

    @abstractmethod
    def take_news(self) -> None:
        """Wait a moment for any worker, and hand what it has finished to the run that asked."""

    @abstractmethod
    def prefetch(self, calls: Callable[[], Iterable[Call]]) -> None:
        """Name calls that may follow the next round. Workers that it leaves idle can begin them."""

    def close(self) -> None:
        self.file_store.close()

    def call(self, calls: Sequence[Call]) -> list[Outcome]:
        known = self.ledger.known
        new = [call for call in calls if call.key not in known] if known else calls
        if new and self.ledger.sealed:
            raise StrayedError
        self.ledger.round = 0, len(new)
        outcomes = self._supplied(new)
        if len(new) < len(calls):
            fresh = iter(outcomes)
            outcomes = [known.get(call.key) or next(fresh) for call in calls]
        for call, outcome in zip(calls, outcomes, strict=True):
            self.ledger.check_contract(call, outcome)
        return outcomes

    def run(self, jobs: Sequence[Job[T]]) -> list[tuple[T, Span]]:
        """Run jobs, and say where and when each ran."""
        return [self._run_here(job) for job in jobs]

    def _supplied(self, calls: Sequence[Call]) -> list[Outcome]:
        """Make the calls with the files that they read, which may have to be made again first."""
        if not self.file_store.serves(call.discipline for call in calls):
            return self._compute(calls)
        remade = self._supplied(origins) if (origins := self.file_store.lacking(calls)) else []
        equipped = [self.file_store.equipped(call) for call in calls]
        made = iter(self._compute([call for call in equipped if call is not None]))
        lost = Outcome(faults=(Fault("a file that it reads could not be made again"),))
        outcomes = [lost if call is None else next(made) for call in equipped]
        self.file_store.enter(zip(calls, outcomes, strict=True))
        del remade  # they held the files until here
        return outcomes

    def _run_here(self, job: Job[T]) -> tuple[T, Span]:
        start, spans, first = time.time(), self.ledger.spans, len(self.ledger.spans)
        answer = job(self.call)
        spans[first:] = [span._replace(task=job.name) for span in spans[first:]]
        return answer, Span(process_name(), job.name, start, time.time())

    @abstractmethod
    def _compute(self, calls: Sequence[Call]) -> list[Outcome]:
        """Make the calls, entering each in the ledger as soon as it is finished."""


class InProcess(Executor):
    def sibling(self, ledger: Ledger, settings: Settings, wait: Wait) -> Executor:
        return InProcess(self.codes, ledger, settings)

    def take_news(self) -> None:
        """Calls are over when they return."""

    def prefetch(self, calls: Callable[[], Iterable[Call]]) -> None:
        """There is no idle worker."""

    def _compute(self, calls: Sequence[Call]) -> list[Outcome]:
        ledger, outcomes, start = self.ledger, [], time.time()
        for call in calls:
            ledger.check_time()
            code = self.codes[call.discipline]
            outcomes.append(code.run(call, self.settings.get(call.discipline)))
            ledger.enter([(call, outcomes[-1])])
        if calls:
            ledger.spans.append(Span(process_name(), "calls", start, time.time()))
        return outcomes


def process_name() -> str:
    return f"{socket.gethostname()}:{os.getpid()}"
