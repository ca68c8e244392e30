"""The history as a CSV file."""

import csv
from collections.abc import Sequence
from pathlib import Path
from typing import Any

COLUMNS = ("iteration", "phase", "objective", "violation", "optimality", "step", "calls", "seconds")
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_history(path: Path, history: Sequence[Any]) -> None:
    """Write one row for each `Iteration`, with a column for each entry of the design."""
    labels = history[0].design.index.labels() if history else []
    headings = [*COLUMNS, *map(_heading, labels)]
    # Spreadsheets take a file without a byte-order mark to be in their local code page.
    encoding = "utf-8" if "".join(headings).isascii() else "utf-8-sig"
    with path.open("w", newline="", encoding=encoding) as stream:
        writer = csv.writer(stream)
        writer.writerow(headings)
        for entry in history:
            writer.writerow(
                [*(getattr(entry, name) for name in COLUMNS), *entry.design.flat.tolist()]
            )


def _heading(label: str) -> str:
    """Keep a name from being run as a formula, or mistaken for another column."""
    if label in COLUMNS:
        return f"design.{label}"
    return f"'{label}" if label.startswith(FORMULA_STARTS) else label
