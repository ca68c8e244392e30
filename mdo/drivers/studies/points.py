"""A user's own points, from mappings or from a spreadsheet's CSV file."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mdo.drivers.studies import settings
from mdo.modelling.limits import finite
from mdo.modelling.settings import MOST_POINTS
from mdo.modelling.tables.cells import as_text
from mdo.modelling.tables.sheets import Sheet
from mdo.names.parsing import ref_in
from mdo.names.suggestions import suggestion
from mdo.names.values import Index
from mdo.results.spreadsheets import heading
from mdo.results.study_findings import COLUMNS
from mdo.spec.spec import Spec
from mdo.wiring.wiring import Wiring
from mdo_subsystems.arguments import at_most
from mdo_subsystems.errors import ProblemError


def own_points(points: Any, wiring: Wiring) -> list[dict[str, Any]]:
    """Return each point's variables, choices and parameters, checked."""
    if isinstance(points, str | Path) or hasattr(points, "__fspath__"):
        spec, results = wiring.spec, {*COLUMNS, *wiring.writer, *wiring.spec.derived}
        known = _stated(spec), spec.choices, spec.units, results
        rows = Sheet(points, *known, lambda name: as_text(heading(name, COLUMNS))).rows()
    elif isinstance(points, Iterable) and not isinstance(points, Mapping):
        listed = points.to_dict("records") if hasattr(points, "columns") else points  # type: ignore[attr-defined]
        listed = at_most("points", listed, MOST_POINTS)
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
            checked.append(_checked(row, wiring.spec))
        except ProblemError as error:
            raise ProblemError(f"{place}: {error}") from None
    return checked


def _stated(spec: Spec) -> dict[str, Any]:
    return {name: each.start for name, each in spec.variables.items()} | spec.held


def _checked(row: Any, spec: Spec) -> dict[str, Any]:
    if not isinstance(row, Mapping):
        raise ProblemError(f"{row!r:.80} is no mapping of names to values")
    stated, point = _stated(spec), dict[str, Any]()
    for label, value in row.items():
        if (name := (ref := ref_in(str(label), stated)).name) not in stated:
            raise ProblemError(
                f"{label!r} is no variable, choice or parameter{suggestion(label, stated)}"
            )
        if name != label:
            is_choice = name in spec.choices
            array = np.array(point.get(name, stated[name]), object if is_choice else float)
            array.flat[ref.places(array.shape).ravel()] = (
                value if is_choice else finite(value, repr(label))
            )
            value = array
        point[name] = value
    for name in point.keys() & spec.variables.keys():
        point[name] = _within_bounds(name, finite(point[name], repr(name)), spec)
    constants = {name: point[name] for name in point.keys() & spec.held.keys()}
    taken = spec.with_values(constants).held
    return point | {name: taken[name] for name in constants}


def _within_bounds(name: str, value: Any, spec: Spec) -> Any:
    variable = spec.variables[name]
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
