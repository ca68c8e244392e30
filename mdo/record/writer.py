"""A record that is open for writing: what a single run and a study have in common."""

import json
import sqlite3
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import closing, contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

from mdo.engine.warm_start import WarmStart
from mdo.modelling.wiring import Wiring
from mdo.record import activity, settings, store
from mdo.record.contents import Contents, read_warm_start
from mdo.record.evaluations import Evaluations
from mdo.record.fingerprint import fingerprint
from mdo.record.rechecking import changes
from mdo.record.rows import dumps, evaluation_row, warm_start_row
from mdo.record.settings import MOST_TRIES
from mdo.record.store import RecordError
from mdo.results.description import Description
from mdo_subsystems.calls.ledger import Finished, Ledger
from mdo_subsystems.calls.messages import Call, Outcome
from mdo_subsystems.errors import ClusterError, ProblemError
from mdo_subsystems.execution.executor import Executor

START_ANEW = "start a new record, with reuse= (--reuse) or start= (--start) naming this one"
IDENTITY = (
    "disciplines",
    "variables",
    "choices",
    "guesses",
    "parameters",
    "constraints",
    "objective",
    "sense",
    "weights",
    "scenarios",
    "distributions",
    "probabilities",
    "states",
)


class Writer:
    def __init__(
        self,
        path: Path,
        connection: sqlite3.Connection,
        wiring: Wiring,
        description: Description,
        settings: Mapping[str, Any],
    ) -> None:
        self.path, self.connection, self.wiring = path, connection, wiring
        self.description, self.settings = description, json.loads(dumps(settings))
        self.old = Contents.read(connection, path)
        self.fingerprints = {code.name: [fingerprint(code)] for code in wiring.codes}
        self.excused: set[int] = set()  # edited disciplines that have repeated an answer
        self.row: int | None = None
        self.durable = False
        self.has_results = False

    @classmethod
    @contextmanager
    def open(
        cls,
        path: Path,
        resume: bool,
        overwrite: bool,
        wiring: Wiring,
        description: Description,
        settings: Mapping[str, Any],
        ledger: Ledger,
    ) -> Iterator["Writer"]:
        if path.is_dir() or not path.parent.is_dir():
            raise RecordError(
                f"the record {path} cannot be written; give a file in an existing folder"
            )
        with store.exclusive(path):
            if path.exists() and path.stat().st_size and not resume and not overwrite:
                raise RecordError(
                    f"the record {path} exists already; continue it with resume=True (--resume), "
                    "replace it with overwrite=True (--overwrite), or choose another name"
                )
            with store.writing(path):
                if overwrite:
                    for stale in (path, Path(f"{path}-journal")):
                        stale.unlink(missing_ok=True)
                if not path.exists():
                    path.touch()
            with closing(store.connect(path)) as connection:
                with store.reading(path):
                    blank = store.is_blank(connection)
                    connection.execute("PRAGMA synchronous = OFF")
                if blank:
                    with store.writing(path):
                        connection.executescript(store.SCHEMA)
                writer = cls(path, connection, wiring, description, settings)
                if writer.old.runs:
                    writer._require_same_task()
                    writer._require_same_problem()
                else:
                    writer.begin(0, {})
                ledger.budget.spent += writer.old.spent
                try:
                    with activity.published(path, ledger):
                        yield writer
                except (ProblemError, ClusterError) as error:
                    # A mistake in the very first calls must not block the mended run.
                    is_worthless = blank and not writer.has_results and not writer.durable
                    if is_worthless and not isinstance(error, RecordError):
                        path.unlink()
                    raise

    @cached_property
    def edited(self) -> set[int]:
        """The disciplines whose fingerprints the record does not know."""
        known, present = self.old.runs[-1].fingerprints, enumerate(self.fingerprints.items())
        return {index for index, (name, own) in present if own[0] not in known[name]}

    @contextmanager
    def transaction(self) -> Iterator[Callable[..., sqlite3.Cursor]]:
        with store.writing(self.path), self.connection:
            yield self.connection.execute

    def begin(self, first_iteration: int, start: Mapping[str, Any]) -> None:
        texts = map(dumps, (vars(self.description), self.settings, self.fingerprints))
        row = self.row, *texts, first_iteration, dumps(start)
        with self.transaction() as execute:
            store.migrate(self.connection)
            self.row = execute(
                "INSERT OR REPLACE INTO runs VALUES (?, ?, ?, ?, ?, ?, NULL)", row
            ).lastrowid

    def update(self, column: str, value: Any) -> None:
        """Within a transaction, set a column of this run's row."""
        query = f"UPDATE runs SET {column} = ? WHERE id = ?"
        self.connection.execute(query, (dumps(value), self.row))

    def update_fingerprints(self) -> None:
        """A discipline that counts its own calls looks different at the end."""
        for code in self.wiring.codes:
            self.fingerprints[code.name].append(fingerprint(code))
        self.update("fingerprints", self.fingerprints)

    def save(
        self, ledger: Ledger, finished: Finished, length: int = 0, member: int | None = None
    ) -> None:
        is_dear = any(outcome.seconds > settings.DURABLE_SECONDS for _, outcome in finished)
        if is_dear and not self.durable:
            self.connection.execute("PRAGMA synchronous = FULL")
            self.durable = True
        with self.transaction() as execute:
            for call, outcome in finished:
                row = *evaluation_row(length, call, outcome), member
                try:
                    execute(
                        "INSERT INTO evaluations VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", row
                    )
                except (sqlite3.DataError, OverflowError):  # beyond SQLite's limit for one row
                    what = call.kind.label if call.kind else "outputs"
                    event = (
                        f"the record cannot hold the {what} of {ledger.names[call.discipline]!r}, "
                        "for its size; a resumed run makes those calls again"
                    )
                    ledger.events += [event] * (event not in ledger.events)

    def keep_warm_start(self, warm_start: WarmStart | None, member: int = 0) -> None:
        """Within a transaction."""
        if warm_start is not None:
            row = member, *warm_start_row(warm_start)
            self.connection.execute("INSERT OR REPLACE INTO experience VALUES (?, ?, ?)", row)

    def warm_start(self, member: int = 0) -> WarmStart | None:
        return read_warm_start(self.connection, self.path, member)

    def know_files(self, executor: Executor, evaluations: Evaluations) -> None:
        """Tell the executor which recorded call would make each file again."""
        codes = self.wiring.codes
        makers = (each for each in evaluations.entries if codes[each.call.discipline].file_outputs)
        executor.file_store.enter(evaluations.only(makers))

    def recheck(
        self, executor: Executor, evaluations: Evaluations, skipped: Collection[int] = ()
    ) -> set[int]:
        """No fingerprint sees all that a function holds, so each must repeat a recorded answer.

        Return the disciplines that had one to repeat.
        """
        ledger, by_kind = executor.ledger, defaultdict(list)
        answered: defaultdict[int, list[tuple[Call, Outcome]]] = defaultdict(list)
        for entry in evaluations.entries:
            if not entry.outcome.failed and entry.call.discipline not in skipped:
                by_kind[entry.call.discipline, entry.call.kind].append(entry)
        for (index, _), own in by_kind.items():
            ends = own[:MOST_TRIES] + own[MOST_TRIES:][-MOST_TRIES:]
            answered[index] += evaluations.only(ends)
        edited = self.edited if answered else ()
        for index, complaint in changes(self.wiring, executor, answered, edited).items():
            name = ledger.names[index]
            if complaint is not None:
                raise RecordError(
                    f"discipline {name!r} has changed since the record {self.path} was written, "
                    f"and {complaint}; {START_ANEW}. If you know better, pass recheck=False "
                    "(--no-recheck)"
                )
            if index in self.edited - self.excused:
                self.excused.add(index)
                ledger.events.append(f"{name!r} has changed, but repeats its recorded answers")
        return set(answered)

    def _require_same_task(self) -> None:
        then, now = (each.get("study") for each in (self.old.runs[-1].settings, self.settings))
        if then != now:
            kinds = [each["outline"]["kind"] if each else "solve" for each in (then, now)]
            what = (
                f"of {kinds[0]} with other arguments" if len(set(kinds)) == 1 else f"of {kinds[0]}"
            )
            raise RecordError(f"the record {self.path} is {what}; choose another name")

    def _require_same_problem(self) -> None:
        recorded = self.old.runs[-1].description
        present = json.loads(dumps(vars(self.description)))
        for key in IDENTITY:
            then, now = recorded.get(key, {}), present[key]
            names = []
            if isinstance(now, dict):
                names = [name for name in then | now if then.get(name) != now.get(name)]
            if then != now or (key in ("disciplines", "variables") and list(then) != list(now)):
                listed = ", ".join(map(repr, names[:5]))
                where = f": {listed}" if names else " or their order" * (then == now)
                raise RecordError(
                    f"the record {self.path} is of another problem, "
                    f"which differs in its {key}{where}; {START_ANEW}"
                )
