"""The latest answers of a run or a study, so that no call is paid for twice."""

import pickle
from collections import OrderedDict, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple, TypeAlias

from mdo_subsystems.arrays import Shape
from mdo_subsystems.calls import settings
from mdo_subsystems.calls.messages import Call, Key, Outcome, Settings

# With the inputs' shapes, and the constants in which a run differs from the study.
FullKey: TypeAlias = tuple[Key, tuple[Shape, ...], object]


class Cache:
    """One run's view of the answers that a study shares. The oldest make room for new ones."""

    def __init__(self, store: "_Store | None" = None, constants: Settings | None = None) -> None:
        self._store = store or _Store()
        self._number, self._store.runs = self._store.runs, self._store.runs + 1
        self._constants = {index: _name(each) for index, each in (constants or {}).items()}

    def under(self, constants: Settings) -> "Cache":
        return Cache(self._store, constants)

    def get(self, call: Call, key: Key) -> Outcome | None:
        found = self._store.answers.get(self._full(call, key))
        return found and found.outcome

    def borrows(self, call: Call, key: Key) -> bool:
        """Tell whether another run has paid for this answer, once."""
        found = self._store.answers.get(self._full(call, key))
        if found is None or self._number in found.runs:
            return False
        found.runs.add(self._number)
        return True

    def put(self, call: Call, key: Key, outcome: Outcome) -> None:
        self._store.in_flight.pop(full := self._full(call, key), None)
        # A pending call is not asked again by another run. A file is made again if it is needed.
        if not outcome.failed or outcome.pending is not None:
            self._store.put(full, outcome._replace(artifacts=()), self._number)

    @contextmanager
    def flying(self, calls: Iterable[Call]) -> Iterator[None]:
        """Let the other runs see that this one is making these calls, until each is `put`."""
        flights, keys = self._store.in_flight, [self._full(call, call.key) for call in calls]
        flights |= dict.fromkeys(keys, self._number)
        try:
            yield
        finally:
            for key in (each for each in keys if flights.get(each) == self._number):
                del flights[key]

    def is_in_flight(self, call: Call, key: Key) -> bool:
        """Tell whether another run is making this call at present."""
        flights = self._store.in_flight
        return bool(flights) and flights.get(self._full(call, key), self._number) != self._number

    def parts(self, groups: list[Collection[int]]) -> list["Cache"]:
        """Return its latest answers for each group of disciplines, few enough to be sent along."""
        owners = defaultdict[int, list[_Store]](list)
        stores = [_Store() for _ in groups]
        for group, store in zip(groups, stores, strict=True):
            for index in group:
                owners[index].append(store)
        for (key, shapes, _), (outcome, runs) in reversed(self._store.answers.items()):
            if self._number in runs:
                for store in owners.get(key[0], ()):
                    if store.size + _size(outcome) <= settings.SENT_BYTES:
                        store.put((key, shapes, None), outcome, 0)
        return [Cache(store) for store in stores]

    def _full(self, call: Call, key: Key) -> FullKey:
        return key, call.layout.inputs, self._constants.get(call.discipline)


class _Answer(NamedTuple):
    outcome: Outcome
    runs: set[int]  # that have asked for it


class _Store:
    def __init__(self) -> None:
        self.answers, self.size, self.runs = OrderedDict[FullKey, _Answer](), 0, 0
        self.in_flight: dict[FullKey, int] = {}  # with the run that makes each

    def put(self, key: FullKey, outcome: Outcome, run: int) -> None:
        if key not in self.answers:
            self.answers[key], self.size = _Answer(outcome, set()), self.size + _size(outcome)
        self.answers[key].runs.add(run)
        while self.size > settings.CACHE_BYTES:
            self.size -= _size(self.answers.popitem(last=False)[1].outcome)


def _size(outcome: Outcome) -> int:
    arrays = outcome.jacobian or (outcome.outputs,)
    return settings.ENTRY_BYTES + sum(each.nbytes for each in arrays if each is not None)


def _name(constants: Mapping[str, Any]) -> object:
    """Constants that cannot be compared get a name that no others have."""
    try:
        return pickle.dumps(sorted(constants.items()))
    except Exception:
        return object()
