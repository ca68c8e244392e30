"""Filling the templates. Jinja2 escapes every name, so users' text stays text."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from mdo.modelling.problem import Problem
from mdo.modelling.values import Values
from mdo.modelling.wiring import wire
from mdo.partitioning import partition_wired
from mdo.results.description import Description
from mdo.results.findings import Findings, Limit
from mdo.results.report import charts, settings
from mdo.results.report.coupling import Matrix
from mdo.results.report.histograms import histogram
from mdo.results.report.residuals import residual_plots
from mdo.results.scenario_table import scenario_table
from mdo.results.sensitivities import Sensitivities
from mdo.results.uncertainty import Uncertainty

VERDICTS = {
    "optimal": "Found an optimum",
    "infeasible": "Found no feasible design",
    "unbounded": "The objective has no limit",
    "stalled": "Stalled short of an optimum",
    "iteration_limit": "Ran out of iterations",
    "time_limit": "Ran out of time",
    "call_limit": "Ran out of calls",
    "evaluation_failed": "Stopped because an evaluation failed",
    "interrupted": "Was interrupted",
    "cluster_failed": "Stopped because the cluster failed",
    "running": "Still running",
    "evaluated": "Evaluated a design",
    "known_optimum": "Led to a known optimum",
}


def result_html(
    result: Findings, whole_page: bool = True, sensitivities: Sensitivities | None = None
) -> str:
    description = result.description
    variables = result.limits(description.variables)
    constraints = result.limits(description.constraints)
    binding = [row for row in constraints + variables if row.state and result.history]
    binding.sort(key=lambda row: (row.state != "violated", -abs(row.multiplier)))
    failed = Counter(failure.discipline for failure in result.failures)
    effort = [
        (name, count, result.derivative_calls(name), result.call_seconds[name], failed[name])
        for name, count in result.calls.items()
    ]
    effort.sort(key=lambda row: (-row[4], -row[3]))
    return render(
        "result.html",
        whole_page,
        description,
        result=result,
        headline=_headline(result),
        plots=charts.convergence(result.history),
        phases=charts.phase_colours(result.history),
        variables=variables,
        binding=[(row, _trade(row)) for row in binding],
        effort=effort,
        scenarios=scenario_table(result),
        sensitivities=sensitivities,
        residuals=residual_plots(result),
        failures=result.failures[-settings.MOST_FAILURES :],
        timeline=charts.timeline(result.timeline),
        shares=_responsibilities(result),
    )


def problem_html(problem: Problem, parts: int | None, whole_page: bool = True) -> str:
    wiring = wire(problem)
    description = Description.of(wiring, partition_wired(wiring, parts))
    starts = Values.of({name: each["start"] for name, each in description.variables.items()})
    variables = Limit.listed(description.variables, starts, {})
    return render("problem.html", whole_page, description, variables=variables)


def propagation_html(
    found: Uncertainty, design: Mapping[str, Any], description: Description, whole_page: bool
) -> str:
    numbers = Values.of({name: design[name] for name in description.variables if name in design})
    variables = Limit.listed(description.variables, numbers, {})
    choices = {name: design[name] for name in description.choices}
    return render(
        "propagation.html",
        whole_page,
        description,
        found=found,
        variables=variables,
        choices=choices,
    )


def render(template: str, whole_page: bool, description: Description, **values: Any) -> str:
    page = _environment().get_template(template)
    return page.render(
        whole_page=whole_page, problem=description, matrix=Matrix.of(description), **values
    )


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("mdo.results.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"figure": charts.figure, "position": _position, "listing": _listing}
    environment.filters["histogram"] = histogram
    return environment


def _headline(result: Findings) -> str:
    opening = VERDICTS[result.status]
    if not result.history:
        return f"{opening}, before the first iteration."
    count = f"{result.iterations} iteration{'s' * (result.iterations != 1)}"
    return f"{opening}: the objective is {result.objective:.7g} after {count}."


def _trade(row: Limit) -> str:
    """Say what one more unit of room is worth, to first order."""
    if row.state == "violated":
        return f"violated by {max(row.lower - row.value, row.value - row.upper):.3g}"
    if not row.multiplier:
        return "nothing to gain"
    return f"{'raise' if row.raising_helps else 'lower'} it by 1, gain {abs(row.multiplier):.4g}"


def _position(row: Limit) -> float | None:
    """Return where a value lies between its bounds, in percent, if it has both."""
    if not math.isfinite(row.upper - row.lower):
        return None
    share = (row.value - row.lower) / (row.upper - row.lower) if row.upper > row.lower else 0.5
    return round(100 * min(max(share, 0), 1), 1)


def _listing(names: Sequence[str], most: int = 12) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return (", ".join(names[:most]) or "none") + more


def _responsibilities(result: Findings) -> Mapping[str, Any] | None:
    entry = next((each for each in reversed(result.history) if "r" in each.details), None)
    if entry is None:
        return None
    names = [subsystem["name"] for subsystem in result.description.subsystems]
    colours = {name: charts.PALETTE[i % len(charts.PALETTE)] for i, name in enumerate(names)}
    details, rows = entry.details, []
    for constraint, shares in details["r"].items():
        largest = sorted(shares, key=lambda name: -shares[name])[: settings.MOST_SHARES]
        carried = [
            (name, shares[name], details["t"][constraint][name], colours[name]) for name in largest
        ]
        rows.append((constraint, details["s"][constraint], [c for c in carried if c[1] >= 0.005]))
    return {"iteration": entry.iteration, "rows": rows, "ks": list(details["ks"].items())}
