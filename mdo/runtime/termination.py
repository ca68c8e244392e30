"""SIGTERM ends a run as Ctrl-C does, but a discipline's forked children as usual."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from mdo_subsystems.execution.forks import keep_from_children


@contextmanager
def terminate_as_interrupt() -> Iterator[None]:
    """Let SIGTERM, which schedulers send, end the run as Ctrl-C does."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    keep_from_children(_interrupt)
    previous = signal.signal(signal.SIGTERM, _interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous or signal.SIG_DFL)


def _interrupt(*_: object) -> None:
    raise KeyboardInterrupt
