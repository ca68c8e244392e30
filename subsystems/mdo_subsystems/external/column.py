"""The reader of a table's column, found by its heading."""

import csv
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from mdo_subsystems.arrays import Floats
from mdo_subsystems.external.numbers import (
    NumberError,
    could_be_grouped,
    is_cut_short,
    looks_numeric,
    parse,
    split_run,
)
from mdo_subsystems.external.reader import Occurrence, Reader, check_settings, choose
from mdo_subsystems.external.text import Text, normalized

SPACES = " "
_UNIT = r"\s*[(\[][^()\[\]]*[)\]]"
_RULE = re.compile(r"[-=_+|:;,\s\"]*")


class _Table(NamedTuple):
    heading_line: int  # counted from 0
    delimiter: str
    width: int
    place: int


@dataclass(frozen=True)
class Column(Reader):
    """Reads a column of a table that is separated by commas, semicolons, tabs, bars or spaces."""

    name: str
    row: int | None = None
    """Keep only this row, counted from 0, or from -1 at the end."""
    occurrence: Occurrence = None
    """Which of several tables: "first", "last", or a count from 1."""
    decimal: Literal[".", ","] | None = None

    def __post_init__(self) -> None:
        check_settings(self, self.name, self.occurrence, self.decimal)

    def read(self, directory: Path) -> float | Floats:
        text = Text.read(directory, self.file)
        lines = text.content.split("\n")
        tables = list(self._tables(text, lines, str)) or list(self._tables(text, lines, str.lower))
        # The name may also be a word in a title, which has no rows of its width below it.
        tables = [table for table in tables if _has_rows(lines, table)] or tables[-1:]
        if not tables:
            raise text.error(text.last_line, f"the file ends without a column {self.name!r}")
        values = choose(
            text, tables, self.occurrence, self.name,
            lambda table: sum(len(line) + 1 for line in lines[: table.heading_line]),
            lambda table: self._values(text, lines, table),
        )  # fmt: skip
        if self.row is not None and not -len(values) <= self.row < len(values):
            raise text.error(text.last_line, f"column {self.name!r} has only {len(values)} rows")
        return values if self.row is None else float(values[self.row])

    def _tables(self, text: Text, lines: list[str], fold: Callable[[str], str]) -> Iterator[_Table]:
        name = " ".join(fold(normalized(self.name)).split())
        for number, line in enumerate(map(fold, lines)):
            if name not in " ".join(line.split()):
                continue
            candidates = []
            for delimiter, headings in _headings(line):
                headings = [" ".join(heading.split()) for heading in headings]
                places = [i for i, each in enumerate(headings) if each == name]
                places = places or [
                    i for i, each in enumerate(headings) if re.sub(_UNIT, "", each) == name
                ]
                if places:
                    candidates.append(
                        (_Table(number, delimiter, len(headings), places[0]), len(places))
                    )
            if candidates:
                table, count = next(
                    (c for c in candidates if _has_rows(lines, c[0])), candidates[0]
                )
                if count > 1:
                    raise text.error(number + 1, f"{count} columns are headed {name!r}")
                yield table

    def _values(self, text: Text, lines: list[str], table: _Table) -> Floats:
        rows, interruption = list[tuple[int, list[str]]](), None
        for number, cells in _rows(lines, table):
            is_data = any(map(looks_numeric, cells))
            if rows and (not is_data or _is_footer(cells, rows[-1][1], table)):
                if len(cells) == table.width > 1 and not is_data:
                    break  # the heading of another table
                interruption = interruption or number
            elif interruption is not None and len(cells) != table.width:
                break
            elif interruption is not None:
                raise text.error(interruption, f"text interrupts the column {self.name!r}")
            elif len(cells) != table.width:
                raise text.error(
                    number, f"the row has {len(cells)} cells, but the heading has {table.width}"
                )
            else:
                rows.append((number, cells))
        if not rows:
            raise text.error(table.heading_line + 1, f"column {self.name!r} has no rows")
        comma, values = self._has_decimal_commas(table, [cells for _, cells in rows]), []
        for number, cells in rows:
            word = cells[table.place]
            try:
                if (
                    number == len(lines)
                    and table.place == table.width - 1
                    and is_cut_short(word, text.content)
                ):
                    raise NumberError(f"the file ends inside the number {word!r}")
                values.append(parse(word, comma))
            except NumberError as error:
                raise text.error(number, f"in column {self.name!r}, {error}") from None
        return np.array(values)

    def _has_decimal_commas(self, table: _Table, rows: list[list[str]]) -> bool:
        if self.decimal is not None:
            return self.decimal == ","
        numbers = [cell for cells in rows for cell in cells if looks_numeric(cell)]
        with_comma = [number for number in numbers if "," in number]
        if any(
            number.count(",") == 1 and "." not in number and not could_be_grouped(number)
            for number in with_comma
        ):
            return True
        return (
            bool(with_comma)
            and table.delimiter == ";"
            and not any("." in number for number in numbers)
        )


