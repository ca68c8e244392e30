"""A record that is open for writing: what a single run and a study have in common."""

import json
import secrets
import sqlite3
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from mdo.engine.warm_start import WarmStart
from mdo.modelling.tables.worksheet import Worksheet
from mdo.record import activity, settings, store
from mdo.record.backlog import Backlog, Statement, Transactions
from mdo.record.contents import Contents
from mdo.record.data_files import DataFiles
from mdo.record.evaluations import Evaluations, RecordedCall
from mdo.record.fingerprint import fingerprints
from mdo.record.rechecking import changes, has_been_corrected
from mdo.record.rows import dumps, evaluation_row, warm_start_row
from mdo.record.settings import MOST_TRIES, ROW_OVERHEAD
from mdo.record.store import RecordError
from mdo.record.versions import Noted, Version, Versions
from mdo.results.description import Description
from mdo.wiring.wiring import Wiring
from mdo_subsystems.calls.file_log import FileLog
from mdo_subsystems.calls.ledger import Ledger
from mdo_subsystems.calls.messages import Call, Finished, Outcome
from mdo_subsystems.errors import ClusterError, ProblemError
from mdo_subsystems.execution.executor import Executor

START_ANEW = "start a new record, with reuse= (--reuse) or start= (--start) naming this one"


class Recording(NamedTuple):
    """A record, and the arguments of `solve` that say what to do with it."""

    path: Path
    resume: bool
    overwrite: bool
    recheck: bool


