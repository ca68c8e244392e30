"""The files that a discipline opens during its calls, as Python's audit events (PEP 578) show them.

A record keeps a digest of each data file, so that it can tell later whether one has been edited.
"""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any

from mdo_subsystems.calls.artifacts import FOLDER_PREFIX
from mdo_subsystems.paths import digest, may_be_data, stamp

EVENTS = frozenset(["open", "exec", "os.rename", "tempfile.mkdtemp"])
WRITING = os.O_WRONLY | os.O_APPEND | os.O_CREAT | os.O_TRUNC

_WATCHING: ContextVar["FileLog | None"] = ContextVar("watching", default=None)


class FileLog:
    """What one discipline has opened in one process. A relative path stays relative."""

    def __init__(self) -> None:
        self.mirror = ""  # the folder under which this node has its copies of the user's files
        self._read: dict[str, str] = {}
        self._stamps: dict[str, object] = {}  # of those, so that each is digested only once
        self._new, self._written = set[str](), set[str]()  # since the last report
        self._began, self._directory = 0, Path()  # of the present call
        self.scratch: list[str] = []  # the temporary folders that it has made

    @contextmanager
    def watching(self) -> Iterator[None]:
        _install_hook()
        self._began, self._directory = time.time_ns(), Path.cwd()
        self.scratch = []
        before = _WATCHING.set(self)
        try:
            yield
        finally:
            _WATCHING.reset(before)

    def report(self) -> dict[str, str | None]:
        """Return the digest of each file that it has read, and None for each that it has written.

        A file that was read in an earlier call is named again, since its content may have been
        kept, and that call may never reach the record.
        """
        temporary = {name for name in self._new if self._read[name] and not Path(name).exists()}
        for name in self._written | temporary:
            self._read.pop(name, None)
            self._stamps.pop(name, None)
        found: dict[str, str | None] = {**self._read, **dict.fromkeys(self._written)}
        self._new, self._written = set(), set()
        return {name.removeprefix(self.mirror): content for name, content in found.items()}

    def note(self, file: str, is_written: bool) -> None:
        path = Path(file).absolute()
        is_passing = FOLDER_PREFIX in file  # on its way from one discipline to another
        if is_passing or any(map(path.is_relative_to, self.scratch)):
            return
        if not may_be_data(path) or path.is_dir():
            return
        name = file if Path(file).is_absolute() else os.path.relpath(path, self._directory)
        now = stamp(path)
        # What has changed since the call began is the output of a program that the call has run.
        if is_written or (now is not None and self._began < now.modified <= time.time_ns()):
            self._written.add(name)
        elif name not in self._stamps or self._stamps[name] != now:
            self._stamps[name], self._read[name] = now, digest(path)
            self._new.add(name)


@cache
def _install_hook() -> None:
    """Python cannot remove a hook. Outside a watched call, this one does nothing."""
    sys.addaudithook(_audit)


def _audit(event: str, arguments: tuple[Any, ...]) -> None:
    if event not in EVENTS or (log := _WATCHING.get()) is None:
        return
    before = _WATCHING.set(None)  # for a digest, we open the file ourselves
    try:
        # An error here would become the discipline's. A file descriptor, for one, is no path.
        with suppress(OSError, TypeError, ValueError):
            if event == "tempfile.mkdtemp":
                log.scratch.append(os.fsdecode(arguments[0]))
            elif event == "os.rename":
                log.note(os.fsdecode(arguments[1]), is_written=True)
            elif event == "exec":  # as of a module that is imported within the call
                if Path(file := getattr(arguments[0], "co_filename", "")).is_file():
                    log.note(file, is_written=False)
            # Tracebacks and warnings read source files too, so those count only when they are run.
            elif not (file := os.fsdecode(arguments[0])).endswith((".py", ".pyc")):
                log.note(file, is_written=bool(arguments[2] & WRITING))
    finally:
        _WATCHING.reset(before)
