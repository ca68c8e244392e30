"""The geometry of the convergence plots and of the workers' timeline."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

from mdo.results.charts import settings
from mdo.results.findings import Iteration
from mdo_subsystems.calls.account import Span

# Okabe and Ito's colours, which most colour-blind readers can tell apart.
PALETTE = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#8c8c8c")


@dataclass(frozen=True)
class Plot:
    title: str
    points: list[tuple[float, float, str]]  # x, y, and the text to show on hovering
    bands: list[tuple[float, float, str]]  # x, width, phase
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]

    @property
    def marked(self) -> bool:
        return len(self.points) <= settings.MOST_MARKED_POINTS


@dataclass(frozen=True)
class Lane:
    worker: str
    busy: float  # as a share of the whole time
    calls: str  # SVG paths
    optimizations: str


@dataclass(frozen=True)
class Timeline:
    seconds: float
    lanes: list[Lane]


def figure(value: float, digits: int = 7) -> str:
    return f"{value:.{digits}g}" if math.isfinite(value) else "none"


def phase_colours(history: Sequence[Iteration]) -> dict[str, str]:
    phases = dict.fromkeys(entry.phase for entry in history[1:])
    return {phase: PALETTE[index % len(PALETTE)] for index, phase in enumerate(phases)}


def convergence(history: Sequence[Iteration]) -> list[Plot]:
    if not history:
        return []
    return [_plot(history, name) for name in ("objective", "violation", "optimality")]


def _plot(history: Sequence[Iteration], name: str) -> Plot:
    values = [(entry.iteration, getattr(entry, name)) for entry in history]
    values = [(iteration, value) for iteration, value in values if math.isfinite(value)] or [(0, 0)]
    least, most = min(value for _, value in values), max(value for _, value in values)
    logarithmic = name != "objective" or (least > 0 and most > 100 * least)
    heights = [math.log10(max(v, settings.SMALLEST_SHOWN)) if logarithmic else v for _, v in values]
    levels = ticks(min(heights), max(heights), whole=logarithmic)
    last = max(history[-1].iteration, 1)

    def x_of(iteration: float) -> float:
        return round(settings.LEFT + (settings.RIGHT - settings.LEFT) * iteration / last, 1)

    def y_of(height: float) -> float:
        share = (height - levels[0]) / (levels[-1] - levels[0])
        return round(settings.BOTTOM - (settings.BOTTOM - settings.TOP) * share, 1)

    bands = []
    for phase, run in groupby(history[1:], lambda entry: entry.phase):
        numbers = [entry.iteration for entry in run]
        left = x_of(numbers[0] - 1)
        bands.append((left, round(x_of(numbers[-1]) - left, 1), phase))
    return Plot(
        name.capitalize(),
        [
            (x_of(i), y_of(h), f"iteration {i}: {figure(v)}")
            for (i, v), h in zip(values, heights, strict=True)
        ],
        bands,
        [(x_of(tick), f"{tick:g}") for tick in ticks(0, last, whole=True) if tick <= last],
        [(y_of(level), f"1e{level:g}" if logarithmic else f"{level:.6g}") for level in levels],
    )


def ticks(low: float, high: float, whole: bool) -> list[float]:
    """Return about five round numbers that span a range."""
    rough = max((high - low) / 4, 1.0 if whole else 1e-5 * abs(high), 1e-300 if high else 0.1)
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(factor * power for factor in (1, 2, 5, 10) if factor * power >= rough)
    first = math.floor(low / step)
    return [index * step for index in range(first, max(math.ceil(high / step), first + 1) + 1)]


def timeline(spans: Sequence[Span]) -> Timeline | None:
    if not spans:
        return None
    start = min(span.start for span in spans)
    seconds = max(max(span.end for span in spans) - start, 1e-9)
    by_worker = defaultdict(list)
    for span in sorted(spans, key=lambda span: span.start):
        by_worker[span.worker].append(span)

    def path(chosen: list[Span]) -> str:
        bars: list[list[float]] = []
        for span in chosen:
            left = settings.LANE_WIDTH * (span.start - start) / seconds
            right = settings.LANE_WIDTH * (span.end - start) / seconds
            if bars and left < bars[-1][1] + 0.3:  # no gap that could be seen
                bars[-1][1] = max(bars[-1][1], right)
            else:
                bars.append([left, max(right, left + 0.5)])
        return "".join(f"M{left:.1f} 0H{right:.1f}V1H{left:.1f}z" for left, right in bars)

    lanes = [
        Lane(
            worker,
            sum(span.end - span.start for span in own) / seconds,
            path([span for span in own if span.task == "calls"]),
            path([span for span in own if span.task != "calls"]),
        )
        for worker, own in list(by_worker.items())[: settings.MOST_LANES]
    ]
    return Timeline(seconds, lanes)
