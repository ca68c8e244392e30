"""Counting the rounds of a run, and filling each with calls that are likely to be needed next.

A round is a set of calls that are made at once. Where calls are slow and workers are many, a run
takes as long as its rounds, whatever the calls in each.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import chain, zip_longest
from math import ceil

from mdo_subsystems.calls.ledger import Ledger
from mdo_subsystems.calls.messages import Call, Key, Likely
from mdo_subsystems.errors import CallLimitError


class Rounds:
    """It goes by what this run has asked for, and not by which answers happen to be known.

    So a run counts the same rounds when it is resumed, or when another run has made its calls.

    Attributes:
        workers: The calls that fit into a round if there is no batch; None for any number.
        likely: Each lists calls that may follow those of the next round.
    """

    def __init__(self, ledger: Ledger) -> None:
        self.ledger, self.likely = ledger, list[Likely]()
        self.workers: int | None = None
        self._begun: set[int] = set()  # the hashes of keys, which take less memory

    def note(self, key: Key) -> None:
        """Enter a call that was begun within an earlier round."""
        self._begun.add(hash(key))

    def enter(self, asked: Mapping[Key, Call], may_fill: Callable[[Call], bool]) -> dict[Key, Call]:
        """Count the rounds that these calls take. Return those that are to fill the last one."""
        ledger, batch = self.ledger, self.ledger.batch
        new = [call for key, call in asked.items() if self._is_new(key)]
        self._begun.update(map(hash, asked))
        places = batch.places(call.discipline for call in new)
        width = batch.size or self.workers or max(places, 1)
        ledger.account.rounds += ceil(places / width)
        if batch.size is None:
            return {}
        likely, self.likely, filling = self.likely, [], dict[Key, Call]()
        room = batch.room_after(places)
        for call in _in_turn(likely) if room else ():
            if batch.places([call.discipline]) and self._is_new(key := call.key) and may_fill(call):
                filling[key] = call
                self.note(key)
                if len(filling) == room:
                    break
        return filling

    def forget(self, keys: Iterable[Key]) -> None:
        """Count these calls again if they are asked for, as failed ones must be made again."""
        self._begun.difference_update(map(hash, keys))

    @contextmanager
    def unless_refused(self) -> Iterator[None]:
        """Take back the rounds that are entered here, if the budget does not allow their calls."""
        before = self.ledger.account.rounds
        try:
            yield
        except CallLimitError:
            self.ledger.account.rounds = before
            raise

    @contextmanager
    def side_by_side(self) -> Iterator[Callable[[], None]]:
        """Count only the longest of several pieces of work. Call the function before each."""
        account = self.ledger.account
        first = last = account.rounds

        def begin() -> None:
            nonlocal last
            last, account.rounds = max(last, account.rounds), first

        try:
            yield begin
        finally:
            account.rounds = max(last, account.rounds)

    def _is_new(self, key: Key) -> bool:
        return hash(key) not in self._begun and key not in self.ledger.known.reused


def _in_turn(lists: Iterable[Likely]) -> Iterator[Call]:
    return filter(None, chain.from_iterable(zip_longest(*(each() for each in lists))))
