"""SIGTERM ends a run as Ctrl-C does, but a discipline's forked children as usual."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_forking = threading.local()


@contextmanager
def terminate_as_interrupt() -> Iterator[None]:
    """Let SIGTERM, which schedulers send, end the run as Ctrl-C does."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, _interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous or signal.SIG_DFL)


def _interrupt(*_: object) -> None:
    raise KeyboardInterrupt


def _hold() -> None:
    """A signal that reached a child before it had dropped our handler would be lost."""
    is_ours = signal.getsignal(signal.SIGTERM) is _interrupt
    _forking.mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM]) if is_ours else None


def _release() -> None:
    if _forking.mask is not None:
        signal.pthread_sigmask(signal.SIG_SETMASK, _forking.mask)


def _reset_in_child() -> None:
    if _forking.mask is not None:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
    _release()


if os.name == "posix":
    os.register_at_fork(before=_hold, after_in_parent=_release, after_in_child=_reset_in_child)
