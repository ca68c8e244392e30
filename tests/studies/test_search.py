"""The global search. Optima come from the literature, or from closed forms."""

import json

import numpy as np
import pytest
from scipy import stats

import mdo
from benchmarks.problems.multimodal import SYSTEMS

# Forrester, Sóbester and Keane's function has its least value here, and another well at 0.14.
BEST, LEAST = 0.757249, -6.020740


def wells(x):
    return (6 * x - 2) ** 2 * np.sin(12 * x - 4)


def forrester(function=wells, inputs=("x",), outputs=("f",), **arguments):
    problem = mdo.Problem([mdo.Discipline("code", function, inputs, outputs, **arguments)])
    problem.variable("x", 0.1, 0, 1)
    problem.minimize("f")
    return problem


def is_best(result):
    return result.success and result.objective == pytest.approx(LEAST, abs=1e-4)


def test_it_leaves_the_nearest_well_and_lists_it(tmp_path):
    assert mdo.solve(forrester())["x"] < 0.2
    result = mdo.search(forrester(), 60)
    assert is_best(result) and result.calls["code"] <= 60
    assert "there may be a better design" in result.message
    places = [each["design"]["x"] for each in result.basins]
    assert places[:2] == pytest.approx([BEST, 0.1426], abs=0.03)
    calls, values = np.array(result.trace).T
    assert (np.diff(calls) >= 0).all() and (np.diff(values) <= 0).all()
    assert calls[-1] == result.calls["code"]
    assert (calls[0], values[0]) == (1, pytest.approx(wells(0.1)))
    assert "other basins" in str(result)
    assert json.loads(result.to_json())["basins"][0]["status"] == "optimal"
    result.report(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert 'id="trace"' in page and 'id="basins"' in page


@pytest.mark.parametrize("budget", [1, 2, 5, 12])
def test_a_short_budget_gives_a_true_value_and_no_success(budget):
    result = mdo.search(forrester(), budget)
    assert result.status == "call_limit" and result.calls["code"] <= budget
    assert result.objective == pytest.approx(wells(result["x"]))


@pytest.mark.parametrize(
    ("change", "arguments", "message"),
    [
        (lambda p: p.variable("x", 0.1, lower=0), {"max_calls": 20}, "'x' needs both bounds"),
        (lambda p: None, {"max_calls": 0}, "max_calls"),
        (lambda p: None, {"max_calls": {"cod": 20}}, "cod"),
        (lambda p: None, {"max_calls": 20, "seed": -1}, "seed"),
    ],
)
def test_mistakes_are_named(change, arguments, message):
    change(problem := forrester())
    with pytest.raises(mdo.ProblemError, match=message):
        mdo.search(problem, **arguments)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["three_stages", "modified_sellar"])
def test_coupled_disciplines_reach_their_global_optimum(name):
    good = 0
    for seed in (3, 4, 5):
        case = SYSTEMS[name]()
        result = mdo.search(case.problem(seed), 100, seed)
        assert not result.failures  # as there would be at couplings far beyond any that were seen
        x = [result[f"x{j}"] for j in range(len(case.lower))]
        assert case.spent <= 100 and result.feasible
        assert result.objective == pytest.approx(case.whole(x)[0], abs=1e-4)
        good += case.is_good(x)
    assert good >= 2  # a search may miss


@pytest.mark.slow
def test_a_region_of_failures_is_learned_even_from_a_start_within_it():
    def fragile(x):
        if x < 0.5:
            raise RuntimeError("no mesh")
        return wells(x)

    result = mdo.search(forrester(fragile, retries=0), 60)
    assert is_best(result) and 0 < len(result.failures) < 20


@pytest.mark.slow
def test_a_cheap_discipline_is_called_and_has_no_budget():
    costly = mdo.Discipline("costly", lambda x: 2 * x, ["x"], ["y"], cost=600)
    cheap = mdo.Discipline("cheap", lambda y: wells(y / 2), ["y"], ["f"], cost=1e-5)
    problem = mdo.Problem([costly, cheap])
    problem.variable("x", 0.1, 0, 1)
    problem.minimize("f")
    result = mdo.search(problem, 30)
    assert is_best(result) and result.calls["costly"] <= 30 < result.calls["cheap"]


