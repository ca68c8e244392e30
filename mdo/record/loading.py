"""Reading a record, also while its run is going on."""

import json
import sqlite3
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from mdo.modelling.disciplines import PathLike
from mdo.modelling.values import Values
from mdo.record import store
from mdo.record.rows import evaluation_of, iteration_of, number
from mdo.results.description import Description
from mdo.results.findings import Iteration, counts_in, failures_in
from mdo.results.result import Result
from mdo_subsystems.evaluation.calls import Call, Kind, Outcome
from mdo_subsystems.execution.ledger import Ledger, Span
from mdo_subsystems.status import Status


class RunRow(NamedTuple):
    """One call of `solve` on the record."""

    description: dict[str, Any]
    settings: dict[str, Any]
    fingerprints: dict[str, list[str]]
    first_iteration: int
    start: dict[str, Any]
    result: dict[str, Any] | None


@dataclass(frozen=True)
class Contents:
    runs: list[RunRow]
    evaluations: list[tuple[int, Call, Outcome]]  # with the history's length at the time
    history: list[Iteration]
    timeline: list[Span]
    events: list[str]

    @classmethod
    def read(cls, connection: sqlite3.Connection, path: Path) -> "Contents":
        # From a copy in memory, so that a running writer is held up for a moment only.
        with store.reading(path), closing(sqlite3.connect(":memory:")) as copy:
            connection.backup(copy)
            store.verify(copy, path)

            def table(name: str) -> list[Any]:
                return copy.execute(f"SELECT * FROM {name} ORDER BY rowid").fetchall()

            return cls(
                [
                    RunRow(*(json.loads(v) if isinstance(v, str) else v for v in row[1:]))
                    for row in table("runs")
                ],
                [evaluation_of(row[1:]) for row in table("evaluations")],
                [iteration_of(entry) for _, entry in table("history")],
                [Span(*row) for row in table("timeline")],
                [text for (text,) in table("events")],
            )

    @property
    def latest(self) -> dict[str, Any] | None:
        return next((run.result for run in reversed(self.runs) if run.result), None)


@dataclass(frozen=True)
class Evaluation:
    """One finished call. `outputs` is None for a failure and for a Jacobian or a product."""

    discipline: str
    inputs: Values
    outputs: Values | None
    is_jacobian: bool
    failed: bool
    seconds: float


@dataclass(frozen=True, repr=False)
class Record(Result):
    """The result so far of all runs on a record. Counts and failures are those of all runs."""

    settings: Mapping[str, Any]
    finished: Sequence[tuple[Call, Outcome]]

    @property
    def evaluations(self) -> list[Evaluation]:
        wiring = list(self.description.disciplines.items())
        evaluations = []
        for call, outcome in self.finished:
            (name, names), outputs = wiring[call.discipline], None
            inputs = Values.named(names["inputs"], call.inputs, call.layout.inputs)
            if outcome.outputs is not None and call.kind == Kind.VALUE:
                outputs = Values.named(names["outputs"], outcome.outputs, outcome.shapes)
            evaluations.append(
                Evaluation(
                    name, inputs, outputs, call.kind != Kind.VALUE, outcome.failed, outcome.seconds
                )
            )
        return evaluations


def load(path: PathLike) -> Record:
    """Read a record. Its status is `running` while a run is writing to it."""
    path = Path(path)
    if not path.is_file():
        raise store.RecordError(f"there is no record at {path}")
    in_use = store.is_in_use(path)
    with store.reading(path), closing(store.connect(path)) as connection:
        blank = store.is_blank(connection)
        contents = None if blank else Contents.read(connection, path)
        if contents is None or not contents.runs:
            raise store.RecordError(f"the record {path} is empty: its run has not begun")
        return _record(contents, in_use or store.is_in_use(path))


def _record(contents: Contents, in_use: bool) -> Record:
    run = contents.runs[-1]
    description = Description(**run.description)
    ledger = Ledger(description.names)
    finished = [(call, outcome) for _, call, outcome in contents.evaluations]
    ledger.enter(finished)
    starts = {name: each["start"] for name, each in description.variables.items()}
    latest = contents.latest or {"values": starts, "multipliers": {}, "seconds": 0.0}
    status, message = Status.RUNNING, "the run is still going on"
    if run.result is not None and run.result["status"] != Status.RUNNING:
        status, message = Status(run.result["status"]), run.result["message"]
    elif not in_use:
        status, message = Status.INTERRUPTED, "the run was killed, and can be resumed"
    reads = [each["inputs"] for each in description.disciplines.values()]
    return Record(
        status,
        message,
        run.settings["method"],
        objective=number(latest.get("objective")),
        violation=number(latest.get("violation")),
        optimality=number(latest.get("optimality")),
        values=Values.of(latest["values"]),
        multipliers=Values.of(latest["multipliers"]),
        history=tuple(contents.history),
        **counts_in(ledger),
        call_seconds=ledger.times(),
        failures=failures_in(ledger, reads),
        events=contents.events,
        timeline=contents.timeline,
        seconds=latest["seconds"],
        description=description,
        possible_gain=number(latest.get("possible_gain")),
        check_calls=dict.fromkeys(description.names, 0) | latest.get("check_calls", {}),
        eliminated=latest.get("eliminated", []),
        settings=run.settings,
        finished=finished,
    )
