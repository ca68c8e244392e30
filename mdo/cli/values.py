"""The values of a sweep, as they are typed."""

from contextlib import suppress
from typing import Any

import numpy as np

from mdo.modelling.problem import Problem
from mdo_subsystems.errors import ProblemError

FORMS = "write NAME=A,B,C or NAME=FIRST:LAST:COUNT"


def swept(texts: list[str], problem: Problem) -> dict[str, list[Any]]:
    values: dict[str, list[Any]] = {}
    for text in texts:
        name, _, listed = text.rpartition("=")
        if not name or not listed or name in values:
            raise ProblemError(f"{text!r} names no new parameter with its values; {FORMS}")
        options = problem.choices[name].options if name in problem.choices else ()
        words, stated = [word.strip() for word in listed.split(",")], problem.parameters.get(name)
        if isinstance(stated, str):
            values[name] = words
        elif isinstance(stated, bool) and {word.lower() for word in words} <= {"true", "false"}:
            values[name] = [word.lower() == "true" for word in words]
        else:
            values[name] = [each for w in words for each in ([w] if w in options else _numbers(w))]
    return values


def _numbers(word: str) -> list[float]:
    with suppress(ValueError):
        if ":" not in word:
            return [float(word)]
        first, last, count = word.split(":")
        return list(np.linspace(float(first), float(last), int(count)).tolist())
    raise ProblemError(f"{word!r} is no number, range or option; {FORMS}")
