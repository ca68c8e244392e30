"""The runs of one study: they share the workers, the clock, the record and the account."""

from collections import Counter
from collections.abc import Callable, Container, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from mdo.engine.run import CUT_SHORT, Run
from mdo.engine.warm_start import WarmStart
from mdo.modelling.choices import Option
from mdo.modelling.problem import Problem
from mdo.modelling.values import Values
from mdo.modelling.wiring import Wiring, wire
from mdo.partitioning import Partition
from mdo.record.members import Members
from mdo.record.reuse import EarlierRecords
from mdo.record.store import RecordError
from mdo.results.findings import Iteration
from mdo.results.result import Result
from mdo.studies.evaluating import evaluate
from mdo.studies.progress_bar import ProgressBar
from mdo.studies.scheduler import Scheduler
from mdo.tasks.given_start import starts_in
from mdo.tasks.options import Options
from mdo_subsystems.calls.ledger import Ledger
from mdo_subsystems.calls.messages import Call, Kind, Outcome, Settings
from mdo_subsystems.errors import ProblemError
from mdo_subsystems.execution.executor import Executor
from mdo_subsystems.status import Status, Stop


class Finding(NamedTuple):
    result: Result
    warm_start: WarmStart | None = None


@dataclass(frozen=True)
class Case:
    """One run to make."""

    name: str  # tells it from all others of the study, in the record too
    problem: Problem
    seed: Mapping[str, Any]
    given: Mapping[str, Any] = field(default_factory=dict)  # the parameters that the study has set
    warm_start: WarmStart | None = None
    is_analysis: bool = False
    is_model: bool = False  # for others, as the first always is: a mistake in it ends the study

    # Combinations of the choices, in their order, that are known to have no feasible design.
    ruled_out: Container[tuple[Option, ...]] = ()
    own_seed: Mapping[str, Any] | None = None  # if `seed` is where another run has ended

    def after(self, finding: Finding, is_alike: bool) -> "Case":
        """Start where another run has ended, with what it has learned.

        Its noise holds only for a run that `is_alike`: with its constants, or between two others'.
        """
        result, known = finding
        seed = {**result.values, **{name: result[name] for name in self.problem.choices}}
        known = known if known is None or is_alike else known.without_accuracies()
        own_seed = self.seed if self.own_seed is None else self.own_seed
        return replace(self, seed=seed, warm_start=known, own_seed=own_seed)

    def resumed(self, finding: Finding) -> "Case":
        """Start where this same run had ended before a discipline was edited."""
        case, known = self.after(finding, is_alike=False), finding.warm_start
        # The optimizer's own copies of the couplings make it the very same point.
        last = known.last if known and finding.result.success else {}
        return replace(case, seed={**case.seed, **last})

    def anew(self) -> "Case":
        """Undo `after`, under another name."""
        assert self.own_seed is not None
        name = f"{self.name}, anew"
        return replace(self, name=name, seed=self.own_seed, warm_start=None, own_seed=None)


class Watcher:
    """Follows a run, and may end it early or restate its result."""

    def see(self, run: Run) -> None:
        """Raise `EndedError` to end the run."""

    def conclude(self, result: Result) -> Result:
        return result


class EndedError(Exception):
    """A run is to go no further."""


