"""The geometry of values along an axis: a series beside its limits, or a fit's residuals."""

from typing import NamedTuple

import numpy as np

from mdo.results.charts import settings
from mdo.results.charts.plots import ticks
from mdo_subsystems.arrays import Floats


class SeriesPlot(NamedTuple):
    name: str
    points: list[tuple[float, float]]
    lines: list[list[tuple[float, float]]]  # those that the values are compared with
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]


def series_plot(name: str, axis: Floats, values: Floats, lines: Floats) -> SeriesPlot:
    """`lines` has a row for each line. Its infinite entries are left out."""
    every = np.append(values, lines[np.isfinite(lines)])
    levels = ticks(float(every.min()), float(every.max()), whole=False)
    first, last = float(axis[0]), float(axis[-1] if len(axis) > 1 else axis[0] + 1)

    def x_of(place: float) -> float:
        share = (place - first) / (last - first)
        return round(settings.LEFT + (settings.RIGHT - settings.LEFT) * share, 1)

    def y_of(value: float) -> float:
        share = (value - levels[0]) / (levels[-1] - levels[0])
        return round(settings.BOTTOM - (settings.BOTTOM - settings.TOP) * share, 1)

    # Of very many values, the most extreme in each stretch is shown, so that no peak is lost.
    stretches = np.array_split(np.arange(len(values)), min(len(values), settings.MOST_DOTS))
    away = np.abs(values - np.median(values))
    shown = [each[away[each].argmax()] for each in stretches]

    def drawn(own: Floats) -> list[tuple[float, float]]:
        return [(x_of(float(axis[i])), y_of(float(own[i]))) for i in shown if np.isfinite(own[i])]

    marks = ticks(first, last, whole=axis.dtype.kind == "i")
    return SeriesPlot(
        name,
        drawn(values),
        list(filter(None, map(drawn, lines))),
        [(x_of(tick), f"{tick:g}") for tick in marks if first <= tick <= last],
        [(y_of(level), f"{level:.6g}") for level in levels],
    )
