"""Functions that run in another Python, in one process that lasts from call to call."""

import inspect
import os
import pickle
import select
import signal
import subprocess
import tempfile
import weakref
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from mdo_subsystems.calls import file_log
from mdo_subsystems.calls.code import Function
from mdo_subsystems.calls.deadline import CallTimeoutError
from mdo_subsystems.errors import EvaluationError, ProblemError, TracedError
from mdo_subsystems.external import served, settings
from mdo_subsystems.external.program import last_lines

# With these, the other Python would find our packages in the place of its own.
NOT_INHERITED = ("PYTHONPATH", "PYTHONHOME", "PYTHONSAFEPATH")


@dataclass
class OtherPython:
    """The process is started by the first call, and again after it has crashed or timed out.

    Attributes:
        targets: The functions that it serves, each as "module:function".
        folders: Where their modules are, unless those are installed.
        forks: Each call runs in a copy of the process, and so can leave nothing behind in it.
    """

    interpreter: str
    targets: tuple[str, ...]
    folders: tuple[Path, ...]
    timeout: float | None = None
    environment: Mapping[str, str] = field(default_factory=dict)
    forks: bool = False
    _process: "_Process | None" = None

    def function(self, target: str) -> Function:
        return partial(self.call, target)

    def call(self, target: str, /, *arguments: Any, **keywords: Any) -> Any:
        request = served.encoded((target, arguments, keywords))
        if self._process is None or not self._process.end.alive:
            self._process = self._started()
        return served.decoded(self._process.ask(request, self.timeout), np)

    def __reduce__(self) -> tuple[Any, ...]:
        """Each worker has a process of its own."""
        return OtherPython, tuple(vars(self).values())[:-1]

    def _started(self) -> "_Process":
        inherited = {name: text for name, text in os.environ.items() if name not in NOT_INHERITED}
        process = _Process(self.interpreter, inherited | dict(self.environment))
        folders, watched = list(map(str, self.folders)), set() if self.forks else file_log.EVENTS
        start = settings.SERVED_PROTOCOL, folders, self.targets, self.forks, watched
        try:
            process.ask(start, None)
        except EvaluationError as error:
            process.end()
            names, trace = " and ".join(self.targets), getattr(error, "trace", "")
            raise ProblemError(
                f"{self.interpreter} cannot load {names}: {error}\n{trace}"
            ) from None
        return process


class _Process:
    def __init__(self, interpreter: str, environment: Mapping[str, str]) -> None:
        (requests, self._asking), (self._hearing, replies), (lifeline, held) = (
            os.pipe() for _ in range(3)
        )
        self.log = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115 - it lasts with the process
        self._loaded: list[file_log.Event] | None = None  # what its imports have read
        theirs = requests, replies, lifeline
        try:
            self.process = subprocess.Popen(
                [interpreter, "-c", inspect.getsource(served), *map(str, theirs)],
                stdin=subprocess.DEVNULL,
                stdout=self.log,
                stderr=self.log,
                pass_fds=theirs,
                env=environment,
                start_new_session=True,
            )
        except OSError as error:
            raise ProblemError(f"{interpreter} cannot be run ({error.strerror})") from None
        finally:
            for each in theirs:
                os.close(each)
        self.requests, self.replies = os.fdopen(self._asking, "wb"), os.fdopen(self._hearing, "rb")
        streams = self.requests, self.replies, os.fdopen(held, "wb"), self.log
        self.end = weakref.finalize(self, _end, self.process, streams, os.getpid())

    def ask(self, request: Any, timeout: float | None) -> Any:
        self.log.truncate(self.log.seek(0))
        try:
            self.requests.write(pickle.dumps(request, settings.SERVED_PROTOCOL))
            self.requests.flush()
            if timeout is not None and not select.select([self.replies], [], [], timeout)[0]:
                raise CallTimeoutError(f"timed out after {timeout:g} s")
            events, kind, *content = pickle.load(self.replies)
        except (EOFError, OSError, pickle.UnpicklingError):
            code, printed = self.process.wait(), self._printed()
            self.end()
            how = f"was killed by signal {-code}" if code < 0 else f"exited with code {code}"
            raise EvaluationError(f"its Python {how}{printed}") from None
        except BaseException:  # its answer would be taken for that of the next call
            self.end()
            raise
        self._loaded = events if self._loaded is None else self._loaded
        file_log.enter([*self._loaded, *events])
        if kind == "error":
            raise TracedError(content[0] + self._printed(), content[1])
        return content[0]

    def _printed(self) -> str:
        return last_lines(self.log, "what it printed ends")


def _end(process: subprocess.Popen[bytes], streams: Sequence[Any], owner: int) -> None:
    if os.getpid() == owner:  # a forked child has the object, but not the process
        with suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
        for stream in streams:
            with suppress(OSError):
                stream.close()
