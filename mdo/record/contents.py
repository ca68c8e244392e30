"""All that a record holds, as it was at one moment."""

import json
import re
import sqlite3
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from mdo.engine.warm_start import WarmStart
from mdo.record import store
from mdo.record.evaluations import Evaluations
from mdo.record.rows import warm_start_of
from mdo.record.source import Source
from mdo.results.decoding import decoded
from mdo.results.findings import Iteration
from mdo_subsystems.calls.account import Span


class RunRow(NamedTuple):
    """One call of `solve`, or of a study, on the record."""

    description: dict[str, Any]
    settings: dict[str, Any]
    fingerprints: dict[str, Any]  # see `versions.Noted`
    first_iteration: int
    start: dict[str, Any]
    result: dict[str, Any] | None


class MemberRow(NamedTuple):
    """One run of a study. The texts are JSON, and are there once it has ended."""

    id: int
    name: str
    settings: str | None
    result: str | None

    @staticmethod
    def name_of(run: str, model: int) -> str:
        """After an edit, a run has a row for each model. See `Versions.model_number`."""
        return f"{run} | model {model}" if model else run

    @property
    def run(self) -> str:
        return re.sub(r" \| model \d+$", "", self.name)


@dataclass(frozen=True)
class Contents:
    runs: list[RunRow]
    members: list[MemberRow]
    history: list[Iteration]
    timeline: list[Span]
    events: list[str]
    evaluations: Evaluations
    source: Source

    @classmethod
    def read(cls, path: Path, before: "Contents | None" = None) -> "Contents":
        """Read and check a record. With what it held `before`, read only what can have changed."""
        source = Source(path)
        with source.connected() as connection:

            def table(name: str, skipped: int = 0) -> list[Any]:
                query = f"SELECT * FROM {name} ORDER BY rowid LIMIT -1 OFFSET ?"
                return connection.execute(query, (skipped,)).fetchall()

            with connection:
                connection.execute("BEGIN")
                if store.is_blank(connection):
                    return cls([], [], [], [], [], Evaluations.read(connection, source, 0), source)
                store.verify(connection, path)
                if before is None or not before._is_start_of(connection):
                    store.check_pages(connection)
                    before = None
                old: tuple[list[Iteration], list[Span], list[str]] = [], [], []
                if before is not None:  # the last iteration may have been verified since
                    old = before.history[:-1], before.timeline, before.events
                history, spans, events = map(
                    table, ("history", "timeline", "events"), [len(each) for each in old]
                )
                runs, members = (
                    table("runs"),
                    table("members") if store.has_members(connection) else [],
                )
                [last] = connection.execute("SELECT max(id) FROM evaluations").fetchone()
            known = before.evaluations.entries if before else ()
            return cls(
                [
                    RunRow(*(json.loads(v) if isinstance(v, str) else v for v in r[1:]))
                    for r in runs
                ],
                [MemberRow(*row) for row in members],
                [*old[0], *(decoded(json.loads(entry), Iteration) for _, entry in history)],
                [*old[1], *(Span(*row) for row in spans)],
                [*old[2], *(text for (text,) in events)],
                # These rows never change, so they need not hold up a running writer.
                Evaluations.read(connection, source, last or 0, known),
                source,
            )

    def _is_start_of(self, connection: sqlite3.Connection) -> bool:
        """Tell whether the record has only grown, and was not replaced by that of another run."""
        if not self.evaluations.entries:
            return False
        last, query = self.evaluations.entries[-1], "SELECT seconds FROM evaluations WHERE id = ?"
        return bool(connection.execute(query, (last.row,)).fetchone() == (last.outcome.seconds,))

    def warm_start(self, member: int = 0) -> WarmStart | None:
        query = "SELECT outline, numbers FROM experience WHERE member = ?"
        with self.source.connected() as connection:
            if not store.has_members(connection):
                return None
            row = connection.execute(query, (member,)).fetchone()
            return None if row is None else warm_start_of(*row)

    @property
    def latest(self) -> dict[str, Any] | None:
        return next((run.result for run in reversed(self.runs) if run.result), None)

    @property
    def deferring(self) -> set[str]:
        """The disciplines that a run on this record has had to wait for."""
        pending = (call for run in self.runs for call in (run.result or {}).get("pending", ()))
        return {call["discipline"] for call in pending}

    @property
    def spent(self) -> Counter[int]:
        """The calls of each discipline that all runs on the record have made, checks included."""
        counts = Counter[int]()
        for each in self.evaluations.entries:
            counts[each.call.discipline] += each.outcome.attempts
        for run in self.runs:
            checks, names = (
                (run.result or {}).get("check_calls", {}),
                run.description["disciplines"],
            )
            counts.update({index: checks.get(name, 0) for index, name in enumerate(names)})
        return counts


def contents_of(path: Path, before: Contents | None = None) -> Contents:
    """Read a record whose run has begun."""
    if not path.is_file():
        raise store.RecordError(f"there is no record at {path}")
    contents = Contents.read(path, before)
    if not contents.runs:
        raise store.RecordError(f"the record {path} is empty: its run has not begun")
    return contents
