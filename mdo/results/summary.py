"""A result as a few lines of text."""

from collections.abc import Sequence

import numpy as np

from mdo.results import settings
from mdo.results.findings import Findings, Limit


def summary(result: Findings) -> str:
    lines = [f"{result.status}: {result.message}"]
    unit = result.description.unit
    for name in result.description.objective[:1] if result.history else ():
        lines += [f"objective   {result.objective:.9g}{unit(name)}"]
    lines += [f"violation   {result.violation:.2g}"] * bool(result.history)
    if not np.isnan(result.optimality):
        lines += [
            f"optimality  {result.optimality:.2g}",
            f"iterations  {result.iterations} ({result.method}, {result.seconds:.3g} s)",
        ]
    with np.printoptions(threshold=12, precision=7, linewidth=200):
        design = [(name, _number(value) + unit(name)) for name, value in result.design.items()]
    active = [row for row in result.limits(result.description.constraints) if row.state]
    active.sort(key=lambda row: row.state != "violated")
    calls = [(name, _effort(result, name)) for name in result.calls]
    lines += _section("design", design)
    lines += _section(
        "active constraints", [(row.label, _standing(row, unit(row.label))) for row in active]
    )
    lines += _section("calls (model + Jacobian)", calls)
    lines += _section(
        "eliminated couplings", [(name, _size(result, name)) for name in result.eliminated]
    )
    checks = [(name, str(count)) for name, count in result.check_calls.items() if count]
    lines += _section("recorded calls repeated as a check", checks)
    vain = [(name, str(count)) for name, count in result.vain_calls.items() if count]
    lines += _section("calls that idle workers made ahead, in vain", vain)
    lines += _section(
        f"failures ({len(result.failures)})",
        [(each.discipline, each.message.partition("\n")[0]) for each in result.failures],
    )
    lines += _section("events", [("", event) for event in result.events])
    lines += _section("advice", [("", line) for line in result.advice])
    return "\n".join(lines)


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
    return f"{relation} {limit:g}{unit}, multiplier {row.multiplier:.6g}"


def _section(title: str, rows: Sequence[tuple[str, str]]) -> list[str]:
    if not rows:
        return []
    width = max(len(name) for name, _ in rows[: settings.MOST_LINES])
    lines = [title, *(f"  {name:{width}}  {text}" for name, text in rows[: settings.MOST_LINES])]
    left_out = len(rows) - settings.MOST_LINES
    return lines + [f"  ... and {left_out} more"] * (left_out > 0)
