"""Evaluations and history entries as table rows, and back. Nothing is pickled."""

import json
import zlib
from functools import lru_cache
from math import prod
from typing import Any

import numpy as np

from mdo.modelling.values import Values
from mdo.results.description import plain
from mdo.results.findings import Iteration
from mdo_subsystems.arrays import Entries, Shape
from mdo_subsystems.evaluation.calls import Call, Fault, Kind, Layout, Outcome

FLOAT = np.dtype("<f8")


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
    call = Call(
        discipline, layout, given[:count], kind, given[count:] if kind >= Kind.JVP else None
    )
    outcome = Outcome(faults=tuple(Fault(**each) for each in json.loads(faults)), seconds=seconds)
    if answer is None:
        return iteration, call, outcome
    numbers = np.frombuffer(answer, FLOAT).astype(float)
    if kind == Kind.JACOBIAN:
        rows, columns, values = numbers.reshape(3, -1)
        entries = Entries(rows.astype(np.intp), columns.astype(np.intp), values)
        return iteration, call, outcome._replace(jacobian=entries)
    return iteration, call, outcome._replace(outputs=numbers, shapes=layout.outputs or ())


def iteration_of(text: str) -> Iteration:
    entry = json.loads(text)
    numbers = {key: number(entry[key]) for key in ("objective", "violation", "optimality", "step")}
    return Iteration(**entry | numbers | {"design": Values.of(entry["design"])})


def number(value: float | None) -> float:
    return float("nan") if value is None else value


@lru_cache(maxsize=1024)
def _layout(text: str) -> Layout:
    def shapes(listed: list[list[int]]) -> tuple[Shape, ...]:
        return tuple(map(tuple, listed))

    inputs, outputs = json.loads(text)
    return Layout(shapes(inputs), None if outputs is None else shapes(outputs))


def _checksum(discipline: int, derivative: int, *blobs: bytes | None) -> int:
    return zlib.crc32(b"".join(blob or b"" for blob in blobs), 2 * discipline + derivative)
