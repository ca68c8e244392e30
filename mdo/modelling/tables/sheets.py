"""A spreadsheet's CSV file, as engineers save it."""

import csv
import io
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cache, cached_property
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from mdo.modelling import settings
from mdo.modelling.choices import Choice
from mdo.modelling.conversions import conversion, is_unit
from mdo.modelling.disciplines import PathLike
from mdo.modelling.tables.cells import decimal_marks, is_number, looks_like_a_quantity, number_in
from mdo.modelling.tables.summary_rows import summary_line
from mdo.names.parsing import array_of
from mdo.names.suggestions import suggestion
from mdo_subsystems.errors import EvaluationError, ProblemError
from mdo_subsystems.external.text import Text, normalized

DELIMITERS = ";\t|,"  # of equally good ones the first, since a comma may be a decimal mark
NAME_HEADINGS = ("case", "load case", "scenario", "name", "id", "number", "no", "no.", "#")
REMARK_HEADINGS = ("remark", "remarks", "comment", "comments", "note", "notes", "date")
SPACES = re.compile(r"\A[^\S\r\n]+")
# As in `F (kN)`, `F [kN]`, `F / kN`, `F in kN` and `eta %`. Brackets that hold only digits, colons,
# commas and signs name entries, and not a unit.
WITH_UNIT = re.compile(r"(.+?)\s*(?:\((.+)\)|\[(-|[^][]*[^][0-9:, -][^][]*)\]|(?:/| in )(.+)|(%))")


class Heading(NamedTuple):
    label: str  # an input, or entries of one
    unit: str | None  # as its heading gives it


