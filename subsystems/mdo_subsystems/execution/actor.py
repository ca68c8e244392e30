"""What runs in a Ray actor. It keeps nothing that cannot be rebuilt.

Messages are pickled by hand, because Ray would make their arrays read-only.
"""

import faulthandler
import gc
import os
import pickle
import shutil
import signal
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from queue import SimpleQueue
from typing import NamedTuple

import cloudpickle
import piqp  # noqa: F401 - loaded at start-up, so that no job waits for it
from threadpoolctl import threadpool_limits

import mdo_subsystems.subproblem  # noqa: F401 - likewise
from mdo_subsystems.calls.account import Span
from mdo_subsystems.calls.code import Code
from mdo_subsystems.calls.messages import Call, Outcome, Settings
from mdo_subsystems.execution import settings
from mdo_subsystems.execution.executor import process_name
from mdo_subsystems.execution.forks import keep_from_children
from mdo_subsystems.execution.jobs import Job
from mdo_subsystems.execution.session import set_environment
from mdo_subsystems.execution.shipping import Shipment

THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class Report(NamedTuple):
    """News from an actor: calls that have finished and, at the end of a task, its answer."""

    finished: list[tuple[Call, Outcome]]
    span: Span | None = None
    answer: object = None  # what the job returned or raised


class Worker:
    def __init__(self) -> None:
        self.codes: list[Code] = []
        self.mirror: str | None = None
        self.settings: Settings = {}  # of the message at hand

    def load(
        self,
        shipment: Shipment,
        environment: Mapping[str, str | None],
        archive: bytes | None,
        cpus: float | None,
    ) -> bool:
        """Take in the disciplines, or return False if that needs the archive of their files."""
        set_environment(environment)
        _claim(cpus)
        keep_from_children(signal.getsignal(signal.SIGTERM))  # Ray's
        if archive is not None:
            self.mirror = tempfile.mkdtemp(prefix="mdo-files-")
        elif not shipment.is_visible():
            return False
        self.codes = shipment.load(archive, self.mirror or "")
        gc.freeze()  # or the first full collection would go through all modules in mid-run
        return True

    def close(self) -> None:
        if self.mirror is not None:
            shutil.rmtree(self.mirror, ignore_errors=True)

    def call(self, message: bytes) -> Iterator[bytes]:
        (calls, self.settings), start = pickle.loads(message), time.time()
        remaining = len(calls)
        for finished in self._finish(calls):
            remaining -= len(finished)
            span = None if remaining else Span(process_name(), "calls", start, time.time())
            yield pickle.dumps(Report(finished, span))

    def run(self, message: bytes) -> Iterator[bytes]:
        jobs, self.settings = pickle.loads(message)
        for job in jobs:
            yield from self._run(job)

    def _run(self, job: Job[object]) -> Iterator[bytes]:
        """Run a job in a thread, so that this one can make its calls and report each in time."""
        requests: SimpleQueue[Sequence[Call] | None] = SimpleQueue()
        replies: SimpleQueue[list[Outcome]] = SimpleQueue()

        def caller(calls: Sequence[Call]) -> list[Outcome]:
            requests.put(calls)
            return replies.get()

        start = time.time()
        future = ThreadPoolExecutor(1).submit(job, caller)
        future.add_done_callback(lambda _: requests.put(None))
        while (calls := requests.get()) is not None:
            outcomes: list[Outcome] = []
            for finished in self._finish(calls):
                outcomes += [outcome for _, outcome in finished]
                yield pickle.dumps(Report(finished))
            replies.put(outcomes)
        span = Span(process_name(), job.name, start, time.time())
        yield cloudpickle.dumps(Report([], span, future.exception() or future.result()))

    def _finish(self, calls: Sequence[Call]) -> Iterator[list[tuple[Call, Outcome]]]:
        finished, reported = [], time.monotonic()
        for call in calls:
            outcome = self._guarded(self.codes[call.discipline], call)
            finished.append((call._replace(artifacts=()), outcome))
            if time.monotonic() - reported > settings.REPORT_SECONDS:
                yield finished
                finished, reported = [], time.monotonic()
        if finished:
            yield finished

    def _guarded(self, code: Code, call: Call) -> Outcome:
        """Compiled code that holds the interpreter lock can only be stopped from outside it."""
        if code.timeout is None or not code.prepare():
            return code.run(call, self.settings.get(call.discipline))
        seconds = (1 + code.retries) * code.timeout + settings.GRACE_SECONDS
        faulthandler.dump_traceback_later(seconds, exit=True, file=2)
        try:
            return code.run(call, self.settings.get(call.discipline))
        finally:
            faulthandler.cancel_dump_traceback_later()


def _claim(cpus: float | None) -> None:
    """Take the threads that were asked for, and the priority that Ray has lowered."""
    if cpus is not None:
        threads = max(int(cpus), 1)
        set_environment(dict.fromkeys(THREAD_VARIABLES, str(threads)))
        threadpool_limits(threads)  # for the libraries that are loaded already
    if os.name == "posix":
        with suppress(PermissionError):
            os.setpriority(os.PRIO_PROCESS, 0, os.getpriority(os.PRIO_PROCESS, os.getppid()))
