"""The limited outputs that are series in time, each drawn against its limits."""

from typing import Any

import numpy as np

from mdo.results.charts import settings
from mdo.results.charts.series import series_plot
from mdo.results.findings import Findings, limits_in


def lines(result: Findings) -> list[str]:
    """The active constraints have their place in the summary already."""
    return []


def shown(result: Findings) -> dict[str, Any] | None:
    described, plots = result.description, []
    for name, times in described.times.items():
        if name in result.values and np.shape(result[name]) == np.shape(times):
            rows = limits_in(
                result, {n: each for n, each in described.constraints.items() if n == name}
            )
            limits = np.array([[row.lower, row.upper] for row in rows]).T.reshape(-1, len(times))
            plots.append((not rows, series_plot(name, np.array(times), result[name], limits)))
    plots.sort(key=lambda each: each[0])
    return {"plots": [plot for _, plot in plots[: settings.MOST_SERIES]]} if plots else None
