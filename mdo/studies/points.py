"""A user's own points, from mappings or from a spreadsheet's CSV file."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mdo.modelling.disciplines import PathLike
from mdo.modelling.entries import array_of
from mdo.modelling.problem import Problem, finite
from mdo.modelling.values import Index
from mdo.modelling.wiring import Wiring, suggestion
from mdo.results.spreadsheets import as_text, heading
from mdo.results.study_findings import COLUMNS
from mdo.studies import settings
from mdo_subsystems.errors import EvaluationError, ProblemError
from mdo_subsystems.external.numbers import could_be_grouped
from mdo_subsystems.external.text import Text, normalized

DELIMITERS = ";\t|,"  # of equally good ones the first, since a comma may be a decimal mark
NUMBER = re.compile(r"[+-]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[EeDd][+-]?[0-9]+)?")


def own_points(points: Any, wiring: Wiring) -> list[dict[str, Any]]:
    """Return each point's variables, choices and parameters, checked."""
    if isinstance(points, str | Path) or hasattr(points, "__fspath__"):
        rows = _Sheet(points, wiring).rows()
    elif isinstance(points, Iterable) and not isinstance(points, Mapping):
        listed = points.to_dict("records") if hasattr(points, "columns") else points  # type: ignore[attr-defined]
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


class _Sheet:
    """One row for each point, under headings that name variables, choices and parameters."""

    def __init__(self, path: PathLike, wiring: Wiring) -> None:
        self.path, self.wiring, self.stated = Path(path), wiring, _stated(wiring.problem)
        if not self.path.is_file():
            raise ProblemError(f"there is no file {path} of points")
        try:
            content = Text.read(self.path.parent, self.path.name).content
            if content.startswith(("PK\x03\x04", "\xd0\xcf\x11")) or "\0" in content:
                raise ProblemError(f"{path} is no text; save it from the spreadsheet as CSV")
            tables = [self._split(content, each) for each in DELIMITERS]
        except (EvaluationError, csv.Error) as error:
            raise ProblemError(f"{path} cannot be read as CSV: {error}") from None
        self.table = max(
            tables, key=lambda table: max(map(self._inputs_in, table.values()), default=0)
        )

    def rows(self) -> dict[str, dict[str, Any]]:
        first = max(self.table, key=lambda line: self._inputs_in(self.table[line]), default=0)
        if not first or not self._inputs_in(self.table[first]):
            raise ProblemError(
                f"no row of {self.path} names a variable, choice or parameter; "
                f"head its columns with names such as {', '.join(list(self.stated)[:3])}"
            )
        labels = self._labels(first)
        body = {line: cells for line, cells in self.table.items() if line > first}
        has_commas = any(
            "," in cell and NUMBER.fullmatch(cell) and not could_be_grouped(cell)
            for cells in body.values()
            for cell in cells
        )
        rows = {}
        for line, cells in body.items():
            place = f"{self.path}, line {line}"
            if any(cells[len(labels) :]):
                raise ProblemError(f"{place} has more cells than there are headings")
            pairs = zip(labels, cells + [""] * len(labels), strict=False)
            rows[place] = {n: self._value(n, cell, has_commas, place) for n, cell in pairs if n}
        return rows

    @staticmethod
    def _split(content: str, delimiter: str) -> dict[int, list[str]]:
        reader = csv.reader(io.StringIO(content), delimiter=delimiter, skipinitialspace=True)
        rows = ((reader.line_num, [cell.strip() for cell in row]) for row in reader)
        return {line: cells for line, cells in rows if any(cells)}

    def _inputs_in(self, cells: Sequence[str]) -> int:
        return sum(self._label(cell) is not None for cell in cells)

    def _label(self, cell: str) -> str | None:
        """Return the input that a heading names, as we write it or in another case of letters."""
        name, bracket, rest = cell.partition("[")
        spellings = {as_text(heading(each, COLUMNS)): each for each in self.stated}
        for same in (str, str.casefold):
            for text, tail in ((cell, ""), (name.rstrip(), bracket + rest)):
                found = {own for spelt, own in spellings.items() if same(spelt) == same(text)}
                found = found or {own for own in self.stated if same(own) == same(text)}
                if len(found) == 1:
                    return found.pop() + tail
        return None

    def _labels(self, line: int) -> list[str | None]:
        """The columns of results, as a study writes them, are passed over, and so are remarks."""
        cells, results = self.table[line], {*COLUMNS, *self.wiring.writer}
        while not cells[-1]:
            cells = cells[:-1]
        labels = [self._label(cell) for cell in cells]
        body = [row for number, row in self.table.items() if number > line]
        for at, (cell, label) in enumerate(zip(cells, labels, strict=True)):
            has_numbers = any(NUMBER.fullmatch(each) for row in body for each in row[at : at + 1])
            is_remark = not has_numbers and not suggestion(cell, self.stated)
            plain = cell.removeprefix("'").removeprefix("design.").partition("[")[0]
            if label is None and cell and not is_remark and results.isdisjoint([plain, cell]):
                raise ProblemError(
                    f"{self.path}, line {line}: the column {cell!r} is no variable, choice or "
                    f"parameter{suggestion(cell, self.stated)}; rename or remove it"
                )
            if label is not None and labels.count(label) > 1:
                raise ProblemError(f"{self.path}, line {line}: two columns name {label!r}")
        return labels

    def _value(self, label: str, cell: str, has_commas: bool, place: str) -> Any:
        choice, stated = self.wiring.problem.choices.get(label), self.stated.get(label)
        if not cell:
            raise ProblemError(f"{place}: {label!r} has no value")
        names = [each for each in (choice.options if choice else ()) if isinstance(each, str)]
        for name in (each for each in names if cell in (each, as_text(each), normalized(each))):
            return name
        if isinstance(stated, bool) and cell.casefold() in ("true", "false"):
            return cell.casefold() == "true"
        if (names and not NUMBER.fullmatch(cell)) or (choice is None and isinstance(stated, str)):
            return cell
        if not NUMBER.fullmatch(cell):
            raise ProblemError(f"{place}: {label!r} is {cell!r}, which is no plain number")
        if ("." in cell and has_commas) or (could_be_grouped(cell) and not has_commas):
            raise ProblemError(
                f"{place}: {cell!r} can be read in more than one way; save the file with one "
                "decimal mark, and without separators of thousands"
            )
        return float(re.sub("[Dd]", "e", cell.replace(",", ".")))
