"""What a search over many designs has seen: its best value over the calls, and the other basins."""

from typing import Any

import numpy as np

from mdo.results.charts.series import series_plot
from mdo.results.findings import Findings
from mdo.results.text import design_rows, section


def lines(result: Findings) -> list[str]:
    rows = [(f"{value}, {status}", design) for value, status, design in _basins(result)[1:]]
    return section("the best seen in other basins", rows)


def shown(result: Findings) -> dict[str, Any] | None:
    plot = None
    if len(result.trace) > 1 and result.trace[-1][0] > result.trace[0][0]:
        calls, values = (np.repeat(each, 2) for each in zip(*result.trace, strict=True))
        plot = series_plot("", calls[1:], values[:-1], np.empty((0, len(calls) - 1)))  # as stairs
    return {"plot": plot, "basins": _basins(result)} if plot or result.basins else None


def _basins(result: Findings) -> list[tuple[str, str, str]]:
    """Return the objective, the status and the design of each, as text."""
    rows = []
    for each in result.basins:
        design = {n: np.array(v) if isinstance(v, list) else v for n, v in each["design"].items()}
        text = ", ".join(f"{n} = {value}" for n, value in design_rows(design, result.description))
        objective = "not feasible" if each["objective"] is None else f"{each['objective']:.7g}"
        rows.append((objective, each["status"], text))
    return rows
