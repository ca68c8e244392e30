"""Which of its designs a search returns, and what it says of that one and of the others."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mdo.drivers.space import Space
from mdo.drivers.studies.settings import NEAR
from mdo.drivers.wording import counted
from mdo.results.encoding import plain
from mdo.results.findings import objective_size, rank
from mdo.results.result import Result
from mdo.runtime.runtime import Runtime
from mdo_subsystems.status import CUT_SHORT, Status


def concluded(
    refined: Sequence[Result],
    leaders: Sequence[Result],
    samples: Sequence[Result],
    space: Space,
    runtime: Runtime,
) -> Result:
    """Return the best true evaluation, as the result of the whole search.

    Args:
        refined: The runs of the local method.
        leaders: The best sample of each basin.
        samples: All of them. One whose loops have not converged is never feasible.
    """
    # An iterate that was cut short may have couplings that do not agree.
    ended = [each for each in refined if each.feasible or each.status not in CUT_SHORT]
    converged = [each for each in samples if not (each.history and each.history[0].details)]
    best = min([*ended, *converged], key=rank)
    optima = sorted((each for each in refined if each.success), key=rank)
    if optima and _is_level(optima[0], best, runtime.options.tolerance):
        best = optima[0]
    if not best.feasible:  # such a run names the limits that are in conflict
        best = min((e for e in refined if e.status == Status.INFEASIBLE), key=rank, default=best)
    basins = _distinct([best, *sorted([*ended, *leaders[len(refined) :]], key=rank)], space)
    found = sum(each.success for each in basins)
    shown = f"{counted(len(samples), 'sample')} and {counted(len(refined), 'local run')} have "
    shown += f"verified {counted(found, 'optimum', 'distinct optima') if found else 'no optimum'}"
    shown += ", and there may be a better design"
    status, message, stop = best.status, f"{shown}; at the best, {best.message}", runtime.stop
    is_settled = best.status in (Status.OPTIMAL, Status.INFEASIBLE, Status.EVALUATION_FAILED)
    if stop is not None and not (is_settled and stop.status == Status.CALL_LIMIT):
        which = "the best" if best.feasible else "the least infeasible"
        status, message = stop.status, f"{stop.message}; {shown}; this is {which} design so far"
    elif status == Status.EVALUATED:
        status = Status.STALLED
    failures = [failure for each in (*samples, *refined) for failure in each.failures]
    seconds = {n: sum(each.call_seconds[n] for each in (*samples, *refined)) for n in best.calls}
    rows = [_row(each) for each in basins if each.history]
    return replace(
        best, status=status, message=message, basins=rows, failures=failures, call_seconds=seconds
    )


def _is_level(optimum: Result, other: Result, tolerance: float) -> bool:
    """Tell whether a design is no better than an optimum, but for that one's accuracy."""
    size = objective_size(optimum)
    return bool(
        rank(other)[1] >= rank(optimum)[1] - np.fmax(optimum.possible_gain, tolerance * size)
    )


def _distinct(results: Sequence[Result], space: Space) -> list[Result]:
    kept: list[Result] = []
    for each in results:
        x, places = space.design(each)
        others = (space.design(other) for other in kept)
        if all(
            o.places != places or space.distance(np.array(o.x), np.array(x)) > NEAR for o in others
        ):
            kept.append(each)
    return kept


def _row(result: Result) -> dict[str, Any]:
    return {
        "design": plain(result.design),
        "objective": result.objective if result.feasible else None,
        "status": result.status.value,
    }
