"""A verdict rests on the sizes at the last point, whatever the start and the units."""

import numpy as np
import pytest
from scipy import optimize

import mdo
from benchmarks import lazy_starts
from benchmarks.problems.papers import single
from benchmarks.problems.wrapping import printed
from tests.support import scalar_problem

TIMES = np.linspace(0, 4, 30)
SCATTER = 0.02 * np.cos(40 * TIMES)


def fit(residuals, start, **bounds):
    problem = mdo.Problem([mdo.Discipline("model", residuals, ["x"], ["r"])])
    problem.variable("x", start, **bounds)
    problem.minimize(mdo.squares("r"))
    return problem


def decay(t, size, rate):
    return size * np.exp(-rate * t)


@pytest.mark.parametrize("origin", [0, 1.7e9, 1.7e12])
@pytest.mark.parametrize("start", [0, 1])
def test_a_line_through_readings_far_from_the_origin_of_time(origin, start):
    seconds = 60.0 * np.arange(30)
    measured = 1e-3 * seconds + 0.1 * np.cos(40 * np.arange(30))
    result = mdo.solve(fit(lambda x: x[0] + x[1] * (origin + seconds) - measured, [start] * 2))
    assert result.success and result.iterations <= 8
    assert result["x"][1] == pytest.approx(np.polyfit(seconds, measured, 1)[0], rel=1e-3)


def test_a_cubic_in_kelvin_is_linear_and_so_solved_at_once():
    kelvin = np.linspace(300, 1500, 30)
    measured = 29 + 8 * np.sin((kelvin - 300) / 600) + SCATTER
    result = mdo.solve(fit(lambda x: np.polyval(x, kelvin) - measured, np.ones(4)))
    assert result.success and result.calls["model"] < 100
    assert result["x"] == pytest.approx(np.polyfit(kelvin, measured, 3), rel=1e-4)


@pytest.mark.parametrize("as_squares", [True, False])
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_a_decay_in_any_unit_from_a_start_of_1(unit, as_squares):
    measured = decay(TIMES, 2.5, 1.3) + SCATTER
    best, _ = optimize.curve_fit(decay, TIMES, measured)

    def residuals(x):
        return decay(TIMES, *x) - unit * measured

    plain = scalar_problem(lambda x: np.sum(residuals(x) ** 2), [1, 1])
    result = mdo.solve(fit(residuals, [1, 1]) if as_squares else plain)
    assert result.success and result["x"] == pytest.approx(best * [unit, 1], rel=1e-3)


def test_a_rate_that_has_saturated_is_brought_back():
    measured = decay(TIMES + 0.1, 2.5, 1.3) + SCATTER
    best, _ = optimize.curve_fit(decay, TIMES + 0.1, measured)
    result = mdo.solve(fit(lambda x: decay(86400 * (TIMES + 0.1), *x) - measured, [1, 1]))
    assert result.success and result["x"] == pytest.approx(best / [1, 86400], rel=1e-3)
    assert "perturbation" in [entry.phase for entry in result.history]


def test_growth_from_a_start_that_overshoots_by_thirty_decades():
    days = np.arange(36, 73.0)
    counts = 3 * np.exp(0.095 * days) - 50 + 30 * np.cos(7 * days)
    result = mdo.solve(fit(lambda x: x[0] * np.exp(x[1] * days) + x[2] - counts, np.ones(3)))
    assert result.objective < result.history[0].objective * 1e-30
    assert not result.success or abs(result["r"].mean()) < 1e-2 * result["r"].std()


def test_a_possible_gain_never_exceeds_a_sum_of_squares():
    measured = decay(TIMES, 2.5, 1.3) + SCATTER
    problem = fit(lambda x: np.round(decay(TIMES, *np.round(x, 1)), 1) - measured, [1, 1])
    result = mdo.solve(problem)
    assert 0 < result.possible_gain <= result.objective


@pytest.mark.parametrize("start", [0.1, 1])
def test_a_limit_on_a_tiny_state_is_met_by_its_converged_value(start):
    def water(dose, h, oh):
        return h * oh - 1e-14, h + 1e-3 * dose - oh, -np.log10(h), (dose - 1) ** 2

    problem = mdo.Problem([mdo.discipline(["product", "charge", "pH", "cost"])(water)])
    problem.variable("dose", 1.5, lower=0.01, upper=10)
    problem.state("h", start, residual="product", lower=0)
    problem.state("oh", start, residual="charge", lower=0)
    problem.constrain("pH", upper=10.5)
    problem.minimize("cost")
    result = mdo.solve(problem)
    assert result.success and result["dose"] == pytest.approx(10**-0.5, rel=1e-5)
    assert mdo.analyze(problem)["h"] == pytest.approx(1e-14 / 1.5e-3, rel=1e-6)


@pytest.mark.parametrize("root", [1e-20, 1e-9, 0, 1e12])
def test_a_state_of_any_size_is_found_from_a_start_of_1(root):
    problem = mdo.Problem(
        [mdo.Discipline("m", lambda x, y: y**3 + root**2 * y - 2 * x * root**3, ["x", "y"], ["r"])]
    )
    problem.variable("x", 1)
    problem.state("y", 1, residual="r")
    if root:
        assert mdo.analyze(problem)["y"] == pytest.approx(root, rel=1e-6, abs=0)
    else:
        problem.disciplines = [mdo.Discipline("m", lambda x, y: np.exp(y) - x, ["x", "y"], ["r"])]
        assert mdo.analyze(problem)["y"] == pytest.approx(0, abs=1e-12)


def test_a_tiny_optimum_beside_its_bound():
    result = mdo.solve(scalar_problem(lambda x: x + 1e-18 / x, 1, lower=1e-15))
    assert result.success and result["x"] == pytest.approx(1e-9, rel=1e-3, abs=0)


