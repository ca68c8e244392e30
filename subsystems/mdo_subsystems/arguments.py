"""Checks of the arguments that users give."""

from collections.abc import Collection
from numbers import Integral, Real

from mdo_subsystems.errors import ProblemError


def require_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise ProblemError(f"{name} is {value!r}; choose one of {', '.join(map(repr, choices))}")


def require_positive(name: str, value: object) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not float(value) > 0:
        raise ProblemError(f"{name} is {value!r}; give a positive number")


def require_count(name: str, value: object, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ProblemError(f"{name} is {value!r}; give a whole number, {least} or more")
