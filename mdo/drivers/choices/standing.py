"""What a finished run, or a finished search, has settled."""

from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any

from mdo.engine.found import Solved
from mdo.results.findings import rank
from mdo.results.result import Result
from mdo_subsystems.errors import listed
from mdo_subsystems.status import CUT_SHORT, Status

# The ends that leave no doubt that a problem hides a better design nearby.
SETTLED = (Status.OPTIMAL, Status.INFEASIBLE, Status.EVALUATED)


def has_optimum(result: Result) -> bool:
    """Tell whether the design is optimal for its own choices, even if other options are open."""
    if not result.candidates or result.status in CUT_SHORT:
        return result.success
    return result.feasible and result.candidates[0]["status"] in SETTLED


def strongest(attempts: Sequence[Solved]) -> Solved:
    """Of several runs of one problem, prefer a feasible one, and then one that is settled."""

    def weakness(each: Solved) -> tuple[object, ...]:
        return not each.result.feasible, each.result.status not in SETTLED, rank(each.result)

    return min(attempts, key=weakness)


def still_open(results: Sequence[Result]) -> str:
    """Return what a study's message adds about the open combinations in its results, if any."""
    labels = [
        [label_of(row["choices"]) for row in each.candidates if row["open"]] for each in results
    ]
    if not (count := sum(map(bool, labels))):
        return ""
    return f"; still open in {count} of them: {listed(list(dict.fromkeys(chain(*labels))))}"


def label_of(choices: Mapping[str, Any]) -> str:
    return " and ".join(f"{name}={option!r}" for name, option in choices.items())
