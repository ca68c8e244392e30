"""What all readers of output files share."""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import Literal, NamedTuple, TypeAlias, TypeVar

import numpy as np

from mdo_subsystems.arrays import Floats
from mdo_subsystems.errors import EvaluationError, ProblemError
from mdo_subsystems.external.text import Text

T = TypeVar("T")
Occurrence: TypeAlias = Literal["first", "last"] | int | None


WAY_OUT = "mdo.Regex, or a function of the directory, reads exactly what you mean"


class Reading(NamedTuple):
    values: Floats
    line: int  # where the first of them stands, counted from 1


@dataclass(frozen=True)
class Reader(ABC):
    file: str
    """Relative to the call's directory."""

    @abstractmethod
    def _find(self, text: Text) -> Reading: ...

    def _hint(self) -> str:
        return f" ({WAY_OUT})"


def read_value(reader: Reader, directory: Path) -> tuple[float | Floats, str]:
    """Return the value, and the file and the line where it stands.

    If there is none, raise an `EvaluationError` that names them.
    """
    text = Text.read(directory, os.fspath(reader.file))
    try:
        values, line = reader._find(text)
    except EvaluationError as error:
        raise EvaluationError(f"{error}{reader._hint()}") from None
    return values if values.ndim else float(values), f"{text.name}, line {line}"


def require_inside(name: str | os.PathLike[str]) -> None:
    if PurePath(name).is_absolute() or ".." in PurePath(name).parts:
        raise ProblemError(
            f"{os.fspath(name)!r} lies outside the call's own directory, where calls would "
            "overwrite each other; give a plain file name"
        )


def check_settings(reader: Reader, label: str, occurrence: Occurrence, decimal: str | None) -> None:
    if not isinstance(label, str) or not label.strip():
        raise ProblemError(f"the reader of {reader.file!r} needs a label, not {label!r}")
    is_count = isinstance(occurrence, int) and occurrence
    if occurrence not in (None, "first", "last") and not is_count:
        raise ProblemError(f'occurrence is {occurrence!r}; give "first", "last" or a count from 1')
    if decimal not in (None, ".", ","):
        raise ProblemError(f'decimal is {decimal!r}; give "." or ","')


def choose(
    text: Text, found: Sequence[T], occurrence: Occurrence, label: str, read: Callable[[T], Reading]
) -> Reading:
    """Read the wanted occurrence or, if none is named, all of them, which must then agree."""
    if occurrence is None:
        first = read(found[0])
        for other in map(read, found[1:]):
            if not np.array_equal(first.values, other.values):
                raise text.error(
                    other.line,
                    f"{label!r} occurs {len(found)} times with different values; "
                    'pass occurrence="first", "last" or a count',
                )
        return first
    number = occurrence if isinstance(occurrence, int) else 1 if occurrence == "first" else -1
    if abs(number) > len(found):
        raise text.error(
            text.last_line,
            f"the file ends after {len(found)} of {abs(number)} occurrences of {label!r}",
        )
    return read(found[number - (number > 0)])