def test_a_tiny_limit_that_the_objective_does_not_press_on():
    problem = single(lambda x: ((x[1] - 2) ** 2 + 1, x[0] ** 2 - 1e-18), [1, 1], g=(None, 0))
    result = mdo.solve(problem)
    assert result.success and abs(result["x"][0]) <= 1.001e-9


def test_the_mean_of_unix_times_from_a_start_of_0():
    times = 1.7e9 + np.array([-0.3, 0.1, 0.2])
    result = mdo.solve(scalar_problem(lambda x: np.sum((x - times) ** 2), 0))
    assert result.success and result.objective == pytest.approx(0.14, rel=1e-3)


def test_an_optimum_that_is_all_zero_ends_there():
    result = mdo.solve(scalar_problem(lambda x: x[0] ** 4 + x[1] ** 2, [1, 1]))
    assert result.success and result.objective < 1e-20 and result.calls["model"] < 400


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize("pattern", ["%.17g", "%.5g"])
def test_one_rule_says_what_is_feasible(unit, pattern):
    limit = float(pattern != "%.17g")
    disc = single(
        lambda x: (x.sum(), unit * (x @ x - 1 + limit)), [0.3, 0.1], -2, 2, g=(None, unit * limit)
    )
    result = mdo.solve(problem := printed(disc, pattern))
    study = mdo.sample(
        problem, [result.design, {"x": 1.0002 * result["x"]}, {"x": 2 * result["x"]}]
    )
    assert result.success and [each.feasible for each in study] == [True, False, False]


def test_a_sample_far_from_its_limits_takes_one_call():
    disc = single(lambda x: (x.sum(), x @ x - 1), [0.3, 0.1], -2, 2, g=(None, 0))
    assert mdo.sample(disc, [{"x": [0, 0]}, {"x": [1, 1]}]).calls["model"] == 2


@pytest.mark.slow
def test_lazy_starts_in_any_units_give_no_false_success():
    trials = [lazy_starts.trial(seed) for seed in range(18)]
    assert not [each for each in trials if each.false]
    assert sum(each.success for each in trials) >= 15


def test_a_number_density_from_a_start_of_1_is_neither_unbounded_nor_infeasible():
    gas = single(lambda x: (-x[0], 1.38e-23 * 300 * x[0]), [1], 0, g=(None, 1e5))
    plasma = single(lambda x: (x[0], 1e-28 * x[0] ** 2), [1], 0, g=(1e12, None))
    for problem, density in (gas, 1e5 / 1.38e-23 / 300), (plasma, 1e20):
        result = mdo.solve(problem)
        assert result.success and result["x"] == pytest.approx([density], rel=1e-5)


def test_a_column_that_starts_on_tiny_bounds_grows_to_its_limits():
    def column(x):
        radius, wall = x
        euler, local = np.pi**3 * 2.1e11 * radius**3 * wall / 9, 7.9e11 * wall**2
        return 1.5e5 * radius * wall, np.array([euler, local]) - 1e5

    result, wall = mdo.solve(single(column, [0, 0], [1e-6, 1e-7], g=(0, None))), 7.9e6**-0.5
    radius = (9e5 / (np.pi**3 * 2.1e11 * wall)) ** (1 / 3)
    assert result.success and result["x"] == pytest.approx([radius, wall], rel=1e-4)


def test_a_steep_row_that_misses_its_limit_by_all_of_it_is_not_feasible():
    tank = single(lambda x: (x @ [1e6, 1e11], 4e17 * x.prod()), [1, 1], 0, g=(1, 1))
    result = mdo.solve(tank)
    assert result.feasible == (abs(result["g"] - 1) < 1e-3)


@pytest.mark.parametrize("start", [[1, 1, 1], [3e-3, 4e-12, 2e-4]])
def test_a_fit_that_runs_away_claims_no_more_than_is_true(start):
    seconds, measured = 5e-9 * TIMES, decay(TIMES, 3.3, 1.25) + 0.2 + SCATTER
    result = mdo.solve(fit(lambda x: x[0] * np.exp(-seconds / x[1]) + x[2] - measured, start))
    line = np.polyfit(TIMES, measured, 1, full=True)[1][0]  # the limit of a negative x[1]
    is_line = result.objective == pytest.approx(line, rel=1e-3) and result.fit.unidentifiable
    assert not result.success or (is_line and result.possible_gain < line / 10)


def test_a_model_that_nothing_moves_at_its_start_never_gets_nan():
    def residuals(x):
        assert np.isfinite(x).all()
        return x[0] * x[1] ** 6 * (TIMES + 1) - 1e-21

    result = mdo.solve(fit(residuals, [0, 0]))
    assert not result.failures and not result.success


@pytest.mark.parametrize("start", [102, 227.25])
def test_a_leap_over_a_limit_onto_a_guard_is_taken_back(start):
    queue = single(lambda x: (x[0], 1 / max(x[0] - 146, 1e-3)), [start], 50, 1e3, g=(None, 0.5))
    result = mdo.solve(queue)
    assert result.success and result["x"] == pytest.approx([148], rel=1e-5)


def test_a_limit_that_is_flat_on_its_safe_side_does_not_cycle():
    result = mdo.solve(single(lambda x: (x[0], max(1698 - x[0], 0)), [500], 0, 1e4, g=(None, 0)))
    assert result.success and result.iterations < 60
    assert result["x"] == pytest.approx([1698], rel=1e-5)


@pytest.mark.parametrize(
    "seed",
    [100062, 100140, 100201],
    ids=["noise of larger residuals", "a coefficient of 1e21", "a rate on its bound"],
)
def test_a_fit_is_not_left_where_its_checks_cannot_see(seed):
    assert not lazy_starts.trial(seed).false
