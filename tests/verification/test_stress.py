"""Cases of `benchmarks/stress.py` that once fooled verification. The gate runs hundreds more."""

import pytest

import mdo
from benchmarks.problems.rough import draw
from benchmarks.stress import trial


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(65, id="an output that hardly moves at the start"),
        pytest.param(642, id="a variable far below its size, in a valley"),
        pytest.param(809, id="a variable far below its size, under constraints"),
        pytest.param(626, id="a maximum whose fall noise hides over a short probe"),
        pytest.param(9845, id="a maximum that only a long move leaves"),
        pytest.param(544, id="a loop whose residual noise has excused"),
    ],
)
def test_a_stated_gain_holds_for(seed):
    assert not trial(seed).false


@pytest.mark.parametrize("seed", [14, 83])
def test_noise_that_was_measured_in_a_wrong_scale_is_forgotten(seed):
    assert not trial(seed, shifted=True).false


@pytest.mark.parametrize("cost", [None, 1000])
@pytest.mark.slow
def test_a_code_that_blows_up_beside_the_start_gives_no_crash_and_no_empty_success(cost):
    case = draw(2050)
    case.problem.disciplines[0].cost = cost
    result = mdo.solve(case.problem)
    assert not result.success or case.truth(result["x"])[0] <= result.possible_gain < case.unit


def test_a_probe_does_not_pass_over_the_valleys_beside_a_maximum():
    assert trial(536, shifted=True).excess < 1e-3


@pytest.mark.parametrize("seed", [70135, 70351])
def test_a_couplings_mismatch_counts_in_its_own_scale(seed):
    assert not trial(seed, shifted=True).false


@pytest.mark.parametrize("seed", [171, 40559])
def test_an_eliminated_couplings_error_may_hide_a_gain(seed):
    assert not trial(seed, shifted=True).false


def test_a_printed_objective_that_stands_still_after_a_rescaling_is_not_taken_for_exact():
    assert not trial(41324).false


def test_a_curved_valley_is_softer_than_second_differences_show():
    assert not trial(30283).false


@pytest.mark.parametrize("seed", [46, 65, 151])
def test_rough_states_give_no_false_success(seed):
    assert not trial(seed, implicit=True).false


@pytest.mark.slow
def test_most_rough_problems_with_states_are_solved():
    trials = [trial(seed, implicit=True) for seed in range(12)]
    assert sum(each.success for each in trials) >= 8 and not any(each.false for each in trials)


def test_a_couplings_noise_may_hide_the_slack_of_a_limit():
    assert not trial(90598, shifted=True).false
