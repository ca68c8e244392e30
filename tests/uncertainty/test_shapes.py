"""Failure that design points do not describe, against closed forms."""

import numpy as np
import pytest
from scipy import stats

import mdo
from benchmarks import uncertainty
from benchmarks.problems import limit_states

slow = pytest.mark.slow
WIND = stats.weibull_min(2, scale=9)


def sized(load, inputs, probability, start=20):
    """The least size that carries a load with a probability."""
    model = mdo.Discipline("model", lambda size, w: load(w) / size, ["size", "w"], ["usage"])
    problem = mdo.Problem([model])
    problem.variable("size", start, lower=0.1, upper=100)
    problem.uncertain("w", inputs)
    problem.constrain("usage", upper=1, probability=probability)
    problem.minimize("size")
    return problem


def thrust(wind):
    return np.interp(wind, [0, 11, 25, 60], [0, 1, 0.4, 0.3])


def two_modes(w):
    return max(10 + w[:15].sum() / 15**0.5, 4.4 + 3 * w[15:].sum() / 15**0.5)


@pytest.mark.parametrize(
    ("load", "inputs", "allowed", "failing"),
    [
        pytest.param(
            thrust, WIND, 0.01, lambda s: WIND.cdf(11 + 14 * (1 - s) / 0.6) - WIND.cdf(11 * s),
            id="a load that peaks",
        ),
        pytest.param(
            two_modes, stats.norm(np.zeros(30)), 1e-3,
            lambda s: 1 - stats.norm.cdf(s - 10) * stats.norm.cdf((s - 4.4) / 3),
            id="a second mode among 30 inputs", marks=slow,
        ),
        pytest.param(
            lambda w: w, stats.norm(np.full(40, 10.0)), 1e-3,
            lambda s: 1 - stats.norm.cdf(s - 10) ** 40,
            id="forty bolts", marks=slow,
        ),
        pytest.param(
            np.ptp, stats.norm(np.zeros(10)), 1e-3, stats.studentized_range(10, np.inf).sf,
            id="the range of ten heights", marks=slow,
        ),
    ],
)  # fmt: skip
@pytest.mark.slow
def test_a_design_is_found_and_fails_as_often_as_it_says(load, inputs, allowed, failing):
    result = mdo.solve(sized(load, inputs, 1 - allowed))
    true, said = failing(result["size"]), 1 - result.probabilities["usage"]
    assert result.success and 0.4 < true / allowed < 1.25
    assert abs(said - true) <= 4 * result.probability_errors["usage"]
    assert "@" not in str(result)
    has_left = any("design points do not describe usage" in each for each in result.events)
    assert has_left == ("subset simulation" in result.uncertainty.limits["usage"]["method"])


@slow
@pytest.mark.parametrize(("seed", "allowed"), [(207, 1e-6), (215, 1e-6), (10043, 1e-5)])
def test_a_narrow_band_beside_a_broad_slope_is_not_lost(seed, allowed):
    found = uncertainty.trial(seed, limit_states.band, allowed)
    assert found.success and found.excess < 1.25 and abs(found.miss) < 4


def test_propagate_sees_a_band_of_failure():
    problem = sized(lambda t: np.exp(-(((t - 70) / 8) ** 2)), heat := stats.norm(80, 10), 0.99)
    found, half = mdo.propagate(problem, {"size": 0.6}), 8 * np.sqrt(-np.log(0.6))
    true = 1 - heat.cdf(70 + half) + heat.cdf(70 - half)
    assert abs(found.probabilities["usage"] - true) <= 4 * found.probability_errors["usage"] < 0.15
    assert found.unmet == ["usage"]


@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=slow) for n in range(1, 8))])
def test_the_error_covers_the_truth_for_a_sum_of_twenty_exponentials(seed):
    problem = sized(lambda w: 1 / w.sum(), stats.expon(scale=np.ones(20)), 0.999)
    found = mdo.propagate(problem, {"size": 1 / 8.951}, seed=seed)
    miss = 1 - found.probabilities["usage"] - stats.gamma(20).cdf(8.951)
    assert abs(miss) <= 4 * found.probability_errors["usage"] < 1e-3


def test_propagate_judges_a_design_outside_the_bounds():
    found = mdo.propagate(sized(lambda w: w, stats.norm(110, 5), 0.999), {"size": 120})
    assert found.design["size"] == 120
    assert 1 - found.probabilities["usage"] == pytest.approx(stats.norm.sf(2), rel=0.03)


def test_a_probability_too_small_to_measure_is_given_as_a_bound(tmp_path):
    found = mdo.propagate(sized(lambda w: w, stats.uniform(1, 1), 0.999), {"size": 5})
    assert found.limits["usage"]["is_bound"] and found.probabilities["usage"] > 1 - 1e-6
    found.report(tmp_path / "p.html")
    assert "at most" in str(found) and "at most" in (tmp_path / "p.html").read_text()


