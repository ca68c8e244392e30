"""The table of a `Manual` discipline: rows are added for the calls, and a person fills them in.

A row is known by the name in its first column, so the table may be sorted and its inputs rounded.
The file is only ever appended to, in the form in which it was last saved.
"""

import csv
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mdo.modelling.tables.cells import as_text, decimal_marks, is_number, is_rounded
from mdo.modelling.tables.sheets import Sheet
from mdo.names.values import Index, Values
from mdo_subsystems.arrays import Shape
from mdo_subsystems.errors import EvaluationError, Pending, ProblemError
from mdo_subsystems.external.queued_program import call_name
from mdo_subsystems.external.text import decoded
from mdo_subsystems.paths import Stamp, stamp

CALL, FAILED = "call", "failed"  # the headings of our own columns
# What in the column `failed` does not mark a failure, and what in an output's column does.
NO = re.compile(r"|no|n|false|0|ok|-", re.IGNORECASE)
FAILURE = re.compile(r"fail(ed)?|nan|#n/a", re.IGNORECASE)


class Worksheet:
    def __init__(
        self,
        path: Path,
        inputs: Sequence[str],
        outputs: Mapping[str, Shape],
        units: Mapping[str, str],
    ) -> None:
        names = [CALL, FAILED, *inputs, *outputs]
        if len(set(names)) < len(names):
            raise ProblemError(
                f"the columns of {path.name} would not all have names of their own; "
                f"no input or output may be called {CALL!r} or {FAILED!r}, or be both"
            )
        self.path, self.inputs, self.outputs, self.units = path, inputs, Index(outputs), units
        self._read: tuple[Stamp | None, Sheet, dict[str, list[int]]] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Worksheet, (self.path, self.inputs, self.outputs.shapes, self.units)

    def __call__(self, /, **inputs: Any) -> Mapping[str, Any]:
        """Whatever is wrong with the table, the call stays pending, and says what to mend."""
        try:
            found = self.answer(inputs)
            if found is None:
                self._append(inputs)
        except (ProblemError, OSError) as error:
            raise Pending(str(error)) from None
        if found is None:
            raise Pending(f"fill in the rows of {self.path}")
        return found

    def answer(self, inputs: Mapping[str, Any]) -> Values | None:
        """Return the outputs if they are filled in. A failed call raises `EvaluationError`."""
        if not self._exists():
            return None
        sheet, lines = self._sheet()
        answers = {line: self._row(sheet, line, inputs) for line in lines.get(_name(inputs), ())}
        filled = {line: each for line, each in answers.items() if each is not None}
        if any(each != next(iter(filled.values())) for each in filled.values()):
            lines_named = " and ".join(map(str, filled))
            raise ProblemError(
                f"{self.path}, lines {lines_named}: one call has two answers; keep one"
            )
        return next(iter(filled.values()), None)

    def _exists(self) -> bool:
        return self.path.exists() and self.path.stat().st_size > 0

    def _sheet(self) -> tuple[Sheet, dict[str, list[int]]]:
        """Return the table, and the lines of each call."""
        if self._read is None or self._read[0] != stamp(self.path):
            stated = dict.fromkeys([*self.inputs, *self.outputs.shapes], 0.0) | {
                CALL: "",
                FAILED: "",
            }
            sheet = Sheet(
                self.path, stated, {}, self.units, spelling=as_text, takes_any_column=True
            )
            for label in {CALL, *self.outputs.labels()}.difference(sheet.labels):
                raise ProblemError(f"{self.path} has no column {label!r}; restore its heading")
            lines = defaultdict(list)
            for line, cells in sheet.cells.items():
                lines[cells[CALL].casefold()].append(line)
            self._read = stamp(self.path), sheet, lines
        return self._read[1:]

    def _row(self, sheet: Sheet, line: int, inputs: Mapping[str, Any]) -> Values | None:
        cells, labels = sheet.cells[line], self.outputs.labels()
        if cells.get(FAILED, "").isdigit() and cells[FAILED] not in ("0", "1"):
            raise ProblemError(
                f"{self.path}, line {line}: {FAILED!r} is {cells[FAILED]}; has a decimal comma "
                "split a number? Write a point, or give the reason for the failure in words"
            )
        marked = (cells[label] for label in labels if FAILURE.fullmatch(cells[label]))
        if not NO.fullmatch(reason := cells.get(FAILED, "")) or (reason := next(marked, "")):
            raise EvaluationError(f"{self.path.name}, line {line}, is marked as failed: {reason}")
        if not all(cells[label] for label in labels):
            return None
        for label, asked in _entries(inputs).items():
            is_shown = isinstance(asked, float) and is_number(cells.get(label, ""))
            if is_shown and not is_rounded(asked, sheet.number(line, label)):
                raise ProblemError(
                    f"{self.path}, line {line}: {label!r} is {cells[label]}, but this call is "
                    f"for {asked!r}; make it there and restore the cell, or mark it as failed"
                )
        return Values(self.outputs, np.array([sheet.number(line, label) for label in labels]))

    def _append(self, inputs: Mapping[str, Any]) -> None:
        cells = {CALL: _name(inputs), **_entries(inputs)}
        if not self._exists():
            labels = [*cells, *self.outputs.labels(), FAILED]
            self._write([map(self._heading, labels)], ",", "utf-8-sig")
        sheet, lines = self._sheet()
        if cells[CALL] in lines:
            return
        for label in cells.keys() - set(sheet.labels):
            raise ProblemError(f"{self.path} has no column {label!r}; add it, or begin a new table")
        has_comma = decimal_marks(c for row in sheet.cells.values() for c in row.values()) == {","}

        def text(label: str | None) -> str:
            if not isinstance(value := cells.get(label or "", ""), float):
                return as_text(str(value))
            return repr(sheet.as_headed(label or "", value)).replace(".", "," if has_comma else ".")

        content, encoding = decoded(self.path.read_bytes())
        ended = [] if content.endswith(("\n", "\r")) else [list[str]()]
        self._write([*ended, map(text, sheet.labels)], sheet.delimiter, encoding)
        lines[cells[CALL]] = []
        self._read = stamp(self.path), sheet, lines

    def _heading(self, label: str) -> str:
        unit = self.units.get(label) or self.units.get(label.rpartition("[")[0])
        return as_text(label) + f" ({unit})" * bool(unit)

    def _write(self, rows: Iterable[Iterable[str]], delimiter: str, encoding: str) -> None:
        with self.path.open("a", newline="", encoding=encoding, errors="replace") as stream:
            csv.writer(stream, delimiter=delimiter).writerows(rows)


def _name(inputs: Mapping[str, Any]) -> str:
    """It begins with a letter, so that no spreadsheet takes it for a number or a date."""
    return f"c{call_name(dict(inputs))}"


def _entries(inputs: Mapping[str, Any]) -> dict[str, Any]:
    """Return a cell for each input, and for each entry of one that is an array."""
    found: dict[str, Any] = {}
    for name, value in inputs.items():
        if isinstance(value, np.ndarray):
            labels = Index({name: value.shape}).labels()
            found |= dict(zip(labels, value.ravel().tolist(), strict=True))
        else:
            found[name] = float(value) if isinstance(value, float) else value
    return found
