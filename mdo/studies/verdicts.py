"""What the runs of a search of choices have shown, and the result that says so.

A combination of the choices is settled if its run has found an optimum, or that there is no
feasible design. Any other might hide a better design, so it is open, and the search is no success.
There are two exceptions: it is shown to be worse than the best, or it fails in its own discipline.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

from mdo.engine.run import CUT_SHORT
from mdo.modelling.wiring import Wiring
from mdo.results.findings import CALL_COUNTS, rank
from mdo.results.result import Result
from mdo.studies.conducting import tally
from mdo.studies.runner import Finding
from mdo_subsystems.errors import listed
from mdo_subsystems.status import Status, Stop

SETTLED = (Status.OPTIMAL, Status.INFEASIBLE, Status.EVALUATED)
# What the message says of the combinations that are not settled.
OPEN, WORSE, FAILING = "still open", "shown to be worse", "failing in their own discipline"


def has_optimum(result: Result) -> bool:
    """Tell whether the design is optimal for its own choices, even if other options are open."""
    if not result.candidates or result.status in CUT_SHORT:
        return result.success
    return result.feasible and result.candidates[0]["status"] in SETTLED


def strongest(attempts: Sequence[Finding]) -> Finding:
    """Of several runs of one problem, prefer a feasible one, and then one that is settled."""

    def weakness(each: Finding) -> tuple[object, ...]:
        return not each.result.feasible, each.result.status not in SETTLED, rank(each.result)

    return min(attempts, key=weakness)


def concluded(
    tried: Sequence[Sequence[Finding]], shown: str, wiring: Wiring, stop: Stop | None
) -> Finding:
    """Return the best run as the result of the whole search.

    Args:
        tried: The runs of each combination. Those of the best come first.
        shown: What the search has covered, in words.
        stop: What has cut the study short, if anything has.
    """
    ranked = sorted(tried, key=lambda attempts: rank(strongest(attempts).result))
    (best, warm_start), names = strongest(ranked[0]), wiring.problem.choices
    candidates, unsettled, notes = [], [], dict[str, list[str]]()
    for attempts in ranked:
        result, standing = strongest(attempts).result, None
        choices = {name: result[name] for name in names}
        if result.status not in SETTLED:
            standing = _standing(attempts, best, wiring)
            notes.setdefault(standing, []).append(_label(choices))
            unsettled.append(result)
        candidates.append(
            {
                "choices": choices,
                "status": result.status.value,
                "message": result.message,
                "objective": result.objective if result.feasible else None,
                "open": standing == OPEN,
            }
        )
    if unsettled:
        shown += f", but {len(unsettled)} {'was' if len(unsettled) == 1 else 'were'} not settled"
        shown += f" ({tally(unsettled)})"
        shown += "".join(f"; {standing}: {listed(labels)}" for standing, labels in notes.items())
    status, message = _status(best, candidates), f"{shown}; at the best, {best.message}"
    if stop is not None:
        status, message = stop.status, f"this is the best of {len(ranked)} combinations so far"
    runs = [each.result for attempts in ranked for each in attempts]
    totals: dict[str, Any] = {
        count: {name: sum(getattr(each, count)[name] for each in runs) for name in best.calls}
        for count in (*CALL_COUNTS, "vain_calls", "call_seconds")
    }
    totals |= {"candidates": candidates, "failures": [f for each in runs for f in each.failures]}
    return Finding(replace(best, status=status, message=message, **totals), warm_start)


def still_open(results: Sequence[Result]) -> str:
    """Return what a study's message adds about the open combinations in its results, if any."""
    labels = [
        [_label(row["choices"]) for row in each.candidates if row["open"]] for each in results
    ]
    if not (count := sum(map(bool, labels))):
        return ""
    return f"; {OPEN} in {count} of them: {listed(list(dict.fromkeys(chain(*labels))))}"


def _label(choices: Mapping[str, Any]) -> str:
    return " and ".join(f"{name}={option!r}" for name, option in choices.items())


def _status(best: Result, candidates: Sequence[dict[str, Any]]) -> Status:
    if best.status not in SETTLED:
        return best.status
    if endings := {each["status"] for each in candidates if each["open"]}:
        # After that limit, a resume goes on with the open runs.
        return Status.ITERATION_LIMIT if Status.ITERATION_LIMIT in endings else Status.STALLED
    return Status.OPTIMAL if best.feasible else Status.INFEASIBLE


def _standing(attempts: Sequence[Finding], best: Result, wiring: Wiring) -> str:
    """Judge a combination that is not settled."""
    result = strongest(attempts).result
    # Where noise has stopped a run, verification bounds what it could still gain. Else that is NaN.
    if result.feasible and rank(result)[1] - result.possible_gain > rank(best)[1]:
        return WORSE
    if all(_fails_by_itself(each.result, best, wiring) for each in attempts):
        return FAILING
    return OPEN


def _fails_by_itself(result: Result, best: Result, wiring: Wiring) -> bool:
    """Tell whether a discipline that the options affect has raised an error at every call.

    A timeout or a lost worker shows nothing of an option. Nor does a discipline that gets the same
    inputs under the best options.
    """
    errors = Counter(each.discipline for each in result.failures if not each.was_stopped)
    other = {name for name in wiring.problem.choices if result[name] != best[name]}
    disciplines = wiring.problem.disciplines
    readers = {
        i for i, each in enumerate(disciplines) if not other.isdisjoint(each.inputs.values())
    }
    return any(
        errors[each.name] == result.calls[each.name] + result.reused_calls.get(each.name, 0)
        and not readers.isdisjoint(wiring.upstream(each.outputs.values()))
        for each in disciplines
        if each.name in errors and not result.history
    )
