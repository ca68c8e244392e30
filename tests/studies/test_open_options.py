"""A search of choices is no success while an option could not be judged."""

import time
from dataclasses import replace

import numpy as np
import pytest

import mdo
from mdo.drivers.choices.standing import has_optimum
from mdo.drivers.choices.verdicts import concluded
from mdo.engine.found import Solved
from mdo.runtime.given_start import posed
from mdo_subsystems.status import Status


def kinds(trouble, options=("plain", "good"), **more):
    """The optimum is at x = shift. It is 2 for "plain", and 1 for "good", which has the trouble."""

    def model(x, kind, shift):
        if kind == "good":
            trouble(x)
        return (x - shift) ** 2 + (1 if kind == "good" else 2), (x - 4) ** 2

    inputs = ["x", "kind", "shift"]
    problem = mdo.Problem([mdo.Discipline("model", model, inputs, ["f", "g"], **more)])
    problem.variable("x", 3, lower=0, upper=4)
    problem.parameter("shift", 1)
    problem.choice("kind", options)
    problem.minimize("f")
    return problem


def fails(condition):
    def trouble(x):
        if condition(x):
            raise RuntimeError("no convergence")

    return trouble


def stuck():
    """The good option has a value at the start and nowhere else, so it cannot be optimized."""
    return kinds(fails(lambda x: x != 3))


def assert_is_open(result, status="stalled"):
    assert (result.success, result.status, result.feasible) == (False, status, True)
    assert "still open: kind='good'" in result.message
    assert [each["choices"] for each in result.candidates if each["open"]] == [{"kind": "good"}]


def test_an_option_whose_run_fails_is_open(tmp_path):
    result = mdo.solve(stuck(), record=tmp_path / "run.db")
    for each in (result, mdo.load(tmp_path / "run.db")):
        assert_is_open(each)
        assert each.design == {"x": pytest.approx(1), "kind": "plain"}
    # Both of its runs have left their failures: from the other optimum, and from the start.
    assert {round(each.inputs["x"]) for each in result.failures} >= {1, 3}
    result.report(tmp_path / "run.html")
    assert ", still open</td>" in (tmp_path / "run.html").read_text()


def test_an_option_at_its_iteration_limit_is_open_until_a_resume_settles_it(tmp_path):
    def model(x, kind):
        valley = 100 * (x[1] - x[0] ** 2) ** 2 + (x[0] - 2) ** 2
        return valley if kind == "good" else 0.01 + (x - 0.5) @ (x - 0.5)

    problem = mdo.Problem([mdo.discipline(["f"])(model)])
    problem.variable("x", [0, 0])
    problem.choice("kind", ["plain", "good"])
    problem.minimize("f")
    more = {"record": tmp_path / "run.db", "resume": True}
    assert_is_open(mdo.solve(problem, max_iterations=7, **more), "iteration_limit")
    result = mdo.solve(problem, **more)
    assert result.success and result["kind"] == "good"


@pytest.mark.parametrize("options", [("plain", "good"), ("good", "plain")])
def test_an_option_that_fails_at_both_starts_is_ruled_out_and_at_one_is_not(options):
    result = mdo.solve(kinds(fails(lambda x: True), options))
    assert result.success and "failing in their own discipline: kind='good'" in result.message
    assert {round(each.inputs["x"]) for each in result.failures} == {1, 3}
    result = mdo.solve(kinds(fails(lambda x: x == 3), options))
    assert result.success and result.objective == pytest.approx(1)


def test_a_sweep_tries_an_option_from_the_users_start_too():
    problem = kinds(fails(lambda x: x < 2))
    problem.disciplines.append(mdo.discipline(["room"])(lambda x, kind: x - 2.5 * (kind == "good")))
    problem.constrain("room", lower=0)
    study = mdo.sweep(problem, {"shift": [0, 1.4]})
    assert [each["kind"] for each in study] == ["plain"] * 2
    assert all(row["status"] == "optimal" for each in study for row in each.candidates)


def test_a_timeout_says_nothing_of_an_option():
    result = mdo.solve(kinds(lambda x: time.sleep(5), timeout=0.3))
    assert_is_open(result)
    assert result.failures and all(each.was_stopped for each in result.failures)


def test_nor_does_the_failure_of_a_discipline_that_it_does_not_affect(monkeypatch):
    monkeypatch.setattr("mdo_subsystems.calls.settings.CACHE_BYTES", 0)
    licences = [1]  # for one call
    problem = mdo.Problem(
        [
            mdo.discipline(["f"], name="model")(lambda kind: {"plain": 2, "good": 1}[kind]),
            mdo.discipline(["g"], name="other")(lambda size: licences.pop()),
        ]
    )
    problem.choice("kind", ["plain", "good"])
    problem.parameter("size", 1)
    problem.minimize("f")
    assert_is_open(mdo.solve(problem))


def test_no_problem_is_called_infeasible_while_an_option_is_open():
    problem = stuck()
    problem.constrain("f", upper=1.5)
    result = mdo.solve(problem)
    assert result.status == "stalled" and not result.feasible and "still open" in result.message


@pytest.mark.parametrize(("gain", "is_worse"), [(0.5, True), (1.5, False), (np.nan, False)])
def test_a_bound_on_what_a_stalled_run_could_gain_can_show_it_to_be_worse(gain, is_worse):
    problem = kinds(lambda x: None)
    good, plain = mdo.sweep(problem, {"kind": ["good", "plain"]})  # at 1 and at 2
    stalled = replace(plain, status=Status.STALLED, possible_gain=gain)
    tried = [[Solved(good)], [Solved(stalled)]]
    result = concluded(tried, [], "", posed(problem).wiring, None).result
    assert result.success == is_worse == ("shown to be worse: kind='plain'" in result.message)


@pytest.mark.parametrize(
    "task",
    [
        lambda problem: mdo.sweep(problem, {"shift": [1, 1.2]}),
        lambda problem: mdo.multistart(problem, 1),
        lambda problem: mdo.pareto(problem, ["f", "g"], points=3),
    ],
    ids=["sweep", "multistart", "pareto"],
)
def test_studies_keep_such_results_and_say_so(task):
    study = task(stuck())
    doubtful = [each for each in study if any(row["open"] for row in each.candidates)]
    assert doubtful and f"still open in {len(doubtful)} of them: kind='good'" in study.message
    for each in doubtful:
        assert_is_open(each)
        assert has_optimum(each) and each.failures
