"""Models with tables, whose optima lie on breakpoints, beside the same models made smooth."""

from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

from scipy.stats import gmean

import mdo
from benchmarks.problems.tables import KINDS, draw
from benchmarks.tables import table
from mdo.results.findings import derivative_calls

SEEDS = range(100)
EXACT = 1e-5  # of the objective; a success that is further off than this and its message is false


class Trial(NamedTuple):
    kind: str
    success: bool
    false: bool
    says_kink: bool
    calls: int
    ratio: float  # to the smooth model's calls


def most_calls(result):
    return max(count + derivative_calls(result, name) for name, count in result.calls.items())


def trial(seed, jacobians):
    case = draw(seed, jacobians)
    result, smooth = mdo.solve(case.problem), mdo.solve(draw(seed, jacobians, True).problem)
    is_off = abs(result.objective - case.least) > max(EXACT * case.least, result.possible_gain)
    calls = most_calls(result)
    false, says_kink = result.success and is_off, "kink" in result.message
    return Trial(case.kind, result.success, false, says_kink, calls, calls / most_calls(smooth))


def report():
    rows = []
    with ProcessPoolExecutor() as pool:
        for jacobians in (True, False):
            trials = list(pool.map(trial, SEEDS, [jacobians] * len(SEEDS)))
            for kind in (*KINDS, "all"):
                own = [each for each in trials if kind in (each.kind, "all")]
                counts = (sum(each[i] for each in own) for i in (1, 2, 3))
                ratio = f"{gmean([each.ratio for each in own]):.1f}"
                rows.append([kind, "yes" if jacobians else "no", len(own), *counts, ratio])
    headings = [
        "Tables",
        "Jacobians supplied",
        "Runs",
        "Runs with `success`",
        "False successes",
        "Messages that mention the kink",
        "Calls / the smooth model's",
    ]
    return table(headings, rows)
