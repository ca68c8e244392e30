"""A user's own points, from mappings or from a spreadsheet's CSV file."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mdo.modelling.entries import array_of
from mdo.modelling.limits import finite
from mdo.modelling.problem import Problem
from mdo.modelling.sheets import Sheet
from mdo.modelling.suggestions import suggestion
from mdo.modelling.values import Index
from mdo.modelling.wiring import Wiring
from mdo.results.spreadsheets import as_text, heading
from mdo.results.study_findings import COLUMNS
from mdo.studies import settings
from mdo_subsystems.arguments import at_most
from mdo_subsystems.errors import ProblemError


def own_points(points: Any, wiring: Wiring) -> list[dict[str, Any]]:
    """Return each point's variables, choices and parameters, checked."""
    if isinstance(points, str | Path) or hasattr(points, "__fspath__"):
        problem, results = wiring.problem, {*COLUMNS, *wiring.writer, *wiring.problem.terms}
        known = _stated(problem), problem.choices, wiring.units.of, results
        rows = Sheet(points, *known, lambda name: as_text(heading(name, COLUMNS))).rows()
    elif isinstance(points, Iterable) and not isinstance(points, Mapping):
        listed = points.to_dict("records") if hasattr(points, "columns") else points  # type: ignore[attr-defined]
        listed = at_most("points", listed, settings.MOST_POINTS)
        rows = {f"point {number}": each for number, each in enumerate(listed)}
    else:
        raise ProblemError(
            f"the points are {points!r:.80}; give their number, a list of mappings, or a CSV file"
        )
    if not rows:
        raise ProblemError("there are no points; give at least one")
    checked = []
    for place, row in rows.items():
        try:
            checked.append(_checked(row, wiring.problem))
        except ProblemError as error:
            raise ProblemError(f"{place}: {error}") from None
    return checked


def _stated(problem: Problem) -> dict[str, Any]:
    return {name: each.start for name, each in problem.variables.items()} | problem.constants


def _checked(row: Any, problem: Problem) -> dict[str, Any]:
    if not isinstance(row, Mapping):
        raise ProblemError(f"{row!r:.80} is no mapping of names to values")
    stated, point = _stated(problem), dict[str, Any]()
    for label, value in row.items():
        if (name := array_of(str(label), stated)) not in stated:
            raise ProblemError(
                f"{label!r} is no variable, choice or parameter{suggestion(label, stated)}"
            )
        if name != label:
            array = np.array(point.get(name, stated[name]), float)
            array.flat[Index({name: array.shape}).positions(label)] = finite(value, repr(label))
            value = array
        point[name] = value
    for name in point.keys() & problem.variables.keys():
        point[name] = _within_bounds(name, finite(point[name], repr(name)), problem)
    constants = {name: point[name] for name in point.keys() & problem.constants.keys()}
    taken = problem.with_values(constants).constants
    return point | {name: taken[name] for name in constants}


def _within_bounds(name: str, value: Any, problem: Problem) -> Any:
    variable = problem.variables[name]
    start = np.asarray(variable.start)
    if value.shape != start.shape and not value.size == start.size == 1:
        raise ProblemError(f"{name!r} has shape {value.shape}, not {start.shape}")
    value = value.reshape(start.shape)
    lower, upper = variable.limits.fitted(name, value.shape)
    inside = np.clip(value.ravel(), lower, upper)
    for at in np.flatnonzero(~np.isclose(inside, value.ravel(), rtol=settings.PRINTED, atol=0))[:1]:
        raise ProblemError(
            f"{Index({name: value.shape}).label(at)} is {value.flat[at]:g}, "
            f"outside its bounds [{lower[at]:g}, {upper[at]:g}]"
        )
    return inside.reshape(value.shape)
