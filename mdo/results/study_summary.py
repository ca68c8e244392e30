"""A study as a short table."""

from collections.abc import Iterable
from typing import Any

from mdo.results import settings
from mdo.results.findings import Findings
from mdo.results.study_findings import StudyFindings, entries, inputs_of
from mdo.results.text import aligned, pending_lines
from mdo_subsystems.errors import listed
from mdo_subsystems.status import CUT_SHORT
from mdo_subsystems.terminal import visible


def study_summary(study: StudyFindings[Findings]) -> str:
    if optima := study.optima:
        key, results = "reached", [(str(each.reached), each.result) for each in optima]
        if (best := study.best) is not None and best.status in CUT_SHORT:
            results.insert(0, (f"cut short: {best.status}", best))
    else:
        key, results = "status", [(each.status.value, each) for each in study]
    shown = results[: settings.MOST_ROWS]
    rows = [{key: first} | headline(study, result) for first, result in shown]
    calls = sum(
        sum(each.values()) for each in (study.jacobian_calls, study.jvp_calls, study.vjp_calls)
    )
    effort = f"{sum(study.calls.values())} + {calls} calls (model + Jacobian)"
    effort += f" in {study.rounds} rounds" * bool(study.rounds)
    if vain := sum(study.vain_calls.values()):
        effort += f", and {vain} that idle workers made ahead, in vain"
    if reused := sum(study.reused_calls.values()):
        effort += f"; {reused} more were reused from earlier records"
    lines = [f"{study.kind}: {study.message}", *(aligned(rows) if rows else [])]
    lines += [f"... and {len(results) - len(shown)} more"] * (len(results) > len(shown))
    if left_out := columns_left_out(study, (result for _, result in shown)):
        lines += [f"columns left out: {listed(left_out)}; to_csv and to_frame have them all"]
    return "\n".join(map(visible, [*lines, effort, *pending_lines(study.pending), *study.events]))


def headline(study: StudyFindings[Findings], result: Findings) -> dict[str, Any]:
    """Return what was set, what came of it, and the first entries of the design."""
    return dict(list(_columns(study, result).items())[: settings.MOST_COLUMNS])


def columns_left_out(study: StudyFindings[Findings], results: Iterable[Findings]) -> list[str]:
    """Return the labels for which the `headline` of one of these results has no room."""
    beyond = (list(_columns(study, each))[settings.MOST_COLUMNS :] for each in results)
    return list(dict.fromkeys(label for labels in beyond for label in labels))


def _columns(study: StudyFindings[Findings], result: Findings) -> dict[str, Any]:
    row = entries(result, [*study.varied, *study.goals])
    if not study.goals and study.description.objective and result.history:
        row[objective_label(study)] = result.objective
    return row | entries(result, inputs_of(study))


def objective_label(study: StudyFindings[Findings]) -> str:
    names = study.description.objective
    return names[0] if len(names) == 1 else "objective"
