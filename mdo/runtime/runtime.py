"""The one runtime under all runs of a study. A single run is a study of one."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import replace

from mdo.engine.found import Found, Solved
from mdo.record.reuse import Reused
from mdo.reductions.instance import Instance
from mdo.results.encoding import plain
from mdo.results.findings import CALL_COUNTS, PendingCall
from mdo.results.result import Result
from mdo.runtime.ending import EndedError, attempt
from mdo.runtime.journal import Drive, Journal
from mdo.runtime.options import Options
from mdo.runtime.progress import Display
from mdo.runtime.run import Driver, Run, Watcher
from mdo.runtime.scheduler import Scheduler
from mdo.wiring.wiring import Wiring
from mdo_subsystems.calls.account import Account
from mdo_subsystems.calls.messages import Key, Kind, Settings
from mdo_subsystems.execution.executor import Executor
from mdo_subsystems.status import CUT_SHORT, Status, Stop


class Runtime:
    """The runs share its workers, its budget, its known answers, its record and its display.

    Attributes:
        base: The study's problem. The workers hold its codes, and the runs share its partition.
    """

    def __init__(
        self,
        base: Instance,
        options: Options,
        executor: Executor,
        journal: Callable[[Run], Journal],
        reused: Reused,
        display: Display,
        is_single: bool,
    ) -> None:
        self.base, self.options, self.executor = base, options, executor
        self.journal, self.reused, self.display, self.is_single = (
            journal,
            reused,
            display,
            is_single,
        )
        self.scheduler = Scheduler(self._take_news, executor.capacity, executor.batch.size)
        self._stop: Stop | None = None  # what has cut the whole study short
        self._has_begun = False
        # The runs so far, in the order of their ends, each with the calls that no other has made.
        self.results: list[tuple[Result, Mapping[str, int]]] = []
        self.pending: dict[Key, PendingCall] = {}  # of all runs

    @property
    def stop(self) -> Stop | None:
        """Why the plan, or the present branch of it, can make no further run."""
        if self._stop is None and self.scheduler.is_blocked:
            return Stop(Status.WAITING, self.executor.ledger.account.waiting_for())
        return self._stop

    def expect(self, runs: int) -> None:
        """Tell the display that this many more are to come."""
        self.display.expected += runs

    def wait(self, condition: Callable[[], bool]) -> None:
        """Wait for another run, unless the study is cut short."""
        self.scheduler.wait(lambda: self._stop is not None or condition())

    def run(self, instance: Instance, driver: Driver, watcher: Watcher | None = None) -> Solved:
        """Have a driver solve an instance, as a run of its own."""
        samples, watcher = self.reused.samples(instance.wiring), watcher or Watcher()
        instance = replace(instance, partition=self.base.partition, samples=samples)
        with self._executor_for(instance.wiring) as executor:
            run = Run(instance, executor, self.options, watcher)
            # What is wrong only at some points of a study must not cost it the others.
            run.survives_mistakes = self._has_begun and not instance.is_model
            run.ledger.known.reused, self._has_begun = self.reused.answers(instance.wiring), True
            journal = self.journal(run)
            self._guarded(journal.prepare)
            if (recalled := journal.recall()) is not None:
                self.executor.ledger.account.checks += run.ledger.account.checks
                self.display.skip()
                self._count(recalled.result, Counter())
                return recalled
            with self.display.following(run):
                run.listeners += filter(None, [self.options.callback])
                found = self._found(run, journal, lambda own: own.found_back(driver(own, run)))
        self._note(found.stop)
        solved = run.concluded(found)
        solved = solved._replace(result=watcher.conclude(solved.result))
        if not self.is_single:
            _add(self.executor.ledger.account, run.ledger.account, solved.result)
            self._count(solved.result, run.ledger.account.borrowed)
            self._await(run.ledger.account, solved.result)
        return journal.finish(solved, is_cut_short=self.stop is not None)

    def _await(self, own: Account, result: Result) -> None:
        """Calls with the same inputs are different ones under other constants."""
        for (key, entry), call in zip(own.pending.items(), result.pending, strict=False):
            told_apart = key[0], key[1], key[2] + repr(plain(call.given)).encode()
            self.executor.ledger.account.pending[told_apart], self.pending[told_apart] = entry, call

    def _count(self, result: Result, borrowed: Counter[tuple[int, Kind]]) -> None:
        names = enumerate(self.executor.ledger.account.names)
        own = {n: result.calls.get(n, 0) - borrowed[index, Kind.VALUE] for index, n in names}
        self.results.append((result, own))
        self.scheduler.rounds.set(self.scheduler.rounds.get() + result.rounds)

    def _found(self, run: Run, journal: Journal, drive: Drive) -> Found:
        def from_start(instance: Instance) -> Found:
            found = run.attempt(lambda: journal.resume(instance, drive))
            return (
                instance.found_back(instance.at_start(found)) if isinstance(found, Stop) else found
            )

        instance = run.instance
        if self.stop is not None:
            stop = self.stop._replace(message="the study ended before this run began")
            return instance.found_back(instance.at_start(stop))
        if self.is_single and self.options.start is None and (end := self.reused.end()):
            found = from_start(replace(instance, **end._asdict()))
            if run.history or found.stop.status != Status.EVALUATION_FAILED:
                return found
            run.events.append("the earlier run's end failed as a start")
        return from_start(instance)

    @contextmanager
    def _executor_for(self, wiring: Wiring) -> Iterator[Executor]:
        """One of many runs has its own account and constants. A single one has the study's."""
        if self.is_single:
            yield self.executor
            return
        constants = _other_constants(wiring, self.base.wiring)
        batch = replace(self.executor.batch, size=self.scheduler.batch.get())
        ledger = self.executor.ledger.sibling(_with_makers(constants, wiring), batch)
        with closing(self.executor.sibling(ledger, constants, self._wait_for_calls)) as executor:
            yield executor

    def _wait_for_calls(self, condition: Callable[[], bool]) -> None:
        self.scheduler.wait_for_calls(lambda: self._stop is not None or condition())
        if self._stop is not None:
            raise EndedError(self._stop)

    def _take_news(self) -> None:
        self._guarded(self.executor.take_news)
        self.display.show()

    def _guarded(self, action: Callable[[], None]) -> None:
        if isinstance(outcome := attempt(action, self.options.time_limit), Stop):
            self._note(outcome)

    def _note(self, stop: Stop) -> None:
        if stop.status in CUT_SHORT:
            self._stop = self._stop or stop
        elif stop.status == Status.WAITING:
            self.scheduler.block()


