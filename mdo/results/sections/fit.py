"""A least-squares fit: its residuals, and how well they determine the parameters."""

from typing import Any

import numpy as np

from mdo.results.charts import settings
from mdo.results.charts.series import series_plot
from mdo.results.findings import Findings
from mdo.results.text import section


def lines(result: Findings) -> list[str]:
    if (fit := result.fit) is None:
        return []
    errors = dict(zip(fit.standard_errors.index.labels(), fit.standard_errors.flat, strict=True))
    rows = [(label, "not identifiable") for label in fit.unidentifiable]
    rows += [(each, result.description.amount(each, f"{errors[each]:.3g}")) for each in fit.labels]
    pairs = [
        (f"{first}, {second}", f"{value:.4f}") for first, second, value in fit.strong_correlations
    ]
    title = f"standard errors ({fit.degrees_of_freedom} degrees of freedom)"
    return section(title, rows) + section("strong correlations", pairs)


def shown(result: Findings) -> dict[str, Any] | None:
    """Each array of residuals is drawn, and so each experiment. The worst fitted come first."""
    named = {name: np.ravel(result[name]) for name in result.description.squares if name in result}
    plots = [
        series_plot(name, np.arange(1.0 * len(named[name])), named[name], 0 * named[name][None])
        for name in sorted(named, key=lambda name: -named[name] @ named[name])[
            : settings.MOST_SERIES
        ]
    ]
    return {"residuals": plots, "fit": result.fit} if plots else None
