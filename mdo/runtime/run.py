"""One run as its drivers see it: where calls go, where iterates are reported, and its limits."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, TypeAlias, TypeVar

import numpy as np

from mdo.engine.found import Found, Progress, Solved
from mdo.record import RecordError
from mdo.reductions.instance import Instance
from mdo.results.findings import Iteration, efforts_in, failures_in
from mdo.results.result import Result
from mdo.runtime.ending import INTERRUPTION, at_call_limit, attempt
from mdo.runtime.options import Options
from mdo_subsystems.errors import ProblemError
from mdo_subsystems.execution.executor import Executor, Oracle
from mdo_subsystems.status import Status, Stop

T = TypeVar("T")

Driver: TypeAlias = Callable[[Instance, "Run"], Found]
# Returns what a driver would have found, if it were to end now for this reason.
Look: TypeAlias = Callable[[Stop], Found]


class Watcher:
    """Follows a run of a study, and may end it early or restate its result."""

    def see(self, run: "Run") -> None:
        """Is called after each iteration. Raise `EndedError` to end the run."""

    def conclude(self, result: Result) -> Result:
        return result


class Run:
    """However many drivers work on it, a run has one history, one account and one set of limits.

    Attributes:
        oracle: Answers the calls of the driver that is at work.
        listeners: Each gets every new iteration, and stops the run by returning True.
        keep: Sees every change of the history, and tells whether it is news to the record.
        resumed: The calls and the seconds of the recorded run that this one continues.
    """

    def __init__(
        self, instance: Instance, executor: Executor, options: Options, watcher: Watcher
    ) -> None:
        self.instance, self.executor, self.options = instance, executor, options
        self.ledger, self.events = executor.ledger, executor.ledger.account.events
        self.oracle: Oracle = executor
        self.history: list[Iteration] = []
        self.watcher, self.listeners = watcher, list[Callable[[Iteration], object]]()
        self.keep: Callable[[], bool] = lambda: True
        self.resumed, self.survives_mistakes = (0, 0.0), False
        self._began, self._remaining = time.monotonic(), options.iterations
        self._latest: tuple[Instance, Look] = instance, instance.at_start

    def attempt(self, work: Callable[[], T]) -> T | Stop:
        """Return what the work returns, or else why it could not finish."""
        try:
            return attempt(work, self.options.time_limit)
        except ProblemError as error:
            if not self.survives_mistakes or isinstance(error, RecordError):
                raise
            return Stop(Status.EVALUATION_FAILED, str(error))

    @contextmanager
    def calling(self, oracle: Oracle) -> Iterator[None]:
        """Have an inner driver's calls answered by an oracle that stands before the present one."""
        before, self.oracle = self.oracle, oracle
        try:
            yield
        finally:
            self.oracle = before

    def note(self, event: str) -> None:
        """Add an event, unless the run has it already."""
        self.events += [event] * (event not in self.events)

    def check_time(self) -> None:
        self.ledger.budget.check_time()

    def enter(self, instance: Instance, progress: Progress) -> None:
        """Add an iterate of this instance to the history, in the user's terms."""
        own, history = instance.progress_back(progress), self.history
        design, optimality = (own.design, np.nan)
        if history:
            design, optimality = history[-1].design, history[-1].optimality
        members: dict[str, Any] = own._asdict() | {
            "iteration": len(history),
            "optimality": optimality if own.optimality is None else own.optimality,
            "step": float(np.linalg.norm(own.design.flat - design.flat)),
            "calls": self.resumed[0] + self.ledger.account.calls.total(),
            "seconds": self.resumed[1] + time.monotonic() - self._began,
        }
        history.append(Iteration(**members))

    def report(self, instance: Instance, progress: Progress, look: Look) -> Stop | None:
        """Enter an iterate, and let all know. Return what is to end the run there, if anything."""
        self.enter(instance, progress)
        self._latest = instance, look
        self.watcher.see(self)
        if self.keep():
            self._remaining -= progress.phase != "start"
            if self._announce():
                return Stop(Status.INTERRUPTED, "the callback stopped the run")
        if self._remaining > 0 or self.ledger.replay.is_under_way:
            return None
        return Stop(
            Status.ITERATION_LIMIT, f"not converged in {self.options.iterations} iterations"
        )

    def revise(self, instance: Instance, optimality: float, look: Look) -> None:
        """Note that the last iterate has been measured again."""
        self.history[-1] = replace(self.history[-1], optimality=optimality)
        self._latest = instance, look
        self.keep()

    def so_far(self) -> Solved:
        """Return the last iterate, as a result with the status `running`."""
        instance, look = self._latest
        return self.concluded(instance.found_back(look(Stop(Status.RUNNING, ""))))

    def concluded(self, found: Found) -> Solved:
        """Join what the drivers have found, in the user's terms, with what it has taken."""
        account, (status, message, *_) = self.ledger.account, found.stop
        wiring = self.instance.wiring

        def given_to(discipline: str) -> dict[str, Any]:
            inputs = wiring.spec.called[wiring.names.index(discipline)].inputs.values()
            return {name: found.given[name] for name in inputs if name in found.given}

        efforts = efforts_in(account, wiring.reads)
        failures, efforts["pending"] = (
            [replace(each, given=given_to(each.discipline)) for each in calls]
            for calls in (failures_in(account, wiring.reads), efforts["pending"])
        )
        if status == Status.EVALUATION_FAILED and failures:
            message += f"\n{failures[-1]}"
        if message == INTERRUPTION:
            message += "; this is the best point so far"
        if status == Status.CALL_LIMIT:
            message = at_call_limit(message, found.meets_limits)
        point = {n: v for n, v in vars(found).items() if n not in ("stop", "warm_start", "slope")}
        result = Result(
            status=status,
            message=message,
            method=self.options.resolved.name,
            **point,
            **efforts,
            batch=self.ledger.batch.size,
            history=tuple(self.history),
            call_seconds=account.times(),
            failures=failures,
            seconds=time.monotonic() - self._began,
        )
        return Solved(result, found.warm_start, found.slope)

    def _announce(self) -> bool:
        try:
            answers = [listener(self.history[-1]) for listener in self.listeners]
        except StopIteration:
            return True
        return any(answer is True or answer is np.True_ for answer in answers)
