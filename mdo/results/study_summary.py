"""A study as a short table."""

from collections.abc import Sequence
from typing import Any

from mdo.results import settings
from mdo.results.findings import Findings
from mdo.results.study_findings import StudyFindings, entries


def study_summary(study: StudyFindings[Findings]) -> str:
    if study.optima:
        rows = [{"reached": each.reached} | headline(study, each.result) for each in study.optima]
    else:
        rows = [{"status": each.status.value} | headline(study, each) for each in study]
    calls = sum(
        sum(each.values()) for each in (study.jacobian_calls, study.jvp_calls, study.vjp_calls)
    )
    effort = f"{sum(study.calls.values())} + {calls} calls (model + Jacobian)"
    if vain := sum(study.vain_calls.values()):
        effort += f", and {vain} that idle workers made ahead, in vain"
    if reused := sum(study.reused_calls.values()):
        effort += f"; {reused} more were reused from earlier records"
    more = [f"... and {len(rows) - settings.MOST_ROWS} more"] * (len(rows) > settings.MOST_ROWS)
    table = aligned(rows[: settings.MOST_ROWS]) if rows else []
    return "\n".join([f"{study.kind}: {study.message}", *table, *more, effort, *study.events])


def headline(study: StudyFindings[Findings], result: Findings) -> dict[str, Any]:
    """Return what was set, what came of it, and the first entries of the design."""
    row = entries(result, [*study.varied, *study.goals])
    if not study.goals and study.description.objective and result.history:
        row[objective_label(study)] = result.objective
    return dict(list((row | entries(result, study.inputs)).items())[: settings.MOST_COLUMNS])


def objective_label(study: StudyFindings[Findings]) -> str:
    names = study.description.objective
    return names[0] if len(names) == 1 else "objective"


def cell(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def aligned(rows: Sequence[dict[str, Any]]) -> list[str]:
    headings = list(dict.fromkeys(name for row in sorted(rows, key=len)[::-1] for name in row))
    lines = [headings, *([cell(row.get(name, "")) for name in headings] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return ["  " + "  ".join(map(str.rjust, line, widths)) for line in lines]
