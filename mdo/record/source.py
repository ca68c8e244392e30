"""The file from which a record is read: the record itself or, seldom, a private copy of it.

A copy is needed where the record alone does not hold its latest state, since a reader is to change
nothing. That is so while it has a backlog, and if its run was killed within a commit that this
reader has no right to roll back.
"""

import shutil
import sqlite3
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from mdo.record import store
from mdo.record.backlog import Backlog


class Source:
    def __init__(self, record: Path) -> None:
        self.record = self.file = record.absolute()
        with store.reading(record):
            try:
                with closing(store.connect(record)) as connection:
                    store.is_blank(connection)  # SQLite rolls a half-done commit back here
            except sqlite3.OperationalError as error:
                journal = Path(f"{record.resolve()}-journal")
                if error.sqlite_errorname == "SQLITE_BUSY" or not journal.exists():
                    raise
                self.file = self._scratch_file()
                shutil.copyfile(journal, f"{self.file}-journal")
                shutil.copyfile(record, self.file)
            if (backlog := Backlog(record)).file.exists():
                self._take_in(backlog)

    @contextmanager
    def connected(self) -> Iterator[sqlite3.Connection]:
        with store.reading(self.record), closing(store.connect(self.file)) as connection:
            yield connection

    def _take_in(self, backlog: Backlog) -> None:
        with self.connected() as connection:
            connection.execute("BEGIN")  # so that the run does not enter the backlog meanwhile
            if store.is_blank(connection) or not backlog.continues(connection):
                return
            with closing(sqlite3.connect(file := self._scratch_file())) as copy, copy:
                copy.execute("PRAGMA synchronous = OFF")
                connection.backup(copy)
                for statement in backlog.statements():
                    copy.execute(*statement)
        self.file = file

    def _scratch_file(self) -> Path:
        """It lasts as long as anything may still be read from this source."""
        folder = tempfile.mkdtemp(prefix="mdo-record-")
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        return Path(folder, "copy.db")
