"""Checks of the arguments that users give."""

from collections.abc import Collection, Iterable
from itertools import islice
from math import inf
from numbers import Integral, Real
from typing import TypeVar

from mdo_subsystems.errors import ProblemError

T = TypeVar("T")


def require_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise ProblemError(f"{name} is {value!r}; choose one of {', '.join(map(repr, choices))}")


def require_positive(name: str, value: object) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not float(value) > 0:
        raise ProblemError(f"{name} is {value!r}; give a positive number")


def require_count(name: str, value: object, least: int, most: float = inf) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ProblemError(f"{name} is {value!r}; give a whole number, {least} or more")
    if int(value) > most:
        raise ProblemError(f"{name} is {int(value):,}; the limit is {most:,}")


def at_most(name: str, items: Iterable[T], most: int) -> list[T]:
    """List the items, without making more of them than it takes to see that they are too many."""
    if len(listed := list(islice(items, most + 1))) > most:
        raise ProblemError(f"there are too many {name}; the limit is {most:,}")
    return listed
