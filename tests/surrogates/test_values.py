"""Steps on surrogates that are fitted to values alone."""

import time

import numpy as np
import pytest

import mdo
from benchmarks.problems.wrapping import printed
from mdo_subsystems.kriging.interpolant import Sites, interpolant
from mdo_subsystems.model.digits import printing_error
from tests.support import OPTIMA, example, iterates, most_calls, scalar_problem


@pytest.mark.parametrize("seed", range(5))
def test_an_interpolant_meets_its_data_and_has_its_own_jacobian(seed):
    random = np.random.default_rng(seed)
    a, places = random.uniform(-0.5, 0.5, 3), np.r_[np.zeros((4, 3)), random.uniform(-1, 1, (8, 3))]
    axes = np.r_[np.eye(4, 3, -1), np.zeros((8, 3))]
    seen = np.r_[0, a, np.sin(places[4:] @ a)][None]
    data = np.ones((1, 3), bool), Sites(places, axes), seen, 0 * seen, 2.0
    fit = interpolant(np.zeros(3), np.ones(3), np.zeros(1), *data)
    assert [fit.predict(x)[0][0] for x in places[4:]] == pytest.approx(seen[0, 4:], abs=1e-2)
    assert fit.predict(places[0])[1][0] == pytest.approx(a, abs=1e-3)
    x, h = random.uniform(-1, 1, 3), 1e-3
    differences = [
        (fit.predict(x + e)[0] - fit.predict(x - e)[0])[0] / (2 * h) for e in h * np.eye(3)
    ]
    assert fit.predict(x)[1][0] == pytest.approx(differences, abs=1e-3)


@pytest.mark.parametrize(("pattern", "digits", "finest"), [("%.6g", 6, -99), ("%.4f", 8, -4)])
def test_the_error_that_is_read_from_digits_bounds_the_true_one(pattern, digits, finest):
    exact = np.random.default_rng(0).normal(size=500) * np.logspace(-3, 3, 500)
    values = np.array([float(pattern % each) for each in exact])
    shares = np.abs(values - exact) / printing_error(values, digits, finest)
    assert 0.9 < shares.max() <= 1


@pytest.mark.parametrize("name", ["sellar", "speed_reducer", "pressure_vessel"])
def test_printed_codes_step_on_values_and_take_fewer_calls_than_sqp(name):
    problem = printed(example(name), "%.6g")
    result = mdo.solve(problem)
    assert result.success and result.objective == pytest.approx(OPTIMA[name], rel=1e-4)
    assert "surrogate" in {each.phase for each in result.history}
    assert most_calls(result) < most_calls(mdo.solve(problem, "sqp"))


@pytest.mark.slow
def test_where_values_mislead_qp_steps_take_over():
    def valley(x):
        return float(f"{1 + 1e4 * (x[1] - np.sin(3 * x[0])) ** 2 + (x[0] - 1) ** 2:.8g}")

    result = mdo.solve(scalar_problem(valley, [0.3, 2.0]))
    assert result.objective == pytest.approx(1, abs=1e-4)
    assert {"surrogate", "global"} <= {each.phase for each in result.history}


def test_workers_and_a_resume_give_the_same_iterates(ray_session, tmp_path):
    problem, record = printed(example("speed_reducer"), "%.6g"), tmp_path / "run.db"
    mdo.solve(problem, record=record, max_iterations=2)
    resumed = mdo.solve(problem, record=record, resume=True, workers=2)
    assert iterates(resumed) == iterates(mdo.solve(problem))


@pytest.mark.parametrize(("seconds", "held", "cheap"), [(3e-4, 40, 50), (0.02, 8, 1)])
def test_no_cost_is_advised_for_a_quick_code_or_one_that_holds_the_design(seconds, held, cheap):
    slow = mdo.Discipline("slow", lambda x: time.sleep(seconds) or x @ x, ["x"], ["f"])
    quick = mdo.Discipline("quick", lambda t: t @ t, ["t"], ["g"], lambda t: {"g": {"t": 2 * t}})
    problem = mdo.Problem([slow, quick])
    problem.variable("x", np.ones(held))
    problem.variable("t", np.ones(cheap))
    problem.minimize("f", "g")
    assert mdo.solve(problem, max_iterations=0).advice == []