class Sheet:
    """One row for each point or scenario, under headings that name inputs."""

    def __init__(
        self,
        path: PathLike,
        stated: Mapping[str, Any],
        choices: Mapping[str, Choice],
        units: Mapping[str, str],
        passed_over: Collection[str] = (),
        spelling: Callable[[str], str] = str,
        takes_any_column: bool = False,
    ) -> None:
        """`stated` holds each input's usual value, and `spelling` gives our own heading for it.

        A column of other numbers is refused as a likely misspelling, unless it `takes_any_column`.
        """
        self.takes_any_column = takes_any_column
        self.path, self.stated, self.choices, self.units = Path(path), stated, choices, units
        self.passed_over, self._conversion = passed_over, cache(conversion)
        # By a heading as we write it, or else as it is; and the same in any case of letters.
        self._spellings: list[tuple[Callable[[str], str], dict[str, set[str]]]] = []
        for same in (str, str.casefold):
            for spelt in (spelling, str):
                self._spellings.append((same, names := dict[str, set[str]]()))
                for name in stated:
                    names.setdefault(same(spelt(name)), set()).add(name)
        if not self.path.is_file():
            raise ProblemError(f"there is no file {path}")
        if self.path.stat().st_size > settings.LARGEST_TABLE:
            raise ProblemError(f"{path} is larger than {settings.LARGEST_TABLE:,} bytes; split it")
        try:
            content = Text.read(self.path.parent, self.path.name).content
            if content.startswith(("PK\x03\x04", "\xd0\xcf\x11")) or "\0" in content:
                raise ProblemError(f"{path} is no text; save it from the spreadsheet as CSV")
            if content.rstrip().count("\n") > settings.MOST_POINTS:
                raise ProblemError(f"{path} has over {settings.MOST_POINTS:,} rows; split it")
            tables = {each: self._split(content, each) for each in DELIMITERS}
        except (EvaluationError, csv.Error) as error:
            raise ProblemError(f"{path} cannot be read as CSV: {error}") from None
        self.delimiter = max(tables, key=lambda each: max(self._counts(tables[each]).values()))
        self.table = tables[self.delimiter]

    @cached_property
    def heading_line(self) -> int:
        counts = self._counts(self.table)
        return max(counts, key=counts.__getitem__)

    @cached_property
    def columns(self) -> list[Heading | None]:
        """The columns of results, as a study writes them, are passed over, and so are remarks."""
        if not (line := self.heading_line):
            top: list[str] = next(iter(self.table.values()), [])
            hint = next(filter(None, (suggestion(cell, self.stated) for cell in top)), "")
            raise ProblemError(
                f"no row of {self.path} names a variable, choice or parameter{hint}; "
                f"head its columns with names such as {', '.join(list(self.stated)[:3])}"
            )
        cells, results = self.table[line], {*self.passed_over, *NAME_HEADINGS, *REMARK_HEADINGS}
        while not cells[-1]:
            cells = cells[:-1]
        columns = self._headed[: len(cells)]
        labels = [each and each.label for each in columns]
        for at, (cell, label) in enumerate(zip(cells, labels, strict=True)):
            if label is not None and labels.count(label) > 1:
                raise ProblemError(f"{self.path}, line {line}: two columns name {label!r}")
            plain = cell.removeprefix("'").removeprefix("design.").partition("[")[0]
            if label or not cell or self.takes_any_column:
                continue
            if not results.isdisjoint([plain, cell, cell.casefold()]):
                continue
            own = (each for row in self._below.values() for each in row[at : at + 1])
            if (hint := suggestion(cell, self.stated)) or any(map(looks_like_a_quantity, own)):
                raise ProblemError(
                    f"{self.path}, line {line}: the column {cell!r} is no input that this table "
                    f"can set{hint}; rename or remove it"
                )
        return [self._with_unit(each, at) for at, each in enumerate(columns)]

    def names(self) -> list[str]:
        """Return the cells of the first column that is no input, if it has one in every row."""
        others = (self._cells(at) for at, column in enumerate(self.columns) if not column)
        return next((cells for cells in others if all(cells)), [])

    @cached_property
    def labels(self) -> list[str | None]:
        """What each column holds, if that is one of the stated names or an entry of one."""
        return [each.label if each else None for each in self.columns]

    @cached_property
    def cells(self) -> dict[int, dict[str, str]]:
        """The text of each line under those labels, for a table whose cells may be empty."""
        found, labels = {}, self.labels
        for line, cells in self._below.items():
            if any(cells[len(labels) :]) and self.delimiter == ",":  # as from a decimal comma
                raise ProblemError(f"{self.path}, line {line}: it has more cells than headings")
            padded = zip(labels, cells + [""] * len(labels), strict=False)
            found[line] = {label: cell for label, cell in padded if label}
        return found

    def number(self, line: int, label: str) -> Any:
        """Read one of the `cells`. Its own column proves its decimal mark, before the others do.

        Those may have been typed by someone else, so they cannot prove a separator of thousands.
        """
        cell, at = self.cells[line][label], self.labels.index(label)
        marks = decimal_marks([cell]) or self._marks[at] or self._marks[-1] & set(cell)
        column = self.columns[at]
        assert column is not None
        try:
            return self._value(column, cell, marks or self._likely_marks(self._cells(at)))
        except ProblemError as error:
            raise ProblemError(f"{self.path}, line {line}: {error}") from None

    def filled(self, line: int) -> dict[str, Any]:
        """Return the values of a line. A text where a number should be counts as none."""
        cells = self.cells[line].items()
        kept = (n for n, c in cells if looks_like_a_quantity(c) or (c and self._takes_text(n)))
        return {label: self.number(line, label) for label in kept}

    def as_headed(self, label: str, value: float) -> float:
        """Return a value in the unit that its column's heading gives."""
        column, own = self.columns[self.labels.index(label)], self._unit_of(label)
        if column is None or None in (column.unit, own) or column.unit == own:
            return value
        return float(self._conversion(own, column.unit, f"the column of {label!r}").of(value))

    @cached_property
    def _marks(self) -> list[set[str]]:
        """Those that each column proves, and then those that all the labelled ones do."""
        own = [
            decimal_marks(self._cells(at) if each else ()) for at, each in enumerate(self.labels)
        ]
        return [*own, set[str]().union(*own)]

    def rows(self) -> dict[str, dict[str, Any]]:
        inputs = {at: column for at, column in enumerate(self.columns) if column}
        # Not by the other columns: a case may be numbered 1.2 in any locale.
        proven = decimal_marks(cell for at in inputs for cell in self._cells(at))
        marks = {at: proven or self._likely_marks(self._cells(at)) for at in inputs}
        rows: dict[int, dict[str, Any]] = {}
        for line, cells in self._below.items():
            try:
                self._require_one_row(cells, inputs)
                padded = cells + [""] * len(self.columns)
                rows[line] = {
                    own.label: self._value(own, padded[at], marks[at]) for at, own in inputs.items()
                }
            except ProblemError as error:
                raise ProblemError(f"{self.path}, line {line}: {error}") from None
        remarks = [self._cells(at) for at, column in enumerate(self.columns) if not column]
        if summary := summary_line(rows, remarks):
            raise ProblemError(
                f"{self.path}, line {summary}: this row may be a sum or a mean of those above; "
                "remove it, or if it is a case, make it the first and give it another name"
            )
        return {f"{self.path}, line {line}": row for line, row in rows.items()}

    @cached_property
    def _headed(self) -> list[Heading | None]:
        return [self._column(cell) for cell in self.table[self.heading_line]]

    @cached_property
    def _units_line(self) -> int | None:
        """The line just below or above the headings, if it gives the units of their numbers."""
        lines = (self.heading_line + 1, self.heading_line - 1)
        return next((line for line in lines if self._gives_units(self.table.get(line, []))), None)

    def _gives_units(self, cells: Sequence[str]) -> bool:
        texts = {
            each.label: cell.strip("[]()")
            for each, cell in zip(self._headed, cells, strict=False)
            if each and cell and not self._takes_text(each.label)
        }
        if not texts or any(map(looks_like_a_quantity, texts.values())):
            return False
        # A title such as "Points" stands alone in the first cell, and may be a unit by chance.
        own = None if any(cells[1:]) else self._unit_of(next(iter(texts)))
        return (any(cells[1:]) or own is not None) and all(
            text == "-" or is_unit(text, own) for text in texts.values()
        )

    def _with_unit(self, column: Heading | None, at: int) -> Heading | None:
        cells = self.table[self._units_line] if self._units_line else []
        if column is None or column.unit or at >= len(cells) or self._takes_text(column.label):
            return column
        return Heading(column.label, _unit_in(cells[at].strip("[]()")))

    def _takes_text(self, label: str) -> bool:
        choice = self.choices.get(array_of(label, self.stated))
        return not choice.is_ordered if choice else isinstance(self.stated.get(label), str | bool)

    def _unit_of(self, label: str) -> str | None:
        return self.units.get(array_of(label, self.stated))

    @cached_property
    def _below(self) -> dict[int, list[str]]:
        first = max(self.heading_line, self._units_line or 0)
        return {line: cells for line, cells in self.table.items() if line > first}

    @cached_property
    def _numbers_its_rows(self) -> bool:
        return all(cell.startswith("#") for cell in self._cells(0))

    def _cells(self, at: int) -> list[str]:
        return [row[at] if at < len(row) else "" for row in self._below.values()]

    @staticmethod
    def _split(content: str, delimiter: str) -> dict[int, list[str]]:
        reader = csv.reader(io.StringIO(content), delimiter=delimiter, skipinitialspace=True)
        # A line break at the start of a cell stays, since it shows that a quotation is open.
        rows = ((reader.line_num, [SPACES.sub("", c.rstrip()) for c in row]) for row in reader)
        return {line: cells for line, cells in rows if any(cells)}

    def _counts(self, table: Mapping[int, Sequence[str]]) -> dict[int, int]:
        """Return how many inputs each of the first lines names. The line 0 stands for none."""
        first = islice(table.items(), settings.MOST_TITLE_ROWS)
        return {0: 0} | {line: sum(map(bool, map(self._column, cells))) for line, cells in first}

    def _column(self, heading: str) -> Heading | None:
        heading = heading.removeprefix("# ").strip()  # as NumPy writes the first one
        if label := self._label(heading, with_entries=False):
            return Heading(label, None)
        if (match := WITH_UNIT.fullmatch(heading)) and (label := self._label(match[1])):
            return Heading(label, _unit_in(match[match.lastindex or 0]))
        return Heading(label, None) if (label := self._label(heading)) else None

    def _label(self, cell: str, with_entries: bool = True) -> str | None:
        """Return the input that a heading names, as we write it or in another case of letters."""
        name, bracket, rest = cell.partition("[")
        for same, names in self._spellings:
            for text, tail in [(cell, ""), (name.rstrip(), bracket + rest)][: 1 + with_entries]:
                if len(found := names.get(same(text), ())) == 1:
                    return next(iter(found)) + tail
        return None

    def _likely_marks(self, cells: Sequence[str]) -> set[str]:
        """Between commas, `1.500` has a decimal point, unless its column has whole numbers."""
        has_whole = any(is_number(each) and "." not in each for each in cells)
        return set() if has_whole or self.delimiter != "," or "," in "".join(cells) else {"."}

    def _require_one_row(self, cells: Sequence[str], inputs: Collection[int]) -> None:
        if any(cells[len(self.columns) :]):
            raise ProblemError("it has more cells than there are headings")
        if cells[0].startswith("#") and not self._numbers_its_rows:
            raise ProblemError("it may be commented out; remove the row, or else its '#'")
        numeric = [at for at in inputs if at < len(cells) and is_number(cells[at])]
        for text in (line for cell in cells for line in cell.splitlines()[1:]):
            parts = [each.strip(' "') for each in text.split(self.delimiter)]
            if len(parts) > max(inputs) and all(is_number(parts[at]) for at in numeric):
                raise ProblemError(
                    f"a quotation mark above is not closed, and has taken in the row {text!r:.60}"
                )

    def _value(self, column: Heading, cell: str, marks: set[str]) -> Any:
        label = column.label
        choice, stated = self.choices.get(array_of(label, self.stated)), self.stated.get(label)
        if not cell:
            raise ProblemError(f"{label!r} has no value")
        names = [each for each in (choice.options if choice else ()) if isinstance(each, str)]
        for name in (each for each in names if cell in (each, f"'{each}", normalized(each))):
            return name
        if isinstance(stated, bool) and cell.casefold() in ("true", "false"):
            return cell.casefold() == "true"
        if (names and not is_number(cell)) or (choice is None and isinstance(stated, str)):
            return cell
        if not is_number(cell):
            raise ProblemError(f"{label!r} is {cell!r}, which is no plain number")
        unit = "%" if cell.endswith("%") else column.unit
        return self._converted(label, number_in(cell, marks), unit)

    def _converted(self, label: str, value: float, unit: str | None) -> float:
        """Return a value in its input's own unit. For an input without one, 5% is 0.05."""
        own = self._unit_of(label)
        if unit is None or unit == own:
            return value
        if own is None and unit == "%":
            return value / 100
        if own is None:
            raise ProblemError(
                f"the column of {label!r} is in {unit}, but that has no unit; give it units=, "
                "or take the unit out of the heading"
            )
        where = f"the column of {label!r} is in {unit}, and that input in {own}"
        return float(self._conversion(unit, own, where).of(value))


def _unit_in(text: str) -> str | None:
    return None if text.strip() in ("", "-") else text.strip()
