"""Evaluations and warm starts as table rows, and back. Nothing is pickled."""

import json
import zlib
from functools import lru_cache
from math import prod
from typing import Any

import numpy as np

from mdo.engine.warm_start import WarmStart
from mdo.results.encoding import plain
from mdo_subsystems.arrays import Entries, Shape
from mdo_subsystems.calls.messages import Call, Fault, Kind, Layout, Outcome
from mdo_subsystems.curvature.secants import Secants
from mdo_subsystems.model.element import Accuracy

FLOAT = np.dtype("<f8")
# By the names under which records hold them.
CLASSES: dict[str, Any] = {"Experience": WarmStart, "Accuracy": Accuracy, "Secants": Secants}
STORED_NAMES = {each: name for name, each in CLASSES.items()}
TYPES = {"f": float, "i": np.intp, "b": bool}


def dumps(value: Any) -> str:
    return json.dumps(plain(value), allow_nan=False)


def evaluation_row(iteration: int, call: Call, outcome: Outcome) -> tuple[Any, ...]:
    """A Jacobian is stored as its row numbers, then its column numbers, then its values.

    The seed of a product follows the inputs.
    """
    answer = outcome.outputs if outcome.jacobian is None else np.concatenate(outcome.jacobian)
    shapes = json.dumps([call.layout.inputs, outcome.shapes or call.layout.outputs])
    faults = json.dumps([fault._asdict() for fault in outcome.faults])
    blobs = [
        None if each is None else each.astype(FLOAT).tobytes() for each in (call.numbers, answer)
    ]
    checksum = _checksum(call.discipline, call.kind, *blobs)
    return (
        iteration,
        call.discipline,
        call.kind,
        outcome.seconds,
        shapes,
        faults,
        *blobs,
        checksum,
    )


def evaluation_of(row: tuple[Any, ...]) -> tuple[int, Call, Outcome]:
    iteration, discipline, derivative, seconds, shapes, faults, inputs, answer, checksum = row
    if checksum != _checksum(discipline, derivative, inputs, answer):
        raise ValueError("an evaluation fails its checksum")
    layout = _layout(shapes)
    given, kind = np.frombuffer(inputs, FLOAT).astype(float), Kind(derivative)
    count = sum(map(prod, layout.inputs))
    seed = given[count:] if kind >= Kind.JVP else None
    call = Call(discipline, layout, given[:count], kind, seed)
    outcome = Outcome(faults=tuple(Fault(**each) for each in json.loads(faults)), seconds=seconds)
    if answer is None:
        return iteration, call, outcome
    numbers = np.frombuffer(answer, FLOAT).astype(float)
    if kind == Kind.JACOBIAN:
        rows, columns, values = numbers.reshape(3, -1)
        entries = Entries(rows.astype(np.intp), columns.astype(np.intp), values)
        return iteration, call, outcome._replace(jacobian=entries)
    return iteration, call, outcome._replace(outputs=numbers, shapes=layout.outputs or ())


def warm_start_row(warm_start: WarmStart) -> tuple[str, bytes]:
    """Return an outline in which each array is its place, shape and type; and all their numbers."""
    arrays, size = [np.empty(0)], 0

    def outline(value: Any) -> Any:
        nonlocal size
        if not isinstance(value, np.ndarray | np.generic):
            return {"class": STORED_NAMES[type(value)], "members": vars(value)}
        arrays.append(np.ravel(value))
        size += value.size
        return {"class": value.dtype.kind, "members": [size - value.size, value.shape]}

    text = json.dumps(warm_start, default=outline)
    return text, np.concatenate(arrays).astype(FLOAT).tobytes()


def warm_start_of(text: str, blob: bytes) -> WarmStart | None:
    """Return None for one that another release has laid out differently. It is only a help."""
    numbers = np.frombuffer(blob, FLOAT)

    def built(entry: dict[str, Any]) -> Any:
        if not isinstance(entry.get("class"), str):
            return entry
        if entry["class"] in CLASSES:
            return CLASSES[entry["class"]](**entry["members"])
        first, shape = entry["members"]
        return numbers[first : first + prod(shape)].reshape(shape).astype(TYPES[entry["class"]])

    try:
        warm_start: WarmStart = json.loads(text, object_hook=built)
    except (TypeError, KeyError):
        return None
    return warm_start


@lru_cache(maxsize=1024)
def _layout(text: str) -> Layout:
    def shapes(listed: list[list[int]]) -> tuple[Shape, ...]:
        return tuple(map(tuple, listed))

    inputs, outputs = json.loads(text)
    return Layout(shapes(inputs), None if outputs is None else shapes(outputs))


def _checksum(discipline: int, derivative: int, *blobs: bytes | None) -> int:
    checksum = 2 * discipline + derivative
    for blob in filter(None, blobs):
        checksum = zlib.crc32(blob, checksum)
    return checksum
