"""A spreadsheet's CSV file, as engineers save it."""

import csv
import io
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

from mdo.modelling.choices import Choice
from mdo.modelling.disciplines import PathLike
from mdo.modelling.suggestions import suggestion
from mdo_subsystems.errors import EvaluationError, ProblemError
from mdo_subsystems.external.numbers import could_be_grouped
from mdo_subsystems.external.text import Text, normalized

DELIMITERS = ";\t|,"  # of equally good ones the first, since a comma may be a decimal mark
NUMBER = re.compile(r"[+-]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[EeDd][+-]?[0-9]+)?")


class Sheet:
    """One row for each point or scenario, under headings that name inputs."""

    def __init__(
        self,
        path: PathLike,
        stated: Mapping[str, Any],
        choices: Mapping[str, Choice],
        passed_over: Collection[str] = (),
        spelling: Callable[[str], str] = str,
    ) -> None:
        """`stated` holds each input's usual value, and `spelling` gives our own heading for it."""
        self.path, self.stated, self.choices = Path(path), stated, choices
        self.passed_over, self.spellings = passed_over, {spelling(each): each for each in stated}
        if not self.path.is_file():
            raise ProblemError(f"there is no file {path}")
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

    @cached_property
    def heading_line(self) -> int:
        return max(self.table, key=lambda line: self._inputs_in(self.table[line]), default=0)

    def names(self) -> list[str]:
        """Return the cells of the first column that is no input, if it has one in every row."""
        labels = self._labels(self.heading_line)
        body = [cells for line, cells in self.table.items() if line > self.heading_line]
        columns = (
            [[*row, *[""] * len(labels)][at] for row in body]
            for at, n in enumerate(labels)
            if not n
        )
        return next((column for column in columns if all(column)), [])

    def rows(self) -> dict[str, dict[str, Any]]:
        first = self.heading_line
        if not first or not self._inputs_in(self.table[first]):
            top: list[str] = next(iter(self.table.values()), [])
            hint = next(filter(None, (suggestion(cell, self.stated) for cell in top)), "")
            raise ProblemError(
                f"no row of {self.path} names a variable, choice or parameter{hint}; "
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
        for same in (str, str.casefold):
            for text, tail in ((cell, ""), (name.rstrip(), bracket + rest)):
                found = {own for spelt, own in self.spellings.items() if same(spelt) == same(text)}
                found = found or {own for own in self.stated if same(own) == same(text)}
                if len(found) == 1:
                    return found.pop() + tail
        return None

    def _labels(self, line: int) -> list[str | None]:
        """The columns of results, as a study writes them, are passed over, and so are remarks."""
        cells, results = self.table[line], set(self.passed_over)
        while not cells[-1]:
            cells = cells[:-1]
        labels = [self._label(cell) for cell in cells]
        body = [row for number, row in self.table.items() if number > line]
        for at, (cell, label) in enumerate(zip(cells, labels, strict=True)):
            has_numbers = any(NUMBER.fullmatch(each) for row in body for each in row[at : at + 1])
            is_remark = not has_numbers and not suggestion(cell, self.stated)
            plain = cell.removeprefix("'").removeprefix("design.").partition("[")[0]
            if (
                label is None
                and cell
                and not is_remark
                and results.isdisjoint([plain, cell, cell.casefold()])
            ):
                raise ProblemError(
                    f"{self.path}, line {line}: the column {cell!r} is no variable, choice or "
                    f"parameter{suggestion(cell, self.stated)}; rename or remove it"
                )
            if label is not None and labels.count(label) > 1:
                raise ProblemError(f"{self.path}, line {line}: two columns name {label!r}")
        return labels

    def _value(self, label: str, cell: str, has_commas: bool, place: str) -> Any:
        choice, stated = self.choices.get(label), self.stated.get(label)
        if not cell:
            raise ProblemError(f"{place}: {label!r} has no value")
        names = [each for each in (choice.options if choice else ()) if isinstance(each, str)]
        for name in (each for each in names if cell in (each, f"'{each}", normalized(each))):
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
