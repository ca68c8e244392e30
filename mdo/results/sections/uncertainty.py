"""How the outputs of a design scatter, and how often its limits fail."""

from typing import Any, NamedTuple

import numpy as np

from mdo.names.values import Index
from mdo.results import settings
from mdo.results.charts.histograms import histogram
from mdo.results.description import Description
from mdo.results.findings import Findings
from mdo.results.text import section
from mdo.results.uncertainty import Uncertainty

_MOMENTS = ("mean", "std", "mean_errors", "std_errors")


class OutputScatter(NamedTuple):
    label: str
    mean: float
    mean_error: float
    std: float
    std_error: float
    quantiles: list[float]  # of 5% and 95%
    causes: str


def lines(result: Findings) -> list[str]:
    if (found := result.uncertainty) is None:
        return []
    own = uncertainty_lines(found, result.description)
    if found.nominal_objective is not None:
        cost = abs(result.objective - found.nominal_objective)
        own += [f"reliability costs {cost:.4g} (nominal: {found.nominal_objective:.7g})"]
    return own


def shown(result: Findings) -> dict[str, Any] | None:
    return uncertainty_shown(result.uncertainty) if result.uncertainty else None


def uncertainty_shown(found: Uncertainty) -> dict[str, Any]:
    return {"found": found, "scatters": _scatters(found), "histogram": histogram}


def uncertainty_lines(found: Uncertainty, description: Description) -> list[str]:
    limits = [
        (
            name,
            (
                f"at most {1 - found.probabilities[name]:.2g}"
                if each.get("is_bound")
                else f"{1 - found.probabilities[name]:.3g} +- {found.probability_errors[name]:.1g}"
            )
            + (f", of {1 - each['required']:.3g} allowed" if each["required"] else ""),
        )
        for name, each in sorted(
            found.limits.items(), key=lambda pair: found.probabilities[pair[0]]
        )
    ]
    moments = [
        (
            row.label,
            description.amount(
                row.label,
                f"{_moment(row.mean, row.mean_error, 7)}, {_moment(row.std, row.std_error, 5)}",
            )
            + f"; from {row.causes}" * bool(row.causes),
        )
        for row in _scatters(found)
    ]
    return section("probability of failure", limits) + section(
        "mean and standard deviation", moments
    )


def _moment(value: float, error: float, digits: int) -> str:
    return "does not exist" if np.isnan(value) else f"{value:.{digits}g} +- {error:.1g}"


def _scatters(found: Uncertainty) -> list[OutputScatter]:
    """List each output's moments. Of an array, take the one of `entries`."""
    rows = []
    for name, deviations in found.std.items():
        entry = found.entries.get(name, int(np.argmax(np.nan_to_num(deviations))))
        mean, std, mean_error, std_error, *levels = (
            float(np.ravel(each)[entry])
            for each in (
                *(getattr(found, key)[name] for key in _MOMENTS),
                *(found.quantiles.get(name, {}).get(q, deviations * np.nan) for q in (0.05, 0.95)),
            )
        )
        shares = list(found.importance.get(name, {}).items())[: settings.MOST_CAUSES]
        causes = ", ".join(f"{input} {share:.0%}" for input, share in shares if round(share, 2))
        label = Index({name: np.shape(deviations)}).label(entry)
        rows.append(OutputScatter(label, mean, mean_error, std, std_error, levels, causes))
    return rows
