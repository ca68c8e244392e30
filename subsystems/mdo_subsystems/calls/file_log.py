"""The files that a discipline opens during its calls, as Python's audit events (PEP 578) show them.

A record keeps a digest of each data file, so that it can tell later whether one has been edited.
"""

import os
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any

from mdo_subsystems.calls.artifacts import FOLDER_PREFIX
from mdo_subsystems.paths import digest, may_be_data, stamp

EVENTS = frozenset(["open", "exec", "os.rename", "tempfile.mkdtemp"])
WRITING = os.O_WRONLY | os.O_APPEND | os.O_CREAT | os.O_TRUNC

Event = tuple[str, str, int]  # one of those, with its file and the flags of an opening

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
    if event in EVENTS and _WATCHING.get() is not None:
        file = arguments[1] if event == "os.rename" else arguments[0]
        with suppress(TypeError):  # a file descriptor is no path
            name = os.fsdecode(getattr(file, "co_filename", file))
            enter([(event, name, arguments[2] if event == "open" else 0)])


def enter(events: Iterable[Event]) -> None:
    """Note events of this process, or of one that works for the present call."""
    if (log := _WATCHING.get()) is None:
        return
    before = _WATCHING.set(None)  # for a digest, we open the file ourselves
    try:
        for event, file, flags in sorted(events, reverse=True):  # temporary folders first
            with suppress(OSError, ValueError):  # an error would become the discipline's
                if event == "tempfile.mkdtemp":
                    log.scratch.append(file)
                elif event == "os.rename":
                    log.note(file, is_written=True)
                elif event == "exec":  # as of a module that is imported within the call
                    if Path(file).is_file():
                        log.note(file, is_written=False)
                # Tracebacks and warnings read source files too, so those count only if they run.
                elif not file.endswith((".py", ".pyc")):
                    log.note(file, is_written=bool(flags & WRITING))
    finally:
        _WATCHING.reset(before)
