"""How far a study has come, and the time that is left, on standard error."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from math import log

from mdo.runtime import settings
from mdo.runtime.progress import Display, Pace
from mdo.runtime.run import Run


class ProgressBar(Display):
    def __init__(self) -> None:
        self.on_screen = sys.stderr.isatty()
        self.ended = self.skipped = self.calls = 0
        self._running: list[Run] = []
        self._began = time.monotonic()
        self._pace = Pace(settings.SCREEN_SECONDS if self.on_screen else settings.LOG_SECONDS)

    def skip(self) -> None:
        """Count a run that the record holds. It says nothing of the time."""
        self.skipped += 1

    @contextmanager
    def following(self, run: Run) -> Iterator[None]:
        if not self.ended and not self._running:
            self._began = time.monotonic()  # the workers' start is over
        self._running.append(run)
        run.ledger.listeners.append(lambda _: self.show())
        try:
            yield
        finally:
            self._running = [each for each in self._running if each is not run]
            self.ended, self.calls = self.ended + 1, self.calls + run.ledger.account.calls.total()
            self.show()

    def show(self) -> None:
        if self._pace.is_due():
            self._print(is_last=False)

    def close(self) -> None:
        self._print(is_last=True)

    def _print(self, is_last: bool) -> None:
        first, last = ("\r", "\x1b[K" + "\n" * is_last) if self.on_screen else ("", "\n")
        print(first + self._line(is_last), end=last, file=sys.stderr, flush=True)

    def _line(self, is_last: bool) -> str:
        ended, seconds = self.skipped + self.ended, time.monotonic() - self._began
        total = ended if is_last else max(self.expected, ended + len(self._running))
        done = self.ended + sum(map(_share, self._running))
        filled = round(settings.BAR_WIDTH * (self.skipped + done) / max(total, 1))
        calls = self.calls + sum(run.ledger.account.calls.total() for run in self._running)
        line = f"[{'#' * filled:.<{settings.BAR_WIDTH}}] {ended} of {total} runs, {calls} calls"
        if is_last or not done:
            return f"{line}, {timedelta(seconds=round(seconds))} spent"
        left = seconds * (total - self.skipped - done) / done
        return f"{line}, about {timedelta(seconds=round(left))} left"


def _share(run: Run) -> float:
    """Guess how far a run has come. Each step about multiplies the digits that it has right."""
    tolerance, error = run.options.tolerance, run.history[-1].optimality if run.history else 1
    if not 0 < error < 1 or tolerance >= 1:
        return 0.0
    return settings.MOST_UNFINISHED * float(min(log(error) / log(tolerance), 1) ** 0.5)
