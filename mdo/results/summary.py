"""A result as a few lines of text."""

import numpy as np

from mdo.results.description import Description
from mdo.results.findings import Findings, limits_in
from mdo.results.limits import Limit
from mdo.results.sections import SECTIONS
from mdo.results.text import design_rows, pending_lines, rounds_text, section
from mdo_subsystems.terminal import first_line, visible, visible_lines


def summary(result: Findings) -> str:
    """What needs no attention is left out, such as the violation of a feasible design."""
    lines, description = status_lines(result), result.description
    for name in description.objective[:1] if result.history else ():
        lines += [f"objective   {description.amount(name, f'{result.objective:.9g}')}"]
    if result.history and not result.feasible:
        lines += [f"violation   {result.worst_violation or format(result.violation, '.2g')}"]
    if not result.success and not np.isnan(result.optimality):
        lines += [f"optimality  {result.optimality:.2g}"]
    if result.iterations or not np.isnan(result.optimality):
        lines += [f"iterations  {result.iterations} ({result.method}, {result.seconds:.3g} s)"]
    if result.rounds:
        lines += [f"rounds      {rounds_text(result)}"]
    active = [row for row in limits_in(result, description.constraints) if row.state]
    active.sort(key=lambda row: (row.state != "violated", row.state == "equal"))
    lines += section("design", design_rows(result.design, description))
    lines += section("active constraints", [(r.label, _standing(r, description)) for r in active])
    lines += [line for each in SECTIONS.values() for line in each.lines(result)]
    title = "calls (model + Jacobian)" if any(result.jacobian_calls.values()) else "calls"
    lines += section(title, [(name, _effort(result, name)) for name in result.calls])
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
    lines += pending_lines(result.pending)
    lines += section("events", [("", event) for event in result.events])
    lines += section("advice", [("", line) for line in result.advice])
    return "\n".join(map(visible, lines))


def status_lines(result: Findings) -> list[str]:
    return visible_lines(f"{result.status}: {result.message}").split("\n")


def _effort(result: Findings, name: str) -> str:
    counts = {"jvp": result.jvp_calls.get(name), "vjp": result.vjp_calls.get(name)}
    products = "".join(f", {count} {kind}" for kind, count in counts.items() if count)
    jacobians = f" + {result.jacobian_calls[name]}" * any(result.jacobian_calls.values())
    return f"{result.calls[name]}{jacobians}{products}"


def _size(result: Findings, name: str) -> str:
    return f"{np.size(result[name])} entries" if name in result else "a file"


def _standing(row: Limit, description: Description) -> str:
    if row.state == "violated":
        value = description.amount(row.label, f"{row.value:.8g}")
        return f"{value}, outside [{row.lower:g}, {row.upper:g}]"
    relation = {"equal": "==", "lower": ">=", "upper": "<="}[row.state]
    limit = description.amount(row.label, f"{row.upper if row.state == 'upper' else row.lower:g}")
    return f"{relation} {limit}{row.condition}, multiplier {row.multiplier:.6g}"
