"""The pieces of which summaries are made: sections, tables, and the rows of a design."""

from collections.abc import Mapping, Sequence
from math import isnan
from typing import Any

import numpy as np

from mdo.results import settings
from mdo.results.description import Description
from mdo.results.findings import Findings, PendingCall
from mdo_subsystems.terminal import visible


def section(title: str, rows: Sequence[tuple[str, str]]) -> list[str]:
    """Return a title over its first rows, or nothing if there are no rows."""
    if not rows:
        return []
    shown = [(visible(name), visible(text)) for name, text in rows[: settings.MOST_SECTION_LINES]]
    width = max(len(name) for name, _ in shown)
    lines = [visible(title), *(f"  {name:{width}}  {text}" for name, text in shown)]
    left_out = len(rows) - settings.MOST_SECTION_LINES
    return lines + [f"  ... and {left_out} more"] * (left_out > 0)


def design_rows(design: Mapping[str, Any], description: Description) -> list[tuple[str, str]]:
    with np.printoptions(threshold=12, precision=7, linewidth=200):
        return [(name, description.amount(name, _number(value))) for name, value in design.items()]


def pending_lines(pending: Sequence[PendingCall]) -> list[str]:
    with np.printoptions(threshold=12, precision=10, linewidth=200):
        inputs = [
            ", ".join(f"{n}={_number(v)}" for n, v in {**each.inputs, **each.given}.items())
            for each in pending
        ]
    rows = [(each.discipline, text) for each, text in zip(pending, inputs, strict=True)]
    reasons = dict.fromkeys(
        each.message for each in pending[1:] if each.message != pending[0].message
    )
    return section("pending calls", rows) + section("other reasons", [("", r) for r in reasons])


def cell(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def aligned(rows: Sequence[dict[str, Any]]) -> list[str]:
    """Return a table with a column for each key."""
    headings = list(dict.fromkeys(name for row in sorted(rows, key=len)[::-1] for name in row))
    lines = [headings, *([cell(row.get(name, "")) for name in headings] for row in rows)]
    lines = [list(map(visible, line)) for line in lines]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return ["  " + "  ".join(map(str.rjust, line, widths)) for line in lines]


def _number(value: object) -> str:
    return f"{value:.8g}" if isinstance(value, float) else " ".join(str(value).split())


def rounds_text(result: Findings) -> str:
    """Return such as "12 of up to 64 calls; 16 workers, busy 83% of the time"."""
    text = f"{result.rounds}" + f" of up to {result.batch} calls" * bool(result.batch)
    if result.workers and not isnan(result.busy):
        workers = f"{result.workers} worker{'s' * (result.workers > 1)}"
        text += f"; {workers}, busy {result.busy:.0%} of the time"
    return text
