"""All that a record holds, as it was at one moment."""

import json
import re
import sqlite3
from collections import Counter
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from mdo.engine.warm_start import WarmStart
from mdo.record import store
from mdo.record.evaluations import Evaluations
from mdo.record.rows import warm_start_of
from mdo.results.findings import Iteration
from mdo_subsystems.calls.ledger import Span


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
    def name_of(case: str, model: int) -> str:
        """After an edit, a case has a row for each model. See `Versions.model_number`."""
        return f"{case} | model {model}" if model else case

    @property
    def case(self) -> str:
        return re.sub(r" \| model \d+$", "", self.name)


@dataclass(frozen=True)
class Contents:
    runs: list[RunRow]
    members: list[MemberRow]
    history: list[Iteration]
    timeline: list[Span]
    events: list[str]
    evaluations: Evaluations

    @classmethod
    def read(cls, connection: sqlite3.Connection, path: Path) -> "Contents":
        def table(name: str) -> list[Any]:
            return connection.execute(f"SELECT * FROM {name} ORDER BY rowid").fetchall()

        with store.reading(path):
            with connection:
                connection.execute("BEGIN")
                store.verify(connection, path)
                runs, history, spans, events = map(table, ("runs", "history", "timeline", "events"))
                members = table("members") if store.has_members(connection) else []
                [last] = connection.execute("SELECT max(id) FROM evaluations").fetchone()
            return cls(
                [
                    RunRow(*(json.loads(v) if isinstance(v, str) else v for v in r[1:]))
                    for r in runs
                ],
                [MemberRow(*row) for row in members],
                [Iteration.restored(json.loads(entry)) for _, entry in history],
                [Span(*row) for row in spans],
                [text for (text,) in events],
                # These rows never change, so they need not hold up a running writer.
                Evaluations.read(connection, path, last or 0),
            )

    @property
    def latest(self) -> dict[str, Any] | None:
        return next((run.result for run in reversed(self.runs) if run.result), None)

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


@contextmanager
def opened(path: Path) -> Iterator[tuple[sqlite3.Connection, Contents]]:
    """Open a record for reading."""
    if not path.is_file():
        raise store.RecordError(f"there is no record at {path}")
    with store.reading(path), closing(store.connect(path)) as connection:
        contents = None if store.is_blank(connection) else Contents.read(connection, path)
        if contents is None or not contents.runs:
            raise store.RecordError(f"the record {path} is empty: its run has not begun")
        yield connection, contents


def read_warm_start(connection: sqlite3.Connection, path: Path, member: int) -> WarmStart | None:
    query = "SELECT outline, numbers FROM experience WHERE member = ?"
    with store.reading(path):
        if not store.has_members(connection):
            return None
        row = connection.execute(query, (member,)).fetchone()
        return None if row is None else warm_start_of(*row)
