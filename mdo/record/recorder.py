"""Writing a run to its record, and resuming one.

Methods are deterministic, so a run resumes by retracing itself with the recorded answers. That
restores all of a method's state without storing any. Where it cannot be retraced, as under
another method, it starts anew from the last recorded point.
"""

import json
import sqlite3
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from mdo.engine.run import Run
from mdo.record import store
from mdo.record.fingerprint import fingerprint
from mdo.record.loading import Contents
from mdo.record.rechecking import recheck
from mdo.record.rows import dumps, evaluation_row
from mdo.record.store import RecordError
from mdo.results.result import Result
from mdo_subsystems.errors import ClusterError, ProblemError
from mdo_subsystems.evaluation.answering import answer
from mdo_subsystems.evaluation.calls import Call, Outcome
from mdo_subsystems.evaluation.plans import carry_out
from mdo_subsystems.execution.executor import Executor
from mdo_subsystems.execution.ledger import Finished
from mdo_subsystems.status import Status, Stop

# Once a call has taken this long, the run is worth waiting for the disk at every write.
DURABLE_SECONDS = 0.05
START_ANEW = "start a new record, with start= (--start) naming this one to keep its point"
IDENTITY = (
    "disciplines",
    "variables",
    "guesses",
    "parameters",
    "constraints",
    "objective",
    "sense",
)
RESULT_FIELDS = (
    "status",
    "message",
    "objective",
    "violation",
    "optimality",
    "values",
    "multipliers",
    "possible_gain",
    "check_calls",
    "eliminated",
)


class _DivergedError(Exception):
    """The run no longer retraces the recorded one."""


