"""A discipline's forked children end on SIGTERM, whatever this process does about that signal.

Python forgets a signal that reaches a child just after the fork, if a handler is set. A
`multiprocessing.Pool` would then wait for that child for ever.
"""

import os
import signal
import threading

_handlers: list[object] = []
_forking = threading.local()


def keep_from_children(handler: object) -> None:
    """Let children that are forked while this SIGTERM handler is set start without it."""
    if handler not in _handlers:
        _handlers.append(handler)


def _hold() -> None:
    """Block the signal until the child has dropped the handler."""
    is_ours = signal.getsignal(signal.SIGTERM) in _handlers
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