@pytest.mark.parametrize("sense", ["minimize", "maximize"])
def test_the_limit_that_holds_the_design_back_is_named_with_its_probability(sense, tmp_path):
    problem = sized(lambda w: w, stats.norm(10, 1), 0.999)
    getattr(problem, sense)("size", weights=[1 if sense == "minimize" else -1])
    result = mdo.solve(problem)
    result.report(tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text()
    assert "usage  <= 1 with probability 0.999" in str(result)
    assert "usage ≤ 1 with probability 0.999" in page and "raise it by 1, gain 13" in page
    assert "design point" not in page


def of_one_input(output, start, bounds, distribution, **limits):
    problem = mdo.Problem([mdo.Discipline("model", output, ["x", "w"], "y")])
    problem.variable("x", start, *bounds)
    problem.uncertain("w", distribution)
    problem.constrain("y", probability=0.999, **limits)
    problem.minimize("x")
    return problem


def test_a_scatter_in_the_tenth_digit_counts():
    problem = of_one_input(
        lambda x, w: 1e8 - x + w, 0, (-1, 1), stats.norm(0, 0.02), upper=1e8 + 0.02
    )
    assert mdo.propagate(problem).probabilities["y"] == pytest.approx(stats.norm.cdf(1), abs=5e-3)
    result = mdo.solve(problem)
    assert result.success and result["x"] == pytest.approx(0.02 * stats.norm.isf(1e-3) - 0.02, 0.02)


@pytest.mark.slow
def test_the_error_covers_the_truth_for_an_output_that_is_flat_and_then_rises():
    storm = stats.norm(1000, 300)
    found = mdo.propagate(of_one_input(lambda x, w: max(w - x, 0), 1900, (0, 1e4), storm, upper=1))
    assert abs(storm.cdf(1901) - found.probabilities["y"]) <= 4 * found.probability_errors["y"]


def test_a_design_point_on_the_guard_of_a_formula_is_left():
    arrivals = stats.norm(100, 15)
    problem = of_one_input(lambda x, w: 1 / max(x - w, 1e-3), 300, (50, 1e3), arrivals, upper=0.5)
    result = mdo.solve(problem)
    assert result.success and 0.4 < arrivals.sf(result["x"] - 2) / 1e-3 < 1.25


@slow
def test_a_design_that_sampling_finds_safe_is_never_called_infeasible():
    level = stats.gumbel_r(2.8, 0.4)
    weir = of_one_input(lambda x, w: 1.7 * max(w - x, 0) ** 1.5, 10, (0, 20), level, upper=0.01)
    result = mdo.solve(weir)
    assert result.status != "infeasible" and result.feasible
    assert level.sf(result["x"] + (0.01 / 1.7) ** (2 / 3)) < 1.25e-3


@slow
def test_a_few_of_many_hidden_modes_do_not_pass_for_all():
    """With this seed, searches find 3 of the 18 links, and the chains see little failure."""
    case, x = limit_states.draw(20047, limit_states.weakest_link), np.full(2, 4.4451)
    found = mdo.propagate(case.problem, {"x": x}, 20047)
    assert 1 - found.probabilities["g"] == pytest.approx(
        case.failing(x), abs=3 * found.probability_errors["g"]
    )


@slow
def test_chains_that_ride_a_ridge_without_failing_still_object():
    """The ridge is a quarter of a deviation wide, and holds four fifths of the failures."""
    found = uncertainty.trial(21019, limit_states.band)
    assert found.success and not found.false and abs(found.miss) < 4


@slow
@pytest.mark.parametrize("seed", [4, 22215])
def test_a_narrow_band_is_found_in_a_design_that_is_otherwise_very_safe(seed):
    """Outside the band it fails in 3e-11 of all cases, and with it in 8e-5."""
    case, x = limit_states.draw(22215, limit_states.band), np.array([2.2861, 6.7217])
    found = mdo.propagate(case.problem, {"x": x}, seed)
    assert 1 - found.probabilities["g"] == pytest.approx(
        case.failing(x), abs=4 * found.probability_errors["g"]
    )


@slow
def test_a_ridge_that_is_met_far_out_is_followed_to_where_it_begins():
    """It begins at an index of 3.6 and holds two thirds of the failures. The sphere is at 5.1."""
    case, x = limit_states.draw(23385, limit_states.band), np.array([2.0269, 6.2869])
    found = mdo.propagate(case.problem, {"x": x}, 5)
    assert 1 - found.probabilities["g"] == pytest.approx(
        case.failing(x), abs=4 * found.probability_errors["g"]
    )