def _headings(line: str) -> Iterator[tuple[str, list[str]]]:
    """Yield each way in which a line could be a row of headings."""
    line = re.sub(r"^\s*[#%!]+ *", "", line)
    for delimiter in ";\t|,":
        if delimiter in line:
            yield delimiter, _cells(line, delimiter)
    yield (
        SPACES,
        [each.strip('"') for each in re.findall(rf'"[^"]*"|[^\s(\[]+(?:{_UNIT})*\S*', line)],
    )
    yield SPACES, re.split(r"\s{2,}", line.strip())


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == SPACES:
        return [
            part for word in re.findall(r"[^ \t]+", line) for part in split_run(word.strip('"'))
        ]
    line = line.strip().strip("|") if delimiter == "|" else line
    return [
        cell.strip()
        for cell in next(
            csv.reader([line], delimiter=delimiter, skipinitialspace=delimiter != "\t")
        )
    ]


def _rows(lines: list[str], table: _Table) -> Iterator[tuple[int, list[str]]]:
    """Yield the lines below a heading as cells, without blanks, rules, comments and units."""
    first = True
    for number, line in enumerate(lines[table.heading_line + 1 :], table.heading_line + 2):
        if _RULE.fullmatch(line) or re.match(r"\s*[#%!](?!#)", line):
            continue
        cells = _cells(line, table.delimiter)
        # Some writers end every row with the delimiter.
        while len(cells) > table.width and not cells[-1]:
            cells.pop()
        bracketed = all(re.fullmatch(_UNIT, cell) for cell in cells)
        is_units = bracketed or (
            len(cells) == table.width > 1 and not any(map(looks_numeric, cells))
        )
        if not (first and is_units):
            yield number, cells
        first = False


def _has_rows(lines: list[str], table: _Table) -> bool:
    below = next(
        (line for line in lines[table.heading_line + 1 :] if not _RULE.fullmatch(line)), ""
    )
    heading = _cells(lines[table.heading_line], table.delimiter)
    if heading[table.place] in _cells(below or ".", table.delimiter):
        return False  # the next line is the real heading
    cells = next(_rows(lines, table), (0, list[str]()))[1]
    return len(cells) == table.width and any(map(looks_numeric, cells))


def _is_footer(cells: list[str], above: list[str], table: _Table) -> bool:
    """Tell a line such as `TOTAL 12.5` or `CPU time 3 s` from a row, whole or cut short."""
    if len(cells) == table.width:
        summary = re.fullmatch(r"(?i)(total|sum|mean|average|max|min)\W*", cells[0])
        return summary is not None and looks_numeric(above[0])
    is_word = re.match(r"[^\W\d]{3}", cells[0]) is not None and not looks_numeric(cells[0])
    return is_word and (looks_numeric(above[0]) or not looks_numeric(cells[-1]))
