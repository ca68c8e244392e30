"""Filling the templates. Jinja2 escapes every name, so users' text stays text."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from mdo.names.values import Values
from mdo.results.charts import plots, settings
from mdo.results.charts.coupling import Matrix
from mdo.results.description import Description
from mdo.results.findings import Findings, derivative_calls, limits_in
from mdo.results.limits import Limit
from mdo.results.sections import SECTIONS
from mdo.results.sensitivities import Sensitivities, table_of
from mdo.results.text import rounds_text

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
    "waiting": "Is waiting for pending calls",
    "running": "Still running",
    "evaluated": "Evaluated a design",
    "known_optimum": "Led to a known optimum",
}


def result_html(
    result: Findings, whole_page: bool = True, sensitivities: Sensitivities | None = None
) -> str:
    description = result.description
    variables = limits_in(result, description.variables)
    constraints = limits_in(result, description.constraints)
    binding = [row for row in constraints + variables if row.state and result.history]
    binding.sort(key=lambda row: (row.state != "violated", -abs(row.multiplier)))
    failed = Counter(failure.discipline for failure in result.failures)
    effort = [
        (name, count, derivative_calls(result, name), result.call_seconds[name], failed[name])
        for name, count in result.calls.items()
    ]
    effort.sort(key=lambda row: (-row[4], -row[3]))
    return render(
        "result.html",
        whole_page,
        description,
        result=result,
        headline=_headline(result),
        plots=plots.convergence(result.history) if result.iterations else (),
        phases=plots.phase_colours(result.history),
        variables=variables,
        binding=[(row, _trade(row)) for row in binding],
        effort=effort,
        rounds=rounds_text(result),
        sections=_sections(result),
        sensitivities=sensitivities,
        slopes=sensitivities and table_of(sensitivities),
        failures=result.failures[-settings.MOST_FAILURES :],
        timeline=plots.timeline(result.timeline),
        shares=_responsibilities(result),
    )


def design_html(
    template: str,
    design: Mapping[str, Any],
    description: Description,
    whole_page: bool,
    **values: Any,
) -> str:
    """Fill a template that shows a design, but no result of an optimization."""
    numbers = Values.of({name: design[name] for name in description.variables if name in design})
    variables = Limit.listed(description.variables, numbers, {})
    given = {name: value for name, value in design.items() if name not in numbers}
    return render(template, whole_page, description, variables=variables, given=given, **values)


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
    environment.filters |= {"figure": plots.figure, "position": _position, "listing": _listing}
    return environment


def _sections(result: Findings) -> list[Markup]:
    shown = {name: each.shown(result) for name, each in SECTIONS.items()}
    shared = {"result": result, "problem": result.description}
    return [
        Markup(_environment().get_template(f"{name}.html").render(shared | values))
        for name, values in shown.items()
        if values is not None
    ]


def _headline(result: Findings) -> str:
    opening = VERDICTS[result.status]
    if not result.history:
        return f"{opening}, before the first iteration."
    count = f" after {result.iterations} iteration{'s' * (result.iterations != 1)}"
    is_one_run = result.iterations and not (result.candidates or result.basins)
    return f"{opening}: the objective is {result.objective:.7g}{count if is_one_run else ''}."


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
    colours = {name: plots.PALETTE[i % len(plots.PALETTE)] for i, name in enumerate(names)}
    details, rows = entry.details, []
    for constraint, shares in details["r"].items():
        largest = sorted(shares, key=lambda name: -shares[name])[: settings.MOST_SHARES]
        carried = [
            (name, shares[name], details["t"][constraint][name], colours[name]) for name in largest
        ]
        rows.append((constraint, details["s"][constraint], [c for c in carried if c[1] >= 0.005]))
    return {"iteration": entry.iteration, "rows": rows, "ks": list(details["ks"].items())}
