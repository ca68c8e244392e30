"""Means and deviations in optimizations and in `propagate`, against closed forms."""

import json

import numpy as np
import pytest
from scipy import stats

import mdo
from benchmarks.problems import chance
from mdo.modelling.problem import statement_of
from tests.support import run_python
from tests.uncertainty.bars import LOAD, bar, stress


def test_a_robust_objective_is_met_and_its_calls_grow_with_the_inputs_only():
    calls = []
    for size in (4, 20):
        problem, least = chance.robust(size)
        result = mdo.solve(problem)
        assert result.success and result.objective == pytest.approx(least, rel=1e-4)
        assert result["mean(f)"] + 3 * result["std(f)"] == pytest.approx(result.objective)
        calls.append(result.calls["model"])
    assert calls[1] <= 10 * calls[0]


@pytest.mark.parametrize("size", [2, 3])
@pytest.mark.slow
def test_a_deviation_that_only_inputs_together_cause_is_found(size):
    model = mdo.Discipline("model", lambda x, w: (x - 2) ** 2 + x * w.prod(), ["x", "w"], ["f"])
    problem = mdo.Problem([model])
    problem.variable("x", 3, lower=0)
    problem.uncertain("w", stats.uniform(np.full(size, -1), 2))
    problem.minimize(mdo.mean("f"), mdo.std("f"), weights=[1, 3])
    result, slope = mdo.solve(problem), 3 * 3 ** (-size / 2)
    assert result.success and result.objective == pytest.approx(2 * slope - slope**2 / 4, rel=0.03)
    assert result["x"] == pytest.approx(2 - slope / 2, abs=0.08)


def test_a_deviation_can_be_limited_beside_a_probability():
    problem = bar(load=stats.lognorm(0.1, scale=100))
    problem.constrain(mdo.std("stress"), upper=2)
    result = mdo.solve(problem)
    assert result.success
    assert result["area"] == pytest.approx(stats.lognorm(0.1, scale=100).std() / 2, rel=2e-3)


def test_a_mean_plus_deviations_is_one_term():
    problem = bar()
    statement_of(problem).constraints.clear()
    statement_of(problem).probabilities.clear()
    problem.constrain(term := mdo.mean("stress", std=3), upper=50)
    result = mdo.solve(problem)
    assert (
        result.success
        and result["area"] == pytest.approx(130 / 50)
        and result[term] == pytest.approx(50)
    )
    problem.parameter("load", 1)
    problem.scenarios({"low": {"load": 90}, "high": {"load": 110}})
    problem.maximize(mdo.mean("stress", std=-1.5))
    assert mdo.solve(problem).objective == pytest.approx(85 / 2.6)
    with pytest.raises(mdo.ProblemError, match="number of standard deviations"):
        mdo.mean("stress", std="3")


def test_analyze_and_check_take_the_nominal_values():
    problem, _ = chance.robust(3)
    assert mdo.analyze(problem)["f"] == pytest.approx(0.75**2 + 2**2)
    assert mdo.check(problem).ok


def test_propagate_agrees_with_a_lognormal_product():
    model = mdo.Discipline(
        "model", lambda x, a, b: (x * a * b, [a, 2 * b]), ["x", "a", "b"], ["y", "both"]
    )
    problem = mdo.Problem([model])
    problem.variable("x", 1)
    problem.uncertain("a", stats.lognorm(0.3))
    problem.uncertain("b", stats.lognorm(0.1))
    problem.constrain("y", upper=6)
    found, exact = mdo.propagate(problem, {"x": 2}), stats.lognorm(np.hypot(0.3, 0.1), scale=2)
    assert found.mean["y"] == pytest.approx(exact.mean(), abs=4 * found.mean_errors["y"] + 1e-4)
    assert found.std["y"] == pytest.approx(exact.std(), rel=0.01)
    assert found.std["both"] == pytest.approx(stats.lognorm([0.3, 0.1]).std() * [1, 2], rel=0.01)
    assert found.quantiles["y"][0.95] == pytest.approx(exact.ppf(0.95), rel=0.04)
    assert 1 - found.probabilities["y"] == pytest.approx(exact.sf(6), rel=0.05)
    assert next(iter(found.importance["y"].items())) == ("a", pytest.approx(0.9, abs=0.02))
    assert mdo.propagate(problem, {"x": 2}).to_dict() == found.to_dict()
    assert mdo.propagate(problem, {"x": 2}, seed=1).quantiles["y"] != found.quantiles["y"]


@pytest.mark.parametrize("area", [1.0, 1.9, 2.0, 2.4, 3.0])
def test_propagate_finds_a_probability_of_any_size(area):
    found = mdo.propagate(bar(), {"area": area})
    assert 1 - found.probabilities["stress"] == pytest.approx(LOAD.sf(50 * area), rel=0.02)


@pytest.mark.slow
def test_propagate_tells_of_the_draws_at_which_a_code_fails():
    found = mdo.propagate(
        bar(lambda area, load: stress(area, load + 0 * np.sqrt(load - 85))), {"area": 9}
    )
    assert any("which the moments and the quantiles leave out" in each for each in found.warnings)
    assert any("0.07 of all draws" in each for each in found.warnings)
    assert found.probabilities["stress"] == pytest.approx(LOAD.sf(85), abs=0.02)


@pytest.mark.slow
def test_the_command_judges_a_design_and_draws_it(tmp_path):
    (tmp_path / "bar.py").write_text("from tests.uncertainty.bars import bar\nproblem = bar()")
    (tmp_path / "thin.json").write_text('{"area": 2.2}')
    arguments = "-m", "mdo", "propagate", "bar.py"
    done = run_python(*arguments, "--design=thin.json", "--json", "--report=p.html", cwd=tmp_path)
    assert done.returncode == 1, done.stderr
    assert json.loads(done.stdout)["probabilities"]["stress"] == pytest.approx(LOAD.cdf(110), 1e-3)
    assert "Distribution of stress" in (tmp_path / "p.html").read_text()
    done = run_python(*arguments, cwd=tmp_path)
    assert done.returncode == 0 and "from load 100%" in done.stdout