class Writer:
    def __init__(
        self,
        path: Path,
        connection: sqlite3.Connection,
        wiring: Wiring,
        description: Description,
        settings: Mapping[str, Any],
        recheck: bool,
    ) -> None:
        self.path, self.wiring = path, wiring
        self.description, self.settings = description, json.loads(dumps(settings))
        self.old = Contents.read(path)
        self.recheck = recheck
        if self.old.runs:
            self._require_same_task()
            self._require_same_problem()
        # The codes to call in place of the wiring's.
        self.codes = [
            replace(code, has_been_pending=True)
            if code.is_deferred or code.name in self.old.deferring
            else replace(code, file_log=FileLog())
            for code in wiring.codes
        ]
        # The name of the folder in which the jobs of a batch queue are kept.
        self.jobs: str = self.old.runs[-1].fingerprints.get("jobs", "") if self.old.runs else ""
        self.jobs = self.jobs or f"{path.name}-jobs-{secrets.token_hex(4)}"
        self.fingerprints = fingerprints(wiring)
        self.versions = Versions(self.old, wiring, self.fingerprints, trusts_all=not recheck)
        self.files = DataFiles(self.fingerprints, self.versions)
        self.row: int | None = None
        self.has_results = False
        with self.old.source.connected() as latest:
            self._migration = store.migration(latest)
        with store.writing(path):
            self.transactions = Transactions(connection, path)
        self._statements: list[Statement] = []  # of the present transaction
        self._longest_row = connection.getlimit(sqlite3.SQLITE_LIMIT_LENGTH) - ROW_OVERHEAD

    @classmethod
    @contextmanager
    def open(
        cls,
        recording: Recording,
        wiring: Wiring,
        description: Description,
        settings: Mapping[str, Any],
        ledger: Ledger,
    ) -> Iterator["Writer"]:
        path, resume, overwrite, recheck = recording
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
                        Backlog(path).remove()
                        connection.executescript(store.SCHEMA)
                writer = cls(path, connection, wiring, description, settings, recheck)
                if not writer.old.runs:
                    writer.begin(0, {})
                writer._announce(ledger)
                ledger.budget.spent += writer.old.spent
                try:
                    with activity.published(path, ledger.activity), ExitStack() as ending:
                        ending.callback(writer._end)
                        yield writer
                except (ProblemError, ClusterError) as error:
                    # A mistake in the very first calls must not block the mended run.
                    is_worthless = blank and not (
                        writer.has_results or writer.transactions.is_durable
                    )
                    if is_worthless and not isinstance(error, RecordError):
                        path.unlink()
                        Backlog(path).remove()
                    raise

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Write all that is executed within, or none of it."""
        self._statements = []
        yield
        with store.writing(self.path):
            self.transactions.commit(self._statements)

    def execute(self, query: str, parameters: Sequence[Any] = ()) -> None:
        """Within a transaction."""
        self._statements.append((query, parameters))

    def begin(self, first_iteration: int, start: Mapping[str, Any]) -> None:
        number = len(self.old.runs) + 1
        texts = map(dumps, (vars(self.description), self.settings, self._noted()))
        row = number, *texts, first_iteration, dumps(start)
        with self.transaction():
            for step in self._migration if self.row is None else ():
                self.execute(step)
            self.execute("INSERT OR REPLACE INTO runs VALUES (?, ?, ?, ?, ?, ?, NULL)", row)
        self.row = number

    def update(self, column: str, value: Any) -> None:
        """Within a transaction, set a column of this run's row."""
        query = f"UPDATE runs SET {column} = ? WHERE id = ?"
        self.execute(query, (dumps(value), self.row))

    def _noted(self) -> dict[str, Any]:
        versions = {
            each.name: Version(self.versions.model[each.name], each.pattern, files)
            for each, files in zip(self.fingerprints, self.files.own, strict=True)
        }
        entries = self.old.evaluations.entries
        programs = {each.name: each.program for each in self.fingerprints}
        noted = Noted(entries[-1].row if entries else 0, versions, self.files.shared, programs)
        return noted._asdict() | {"jobs": self.jobs}

    def _end(self) -> None:
        """Note what the disciplines have changed in themselves, such as their logs."""
        if self.row is not None:
            arrays: dict[int, Any] = {}
            for each in self.fingerprints:
                each.allow_changes(arrays)
            # On a full disk, the error that has ended the run is the one to report.
            with suppress(RecordError), self.transaction():
                self.update("fingerprints", self._noted())
        with suppress(RecordError), store.writing(self.path):
            self.transactions.finish()

    def save(
        self, ledger: Ledger, finished: Finished, length: int = 0, member: int | None = None
    ) -> None:
        is_dear = any(outcome.seconds > settings.DURABLE_SECONDS for _, outcome in finished)
        if is_dear and not self.transactions.is_durable:
            self.transactions.make_durable()
        with self.transaction():
            for call, outcome in finished:
                row = *evaluation_row(length, call, outcome), member
                if sum(len(e) for e in row if isinstance(e, bytes | str)) <= self._longest_row:
                    self.execute(
                        "INSERT INTO evaluations VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", row
                    )
                else:
                    what = call.kind.label if call.kind else "outputs"
                    name = self.wiring.names[call.discipline]
                    event = (
                        f"the record cannot hold the {what} of {name!r}, "
                        "for its size; a resumed run makes those calls again"
                    )
                    ledger.account.events += [event] * (event not in ledger.account.events)
                self.files.enter(call.discipline, outcome.files or {})
            if self.files.has_news:
                self.update("fingerprints", self._noted())
                self.files.has_news = False

    def keep_warm_start(self, warm_start: WarmStart | None, member: int = 0) -> None:
        """Within a transaction."""
        if warm_start is not None:
            row = member, *warm_start_row(warm_start)
            self.execute("INSERT OR REPLACE INTO experience VALUES (?, ?, ?)", row)

    def warm_start(self, member: int = 0) -> WarmStart | None:
        return self.old.warm_start(member)

    def know_files(self, executor: Executor, evaluations: Evaluations) -> None:
        """Tell the executor which recorded call would make each file again."""
        codes = self.wiring.codes
        makers = (each for each in evaluations.entries if codes[each.call.discipline].file_outputs)
        executor.file_store.enter(evaluations.only(makers))

    def holding(self, entries: Iterable[RecordedCall]) -> list[RecordedCall]:
        """Return those that the present disciplines have answered, and no other version of them."""
        return [each for each in entries if self.versions.holds(each, each.call.discipline)]

    def _announce(self, ledger: Ledger) -> None:
        """Say which disciplines are not shown to be the recorded ones, and what follows."""
        done = (
            "its recorded answers are set aside, and the results are verified with new calls"
            if self.recheck
            else "with recheck=False, its recorded answers are used all the same"
        )
        called = {each.call.discipline for each in self.old.evaluations.entries}
        for index in sorted(called & self.versions.doubts.keys()):
            ledger.account.events.append(
                f"{self.wiring.names[index]!r} {self.versions.doubts[index]}; {done}"
            )

    def check(
        self, executor: Executor, entries: Sequence[RecordedCall], skipped: Collection[int] = ()
    ) -> tuple[set[int], Finished]:
        """Have each discipline repeat some of these recorded calls, and refuse other answers.

        One that looks the same repeats its last, since no fingerprint sees everything. One that
        has changed repeats its first too, and is never skipped. Passing proves nothing of its other
        answers; but failing shows that the record is of another model.

        Return the disciplines that were checked, and the new calls of those that have changed.
        """
        self._require_same_rows(executor, entries)
        # To repeat a call that was pending would be to ask a person or a queue for it again.
        repeatable = (
            each for each in entries if not self.codes[each.call.discipline].has_been_pending
        )
        worked = [each for each in repeatable if not each.outcome.failed]
        holding, by_kind = self.holding(worked), defaultdict(list)
        edited = {e.call.discipline for e in worked} - {e.call.discipline for e in holding}
        if self.old.runs and (self.old.runs[-1].result or {}).get("pending"):
            skipped = {*skipped, *executor.ledger.budget.limits}  # waits must not use up a budget
        chosen = [each for each in holding if each.call.discipline not in skipped]
        for entry in chosen + [each for each in worked if each.call.discipline in edited]:
            by_kind[entry.call.discipline, entry.call.kind].append(entry)
        answered: defaultdict[int, list[tuple[Call, Outcome]]] = defaultdict(list)
        for (index, _), own in by_kind.items():
            ends = own[:MOST_TRIES] + own[MOST_TRIES:][-MOST_TRIES:]
            answered[index] += self.old.evaluations.only(ends)
        complaints, made = changes(self.wiring, executor, answered, edited)
        for index, complaint in complaints.items():
            raise RecordError(
                f"discipline {self.codes[index].name!r} has changed since the record {self.path} "
                f"was written, and {complaint}; {START_ANEW}. If you know better, pass "
                "recheck=False (--no-recheck)"
            )
        return set(answered), [(c, o) for c, o in made if c.discipline in edited and not o.failed]

    def _require_same_rows(self, executor: Executor, entries: Sequence[RecordedCall]) -> None:
        """A person may have corrected an answer in a table, after the run has used it."""
        typed = (
            e for e in entries if isinstance(self.codes[e.call.discipline].function, Worksheet)
        )
        for call, then in self.old.evaluations.only(typed):
            code = self.codes[call.discipline]
            if has_been_corrected(then, code.run(call, executor.settings.get(call.discipline))):
                raise RecordError(
                    f"an answer of {code.name!r} was changed in its table after the record "
                    f"{self.path} had taken it; run with overwrite=True (--overwrite) in place of "
                    "resume, and the table will answer every call that still holds"
                )

    def _require_same_task(self) -> None:
        then, now = (each.get("study") for each in (self.old.runs[-1].settings, self.settings))
        if then != now:
            kinds = [each["outline"]["kind"] if each else "solve" for each in (then, now)]
            what = (
                f"of {kinds[0]} with other arguments" if len(set(kinds)) == 1 else f"of {kinds[0]}"
            )
            raise RecordError(f"the record {self.path} is {what}; choose another name")

    def _require_same_problem(self) -> None:
        if difference := self.description.difference_from(self.old.runs[-1].description):
            raise RecordError(
                f"the record {self.path} is of another problem, "
                f"which differs in its {difference}; {START_ANEW}"
            )
