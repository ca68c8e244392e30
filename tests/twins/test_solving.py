"""Runs with good and bad twins end at the fine optimum, and say what the twins were worth."""

import numpy as np
import pytest

import mdo
from benchmarks import stress, twins
from benchmarks.problems.wrapping import TWINS, give_twins
from mdo_subsystems.elements.corrected import Trend
from mdo_subsystems.elements.surrogate import GradientSample
from tests.twins.problems import OPTIMUM, fine, is_solved, phases, rough, springs


@pytest.mark.parametrize("method", ["sdp", "csso"])
def test_a_twin_saves_fine_calls(method):
    result, alone = mdo.solve(springs(), method), mdo.solve(springs(None), method)
    assert is_solved(result) and "coarse" in phases(result)
    assert result.calls["fine"] < alone.calls["fine"]
    assert result.multipliers["sag"] == pytest.approx(-OPTIMUM, rel=1e-4)


@pytest.mark.parametrize("kind", TWINS)
def test_no_twin_changes_the_answer(kind):
    result = mdo.solve(give_twins(springs(None), kind))
    assert is_solved(result)
    for each in result.history:
        assert each.objective == fine(each["x"], each["y"])[0]


@pytest.mark.parametrize("calls", [1, 2, 3, 5])
def test_a_few_fine_calls_give_a_design_that_they_have_confirmed(calls):
    result = mdo.solve(springs(), max_calls={"fine": calls})
    assert result.status == "call_limit" and result.feasible and result.calls["fine"] <= calls
    assert (result["mass"], result["sag"]) == fine(result["x"], result["y"])
    assert result["sag"] <= 1 + 1e-6 and not result.multipliers
    assert calls < 5 or result.objective < 1.01 * OPTIMUM


def test_a_steep_twin_does_not_excuse_a_violation():
    """The fine sag is in units in which all of it is below the tolerance."""
    problem = springs(lambda x, y: (x + 2 * y, 1e3 * x), lambda x, y: (x + 2 * y, 1e-9 * 60 / x))
    problem.constrain("sag", upper=1e-9)
    assert not mdo.solve(problem, max_calls={"fine": 1}).feasible


def test_the_error_is_that_of_the_better_correction():
    """A twin that changes by half as much misses half, and one that is proportional nothing."""
    result = mdo.solve(springs(lambda x, y: (-1e9 + fine(x, y)[0] / 2, 3 * fine(x, y)[1])))
    assert result.twins["mass"]["error"] == pytest.approx(0.5, abs=1e-4)
    assert result.twins["sag"] == {"error": pytest.approx(0, abs=1e-9), "used": True}
    assert "mass  50.0%" in str(result)


def test_a_twin_of_the_wrong_curvature_is_left_out():
    result = mdo.solve(springs(lambda x, y: (fine(x, y)[0] + (x - 9) ** 2, rough(x, y)[1])))
    assert is_solved(result) and not result.twins["mass"]["used"]


def test_a_twin_that_fails_around_the_optimum_is_given_up():
    result = mdo.solve(springs(lambda x, y: rough(x, y) if x > 12 else 1 / 0))
    assert is_solved(result) and not result.twins["sag"]["used"]
    assert "given up" in result.events[0]
    assert {each.discipline for each in result.failures} == {"fine (coarse)"}


@pytest.mark.parametrize("calls", [1, 8, 40])
def test_a_run_goes_on_without_a_twin_whose_budget_is_spent(calls):
    result = mdo.solve(springs(), max_calls={"fine (coarse)": calls})
    assert is_solved(result) and result.calls["fine (coarse)"] <= calls and not result.failures


def test_a_bare_budget_is_not_the_twins():
    result = mdo.solve(springs(), max_calls=5)
    assert result.calls["fine"] <= 5 < result.calls["fine (coarse)"]


@pytest.mark.parametrize("seed", range(5))
def test_putting_a_twin_back_undoes_taking_it_out(seed):
    rng = np.random.default_rng(seed)
    trend, x = Trend(rng.integers(3, size=6)), rng.normal(size=4)
    given, coarse = (
        GradientSample(x, rng.uniform(1, 2, 6), *rng.normal(size=(2, 6, 4)), np.zeros(6))
        for _ in range(2)
    )
    outputs, jacobian = trend.restored(*trend.removed(given, coarse)[1:3], coarse)
    assert np.allclose(outputs, given.outputs) and np.allclose(jacobian, given.jacobian)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["plate", "reactor"])
def test_eight_fine_calls_come_within_one_per_cent(name):
    result, calls, _, error = twins.run(name, max_calls={"costly": 8})
    assert result.feasible and calls <= 8 and error < 0.01


@pytest.mark.slow
@pytest.mark.parametrize("seed", [21, 25, 49])
def test_neither_a_noisy_twins_scales_nor_an_exact_twins_optimum_stall_a_run(seed):
    found = stress.trial(seed, twins=True)
    assert found.success and not found.false and found.calls < 700


@pytest.mark.slow
def test_scales_that_are_tried_at_a_minimum_of_0_give_no_false_bound_on_the_gain():
    assert not stress.trial(57, twins=True).false


@pytest.mark.parametrize("calls", [3, 4, 5, 6])
def test_a_limit_far_below_the_starts_value_is_not_judged_by_that(calls):
    def strip(x, y):
        return x * y, x * y**3 / 12 * (1 - 0.1 * x / (x + y))

    model = mdo.Discipline(
        "fine", strip, ["x", "y"], ["mass", "inertia"], coarse=lambda x, y: (x * y, x * y**3 / 12)
    )
    problem = mdo.Problem([model])
    for name in "xy":
        problem.variable(name, 1, lower=1e-3, upper=1)
    problem.constrain("inertia", lower=1e-11)
    problem.minimize("mass")
    result = mdo.solve(problem, max_calls={"fine": calls})
    assert result.feasible and result["inertia"] >= 1e-11 * (1 - 1e-6)


@pytest.mark.parametrize("digits", [3, 5])
def test_a_twin_of_few_digits_still_leads_to_a_good_design(digits):
    problem = springs(lambda x, y: tuple(float(f"{each:.{digits}g}") for each in rough(x, y)))
    result = mdo.solve(problem, max_calls={"fine": 8})
    assert result.feasible and result.objective < 1.1 * OPTIMUM


@pytest.mark.slow
def test_a_twin_that_ignores_an_input_gives_way_to_qp_steps():
    def sizes(p, t, gap):
        return p / 1e5 + t / 1e-3 + gap / 1e-3, 0.3 * (1e5 / p + 1e-3 / t + 1e-3 / gap)

    model = mdo.Discipline(
        "fine", sizes, ["p", "t", "gap"], ["f", "g"], coarse=lambda p, t: sizes(1.1 * p, t, 1e-3)
    )
    (problem := mdo.Problem([model])).variable("p", 0, lower=1e3, upper=1e7)
    for name in ("t", "gap"):
        problem.variable(name, 0, lower=1e-5, upper=0.1)
    problem.constrain("g", upper=1)
    problem.minimize("f")
    result = mdo.solve(problem)
    assert result.success and result.objective == pytest.approx(2.7) and result.calls["fine"] < 200
