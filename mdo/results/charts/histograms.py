"""The geometry of a limit, drawn against the distribution of its output."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from mdo.results.charts import settings
from mdo.results.charts.plots import ticks


class Histogram(NamedTuple):
    bars: list[tuple[float, float, float]]  # x, width, height
    failing: list[tuple[float, float]]  # x and width, of each side beyond a limit
    ticks: list[tuple[float, str]]


def histogram(limit: Mapping[str, Any]) -> Histogram:
    """`limit` is one of `Uncertainty.limits`."""
    samples = np.array([each for each in limit["samples"] if each is not None])
    sides = [limit[side] for side in ("lower", "upper") if limit[side] is not None]
    low, high = min(*samples, *sides), max(*samples, *sides)
    room = (high - low) / settings.MOST_BINS  # so that a limit is never the edge
    levels = ticks(low - room, high + room, whole=False)

    def x_of(value: float) -> float:
        share = (value - levels[0]) / (levels[-1] - levels[0])
        return round(settings.LEFT + (settings.RIGHT - settings.LEFT) * share, 1)

    bins = min(int(np.sqrt(len(samples))) + 1, settings.MOST_BINS)
    counts, edges = np.histogram([x_of(each) for each in samples], bins)
    heights = (settings.BOTTOM - settings.TOP) * counts / counts.max(initial=1)
    bars = np.round([edges[:-1], np.diff(edges), heights], 1).T.tolist()
    ends = {"lower": settings.LEFT, "upper": settings.RIGHT}
    spans = (
        sorted([end, x_of(limit[side])]) for side, end in ends.items() if limit[side] is not None
    )
    failing = [(left, round(right - left, 1)) for left, right in spans]
    return Histogram(list(map(tuple, bars)), failing, [(x_of(v), f"{v:.6g}") for v in levels])