class StudyRunner:
    def __init__(
        self,
        options: Options,
        wiring: Wiring,
        partition: Partition,
        executor: Executor,
        members: Members | None,
        progress_bar: ProgressBar,
        earlier: EarlierRecords,
    ) -> None:
        self.earlier = earlier
        self.options, self.wiring, self.partition = options, wiring, partition
        self.executor, self.members, self.progress_bar = executor, members, progress_bar
        self.scheduler = Scheduler(self._take_news, executor.capacity)
        self.stop: Stop | None = None  # what has cut the whole study short
        self._begun = 0

    def expect(self, runs: int) -> None:
        """Say that this many more are to come."""
        self.progress_bar.expected += runs

    def wait(self, condition: Callable[[], bool]) -> None:
        """Wait for another run, unless the study is cut short."""
        self.scheduler.wait(lambda: self.stop is not None or condition())

    def run(self, case: Case, watcher: Watcher | None = None) -> Finding:
        watcher, members, total = watcher or Watcher(), self.members, self.executor.ledger
        is_first, self._begun = not self._begun, self._begun + 1
        wiring = wire(case.problem)
        constants = self._settings(wiring)
        ledger = total.sibling(_with_makers(constants, wiring))
        run = self.options.run(wiring, self.partition, ledger)
        before = members and members.before_edit(case.name)
        case = case.resumed(Finding(*before)) if before else case
        run.inherited = case.warm_start and replace(
            case.warm_start, samples=()
        )  # of other constants
        given = {**case.given, **{name: each.value for name, each in case.problem.choices.items()}}
        run.listeners.append(self._announce)
        with closing(self.executor.sibling(ledger, constants, self._wait)) as executor:
            ledger.earlier = self.earlier.answers(wiring)
            recorded = self._prepared(case.name, executor)
            if members is not None and (ended := members.ended(case.name)) is not None:
                total.events += ledger.events
                self.progress_bar.skip()
                # The record holds JSON, in which an array is a list and a path is a text.
                return Finding(replace(ended[0], given=given), ended[1])
            with self.progress_bar.following(run):
                result = self._result(case, run, executor, watcher, is_first)
        result = watcher.conclude(replace(result, given=given))
        self._account(ledger, recorded, result)
        if before and result.history and not case.is_analysis:
            result = replace(result, history=_joined(before[0].history, result.history))
        finding = Finding(result, run.warm_start())
        if members is not None and self.stop is None:
            members.end(case.name, *finding)
        return finding

    def _prepared(self, name: str, executor: Executor) -> Counter[tuple[int, Kind]]:
        """Give a run what the record has for it. Return the count of those calls."""
        ledger, made = executor.ledger, list[tuple[Call, Outcome]]()
        if (members := self.members) is not None:
            self._guarded(lambda: made.extend(members.prepare(name, executor, self.scheduler.wait)))
        recorded = ledger.calls.copy()
        ledger.adopt(made)
        self.executor.ledger.checks += ledger.checks
        return recorded

    def _result(
        self, case: Case, run: Run, executor: Executor, watcher: Watcher, is_first: bool
    ) -> Result:
        seed, found = starts_in(case.seed, run.wiring), list[Result]()

        def keep(run: Run) -> bool:
            watcher.see(run)
            return not run.ledger.replaying

        def work() -> Stop:
            try:
                if self.stop is not None:
                    return self.stop._replace(message="the study ended before this run began")
                if not case.is_analysis:
                    return run.optimize(executor, seed, keep)
                found.append(evaluate(run, executor, seed))
            except EndedError:
                pass
            except ProblemError as error:
                # What is wrong only at some points of a study must not cost it the others.
                if is_first or case.is_model or isinstance(error, RecordError):
                    raise
                return Stop(Status.EVALUATION_FAILED, str(error))
            return self.stop or Stop(Status.KNOWN_OPTIMUM, "")

        stop = self._noted(self.options.ending(work, lambda: True))
        if found:
            return found[0]
        result = run.result(stop)
        if result.history:
            return result
        design = {name: seed.get(name, result[name]) for name in run.wiring.problem.variables}
        return replace(result, values=Values.of(design))

    def _account(self, ledger: Ledger, recorded: Counter[tuple[int, Kind]], result: Result) -> None:
        """What a run did beyond the result that stands for it was in vain."""
        total, counts = self.executor.ledger, (result.calls, result.jacobian_calls)
        counted = (*counts, result.jvp_calls, result.vjp_calls)
        for (index, kind), count in (ledger.calls - recorded - ledger.borrowed).items():
            beyond = min(ledger.calls[index, kind] - counted[kind][ledger.names[index]], count)
            total.calls[index, kind] += count - beyond
            total.vain[index] += beyond
        total.vain += ledger.vain
        total.reused |= ledger.reused
        total.events += ledger.events
        total.spans += ledger.spans

    def _settings(self, wiring: Wiring) -> Settings:
        pairs = enumerate(zip(wiring.codes, self.wiring.codes, strict=True))
        changed = {
            index: {n: value for n, value in new.constants.items() if value is not old.constants[n]}
            for index, (new, old) in pairs
        }
        return {index: constants for index, constants in changed.items() if constants}

    def _announce(self, entry: Iteration) -> object:
        return self.options.callback and self.options.callback(entry)

    def _wait(self, condition: Callable[[], bool]) -> None:
        self.scheduler.wait_for_calls(lambda: self.stop is not None or condition())
        if self.stop is not None:
            raise EndedError

    def _take_news(self) -> None:
        self._guarded(self.executor.take_news)
        self.progress_bar.show()

    def _guarded(self, action: Callable[[], None]) -> None:
        def work() -> Stop:
            with suppress(EndedError):
                action()
            return Stop(Status.RUNNING, "")

        self._noted(self.options.ending(work, lambda: True))

    def _noted(self, stop: Stop) -> Stop:
        if stop.status in CUT_SHORT:
            self.stop = self.stop or stop
        return stop


def _joined(old: Sequence[Iteration], new: Sequence[Iteration]) -> tuple[Iteration, ...]:
    """A run that has only verified the old end adds nothing. Any other shows a second start."""
    if len(new) == 1:
        return tuple(old)
    return (*old, *(replace(each, iteration=len(old) + each.iteration) for each in new))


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
