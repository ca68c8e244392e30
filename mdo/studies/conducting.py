"""From a study's plan to its `Study`, however it ends."""

import hashlib
import json
import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from mdo.modelling.wiring import Wiring
from mdo.partitioning import partition_wired
from mdo.record.members import Members
from mdo.results.description import Description, plain
from mdo.results.findings import counts_in
from mdo.results.result import Result
from mdo.results.study import Study
from mdo.studies.progress_bar import ProgressBar
from mdo.studies.runner import StudyRunner
from mdo.tasks.options import Options
from mdo.tasks.termination import terminate_as_interrupt
from mdo_subsystems.errors import ProblemError
from mdo_subsystems.status import Status, Stop

ENDINGS = {
    Status.INTERRUPTED: "the study was interrupted",
    Status.TIME_LIMIT: "the study ran out of time",
    Status.CALL_LIMIT: "the study ran out of calls",
    Status.CLUSTER_FAILED: "the cluster failed",
}


class Harvest(NamedTuple):
    results: Sequence[Result]
    message: str
    leaders: Sequence[int | None] = ()


@dataclass(frozen=True)
class Outline:
    kind: str
    runs: int  # about as many as can be in flight
    arguments: Mapping[str, Any] = field(default_factory=dict)  # that its runs' names rest on
    goals: Mapping[str, str] = field(default_factory=dict)
    varied: Sequence[str] = ()


def conduct(
    outline: Outline, wiring: Wiring, options: Options, plan: Callable[[StudyRunner], Harvest]
) -> Study:
    ledger, began = options.ledger(wiring), time.monotonic()
    progress_bar, earlier = ProgressBar(options.progress), options.earlier(wiring)
    partition = partition_wired(wiring, options.parts)
    description, harvests = Description.of(wiring, partition), list[Harvest]()
    shown: dict[str, Any] = {key: getattr(outline, key) for key in ("kind", "goals", "varied")}
    with ExitStack() as stack:
        members, codes = None, wiring.codes
        if options.record is not None:
            identity = {"outline": shown, "arguments": outline.arguments}
            writer = stack.enter_context(
                options.writer(wiring, description, ledger, study=identity)
            )
            members, codes = Members(writer), writer.codes
        stack.enter_context(terminate_as_interrupt())

        def work() -> Stop:
            with options.place.open(codes, ledger, outline.runs) as executor:
                earlier.check(executor)
                shared = executor, members, progress_bar, earlier
                runner = StudyRunner(options, wiring, partition, *shared)
                harvests.append(runner.scheduler.lead(lambda: plan(runner)))
                return runner.stop or Stop(Status.EVALUATED, "")

        stop = options.ending(work, lambda: progress_bar.ended)
        progress_bar.show(is_last=True)
        harvest = harvests[0] if harvests else Harvest([], "any finished runs are in its record")
        ending = f"{ENDINGS[stop.status]}; " if stop.status in ENDINGS else ""
        study = Study(
            **shown,
            status=stop.status,
            message=ending + harvest.message,
            results=tuple(harvest.results),
            description=description,
            **counts_in(ledger),
            vain_calls=ledger.by_name(ledger.vain),
            check_calls=ledger.by_name(ledger.checks),
            reused_calls=ledger.reused_by_name(),
            leaders=harvest.leaders,
            events=ledger.events,
            timeline=ledger.spans,
            seconds=time.monotonic() - began,
        )
        if members is not None and harvests:
            members.finish(study)
        return study


def counted(count: int, one: str, many: str | None = None) -> str:
    return f"{count} {one if count == 1 else many or one + 's'}"


def tally(results: Sequence[Result]) -> str:
    """Say how many ended in each way."""
    counts = Counter(each.status.value for each in results)
    return ", ".join(f"{count} {status}" for status, count in counts.most_common())


def digest(values: Mapping[str, Any]) -> str:
    """Name some values, so that a record's run is never taken for one at others."""
    try:
        text = json.dumps(plain(values), sort_keys=True)
    except TypeError as error:
        raise ProblemError(
            f"a study can vary numbers, arrays, texts and paths ({error}); "
            "vary a name, and let a discipline look up what belongs to it"
        ) from None
    return hashlib.sha256(text.encode()).hexdigest()[:16]
