"""A record's evaluations, of which only as many stay in memory as do no harm."""

import sqlite3
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any, NamedTuple, overload

import numpy as np

from mdo.record import settings, store
from mdo.record.rows import evaluation_of
from mdo.record.source import Source
from mdo_subsystems.calls.messages import Call, Key, Outcome

NOTHING = np.empty(0)


class RecordedCall(NamedTuple):
    row: int
    length: int  # of the history, at the time
    member: int | None  # of a study
    key: Key
    call: Call  # without its numbers, unless it is whole or has had a fault
    outcome: Outcome
    is_whole: bool


class _Pieces:
    """Reads rows again that are not held. Opening the file costs far more than reading a row, so
    it takes the following rows along: a resumed run asks for them in about their order."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self._rows: dict[int, tuple[Any, ...]] = {}
        self._used = 0  # of those

    def row(self, number: int) -> tuple[Any, ...] | None:
        if number not in self._rows:
            # Twice as many as were of use last time, so that jumping about wastes little.
            last, self._used = number + 2 * self._used, 0
            with self.source.connected() as connection:
                self._rows = {row[0]: row for row in _piece(connection, number - 1, last)}
        self._used += 1
        return self._rows.get(number)


@dataclass(frozen=True)
class Evaluations(Sequence[tuple[Call, Outcome]]):
    pieces: _Pieces
    entries: Sequence[RecordedCall]

    @classmethod
    def read(
        cls,
        connection: sqlite3.Connection,
        source: Source,
        last: int,
        known: Sequence[RecordedCall] = (),
    ) -> "Evaluations":
        """Check every row up to the last, but for the first ones if they are `known`."""
        entries, held = list(known), settings.HELD_BYTES if known else 0
        for row in _rows(connection, known[-1].row if known else 0, last):
            length, call, outcome = evaluation_of(row[1:10])
            held, key = held + _size(row), call.key
            if held > settings.HELD_BYTES:
                call = call if outcome.faults else call._replace(inputs=NOTHING, seed=None)
                outputs = None if outcome.failed else NOTHING
                outcome = outcome._replace(outputs=outputs, jacobian=None)
            member = row[10] if len(row) > 10 else None
            is_held = held <= settings.HELD_BYTES
            entries.append(RecordedCall(row[0], length, member, key, call, outcome, is_held))
        return cls(_Pieces(source), entries)

    def __len__(self) -> int:
        return len(self.entries)

    @overload
    def __getitem__(self, index: int) -> tuple[Call, Outcome]: ...

    @overload
    def __getitem__(self, index: slice) -> "Evaluations": ...

    def __getitem__(self, index: int | slice) -> "tuple[Call, Outcome] | Evaluations":
        if isinstance(index, slice):
            return self.only(self.entries[index])
        entry = self.entries[index]
        if entry.is_whole:
            return entry.call, entry.outcome
        path, row = self.pieces.source.record, self.pieces.row(entry.row)
        with store.reading(path):
            found = row and evaluation_of(row[1:10])[1:]
        if not found or found[0].key != entry.key:
            raise store.RecordError(f"the record {path} has been replaced; load it again")
        return found

    def only(self, entries: Iterable[RecordedCall]) -> "Evaluations":
        return Evaluations(self.pieces, list(entries))

    def outlines(self) -> list[tuple[Call, Outcome]]:
        """Return what an account needs to count them."""
        return [(each.call, each.outcome) for each in self.entries]


class Answers(Mapping[Key, Outcome]):
    """The recorded outcome of each call. If it both failed and worked, that it worked."""

    def __init__(self, evaluations: Evaluations) -> None:
        self._evaluations, entries = evaluations, evaluations.entries
        order = sorted(range(len(entries)), key=lambda place: not entries[place].outcome.failed)
        self._places = {entries[place].key: place for place in order}

    def __getitem__(self, key: Key) -> Outcome:
        return self._evaluations[self._places[key]][1]

    def __contains__(self, key: object) -> bool:
        return key in self._places

    def __iter__(self) -> Iterator[Key]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)


def _size(row: tuple[Any, ...]) -> int:
    return sum(len(each) for each in row if isinstance(each, bytes))


def _rows(connection: sqlite3.Connection, done: int, last: int) -> Iterator[tuple[Any, ...]]:
    while done < last:
        piece = _piece(connection, done, last)
        done = piece[-1][0]
        yield from piece


def _piece(connection: sqlite3.Connection, done: int, last: int) -> list[tuple[Any, ...]]:
    """Return as many of the rows after one as can be read without holding up a running writer."""
    piece, size = [], 0
    query = "SELECT * FROM evaluations WHERE id > ? AND id <= ? ORDER BY id"
    with closing(connection.execute(query, (done, last))) as cursor:
        while size < settings.PIECE_BYTES and (row := cursor.fetchone()) is not None:
            piece.append(row)
            size += _size(row)
    return piece
