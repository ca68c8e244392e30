"""A result as a few lines of text."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mdo.results import settings
from mdo.results.description import Description
from mdo.results.findings import Findings, Limit
from mdo.results.fit import Fit
from mdo.results.scenario_table import cells, scenario_table
from mdo.results.study_summary import cell
from mdo.results.uncertainty import Uncertainty
from mdo_subsystems.terminal import first_line, visible, visible_lines


def summary(result: Findings) -> str:
    lines = status_lines(result)
    unit = result.description.unit
    for name in result.description.objective[:1] if result.history else ():
        lines += [f"objective   {result.objective:.9g}{unit(name)}"]
    if result.history:
        lines += [f"violation   {result.worst_violation or format(result.violation, '.2g')}"]
    if not np.isnan(result.optimality):
        lines += [f"optimality  {result.optimality:.2g}"]
    if result.iterations or not np.isnan(result.optimality):
        lines += [f"iterations  {result.iterations} ({result.method}, {result.seconds:.3g} s)"]
    active = [row for row in result.limits(result.description.constraints) if row.state]
    active.sort(
        key=lambda row: (row.state != "violated", row.state == "equal" and "@" in row.label)
    )
    calls = [(name, _effort(result, name)) for name in result.calls]
    lines += section("design", design_rows(result.design, result.description))
    lines += section(
        "active constraints", [(row.label, _standing(row, unit(row.label))) for row in active]
    )
    headings, *body = cells(scenario_table(result))
    more = len(headings) - settings.MOST_COLUMNS
    shown = ", ".join(headings[2 : settings.MOST_COLUMNS])
    shown += f"; {more} more in scenarios_to_csv" * (more > 0)
    lines += section(
        f"scenarios, the tightest first ({shown})",
        [
            (
                name,
                "  ".join(f"{cell(v):>12}" for v in values[: settings.MOST_COLUMNS - 2])
                + f"  sized by {sizing}" * bool(sizing),
            )
            for name, sizing, *values in body
        ],
    )
    lines += _fit_lines(result.fit, result.description) if result.fit else []
    if found := result.uncertainty:
        lines += uncertainty_lines(found, result.description)
        if found.nominal_objective is not None:
            cost = abs(result.objective - found.nominal_objective)
            lines += [f"reliability costs {cost:.4g} (nominal: {found.nominal_objective:.7g})"]
    lines += section("calls (model + Jacobian)", calls)
    lines += section(
        "eliminated couplings", [(name, _size(result, name)) for name in result.eliminated]
    )
    for title, counts in (
        ("calls reused from earlier records", result.reused_calls),
        ("recorded calls repeated as a check", result.check_calls),
        ("calls that idle workers made ahead, in vain", result.vain_calls),
    ):
        lines += section(title, [(name, str(count)) for name, count in counts.items() if count])
    lines += section(
        f"failures ({len(result.failures)})",
        [(each.discipline, first_line(each.message)) for each in result.failures],
    )
    lines += section("events", [("", event) for event in result.events])
    lines += section("advice", [("", line) for line in result.advice])
    return "\n".join(map(visible, lines))


def status_lines(result: Findings) -> list[str]:
    return visible_lines(f"{result.status}: {result.message}").split("\n")


def _fit_lines(fit: Fit, description: Description) -> list[str]:
    errors = dict(zip(fit.standard_errors.index.labels(), fit.standard_errors.flat, strict=True))
    rows = [(label, f"{errors[label]:.3g}{description.unit(label)}") for label in fit.labels]
    rows = [(label, "not identifiable") for label in fit.unidentifiable] + rows
    pairs = [
        (f"{first}, {second}", f"{value:.4f}") for first, second, value in fit.strong_correlations
    ]
    title = f"standard errors ({fit.degrees_of_freedom} degrees of freedom)"
    return section(title, rows) + section("strong correlations", pairs)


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
            f"{_moment(row.mean, row.mean_error, 7)}, {_moment(row.std, row.std_error, 5)}"
            + description.unit(row.label)
            + f"; from {row.causes}" * bool(row.causes),
        )
        for row in found.rows()
    ]
    return section("probability of failure", limits) + section(
        "mean and standard deviation", moments
    )


def _moment(value: float, error: float, digits: int) -> str:
    return "does not exist" if np.isnan(value) else f"{value:.{digits}g} +- {error:.1g}"


def design_rows(design: Mapping[str, Any], description: Description) -> list[tuple[str, str]]:
    with np.printoptions(threshold=12, precision=7, linewidth=200):
        return [(name, _number(value) + description.unit(name)) for name, value in design.items()]


def _effort(result: Findings, name: str) -> str:
    counts = {"jvp": result.jvp_calls.get(name), "vjp": result.vjp_calls.get(name)}
    products = "".join(f", {count} {kind}" for kind, count in counts.items() if count)
    return f"{result.calls[name]} + {result.jacobian_calls[name]}{products}"


def _size(result: Findings, name: str) -> str:
    return f"{np.size(result[name])} entries" if name in result else "a file"


def _number(value: object) -> str:
    return f"{value:.8g}" if isinstance(value, float) else " ".join(str(value).split())


def _standing(row: Limit, unit: str) -> str:
    if row.state == "violated":
        return f"{row.value:.8g}{unit}, outside [{row.lower:g}, {row.upper:g}]"
    relation = {"equal": "==", "lower": ">=", "upper": "<="}[row.state]
    limit = row.upper if row.state == "upper" else row.lower
    return f"{relation} {limit:g}{unit}{row.condition}, multiplier {row.multiplier:.6g}"


def section(title: str, rows: Sequence[tuple[str, str]]) -> list[str]:
    if not rows:
        return []
    shown = [(visible(name), visible(text)) for name, text in rows[: settings.MOST_LINES]]
    width = max(len(name) for name, _ in shown)
    lines = [visible(title), *(f"  {name:{width}}  {text}" for name, text in shown)]
    left_out = len(rows) - settings.MOST_LINES
    return lines + [f"  ... and {left_out} more"] * (left_out > 0)
