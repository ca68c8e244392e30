"""Serves the calls of some functions to another process. It runs as a script in any Python 3.

It imports nothing of `mdo`, and needs no NumPy. Messages are pickles of built-in types alone, on
pipes of their own, so that what the functions print cannot disturb them.
"""

from __future__ import annotations

import array
import dataclasses
import functools
import importlib
import os
import pickle
import signal
import sys
import threading
import traceback
from pathlib import Path
from typing import Any

# The first entries of the tuples that stand for an array, and for a sparse matrix.
ARRAY, SPARSE = "mdo array", "mdo sparse"


def encoded(value: Any) -> Any:
    """Return a value in built-in types. Two versions of NumPy cannot read each other's pickles."""
    if hasattr(value, "tocoo"):
        own = value.tocoo()
        return (SPARSE, tuple(map(int, own.shape)), *map(encoded, (own.data, own.row, own.col)))
    if dataclasses.is_dataclass(value):
        return encoded({each.name: getattr(value, each.name) for each in dataclasses.fields(value)})
    if hasattr(value, "_asdict") or hasattr(value, "keys"):
        named = value._asdict() if hasattr(value, "_asdict") else value
        return {encoded(key): encoded(named[key]) for key in named.keys()}  # noqa: SIM118
    if hasattr(value, "__array__"):
        own = sys.modules["numpy"].asarray(value.filled("nan") if hasattr(value, "mask") else value)
        if own.ndim and own.dtype.kind in "fiu":
            return ARRAY, own.shape, own.astype("float64").tobytes()
        return own.tolist()
    if isinstance(value, (list, tuple)):
        return (list if isinstance(value, list) else tuple)(map(encoded, value))
    if value is None or type(value) in (bool, int, float, complex, str, bytes):
        return value
    return os.fspath(value) if hasattr(value, "__fspath__") else float(value)


def decoded(value: Any, numpy: Any) -> Any:
    """Undo `encoded`. Without NumPy, an array becomes nested lists."""
    if isinstance(value, dict):
        return {key: decoded(each, numpy) for key, each in value.items()}
    if isinstance(value, tuple) and value[:1] == (ARRAY,):
        if numpy is not None:
            return numpy.frombuffer(value[2]).reshape(value[1]).copy()
        nested: Any = array.array("d", value[2]).tolist()
        for width in reversed(value[1][1:]):
            nested = [nested[first : first + width] for first in range(0, len(nested), width)]
        return nested
    if isinstance(value, tuple) and value[:1] == (SPARSE,):
        data, rows, columns = decoded(value[2:], numpy)
        places = rows.astype(int), columns.astype(int)
        return importlib.import_module("scipy.sparse").coo_array((data, places), value[1])
    if isinstance(value, (list, tuple)):
        return type(value)(decoded(each, numpy) for each in value)
    return value


def answered(work: Any) -> tuple[Any, ...]:
    """Return ("value", what it returns), or ("error", its message, its traceback)."""
    try:
        return "value", encoded(work())
    except (Exception, SystemExit) as error:
        trace = traceback.TracebackException.from_exception(error)
        trace.stack[:] = [frame for frame in trace.stack if frame.filename != "<string>"]
        return "error", f"{type(error).__name__}: {error}", "".join(trace.format())


def in_a_fork(work: Any) -> tuple[Any, ...]:
    """Answer in a copy of this process, which leaves no trace here, even if it crashes."""
    reading, writing = os.pipe()
    if not (child := os.fork()):
        with os.fdopen(writing, "wb") as stream:
            pickle.dump(answered(work), stream)
        sys.stdout.flush()
        os._exit(0)
    os.close(writing)
    with os.fdopen(reading, "rb") as stream:
        data = stream.read()
    status = os.waitpid(child, 0)[1]
    how = f"signal {os.WTERMSIG(status)}" if os.WIFSIGNALED(status) else "an exit"
    return pickle.loads(data) if data and not status else ("error", f"it crashed, by {how}", "")


def serve(requests: Any, replies: Any, lifeline: int) -> None:
    def end_with_the_caller() -> None:
        os.read(lifeline, 1)
        os.killpg(0, signal.SIGKILL)

    def load() -> None:
        for target in targets:
            module, _, names = target.partition(":")
            found: Any = importlib.import_module(module)
            for name in names.split("."):
                found = getattr(found, name)
            functions[target] = found

    def note(event: str, arguments: tuple[Any, ...]) -> None:
        """Keep the audit events that concern the user's files, for the caller's `FileLog`."""
        if event in watched:
            file = arguments[1] if event == "os.rename" else arguments[0]
            file = getattr(file, "co_filename", file)
            if isinstance(file, (str, os.PathLike)):
                file = str(Path(file).absolute())
                if not file.startswith(str(Path(os.__file__).parent)) and "-packages" not in file:
                    events.add((event, file, arguments[2] if event == "open" else 0))

    def reply(message: tuple[Any, ...]) -> None:
        sys.stdout.flush()
        replies.write(pickle.dumps((list(events), *message), protocol))
        events.clear()
        replies.flush()

    threading.Thread(target=end_with_the_caller, daemon=True).start()
    functions: dict[str, Any] = {}
    events: set[tuple[str, str, int]] = set()
    protocol, folders, targets, forks, watched = pickle.load(requests)
    sys.addaudithook(note)
    sys.path[:1] = folders
    reply(answered(load))
    try:
        numpy: Any = importlib.import_module("numpy")
    except ImportError:
        numpy = None
    while requests.peek(1):
        target, arguments, keywords = decoded(pickle.load(requests), numpy)
        call = functools.partial(functions[target], *arguments, **keywords)
        reply(in_a_fork(call) if forks else answered(call))


if __name__ == "__main__":
    pipes = [int(each) for each in sys.argv[1:]]
    del sys.argv[1:]
    for each in pipes:  # a program that the function starts must not keep them open
        os.set_inheritable(each, False)
    serve(os.fdopen(pipes[0], "rb"), os.fdopen(pipes[1], "wb"), pipes[2])
