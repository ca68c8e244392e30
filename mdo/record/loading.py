"""Snapshot a record, also while its run is going on."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from mdo.modelling.disciplines import PathLike
from mdo.names.values import Values
from mdo.record import store
from mdo.record.contents import Contents, contents_of
from mdo.record.versions import Noted, model_number
from mdo.results.decoding import decoded, decoded_members
from mdo.results.description import Description
from mdo.results.findings import EFFORTS, POINT, counts_in, failures_in
from mdo.results.result import Result
from mdo.results.study import Study
from mdo_subsystems.calls.account import Account
from mdo_subsystems.calls.messages import Call, Kind, Outcome
from mdo_subsystems.status import Status, Stop


@dataclass(frozen=True)
class Evaluation:
    """One finished call. `outputs` is None for a failure and for a Jacobian or a product."""

    discipline: str
    inputs: Values
    outputs: Values | None
    is_jacobian: bool
    failed: bool
    seconds: float


@dataclass(frozen=True, repr=False, kw_only=True)
class Record(Result):
    """The result so far of all runs on a record. Counts and failures are those of all runs."""

    settings: Mapping[str, Any]
    _finished: Sequence[tuple[Call, Outcome]]

    @property
    def evaluations(self) -> list[Evaluation]:
        wiring = list(self.description.disciplines.items())
        evaluations = []
        for call, outcome in self._finished:
            (name, names), outputs = wiring[call.discipline], None
            inputs = Values.named(names["inputs"], call.inputs, call.layout.inputs)
            if outcome.outputs is not None and call.kind == Kind.VALUE:
                outputs = Values.named(names["outputs"], outcome.outputs, outcome.shapes)
            outline = call.kind != Kind.VALUE, outcome.failed, outcome.seconds
            evaluations.append(Evaluation(name, inputs, outputs, *outline))
        return evaluations


def load(path: PathLike) -> Record | Study:
    """Read the record of a run or of a study. Its status is `running` while that is writing."""
    return RecordReader(Path(path)).read().found


class Snapshot(NamedTuple):
    found: Record | Study
    spent: dict[str, int]  # the calls that count toward `max_calls`
    limits: dict[str, int]


class RecordReader:
    """Follows a record. The first reading checks the whole file, and later ones what is new."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._contents: Contents | None = None
        self._restored = cache(lambda text: decoded(json.loads(text), Result))

    def read(self) -> Snapshot:
        in_use = self.path.is_file() and store.is_in_use(self.path)
        self._contents = contents = contents_of(self.path, self._contents)
        stop = Stop(Status.INTERRUPTED, "the run was killed, and can be resumed")
        if in_use or store.is_in_use(self.path):
            stop = Stop(Status.RUNNING, "the run is still going on")
        with store.reading(self.path):
            account = Account(list(contents.runs[-1].description["disciplines"]))
            account.enter(contents.evaluations.outlines())
            settings = contents.runs[-1].settings
            budget = account.by_name(contents.spent), settings.get("max_calls", {})
            if "study" not in settings:
                return Snapshot(_record(contents, account, stop, contents.latest), *budget)
            return Snapshot(_study(contents, account, stop, self._restored), *budget)


def recorded_point(state: Mapping[str, Any]) -> dict[str, Any]:
    """Return the members of a result that describe its point, from a single run's state."""
    return decoded_members({name: state[name] for name in POINT if name in state})


def _record(
    contents: Contents, account: Account, stop: Stop, state: dict[str, Any] | None
) -> Record:
    run = contents.runs[-1]
    description = Description(**run.description)
    starts = {name: each["start"] for name, each in description.variables.items()}
    state = state or {"values": starts, "multipliers": {}, "seconds": 0.0}
    if run.result is not None and run.result["status"] != Status.RUNNING:
        stop = Stop(Status(run.result["status"]), run.result["message"])
    reads = [each["inputs"] for each in description.disciplines.values()]
    none = dict.fromkeys(description.names, 0)
    return Record(
        status=stop.status,
        message=stop.message,
        method=run.settings["method"],
        **recorded_point(state),
        history=tuple(contents.history),
        **counts_in(account),
        call_seconds=account.times(),
        failures=failures_in(account, reads),
        events=contents.events,
        timeline=contents.timeline,
        seconds=state["seconds"],
        description=description,
        **{name: state[name] for name in ("rounds", "workers", "batch") if name in state},
        check_calls=none | state.get("check_calls", {}),
        vain_calls=none | state.get("vain_calls", {}),
        reused_calls=none | state.get("reused_calls", {}),
        **decoded_members({"pending": (run.result or {}).get("pending", [])}),
        settings=run.settings,
        _finished=contents.evaluations,
    )


def _study(
    contents: Contents, account: Account, stop: Stop, restored: Callable[[str], Result]
) -> Record | Study:
    """An unfinished one holds the runs that have ended. That of a `solve` is its best run."""
    run, counts = contents.runs[-1], counts_in(account)
    if run.result is not None:
        study = replace(decoded(run.result, Study), **counts)
    else:
        model = model_number([Noted.of(each).model for each in contents.runs])
        current = (each for each in contents.members if each.name == each.name_of(each.run, model))
        study = Study(
            **run.settings["study"]["outline"],
            status=stop.status,
            message=stop.message,
            results=tuple(restored(each.result) for each in current if each.result),
            description=Description(**run.description),
            **counts,
        )
    if study.kind != "solve":
        return study
    if not (best := study[0] if run.result else study.best):
        return _record(contents, account, stop, None)
    if run.result:
        counts = {name: getattr(study, name) for name in EFFORTS}
    best = best if run.result else replace(best, status=stop.status, message=stop.message)
    return Record(**vars(best) | counts, settings=run.settings, _finished=contents.evaluations)
