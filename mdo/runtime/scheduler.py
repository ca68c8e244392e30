"""Many runs in one thread: each goes on until it must wait, and then another has its turn."""

from collections.abc import Callable, Iterable
from contextvars import ContextVar, copy_context
from functools import partial
from math import ceil, inf
from typing import TypeVar

from greenlet import getcurrent, greenlet

from mdo.runtime import settings
from mdo_subsystems.own_optimizer import IS_INSIDE

T = TypeVar("T")
U = TypeVar("U")


class Scheduler:
    """Each branch of the plan has its share of the batch, and a count of the rounds behind it."""

    def __init__(self, take_news: Callable[[], None], workers: int, batch: int | None) -> None:
        """`take_news` is called whenever all are waiting."""
        self._take_news, self._workers = take_news, workers
        self._waiting: dict[greenlet, Callable[[], bool]] = {}
        self._calling = 0  # those that wait for the workers
        self._hub, self._blocked = getcurrent(), ContextVar("blocked", default=False)
        self.batch = ContextVar("batch", default=batch)
        self.rounds = ContextVar("rounds", default=0)

    def __enter__(self) -> None:
        """Runs may be mapped from here on."""

    def __exit__(self, *_: object) -> None:
        """Unwind the runs that an error has left waiting."""
        while self._waiting:
            self._waiting.popitem()[0].throw()

    def map(self, function: Callable[[T], U], items: Iterable[T]) -> list[U]:
        """Apply a function to all at once, as far as that helps. They begin in their order."""
        listed, found = list(items), dict[int, tuple[U, bool]]()

        batch, first, rounds = self.batch.get(), self.rounds.get(), list[int]()
        share = batch and max(batch // max(len(listed), 1), 1)

        def apply(index: int) -> None:
            self.batch.set(share)
            found[index] = function(listed[index]), self.is_blocked
            rounds.append(self.rounds.get() - first)

        for index in range(len(listed)):
            if self._workers == 1:
                copy_context().run(apply, index)
            else:
                self._begin(partial(apply, index))
                self._pause(lambda: self._calling < settings.RUNS_PER_WORKER * self._workers)
        self.wait(lambda: len(found) == len(listed))
        # More branches than the batch has places must take turns.
        self.rounds.set(first + max([0, *rounds, ceil(sum(rounds) / (batch or inf))]))
        if any(is_blocked for _, is_blocked in found.values()):
            self.block()
        return [found[index][0] for index in range(len(listed))]

    @property
    def is_blocked(self) -> bool:
        """Tell whether what comes next in this branch of the plan rests on a pending call."""
        return self._blocked.get()

    def block(self) -> None:
        """Block the present branch, and so later the one that has mapped it. The others go on."""
        self._blocked.set(True)

    def wait(self, condition: Callable[[], bool]) -> None:
        """Wait for something that another run does."""
        if not condition():
            self._pause(condition)

    def wait_for_calls(self, condition: Callable[[], bool]) -> None:
        # Another run would find that optimizer's locks and global state taken.
        while IS_INSIDE.get() and not condition():
            self._take_news()
        self._calling += 1
        try:
            self.wait(condition)
        finally:
            self._calling -= 1

    def _begin(self, work: Callable[[], None]) -> None:
        run = greenlet(work, parent=self._hub)
        run.gr_context = copy_context()  # disciplines see the caller's context variables
        self._waiting[run] = lambda: True

    def _pause(self, condition: Callable[[], bool]) -> None:
        """A run gives way to the study's plan, and the plan to each run that can go on."""
        if getcurrent() is not self._hub:
            self._waiting[getcurrent()] = condition
            self._hub.switch()
            return
        while True:
            ready = next((each for each, done in self._waiting.items() if done()), None)
            if ready is not None:
                del self._waiting[ready]
                ready.switch()
            elif condition():
                return
            else:
                self._take_news()
