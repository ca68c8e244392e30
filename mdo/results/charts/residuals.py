"""The geometry of a fit's residuals, entry by entry."""

from typing import NamedTuple

import numpy as np

from mdo.results.charts import settings
from mdo.results.charts.plots import ticks
from mdo.results.findings import Findings


class ResidualPlot(NamedTuple):
    name: str
    points: list[tuple[float, float]]
    zero: float
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]


def residual_plots(result: Findings) -> list[ResidualPlot]:
    """Those with the largest sums of squares come first."""
    named = {n: np.ravel(result[n]) for n in result.description.squares if n in result}
    order = sorted(named, key=lambda name: -named[name] @ named[name])
    return [_plot(name, named[name].tolist()) for name in order[: settings.MOST_PLOTS]]


def _plot(name: str, values: list[float]) -> ResidualPlot:
    levels, last = ticks(min(*values, 0), max(*values, 0), whole=False), max(len(values) - 1, 1)

    def x_of(entry: float) -> float:
        return round(settings.LEFT + (settings.RIGHT - settings.LEFT) * entry / last, 1)

    def y_of(value: float) -> float:
        share = (value - levels[0]) / (levels[-1] - levels[0])
        return round(settings.BOTTOM - (settings.BOTTOM - settings.TOP) * share, 1)

    # Of very many, the largest in each stretch is shown, so that no outlier is lost.
    stretches = np.array_split(np.arange(len(values)), min(len(values), settings.MOST_DOTS))
    shown = [max(each.tolist(), key=lambda entry: abs(values[entry])) for each in stretches]
    return ResidualPlot(
        name,
        [(x_of(entry), y_of(values[entry])) for entry in shown],
        y_of(0),
        [(x_of(tick), f"{tick:g}") for tick in ticks(0, last, whole=True) if tick <= last],
        [(y_of(level), f"{level:.6g}") for level in levels],
    )
