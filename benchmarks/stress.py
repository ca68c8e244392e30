"""Whether `success` can be trusted on rough codes, and how often it is reached."""

import re
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np

import mdo
from benchmarks.problems.rough import draw
from benchmarks.problems.wrapping import TWINS, give_twins
from benchmarks.tables import table

RUNS, VARIED_RUNS, SLOWER_RUNS = 2000, 600, 240
METHODS = {
    "sdp": "sdp",
    "sqp": "sqp",
    "MDF": mdo.SQP(formulation="mdf"),
    "csso": "csso",
    "rnd": "rnd",
    "sqpd": "sqpd",
}


class Trial(NamedTuple):
    seed: int
    method: str
    mild: bool  # six digits or more, and at most one call in ten fails
    success: bool
    false: bool
    excess: float  # of the exact objective over its least, in the objective's natural unit
    calls: int


def trial(seed, method=None, shifted=False, implicit=False, batch=None, twins=False):
    case, name = draw(seed, shifted, implicit), method or list(METHODS)[seed % len(METHODS)]
    if twins:  # only these two methods use them
        name = method or ("sdp", "sdp", "csso")[seed % 3]
        give_twins(case.problem, list(TWINS)[seed % len(TWINS)])
    return judged(seed, name, case, mdo.solve(case.problem, METHODS.get(name, name), batch=batch))


def judged(seed, name, case, result):
    excess, violation = case.truth(result["x"])
    false = False
    if result.success:
        accuracy = float(re.search(r"hold to ([0-9.e+-]*\d)", result.message)[1])
        stated = re.search(r"gain up to ([0-9.e+-]*\d)", result.message)
        allowed = float(stated[1]) if stated else accuracy * max(case.unit, case.least)
        # Constraints are of order 1 here, and vary by a few units over a scale.
        false = excess > allowed or violation > 5 * accuracy or accuracy > 0.01
    mild = case.digits >= 6 and case.failing <= 0.1
    calls = max(result.calls[each.name] for each in case.problem.disciplines)
    return Trial(seed, name, mild, result.success, false, excess / case.unit, calls)


def report():
    with ProcessPoolExecutor() as pool:
        trials = list(pool.map(trial, range(RUNS), chunksize=10))
        shifted, implicit, batched, twinned = (
            list(pool.map(partial(trial, **kind), range(count), chunksize=10))
            for kind, count in (
                ({"shifted": True}, VARIED_RUNS),
                ({"implicit": True}, VARIED_RUNS),
                ({"batch": 64}, SLOWER_RUNS),
                ({"twins": True}, SLOWER_RUNS),
            )
        )

    def share(chosen):
        return f"{np.mean([each.success for each in chosen]):.1%} of {len(chosen)}"

    groups = {name: [each for each in trials if each.method == name] for name in METHODS}
    rows = []
    groups |= {"all": trials, "all, shifted": shifted, "all, with states": implicit}
    groups["all, with a batch of 64"] = batched
    groups["sdp and csso, with twins"] = twinned
    for name, own in groups.items():
        rows.append(
            [
                name,
                share([each for each in own if each.mild]),
                share([each for each in own if not each.mild]),
                sum(each.false for each in own),
                f"{np.median([each.calls for each in own]):.0f}",
            ]
        )
    headings = ["Method", "Success, mild", "Success, harsh", "False successes", "Median calls"]
    return table(headings, rows)
