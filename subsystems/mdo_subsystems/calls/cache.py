"""The latest answers of a run or a study, so that no call is paid for twice."""

import pickle
from collections import OrderedDict, defaultdict
from collections.abc import Collection, Mapping
from typing import Any, TypeAlias

from mdo_subsystems.arrays import Shape
from mdo_subsystems.calls import settings
from mdo_subsystems.calls.messages import Call, Key, Outcome, Settings

# With the inputs' shapes, and the constants in which a run differs from the study.
FullKey: TypeAlias = tuple[Key, tuple[Shape, ...], object]


class Cache:
    """One run's view of the answers that a study shares. The oldest make room for new ones."""

    def __init__(self, store: "_Store | None" = None, constants: Settings | None = None) -> None:
        self._store = store or _Store()
        self._constants = {index: _name(each) for index, each in (constants or {}).items()}

    def under(self, constants: Settings) -> "Cache":
        return Cache(self._store, constants)

    def get(self, call: Call, key: Key) -> Outcome | None:
        return self._store.answers.get(self._full(call, key))

    def put(self, call: Call, key: Key, outcome: Outcome) -> None:
        if not outcome.failed:  # A file that is needed again is made again.
            self._store.put(self._full(call, key), outcome._replace(artifacts=(), faults=()))

    def parts(self, groups: list[Collection[int]]) -> list["Cache"]:
        """Return the latest answers of each group of disciplines, few enough to be sent along."""
        owners = defaultdict[int, list[_Store]](list)
        stores = [_Store() for _ in groups]
        for group, store in zip(groups, stores, strict=True):
            for index in group:
                owners[index].append(store)
        for (key, shapes, constants), outcome in reversed(self._store.answers.items()):
            if constants == self._constants.get(key[0]):
                for store in owners.get(key[0], ()):
                    if store.size + _size(outcome) <= settings.SENT_BYTES:
                        store.put((key, shapes, None), outcome)
        return [Cache(store) for store in stores]

    def _full(self, call: Call, key: Key) -> FullKey:
        return key, call.layout.inputs, self._constants.get(call.discipline)


class _Store:
    def __init__(self) -> None:
        self.answers, self.size = OrderedDict[FullKey, Outcome](), 0

    def put(self, key: FullKey, outcome: Outcome) -> None:
        if key not in self.answers:
            self.answers[key], self.size = outcome, self.size + _size(outcome)
        while self.size > settings.CACHE_BYTES:
            self.size -= _size(self.answers.popitem(last=False)[1])


def _size(outcome: Outcome) -> int:
    arrays = outcome.jacobian or (outcome.outputs,)
    return settings.ENTRY_BYTES + sum(each.nbytes for each in arrays if each is not None)


def _name(constants: Mapping[str, Any]) -> object:
    """Constants that cannot be compared get a name that no others have."""
    try:
        return pickle.dumps(sorted(constants.items()))
    except Exception:
        return object()
