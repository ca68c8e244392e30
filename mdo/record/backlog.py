"""Writing to a record without waiting for those who read it.

SQLite cannot commit while a reader is within a transaction, and a reader may stay there for any
time: it checks a large file, or its process is suspended. SQLite's write-ahead log would lift that
limit, but it does not work on the network file systems of clusters.

So a transaction that finds the record held is appended to a backlog, a file beside the record, and
the run goes on. The next transaction that finds the record free enters the whole backlog first. A
backlog outlives a kill: readers take it into account, and a resumed run carries on with it.

A backlog has one line of JSON for each transaction. Its first line says how far the record had
come, so that it is entered only once, even if the run is killed between entering and removing it.
"""

import json
import os
import sqlite3
import warnings
from base64 import b64decode, b64encode
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeAlias

from mdo.record import settings

Statement: TypeAlias = tuple[str, Sequence[Any]]  # SQL, and its parameters
GROWING_TABLES = ("runs", "evaluations", "history", "timeline", "events")


class Backlog:
    def __init__(self, record: Path) -> None:
        self.file = Path(f"{record.resolve()}.backlog")

    def continues(self, connection: sqlite3.Connection) -> bool:
        """Tell whether there is one, and the record is still as it was when that began."""
        try:
            with self.file.open("rb") as stream:
                return stream.readline() == _line(_extent(connection))
        except FileNotFoundError:
            return False

    def begin(self, connection: sqlite3.Connection) -> None:
        self.file.write_bytes(_line(_extent(connection)))

    def append(self, statements: Sequence[Statement], is_durable: bool) -> None:
        with self.file.open("ab") as stream:
            # The line break sets this transaction off from one that a kill has cut short.
            stream.write(b"\n" + _line(statements))
            if is_durable:
                stream.flush()
                os.fsync(stream.fileno())

    def statements(self) -> Iterator[Statement]:
        with self.file.open("rb") as stream:
            stream.readline()
            for line in stream:
                with suppress(json.JSONDecodeError):  # a blank line, or one that was cut short
                    yield from json.loads(line, object_hook=lambda blob: b64decode(blob["base64"]))

    def remove(self) -> None:
        self.file.unlink(missing_ok=True)


class Transactions:
    """Commits each to the record if that is free, and to the backlog if not."""

    def __init__(self, connection: sqlite3.Connection, path: Path) -> None:
        self.connection, self.path, self.backlog = connection, path, Backlog(path)
        self.is_behind, self.is_durable = self.backlog.continues(connection), False
        if not self.is_behind:
            self.backlog.remove()

    def make_durable(self) -> None:
        """From now on, wait for the disk at each commit."""
        self.connection.execute("PRAGMA synchronous = FULL")
        self.is_durable = True

    def commit(self, statements: Sequence[Statement]) -> None:
        if self._entered(statements, 0.0 if self.is_behind else settings.YIELD_SECONDS):
            return
        if not self.is_behind:
            self.backlog.begin(self.connection)
            self.is_behind = True
        self.backlog.append(statements, self.is_durable)

    def finish(self) -> None:
        if self.is_behind and not self._entered((), settings.LAST_YIELD_SECONDS):
            warnings.warn(
                f"another program is still reading the record {self.path}, so its latest part is "
                f"in {self.backlog.file}. Keep both files together; the next resume joins them",
                stacklevel=1,
            )

    def _entered(self, statements: Sequence[Statement], seconds: float) -> bool:
        """Enter the backlog and these statements, if readers let go within these seconds."""
        connection = self.connection
        connection.execute(f"PRAGMA busy_timeout = {seconds * 1000:.0f}")
        try:
            connection.execute("BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorname == "SQLITE_BUSY":
                return False
            raise
        finally:
            connection.execute(f"PRAGMA busy_timeout = {settings.BUSY_SECONDS * 1000:.0f}")
        with connection:
            # After Ctrl-C between the commit and the removal below, the backlog is in already.
            if self.is_behind and self.backlog.continues(connection):
                for statement in self.backlog.statements():
                    connection.execute(*statement)
            for statement in statements:
                connection.execute(*statement)
        if self.is_behind:
            self.is_behind = False
            self.backlog.remove()
        return True


def _extent(connection: sqlite3.Connection) -> list[int | None]:
    """Return the last row of each table that only grows.

    A backlog that changes none of these only sets values, so entering it twice does no harm.
    """
    query = ", ".join(f"(SELECT max(rowid) FROM {table})" for table in GROWING_TABLES)
    return list(connection.execute(f"SELECT {query}").fetchone())


def _line(value: object) -> bytes:
    text = json.dumps(value, default=lambda blob: {"base64": b64encode(blob).decode()})
    return text.encode() + b"\n"
