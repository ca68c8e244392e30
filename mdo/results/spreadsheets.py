"""CSV files that a spreadsheet reads as they were meant."""

import csv
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from typing import Any

from mdo.modelling.tables.cells import as_text
from mdo.results.findings import Iteration

COLUMNS = ("iteration", "phase", "objective", "violation", "optimality", "step", "calls", "seconds")


def write_history(path: Path, history: Sequence[Iteration]) -> None:
    """Write one row for each iteration, with a column for each entry of the design."""
    labels = history[0].design.index.labels() if history else []
    rows = (
        [*(getattr(entry, name) for name in COLUMNS), *entry.design.flat.tolist()]
        for entry in history
    )
    write_rows(path, [[*COLUMNS, *(heading(each, COLUMNS) for each in labels)], *rows])


def write_rows(path: Path, rows: Iterable[Sequence[Any]]) -> None:
    cells = [[as_text(cell) if isinstance(cell, str) else cell for cell in row] for row in rows]
    is_ascii = all(cell.isascii() for row in cells for cell in row if isinstance(cell, str))
    # Spreadsheets take a file without a byte-order mark to be in their local code page.
    encoding = "utf-8" if is_ascii else "utf-8-sig"
    with path.open("w", newline="", encoding=encoding, errors="backslashreplace") as stream:
        csv.writer(stream).writerows(cells)


def heading(label: str, taken: Collection[str]) -> str:
    """Keep a user's name from being mistaken for one of our columns."""
    return f"design.{label}" if label in taken else label
