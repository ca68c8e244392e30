"""What the runs of a search of choices have shown, and the result that says so.

A combination of the choices is settled if its run has found an optimum, or that there is no
feasible design. Any other might hide a better design, so it is open, and the search is no success.
There are two exceptions: it is shown to be worse than the best, or it fails in its own discipline.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mdo.drivers.choices.standing import SETTLED, label_of, strongest
from mdo.drivers.naming import digest
from mdo.drivers.wording import counted, tally
from mdo.engine.found import Solved
from mdo.results.encoding import plain
from mdo.results.findings import CALL_COUNTS, rank
from mdo.results.result import Result
from mdo.wiring.wiring import Wiring
from mdo_subsystems.errors import listed
from mdo_subsystems.status import Status, Stop

# What the message says of the combinations that are not settled.
OPEN, WORSE, FAILING = "still open", "shown to be worse", "failing in their own discipline"


def concluded(
    tried: Sequence[Sequence[Solved]],
    probes: Sequence[Result],
    shown: str,
    wiring: Wiring,
    stop: Stop | None,
) -> Solved:
    """Return the best run as the result of the whole search.

    Args:
        tried: The runs of each combination. Those of the best come first.
        probes: The evaluations from which mixed-integer steps were made.
        shown: What the search has covered, in words.
        stop: What has cut the study short, if anything has.
    """
    ranked = sorted(tried, key=lambda attempts: rank(strongest(attempts).result))
    (best, warm_start, _), names = strongest(ranked[0]), wiring.spec.choices
    candidates, unsettled, notes = [], [], dict[str, list[str]]()
    for attempts in ranked:
        result, standing = strongest(attempts).result, None
        choices = {name: plain(result[name]) for name in names}
        if result.status not in SETTLED:
            standing = _standing(attempts, best, wiring)
            notes.setdefault(standing, []).append(label_of(choices))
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
    if not best.history:
        shown = f"{counted(len(ranked), 'combination')} had no values"
    elif unsettled:
        shown += f", but {len(unsettled)} {'was' if len(unsettled) == 1 else 'were'} not settled"
        shown += f" ({tally(unsettled)})"
        shown += "".join(f"; {standing}: {listed(labels)}" for standing, labels in notes.items())
    status, message = _status(best, candidates), f"{shown}; at the best, {best.message}"
    runs = [*probes, *(each.result for attempts in ranked for each in attempts)]
    if stop is not None:
        found = "the best" if best.feasible else "the least infeasible"
        count = len({digest(each.given) for each in runs if each.history})
        tried_so_far = f"this is {found} of {counted(count, 'combination')} so far"
        status, message = stop.status, f"{stop.message}; {tried_so_far}"
    totals: dict[str, Any] = {
        count: {name: sum(getattr(each, count)[name] for each in runs) for name in best.calls}
        for count in (*CALL_COUNTS, "vain_calls", "call_seconds")
    }
    totals |= {"candidates": candidates, "failures": [f for each in runs for f in each.failures]}
    return Solved(replace(best, status=status, message=message, **totals), warm_start)


def _status(best: Result, candidates: Sequence[dict[str, Any]]) -> Status:
    if best.status not in SETTLED:
        return best.status
    if endings := {each["status"] for each in candidates if each["open"]}:
        # After that limit, a resume goes on with the open runs.
        return Status.ITERATION_LIMIT if Status.ITERATION_LIMIT in endings else Status.STALLED
    return Status.OPTIMAL if best.feasible else Status.INFEASIBLE


def _standing(attempts: Sequence[Solved], best: Result, wiring: Wiring) -> str:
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
    other = {name for name in wiring.spec.choices if not np.array_equal(result[name], best[name])}
    disciplines = wiring.spec.disciplines
    readers = {
        i for i, each in enumerate(disciplines) if not other.isdisjoint(each.inputs.values())
    }
    return any(
        errors[each.name] == result.calls[each.name] + result.reused_calls.get(each.name, 0)
        and not readers.isdisjoint(wiring.upstream(each.outputs.values()))
        for each in disciplines
        if each.name in errors and not result.history
    )
