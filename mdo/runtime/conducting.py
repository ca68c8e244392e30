"""Opening the runtime for a study's plan, and making a `Study` of it however it ends."""

import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

from mdo.partitioning import partition_wired
from mdo.record.reuse import Reused
from mdo.record.writer import Writer
from mdo.reductions.instance import Instance
from mdo.results.findings import PendingCall, efforts_in
from mdo.results.result import Result
from mdo.results.study import Study
from mdo.runtime.ending import attempt
from mdo.runtime.jobs import with_jobs
from mdo.runtime.journal import Journal
from mdo.runtime.member_journal import MemberJournal, Members
from mdo.runtime.options import Options
from mdo.runtime.progress import Display, IterationTable
from mdo.runtime.progress_bar import ProgressBar
from mdo.runtime.run import Run, Watcher
from mdo.runtime.runtime import Runtime
from mdo.runtime.settings import FEWEST_ROUNDS
from mdo.runtime.single_journal import SingleJournal
from mdo.runtime.termination import terminate_as_interrupt
from mdo_subsystems.errors import ClusterError
from mdo_subsystems.execution.executor import InProcess
from mdo_subsystems.status import Status, Stop

ENDINGS = {
    Status.INTERRUPTED: "the study was interrupted",
    Status.TIME_LIMIT: "the study ran out of time",
    Status.CALL_LIMIT: "the study ran out of calls",
    Status.CLUSTER_FAILED: "the cluster failed",
}


@dataclass(frozen=True)
class Outline:
    """What a study is, before any of it has run. `Study` explains the members that it shares."""

    kind: str
    runs: int
    """About as many as can be in flight at once."""
    arguments: Mapping[str, Any] = field(default_factory=dict)
    """Those that the names of its runs rest on. A record can be resumed only with the same."""
    goals: Mapping[str, str] = field(default_factory=dict)
    varied: Sequence[str] = ()
    is_single: bool = False
    """It has only one run, whose every iteration is shown and recorded."""
    fewest_rounds: int = FEWEST_ROUNDS
    """A batch is cut so that the budget lasts for so many."""
    excuses_checks: bool = False
    """The calls that check its record are not charged, since its plan spends all of the budget."""


class Harvest(NamedTuple):
    """What a study's plan returns."""

    results: Sequence[Result]
    message: str
    leaders: Sequence[int | None] = ()


def conduct(
    outline: Outline, instance: Instance, options: Options, plan: Callable[[Runtime], Harvest]
) -> Study:
    ledger, began = options.ledger(instance.spec, outline.fewest_rounds), time.monotonic()
    ledger.budget.excuses_checks = outline.excuses_checks
    base = replace(instance, partition=partition_wired(instance.wiring, options.parts))
    description, codes = base.description(), base.wiring.codes
    reused = Reused(options.reused_paths, base.wiring, description, options.recheck)
    shown: dict[str, Any] = {key: getattr(outline, key) for key in ("kind", "goals", "varied")}
    display = Display()
    if options.progress:
        display = IterationTable() if outline.is_single else ProgressBar()
    harvests, writer, members = list[Harvest](), None, None
    journal: Callable[[Run], Journal] = Journal
    pending = list[PendingCall]()
    with ExitStack() as stack:
        if (recording := options.recording) is not None:
            settings = options.recorded_settings(base.spec)
            if not outline.is_single:
                settings["study"] = {"outline": shown, "arguments": outline.arguments}
            opened = Writer.open(recording, base.wiring, description, settings, ledger)
            codes = (writer := stack.enter_context(opened)).codes
            members = None if outline.is_single else Members(writer)
            journal = partial(MemberJournal, members) if members else partial(SingleJournal, writer)
        stack.enter_context(terminate_as_interrupt())

        def work() -> Stop:
            with options.place.open(
                with_jobs(codes, base.wiring, writer), ledger, outline.runs
            ) as executor:
                reused.check(executor)
                shared = executor, journal, reused, display, outline.is_single
                with (runtime := Runtime(base, options, *shared)).scheduler:
                    harvests.append(plan(runtime))
                    pending.extend(runtime.pending.values())
                    ledger.account.rounds += runtime.scheduler.rounds.get()
                return runtime.stop or Stop(Status.EVALUATED, "")

        stop = attempt(work, options.time_limit)
        display.close()
        harvest = (
            harvests[0]
            if harvests
            else Harvest([], "any finished runs are in its record" * bool(members))
        )
        if stop.status == Status.CLUSTER_FAILED and not any(r.history for r in harvest.results):
            raise ClusterError(stop.message)  # it has never served
        efforts = efforts_in(ledger.account, base.wiring.reads)
        efforts["pending"] = pending or efforts["pending"]
        study = Study(
            **shown,
            **efforts,
            status=stop.status,
            message="; ".join(
                filter(None, [ENDINGS.get(stop.status, stop.message), harvest.message])
            ),
            results=tuple(harvest.results),
            description=description,
            leaders=harvest.leaders,
            seconds=time.monotonic() - began,
        )
        if members is not None and harvests:
            members.finish(study)
        return study


def unbegun(study: Study, instance: Instance, options: Options) -> Result:
    """Return the result of a run whose study has ended before it, as while the workers started."""
    run = Run(instance, InProcess((), options.ledger(instance.spec)), options, Watcher())
    found = instance.found_back(
        instance.at_start(Stop(study.status, ENDINGS.get(study.status, study.message)))
    )
    return run.concluded(replace(found, description=study.description)).result