def _add(total: Account, own: Account, result: Result) -> None:
    """Enter a run in the study's account. What it did beyond its result was in vain."""
    counted = [getattr(result, name) for name in CALL_COUNTS]
    for (index, kind), count in (own.calls - own.recorded - own.borrowed).items():
        beyond = min(own.calls[index, kind] - counted[kind][own.names[index]], count)
        total.calls[index, kind] += count - beyond
        total.vain[index] += beyond
    total.vain += own.vain
    total.checks += own.checks
    total.reused |= own.reused
    total.events += own.events
    total.spans += own.spans


def _other_constants(wiring: Wiring, base: Wiring) -> Settings:
    """Return, by discipline, the constants in which a run differs from the codes on the workers."""
    changed = {
        index: {n: value for n, value in new.constants.items() if value is not old.constants[n]}
        for index, (new, old) in enumerate(zip(wiring.codes, base.codes, strict=True))
    }
    return {index: constants for index, constants in changed.items() if constants}


def _with_makers(constants: Settings, wiring: Wiring) -> Settings:
    """Return all the constants in which a discipline's answers may differ from the study's."""
    found = {
        index: {
            f"{source} {name}": value
            for source in wiring.with_file_makers(index)
            for name, value in constants.get(source, {}).items()
        }
        for index in range(len(wiring.codes))
    }
    return {index: own for index, own in found.items() if own}