class Recorder:
    def __init__(self, path: Path, connection: sqlite3.Connection, run: Run, old: Contents) -> None:
        self.path, self.connection, self.run, self.old = path, connection, run, old
        self.fingerprints = {code.name: [fingerprint(code)] for code in run.wiring.codes}
        self.row: int | None = None
        self.written = len(old.history)
        self.saved_spans = self.saved_events = 0
        self.durable = False
        self.described = run.description

    @classmethod
    @contextmanager
    def open(cls, path: Path, run: Run, resume: bool, overwrite: bool) -> Iterator["Recorder"]:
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
                if blank:
                    with store.writing(path):
                        connection.executescript(store.SCHEMA)
                recorder = cls(path, connection, run, Contents.read(connection, path))
                recorder._require_same_problem()
                connection.execute("PRAGMA synchronous = OFF")
                if not recorder.old.runs:
                    recorder._begin(0, {})
                try:
                    yield recorder
                except (ProblemError, ClusterError) as error:
                    # A mistake in the very first calls must not block the mended run.
                    if blank and not (
                        run.history or recorder.durable or isinstance(error, RecordError)
                    ):
                        path.unlink()
                    raise

    def optimize(self, executor: Executor, seed: Mapping[str, ArrayLike]) -> Stop:
        run, old = self.run, self.old
        run.ledger.save = self._save
        executor.depot.enter((call, outcome) for _, call, outcome in old.evaluations)
        # A failure that the run has moved past must recur, or the path from there would differ.
        known = [
            (c, o) for length, c, o in old.evaluations if not o.failed or length < len(old.history)
        ]
        run.ledger.known = {c.key: o for c, o in sorted(known, key=lambda pair: not pair[1].failed)}
        if not old.history:
            self._begin(0, seed)
            return run.optimize(executor, seed, self._keep)
        calls = sum(len(outcome.faults) + (not outcome.failed) for _, _, outcome in old.evaluations)
        run.earlier = calls, old.history[-1].seconds
        last = next(each for each in reversed(old.runs) if each.first_iteration < len(old.history))
        if all(last.settings[key] == self._settings()[key] for key in ("method", "options")):
            self._begin(last.first_iteration, last.start)
            run.history, run.ledger.replaying = old.history[: last.first_iteration], True
            with suppress(_DivergedError):
                return run.optimize(executor, last.start, self._keep)
        assert old.latest is not None
        values = old.latest["values"]
        seed = {
            name: values[name]
            for name in [*run.wiring.problem.variables, *run.wiring.couplings]
            if name in values
        }
        self._begin(len(old.history), seed)
        run.history, run.ledger.replaying = list(old.history), False
        run.ledger.events.append(
            "the run was resumed from its last point, with the method's state reset"
        )
        return run.optimize(executor, seed, self._keep)

    def finish(self, result: Result) -> None:
        if self.row is None or len(result.history) < len(self.old.history):
            return  # it ended before it had caught up with the record
        # A discipline that counts its own calls looks different by now.
        for code in self.run.wiring.codes:
            self.fingerprints[code.name].append(fingerprint(code))
        with self._transaction() as execute:
            execute(
                "UPDATE runs SET fingerprints = ? WHERE id = ?",
                (dumps(self.fingerprints), self.row),
            )
            self._write_state(result)

    def _keep(self, run: Run) -> bool:
        entry, recorded = run.history[-1], self.old.history
        if entry.iteration < len(recorded):
            if entry.design != recorded[entry.iteration].design:
                raise _DivergedError
            run.history[-1] = recorded[entry.iteration]
            return False
        run.ledger.replaying, self.written = False, len(run.history)
        with self._transaction() as execute:
            execute(
                "INSERT OR REPLACE INTO history VALUES (?, ?)",
                (entry.iteration, dumps(vars(entry))),
            )
            self._write_state(run.result(Stop(Status.RUNNING, "")))
        return True

    def _write_state(self, result: Result) -> None:
        state = {name: getattr(result, name) for name in RESULT_FIELDS}
        state["seconds"] = self.run.earlier[1] + result.seconds
        connection = self.connection
        connection.execute("UPDATE runs SET result = ? WHERE id = ?", (dumps(state), self.row))
        if result.description is not self.described:  # wide couplings have joined subsystems
            self.described = result.description
            row = dumps(vars(self.described)), self.row
            connection.execute("UPDATE runs SET description = ? WHERE id = ?", row)
        connection.executemany(
            "INSERT INTO timeline VALUES (?, ?, ?, ?)", result.timeline[self.saved_spans :]
        )
        connection.executemany(
            "INSERT INTO events VALUES (?)", zip(result.events[self.saved_events :])
        )
        self.saved_spans, self.saved_events = len(result.timeline), len(result.events)

    def _save(self, finished: Finished) -> None:
        if not self.durable and any(outcome.seconds > DURABLE_SECONDS for _, outcome in finished):
            self.connection.execute("PRAGMA synchronous = FULL")
            self.durable = True
        with self._transaction() as execute:
            for call, outcome in finished:
                row = evaluation_row(self.written, call, outcome)
                execute("INSERT INTO evaluations VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?)", row)

    def _begin(self, first_iteration: int, start: Mapping[str, Any]) -> None:
        texts = map(dumps, (vars(self.run.description), self._settings(), self.fingerprints))
        row = self.row, *texts, first_iteration, dumps(start)
        with self._transaction() as execute:
            store.migrate(self.connection)
            self.row = execute(
                "INSERT OR REPLACE INTO runs VALUES (?, ?, ?, ?, ?, ?, NULL)", row
            ).lastrowid

    @contextmanager
    def _transaction(self) -> Iterator[Callable[..., sqlite3.Cursor]]:
        with store.writing(self.path), self.connection:
            yield self.connection.execute

    def _settings(self) -> dict[str, Any]:
        run = self.run
        limits = {"tolerance": run.tolerance, "max_iterations": run.max_iterations}
        settings = {"method": run.method.name, "options": run.method.options(), **limits}
        return dict(json.loads(dumps(settings)))

    def _require_same_problem(self) -> None:
        if not self.old.runs:
            return
        recorded, present = (
            self.old.runs[-1].description,
            json.loads(dumps(vars(self.run.description))),
        )
        for key in IDENTITY:
            then, now = recorded[key], present[key]
            names = []
            if isinstance(now, dict):
                names = [name for name in then | now if then.get(name) != now.get(name)]
            if then != now or (key in ("disciplines", "variables") and list(then) != list(now)):
                where = (
                    f": {', '.join(map(repr, names[:5]))}"
                    if names
                    else " or their order" * (then == now)
                )
                raise RecordError(
                    f"the record {self.path} is of another problem, "
                    f"which differs in its {key}{where}; {START_ANEW}"
                )

    def require_same_disciplines(self, executor: Executor) -> None:
        """No fingerprint sees all that a function holds, so each must repeat a recorded answer."""
        wiring, ledger = self.run.wiring, self.run.ledger
        answered: list[list[tuple[Call, Outcome]]] = [[] for _ in wiring.codes]
        for _, call, outcome in self.old.evaluations:
            if not outcome.failed:
                answered[call.discipline].append((call, outcome))
        edited = [
            bool(self.old.runs) and present not in self.old.runs[-1].fingerprints[name]
            for name, [present] in self.fingerprints.items()
        ]
        plans = (recheck(wiring, i, each, edited[i]) for i, each in enumerate(answered))
        executor.depot.enter((call, outcome) for _, call, outcome in self.old.evaluations)
        with ledger.apart():
            complaints = carry_out(plans, partial(answer, executor.call))
        for name, complaint, looks_edited in zip(ledger.names, complaints, edited, strict=True):
            if complaint is not None:
                raise RecordError(
                    f"discipline {name!r} has changed since the record {self.path} was written, "
                    f"and {complaint}; {START_ANEW}. If you know better, pass recheck=False "
                    "(--no-recheck)"
                )
            if looks_edited and ledger.checks[ledger.names.index(name)]:
                ledger.events.append(f"{name!r} has changed, but repeats its recorded answers")
