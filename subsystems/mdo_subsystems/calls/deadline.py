"""A time limit on a Python call."""

import ctypes
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextvars import copy_context
from typing import TypeVar

T = TypeVar("T")


class CallTimeoutError(Exception):
    """A call ran past its time limit, and may be running still."""


def call_within(seconds: float, function: Callable[[], T]) -> T:
    """Run `function` in a thread, and give the thread up if it does not finish in time."""
    future: Future[T] = Future()

    def run() -> None:
        try:
            future.set_result(function())
        except BaseException as error:
            future.set_exception(error)

    thread = threading.Thread(target=copy_context().run, args=(run,), daemon=True)
    thread.start()
    try:
        thread.join(seconds)
        if not future.done():
            raise CallTimeoutError(f"timed out after {seconds:g} s")
        return future.result()
    finally:
        if not future.done():
            # Ends a loop of Python code at once, and compiled code when it returns.
            ctypes.pythonapi.PyThreadState_SetAsyncExc(
                ctypes.c_ulong(thread.ident or 0), ctypes.py_object(SystemExit)
            )
