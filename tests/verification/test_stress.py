"""Cases of `benchmarks/stress.py` that once fooled verification. The gate runs hundreds more.

On such codes the last bits decide whether a single run succeeds, so the floors are on groups.
"""

import pytest

import mdo
from benchmarks.problems.rough import draw
from benchmarks.stress import trial

PLAIN = {
    65: "an output that hardly moves at the start",
    642: "a variable far below its size, in a valley",
    809: "a variable far below its size, under constraints",
    626: "a maximum whose fall noise hides over a short probe",
    9845: "a maximum that only a long move leaves",
    544: "a loop whose residual noise has excused",
    41324: "a printed objective that stands still after a rescaling",
    30283: "a curved valley that is softer than second differences show",
}
SHIFTED = {
    14: "noise that was measured in a wrong scale",
    83: "noise that was measured in a wrong scale",
    70135: "a coupling's mismatch, which counts in its own scale",
    70351: "a coupling's mismatch, which counts in its own scale",
    171: "an eliminated coupling's error, which may hide a gain",
    40559: "an eliminated coupling's error, which may hide a gain",
    90598: "a coupling's noise, which may hide the slack of a limit",
}
WITH_STATES = dict.fromkeys([46, 65, 151, 0, 1], "rough residuals")


@pytest.mark.parametrize(
    ("cases", "kind", "least"),
    [(PLAIN, {}, 3), (SHIFTED, {"shifted": True}, 2), (WITH_STATES, {"implicit": True}, 1)],
    ids=["plain", "shifted", "with states"],
)
@pytest.mark.slow
def test_many_runs_succeed_and_every_stated_gain_holds(cases, kind, least):
    trials = {seed: trial(seed, **kind) for seed in cases}
    assert not {seed: cases[seed] for seed, each in trials.items() if each.false}
    assert sum(each.success for each in trials.values()) >= least


@pytest.mark.parametrize("cost", [None, 1000])
@pytest.mark.slow
def test_a_code_that_blows_up_beside_the_start_gives_no_crash_and_no_empty_success(cost):
    case = draw(2050)
    case.problem.disciplines[0].cost = cost
    result = mdo.solve(case.problem)
    assert result.iterations > 0
    assert not result.success or case.truth(result["x"])[0] <= result.possible_gain < case.unit


def test_a_probe_does_not_pass_over_the_valleys_beside_a_maximum():
    assert trial(536, shifted=True).excess < 1e-3


@pytest.mark.slow
def test_most_rough_problems_with_states_are_solved():
    trials = [trial(seed, implicit=True) for seed in range(12)]
    assert sum(each.success for each in trials) >= 8 and not any(each.false for each in trials)
