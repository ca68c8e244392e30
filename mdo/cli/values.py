"""The values of a sweep and of a budget, as they are typed."""

import re
from contextlib import suppress
from typing import Any

import numpy as np

from mdo.drivers.studies.settings import MOST_RUNS
from mdo.modelling.problem import Problem, statement_of
from mdo_subsystems.errors import ProblemError

FORMS = "write NAME=A,B,C or NAME=FIRST:LAST:COUNT"


def swept(texts: list[str], problem: Problem) -> dict[str, list[Any]]:
    values: dict[str, list[Any]] = {}
    for text in texts:
        name, _, listed = text.rpartition("=")
        if not name or not listed or name in values:
            raise ProblemError(f"{text!r} names no new parameter with its values; {FORMS}")
        choice = statement_of(problem).choices.get(name)
        options = choice.options if choice else ()
        words, stated = [word.strip() for word in listed.split(",")], problem.parameters.get(name)
        if isinstance(stated, str):
            values[name] = words
        elif isinstance(stated, bool) and {word.lower() for word in words} <= {"true", "false"}:
            values[name] = [word.lower() == "true" for word in words]
        else:
            values[name] = [each for w in words for each in ([w] if w in options else _numbers(w))]
    return values


def budget(texts: list[str], problem: Problem) -> dict[str, int] | None:
    """A bare count holds for the disciplines that are not named."""
    counts = {}
    for text in texts:
        name, _, count = text.rpartition("=")
        if not re.fullmatch("[0-9]+", count.strip()):
            raise ProblemError(f"--max-calls is {text!r}; write COUNT or NAME=COUNT")
        counts[name] = int(count)
    if "" in counts:
        return dict.fromkeys((each.name for each in problem.disciplines), counts.pop("")) | counts
    return counts or None


def _numbers(word: str) -> list[float]:
    with suppress(ValueError):
        if ":" not in word:
            return [float(word)]
        first, last, count = word.split(":")
        # One value too many is enough for the sweep to refuse them.
        size = min(int(count), MOST_RUNS + 1)
        return list(np.linspace(float(first), float(last), size).tolist())
    raise ProblemError(f"{word!r} is no number, range or option; {FORMS}")
