"""Whether `success` can be trusted in any units and from any start, and how often it is reached."""

from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np

import mdo
from benchmarks.problems.lazy_starts import FAMILIES, draw
from benchmarks.tables import table

SEEDS = range(110_000, 112_000)
# Of the least objective, of a limit, and of a derivative. A stated gain is allowed as well.
EXCESS, VIOLATION, SLOPE_ERROR = 1e-4, 1e-4, 0.03


class Trial(NamedTuple):
    family: str
    is_exact: bool
    success: bool  # at the least of all minima
    false: str  # what was wrong, if anything
    calls: int
    iterations: int


def trial(seed):
    family, case = draw(seed)
    result = mdo.solve(case.problem, max_iterations=200)
    success, false = result.success, _fault(case, result)
    if success and not false:
        again = mdo.solve(case.problem, start=result, max_iterations=200)
        gain = case.truth(result.design)[0] - case.truth(again.design)[0]
        if again.feasible and gain > _allowed(case, result) + 2 * _allowed(case, again):
            false = "a restart finds a better design"
        false = false or _fault(case, again)
    if success and case.slopes:
        slopes = _slopes(case, result)
        errors = np.abs(slopes / list(case.slopes.values()) - 1)
        success = bool(np.isfinite(slopes).all())
        false = false or "a derivative is wrong" * bool((errors > SLOPE_ERROR).any())
    success = success and case.truth(result.design)[0] - case.least <= _allowed(case, result)
    calls = max(result.calls.values())
    return Trial(family, case.is_exact, success, false, calls, result.iterations)


def _slopes(case, result):
    try:
        found = mdo.sensitivities(case.problem, result, "p")
    except mdo.ProblemError:  # a refusal is no success, but no wrong answer either
        return np.full(2, np.nan)
    return np.array([found.objective["p"], found.design["x"]["p"]])


def _allowed(case, result):
    return max(EXCESS * case.least, np.nan_to_num(result.possible_gain))


def _fault(case, result):
    if result.fit and result.possible_gain > result.objective:
        return "the possible gain exceeds the sum of squares"
    if not result.success:
        return ""
    objective, violation = case.truth(result.design)
    least = case.nearest(result.design) if case.nearest else case.least
    if objective - least > max(_allowed(case, result), EXCESS * least):
        return f"the objective is {objective / least:.6g} times the least"
    return f"a limit is violated by {violation:.2g}" if violation > VIOLATION else ""


def report():
    with ProcessPoolExecutor() as pool:
        trials = list(pool.map(trial, SEEDS, chunksize=10))

    def share(chosen):
        return f"{np.mean([each.success for each in chosen]):.1%} of {len(chosen)}"

    groups = {name: [each for each in trials if each.family == name] for name in FAMILIES}
    rows = [
        [
            name,
            share([each for each in own if each.is_exact]),
            share([each for each in own if not each.is_exact]),
            sum(bool(each.false) for each in own),
            f"{np.median([each.calls for each in own]):.0f}",
        ]
        for name, own in (groups | {"All": trials}).items()
    ]
    headings = ["Problems", "Success, exact", "Success, printed", "False successes", "Median calls"]
    return table(headings, rows)
