"""The messages between whoever needs a discipline's value and whoever computes it."""

import hashlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from enum import IntEnum
from math import prod
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from mdo_subsystems.arrays import Entries, Floats, Shape
from mdo_subsystems.calls import settings
from mdo_subsystems.calls.artifacts import FileArtifact


class Layout(NamedTuple):
    """The shapes of a discipline's variable inputs, and of its outputs once they are known."""

    inputs: tuple[Shape, ...]
    outputs: tuple[Shape, ...] | None = None


class Kind(IntEnum):
    """What a call asks for. Records hold these numbers."""

    VALUE = 0
    JACOBIAN = 1
    JVP = 2
    VJP = 3

    @property
    def label(self) -> str:
        return ("function", "Jacobian", "jvp", "vjp")[self]


Key: TypeAlias = tuple[int, Kind, bytes]
# By discipline, the constants in which one run of a study differs from the codes on the workers.
Settings: TypeAlias = Mapping[int, Mapping[str, Any]]


class Call(NamedTuple):
    """A request for the outputs of one discipline, or for its supplied derivatives."""

    discipline: int
    layout: Layout
    inputs: Floats  # a file stands here as its artifact's number
    kind: Kind = Kind.VALUE
    seed: Floats | None = None  # of a product: the inputs' tangents, or the outputs' cotangents
    artifacts: tuple[FileArtifact, ...] = ()
    may_retry: bool = True

    @property
    def numbers(self) -> Floats:
        return self.inputs if self.seed is None else np.append(self.inputs, self.seed)

    @property
    def key(self) -> Key:
        numbers = self.numbers.tobytes()
        is_long = len(numbers) > settings.LONGEST_KEY
        short = hashlib.sha256(numbers).digest() if is_long else numbers
        return self.discipline, self.kind, short


class Fault(NamedTuple):
    """What went wrong in one attempt at a call."""

    message: str
    traceback: str = ""
    mistake: bool = False  # the discipline broke its contract, such as by a wrong shape
    timed_out: bool = False
    lost_worker: bool = False


class Outcome(NamedTuple):
    """The answer to a call. Both `outputs` and `jacobian` are None if every attempt failed."""

    outputs: Floats | None = None  # or a product
    jacobian: Entries | None = None
    shapes: tuple[Shape, ...] = ()
    faults: tuple[Fault, ...] = ()
    seconds: float = 0.0
    artifacts: tuple[FileArtifact, ...] = ()
    sources: tuple[str, ...] = ()  # where a program's outputs were read
    files: Mapping[str, str | None] | None = None  # see `FileLog.report`
    pending: str | None = None  # why there is no answer yet, if that is so

    @property
    def attempts(self) -> int:
        return len(self.faults) + (not self.failed)

    @property
    def failed(self) -> bool:
        return self.outputs is None and self.jacobian is None


Finished: TypeAlias = Sequence[tuple[Call, Outcome]]
Caller: TypeAlias = Callable[[Sequence[Call]], list[Outcome]]
# Lists the calls that are likely to follow the next ones, with the most valuable first.
Likely: TypeAlias = Callable[[], Iterable[Call]]
Prefetcher: TypeAlias = Callable[[Likely], None]


def unflatten(flat: Floats, shapes: Sequence[Shape]) -> list[float | Floats]:
    """Split a vector into floats and arrays that share no memory with it."""
    values: list[float | Floats] = []
    start = 0
    for shape in shapes:
        if shape:
            stop = start + prod(shape)
            values.append(flat[start:stop].reshape(shape).copy())
        else:
            stop = start + 1
            values.append(flat.item(start))
        start = stop
    return values
