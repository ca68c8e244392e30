"""The geometry of a plot of one quantity against another."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from mdo.results.charts import settings
from mdo.results.charts.plots import ticks
from mdo.results.charts.settings import BOTTOM, LEFT, RIGHT, TOP
from mdo.results.text import cell


class Dot(NamedTuple):
    x: Any  # a number or a name
    y: Any
    text: str  # to show on hovering
    colour: str
    line: int | None = None  # the dots of one line are joined, in the order of x
    is_marked: bool = False


@dataclass(frozen=True)
class Scatter:
    title: str
    x_label: str
    dots: list[Dot]  # with their places in the picture
    lines: list[str]
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]

    @classmethod
    def of(cls, title: str, x_label: str, dots: Sequence[Dot]) -> "Scatter | None":
        shown = [dot for dot in dots if _is_known(dot.x) and _is_known(dot.y)]
        if not shown:
            return None
        across, x_ticks = _axis([dot.x for dot in shown], LEFT, RIGHT - 10)
        up, y_ticks = _axis([dot.y for dot in shown], BOTTOM, TOP)
        placed = [dot._replace(x=across(dot.x), y=up(dot.y)) for dot in shown]
        lines = [
            " ".join(f"{dot.x},{dot.y}" for dot in sorted(placed) if dot.line == line)
            for line in {dot.line for dot in placed} - {None}
        ]
        return cls(
            title, x_label, sorted(placed, key=lambda d: d.is_marked), lines, x_ticks, y_ticks
        )


def _is_known(value: Any) -> bool:
    return value is not None and (not isinstance(value, float) or math.isfinite(value))


def _axis(
    values: Sequence[Any], start: float, end: float
) -> tuple[Callable[[Any], float], list[tuple[float, str]]]:
    """Return where a value lies, and the ticks."""
    if all(isinstance(each, int | float) and not isinstance(each, bool) for each in values):
        levels = ticks(min(values), max(values), whole=False)

        def place(value: Any) -> float:
            share = (value - levels[0]) / (levels[-1] - levels[0])
            return round(float(start + (end - start) * share), 1)

        return place, [(place(level), f"{level:.6g}") for level in levels]
    names = list(dict.fromkeys(map(cell, values)))

    def slot(value: Any) -> float:
        return round(start + (end - start) * (names.index(cell(value)) + 0.5) / len(names), 1)

    labelled = names[:: math.ceil(len(names) / 5)]
    return slot, [(slot(name), name[: settings.LONGEST_TICK]) for name in labelled]
