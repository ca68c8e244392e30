"""What all readers of output files share."""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import Literal, TypeAlias, TypeVar

import numpy as np

from mdo_subsystems.arrays import Floats
from mdo_subsystems.errors import ProblemError
from mdo_subsystems.external.text import Text

T = TypeVar("T")
Occurrence: TypeAlias = Literal["first", "last"] | int | None


@dataclass(frozen=True)
class Reader(ABC):
    file: str
    """Relative to the call's directory."""

    @abstractmethod
    def read(self, directory: Path) -> float | Floats:
        """Return the value, or raise `EvaluationError` with the file and the line."""


def require_inside(name: str | os.PathLike[str]) -> None:
    if PurePath(name).is_absolute() or ".." in PurePath(name).parts:
        raise ProblemError(
            f"{os.fspath(name)!r} lies outside the call's own directory, where calls would "
            "overwrite each other; give a plain file name"
        )


def check_settings(reader: Reader, label: str, occurrence: Occurrence, decimal: str | None) -> None:
    if not isinstance(label, str) or not label.strip():
        raise ProblemError(f"the reader of {reader.file!r} needs a label, not {label!r}")
    if occurrence not in (None, "first", "last") and not (
        isinstance(occurrence, int) and occurrence
    ):
        raise ProblemError(f'occurrence is {occurrence!r}; give "first", "last" or a count from 1')
    if decimal not in (None, ".", ","):
        raise ProblemError(f'decimal is {decimal!r}; give "." or ","')


def choose(
    text: Text,
    found: Sequence[T],
    occurrence: Occurrence,
    label: str,
    position: Callable[[T], int],
    read: Callable[[T], Floats],
) -> Floats:
    """Read the wanted occurrence or, if none is named, all of them, which must then agree."""
    if occurrence is None:
        first = read(found[0])
        for other in found[1:]:
            if not np.array_equal(first, read(other)):
                raise text.error(
                    text.line_at(position(other)),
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
