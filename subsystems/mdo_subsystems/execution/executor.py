"""The narrow interface between the numerics and wherever calls run."""

import os
import socket
import time
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Protocol, TypeVar

from mdo_subsystems.evaluation.calls import Call, Caller, Fault, Outcome
from mdo_subsystems.evaluation.code import Code
from mdo_subsystems.execution.depot import Depot
from mdo_subsystems.execution.ledger import Ledger, Span

T = TypeVar("T")
T_co = TypeVar("T_co", covariant=True)


class Job(Protocol[T_co]):
    """A deterministic computation that calls some disciplines: a subsystem's optimization."""

    @property
    def name(self) -> str: ...

    @property
    def disciplines(self) -> Sequence[int]: ...

    def __call__(self, caller: Caller) -> T_co: ...


class Executor(ABC):
    """Answers come in the order asked, so iterates do not depend on where calls ran."""

    def __init__(self, codes: Sequence[Code], ledger: Ledger) -> None:
        self.codes = codes
        self.ledger = ledger
        self.depot = Depot(codes)

    def close(self) -> None:
        self.depot.close()

    def call(self, calls: Sequence[Call]) -> list[Outcome]:
        known = self.ledger.known
        if known:
            fresh = iter(self._supplied([call for call in calls if call.key not in known]))
            outcomes = [known.get(call.key) or next(fresh) for call in calls]
        else:
            outcomes = self._supplied(calls)
        for call, outcome in zip(calls, outcomes, strict=True):
            self.ledger.check_contract(call, outcome)
        return outcomes

    def run(self, jobs: Sequence[Job[T]]) -> list[tuple[T, Span]]:
        """Run jobs, and say where and when each ran."""
        return [self._run_here(job) for job in jobs]

    def _supplied(self, calls: Sequence[Call]) -> list[Outcome]:
        """Make the calls with the files that they read, which may have to be made again first."""
        if not self.depot.serves(call.discipline for call in calls):
            return self._compute(calls)
        remade = self._supplied(origins) if (origins := self.depot.lacking(calls)) else []
        equipped = [self.depot.equipped(call) for call in calls]
        made = iter(self._compute([call for call in equipped if call is not None]))
        lost = Outcome(faults=(Fault("a file that it reads could not be made again"),))
        outcomes = [lost if call is None else next(made) for call in equipped]
        self.depot.enter(zip(calls, outcomes, strict=True))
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
    def _compute(self, calls: Sequence[Call]) -> list[Outcome]:
        ledger, outcomes, start = self.ledger, [], time.time()
        for call in calls:
            ledger.check_time()
            outcomes.append(self.codes[call.discipline].run(call))
            ledger.enter([(call, outcomes[-1])])
        if calls:
            ledger.spans.append(Span(process_name(), "calls", start, time.time()))
        return outcomes


def process_name() -> str:
    return f"{socket.gethostname()}:{os.getpid()}"
