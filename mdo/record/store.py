"""The file itself: its schema, its lock, and what can go wrong with it."""

import os
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from mdo.record import settings
from mdo_subsystems.errors import ProblemError

if TYPE_CHECKING:
    from filelock import BaseFileLock

APPLICATION_ID = int.from_bytes(b"mdoR")
FORMAT_VERSION = 4

SCHEMA = f"""
BEGIN;
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = 1;
CREATE TABLE runs (
    id INTEGER PRIMARY KEY, description TEXT NOT NULL, settings TEXT NOT NULL,
    fingerprints TEXT NOT NULL, first_iteration INTEGER NOT NULL, start TEXT NOT NULL, result TEXT
);
CREATE TABLE evaluations (
    id INTEGER PRIMARY KEY, iteration INTEGER NOT NULL, discipline INTEGER NOT NULL,
    derivative INTEGER NOT NULL, seconds REAL NOT NULL, shapes TEXT NOT NULL, faults TEXT NOT NULL,
    inputs BLOB NOT NULL, answer BLOB, checksum INTEGER NOT NULL
);
CREATE TABLE history (iteration INTEGER PRIMARY KEY, entry TEXT NOT NULL);
CREATE TABLE timeline (
    worker TEXT NOT NULL, task TEXT NOT NULL, start REAL NOT NULL, stop REAL NOT NULL
);
CREATE TABLE events (text TEXT NOT NULL);
COMMIT;
"""
# Version 2 only added kinds of calls, which a reader of version 1 would take for Jacobians.
TO_VERSION_3 = (
    "ALTER TABLE evaluations ADD COLUMN member INTEGER",
    """CREATE TABLE members (
    id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE, settings TEXT, result TEXT
)""",
    "CREATE TABLE experience "
    "(member INTEGER PRIMARY KEY, outline TEXT NOT NULL, numbers BLOB NOT NULL)",
)
# Version 4 has the same tables. It may hold the answers of several versions of a discipline, which
# a reader of version 3 would mix.


class RecordError(ProblemError):
    """A record cannot be read, written or resumed. The message gives the reason."""


def connect(path: Path) -> sqlite3.Connection:
    # Even a reader may have to roll back what a killed writer left half done.
    mode = "rw" if os.access(path, os.W_OK) else "ro"
    return sqlite3.connect(
        f"{path.absolute().as_uri()}?mode={mode}", uri=True, timeout=settings.BUSY_SECONDS
    )


def is_blank(connection: sqlite3.Connection) -> bool:
    """A run that was killed in its first moment leaves a database without tables."""
    return connection.execute("SELECT 1 FROM sqlite_master").fetchone() is None


def has_members(connection: sqlite3.Connection) -> bool:
    """Studies and warm starts came with version 3."""
    return bool(connection.execute("PRAGMA user_version").fetchone()[0] >= 3)


def migration(connection: sqlite3.Connection) -> list[str]:
    """Return the statements that bring a record to the present format."""
    steps = () if has_members(connection) else TO_VERSION_3
    return [*steps, f"PRAGMA user_version = {FORMAT_VERSION}"]


def verify(connection: sqlite3.Connection, path: Path) -> None:
    [application] = connection.execute("PRAGMA application_id").fetchone()
    [version] = connection.execute("PRAGMA user_version").fetchone()
    if version > FORMAT_VERSION and application == APPLICATION_ID:
        raise RecordError(
            f"{path} has the newer format version {version}, and this mdo reads up to "
            f"{FORMAT_VERSION}; upgrade mdo"
        )
    if application != APPLICATION_ID or version < 1:
        raise RecordError(f"{path} is not an mdo record, or is damaged")


def check_pages(connection: sqlite3.Connection) -> None:
    """Look for damage in the whole file, which takes as long as reading it."""
    [conclusion] = connection.execute("PRAGMA quick_check(1)").fetchone()
    if conclusion != "ok":
        raise sqlite3.DatabaseError(conclusion)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    try:
        yield
    except RecordError:
        raise
    except (sqlite3.Error, LookupError, TypeError, ValueError) as error:
        if getattr(error, "sqlite_errorname", "") in ("SQLITE_CANTOPEN", "SQLITE_BUSY"):
            raise RecordError(f"the record {path} cannot be opened: {error}") from None
        raise RecordError(
            f"{path} is damaged, or is not an mdo record ({error}); restore a copy"
        ) from None


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, OSError) as error:
        raise RecordError(
            f"the record {path} cannot be written ({error}). If the disk is full, free some "
            "space and resume: all that was written before is intact"
        ) from None


def _lock(path: Path) -> "BaseFileLock":
    from filelock import FileLock  # slow to import

    # A lock on the database itself would get in the way of SQLite's own, on NFS.
    return FileLock(_lock_file(path))


def _lock_file(path: Path) -> Path:
    return Path(f"{path.resolve()}.lock")


def _require_locks(path: Path) -> None:
    """SQLite would call their absence a disk error."""
    if os.name != "posix":
        return
    import fcntl

    with tempfile.TemporaryFile(dir=path.resolve().parent) as probe:
        try:
            fcntl.flock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            raise RecordError(
                f"the file system of {path} has no locks ({error.strerror}); keep the record "
                "elsewhere, or mount it with them (Lustre: -o flock; NFS: lockd)"
            ) from None


@contextmanager
def exclusive(path: Path) -> Iterator[None]:
    """Hold the record against other runs. The system releases it if this process is killed."""
    lock = _lock(path)
    with writing(path):
        _require_locks(path)
        while not _acquired(lock, path):
            lock.release()
    try:
        yield
    finally:
        # Before the release: afterwards, the file might be the next run's.
        with suppress(OSError):
            Path(lock.lock_file).unlink()
        lock.release()


def _acquired(lock: "BaseFileLock", path: Path) -> bool:
    """Tell whether the lock is on the file that has its name, and not on one just removed."""
    file = Path(lock.lock_file)
    with file.open("a") as before:
        try:
            lock.acquire(timeout=0.5)
        except TimeoutError:
            raise RecordError(
                f"the record {path} is in use by another run; wait for it to end"
            ) from None
        return file.exists() and os.path.samestat(os.fstat(before.fileno()), file.stat())


def is_in_use(path: Path) -> bool:
    """Tell whether a run holds the record. A killed one leaves its lock file, but not its lock.

    The test needs no right to write, and any number of readers can make it at once.
    """
    try:
        with _lock_file(path).open("rb") as file:
            if os.name == "posix":
                import fcntl

                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            else:
                file.read(1)  # Windows refuses to read a byte that is locked
    except OSError as error:
        return not isinstance(error, FileNotFoundError)
    return False


def is_record(path: Path) -> bool:
    """Tell whether a file is one of SQLite's."""
    with path.open("rb") as stream:
        return stream.read(len(b"SQLite format 3")) == b"SQLite format 3"
