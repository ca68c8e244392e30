"""The reader of a table's column, found by its heading."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from mdo_subsystems.external.numbers import (
    NumberError,
    could_be_grouped,
    is_cut_short,
    looks_numeric,
    parse,
)
from mdo_subsystems.external.reader import Occurrence, Reader, Reading, check_settings, choose
from mdo_subsystems.external.tables import Table, find_tables
from mdo_subsystems.external.text import Text, normalized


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

    def _find(self, text: Text) -> Reading:
        name = normalized(self.name)
        tables = find_tables(text, name, str) or find_tables(text, name, str.lower)
        if not tables:
            raise text.error(text.last_line, f"the file ends without a column {self.name!r}")
        column = choose(text, tables, self.occurrence, self.name, lambda t: self._read(text, t))
        table = next(each for each in tables if each.heading + 1 == column.line)
        if self.row is None:
            return Reading(column.values, table.rows[0].line + 1)
        if not -len(table.rows) <= self.row < len(table.rows):
            raise text.error(column.line, f"column {self.name!r} has only {len(table.rows)} rows")
        return Reading(np.asarray(column.values[self.row]), table.rows[self.row].line + 1)

    def _read(self, text: Text, table: Table) -> Reading:
        if table.flaw is not None:
            raise text.error(table.flaw[0], f"in column {self.name!r}, {table.flaw[1]}")
        if not table.rows:
            raise text.error(table.heading + 1, f"column {self.name!r} has no rows")
        comma, values = self._has_decimal_commas(table, [row.cells for row in table.rows]), []
        last = text.content.count("\n")
        for line, cells in table.rows:
            word = cells[table.place]
            try:
                is_last = line == last and table.place == len(cells) - 1
                if is_last and is_cut_short(word, text.content):
                    raise NumberError(f"the file ends inside the number {word!r}")
                values.append(parse(word, comma))
            except NumberError as error:
                raise text.error(line + 1, f"in column {self.name!r}, {error}") from None
        return Reading(np.array(values), table.heading + 1)

    def _has_decimal_commas(self, table: Table, rows: list[list[str]]) -> bool:
        if self.decimal is not None:
            return self.decimal == ","
        numbers = [cell for cells in rows for cell in cells if looks_numeric(cell)]
        with_comma = [number for number in numbers if "," in number]
        if any(n.count(",") == 1 and "." not in n and not could_be_grouped(n) for n in with_comma):
            return True
        has_points = any("." in number for number in numbers)
        return bool(with_comma) and table.delimiter == ";" and not has_points