@pytest.mark.slow
def test_a_wide_limit_a_name_and_a_maximum():
    def model(x, metal):
        return -wells(x) - {"tin": 1, "zinc": 0, "lead": 2}[metal], x * np.linspace(0, 1, 500)

    problem = forrester(model, ["x", "metal"], ["f", "field"])
    problem.choice("metal", ["tin", "zinc", "lead"])
    problem.constrain("field", upper=0.7)
    problem.maximize("f")
    result = mdo.search(problem, 160)
    assert result.success and result["metal"] == "zinc"
    assert result.objective == pytest.approx(-wells(0.7), rel=1e-5)


@pytest.mark.slow
def test_the_worst_of_two_scenarios():
    problem = forrester(lambda x, load: wells(x) + load, ["x", "load"])
    problem.scenarios({"light": {"load": -1}, "heavy": {"load": 0}})
    problem.minimize(mdo.worst("f"))
    assert is_best(mdo.search(problem, 150))


@pytest.mark.slow
def test_a_limit_with_a_probability():
    problem = forrester(lambda x, error: (wells(x), x + error), ["x", "error"], ["f", "g"])
    problem.uncertain("error", scatter := stats.norm(0, 0.01))
    problem.constrain("g", upper=0.75, probability=0.99)
    result = mdo.search(problem, 4000)
    assert result.success and result["x"] == pytest.approx(0.75 - scatter.ppf(0.99), abs=1e-3)


@pytest.mark.slow
def test_a_batch_takes_fewer_rounds():
    one, many = (mdo.search(forrester(), 80, batch=size) for size in (1, 8))
    assert is_best(many) and many.rounds < one.rounds / 2


@pytest.mark.slow
def test_a_resumed_search_is_the_same_and_repeats_no_call(tmp_path):
    made, record = [], tmp_path / "search.db"

    def counted(x):
        if len(made) == stop:
            raise KeyboardInterrupt
        made.append(float(x))
        return wells(x)

    stop = -1
    whole, calls = mdo.search(forrester(counted), 50), list(made)
    made.clear()
    stop = 15
    assert mdo.search(forrester(counted), 50, record=record).status == "interrupted"
    stop = -1
    resumed = mdo.search(forrester(counted), 50, record=record, resume=True, recheck=False)
    assert made == calls and resumed.objective == whole.objective
    assert list(mdo.load(record).basins) == resumed.basins


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["db", "csv"])
def test_earlier_samples_spare_the_exploration(tmp_path, kind):
    points = [{"x": x} for x in np.linspace(0, 1, 12)]
    mdo.sample(forrester(), points, record=tmp_path / "old.db").to_csv(tmp_path / "old.csv")
    result = mdo.search(forrester(), 6, reuse=tmp_path / f"old.{kind}", start={})
    assert result.objective == pytest.approx(LEAST, abs=0.02)


def test_a_multistart_on_a_budget_refines_its_best_start_first():
    study = mdo.multistart(forrester(), 8, max_calls=30)
    assert is_best(study.best) and all(each.history for each in study)
    assert study[0]["x"] == 0.1 and study[0].status == "call_limit"


def test_a_code_that_always_fails_is_given_up():
    result = mdo.search(forrester(lambda x: 1 / 0), 500)
    assert result.status == "evaluation_failed" and "ZeroDivisionError" in result.message
    assert result.calls["code"] < 100


@pytest.mark.slow
def test_limits_in_conflict_are_named():
    problem = forrester(lambda x: (x, 2 - x), outputs=["f", "stress"])
    problem.constrain("stress", upper=0.5)
    result = mdo.search(problem, 60)
    assert result.status == "infeasible" and "stress" in result.message
