"""A study is held to what a single run is: its verdicts, its record, and the user's code."""

import contextvars
import sqlite3
import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize

import mdo
from mdo.record import store
from mdo.results.findings import limits_in


def stated(function, inputs, outputs, **options):
    return mdo.Problem([mdo.Discipline("model", function, inputs, outputs, **options)])


@pytest.mark.parametrize("limit", [1e-9, 0.0])
def test_choices_meet_a_small_limit(limit):
    problem = stated(lambda n: (n, 1e-6 / n**2 - (1e-9 - limit)), ["n"], ["cost", "risk"])
    problem.choice("n", [1, 2, 4, 8, 16, 32, 64])
    problem.constrain("risk", upper=limit)
    problem.minimize("cost")
    result, study = mdo.solve(problem), mdo.sample(problem, 16)
    assert result.success and result["n"] == 32  # the least n above sqrt(1000)
    assert [each.feasible for each in study] == [each["n"] >= 32 for each in study]
    for each in study:
        [row] = limits_in(each, each.description.constraints)
        assert (row.state == "violated") == ("violates" in each.message) != each.feasible


def test_an_infeasible_choice_never_beats_an_optimal_one(tmp_path):
    def seal(x, kind):
        return x + {"cheap": 0, "good": 5}[kind], {"cheap": 5e-7, "good": 1e-9}[kind] / x

    problem = stated(seal, ["x", "kind"], ["cost", "leak"])
    problem.choice("kind", ["cheap", "good"])
    problem.variable("x", 1.5, lower=0.5, upper=2)
    problem.constrain("leak", upper=1e-9)
    problem.minimize("cost")
    result = mdo.solve(problem)
    assert result.success and result.design == {"x": pytest.approx(1), "kind": "good"}
    mdo.sweep(problem, {"kind": ["cheap", "good"]}, record=tmp_path / "study.db")
    study = mdo.load(tmp_path / "study.db")
    assert [each.feasible for each in study] == [False, True] and study.best is study[1]


def test_a_front_over_choices_alone():
    problem = stated(lambda n, m: (n + m, 10 / n + 3 / m), ["n", "m"], ["mass", "sag"])
    problem.choice("n", [1, 2, 3, 4])
    problem.choice("m", [1, 2, 3])
    front = [(each["n"], each["m"]) for each in mdo.pareto(problem, ["mass", "sag"], points=6)]
    assert front == [(1, 1), (2, 1), (3, 1), (3, 2), (4, 2), (4, 3)]  # by enumeration


def beam(strength):
    def usage(height, material):
        return height, 300 / (strength(material) * height**2)

    problem = stated(usage, ["height", "material"], ["mass", "usage"])
    problem.variable("height", 4, lower=0.5, upper=6)
    problem.choice("material", ["steel", "aluminium"])
    problem.constrain("usage", upper=1)
    problem.minimize("mass")
    return problem


@pytest.mark.parametrize("in_a_file", [False, True])
@pytest.mark.parametrize(
    "task",
    [
        mdo.solve,
        lambda problem, **more: mdo.sweep(problem, {"material": ["steel", "aluminium"]}, **more),
        lambda problem, **more: mdo.sample(problem, 8, **more),
    ],
)
def test_an_edit_that_touches_a_later_run_is_noticed(task, in_a_file, tmp_path):
    def with_strength(value):
        table, folder = {"steel": 300, "aluminium": value}, str(tmp_path)
        for name, each in table.items():
            (tmp_path / name).write_text(str(each))
        return beam((lambda n: float(Path(folder, n).read_text())) if in_a_file else table.get)

    task(with_strength(150), record=tmp_path / "study.db")
    task(with_strength(150), record=tmp_path / "study.db", resume=True)
    with pytest.raises(mdo.RecordError, match="'model' has changed"):
        task(with_strength(30), record=tmp_path / "study.db", resume=True)


def test_a_resumed_search_goes_on_from_its_iteration_limit(tmp_path):
    problem = stated(lambda x, w: (x - w) ** 4 + x * x, ["x", "w"], ["f"])
    problem.variable("x", 30)
    problem.choice("w", [1, 2])
    problem.minimize("f")
    more = {"record": tmp_path / "run.db", "resume": True, "max_iterations": 5}
    results = [mdo.solve(problem, **more) for _ in range(8)]
    assert results[0].status == "iteration_limit" and results[-1].success
    x = optimize.brentq(lambda x: 4 * (x - 1) ** 3 + 2 * x, 0, 1)
    assert results[-1].design == {"x": pytest.approx(x, abs=1e-4), "w": 1}


@pytest.mark.parametrize("value", [np.ones(2), Path("a"), np.inf])
def test_a_resumed_sweep_keeps_its_values(value, tmp_path):
    problem = stated(lambda x, w: (x - 1) ** 2, ["x", "w"], ["f"])
    problem.variable("x", 3)
    problem.parameter("w", value)
    problem.minimize("f")
    for _ in range(2):
        [result] = mdo.sweep(problem, {"w": [value]}, record=tmp_path / "study.db", resume=True)
        assert type(result["w"]) is type(value) and np.all(result["w"] == value)


def test_an_answer_too_large_for_the_record_is_left_out(tmp_path, monkeypatch):
    def connect(*arguments, real=store.connect, **keywords):
        connection = real(*arguments, **keywords)
        connection.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, 100_000)
        return connection

    def jacobian(x):
        return {"f": {"x": 2 * (x - 2)}, "g": {"x": np.full((100, 100), 0.01)}}

    monkeypatch.setattr(store, "connect", connect)
    model = mdo.Discipline(
        "model",
        lambda x: (np.sum((x - 2) ** 2), np.full(100, x.mean())),
        ["x"],
        ["f", "g"],
        jacobian,
    )
    problem = mdo.Problem([model])
    problem.variable("x", np.ones(100))
    problem.constrain("g", upper=1.5)
    problem.minimize("f")
    first = mdo.solve(problem, record=tmp_path / "run.db", max_iterations=0)
    assert sum("cannot hold the Jacobian of 'model'" in each for each in first.events) == 1
    result = mdo.solve(problem, record=tmp_path / "run.db", resume=True)
    assert result.success and result.objective == pytest.approx(25)
    assert mdo.load(tmp_path / "run.db").objective == result.objective


@pytest.mark.parametrize("timeout", [None, 60])
def test_disciplines_see_the_callers_context(timeout):
    target = contextvars.ContextVar("target", default=0.0)
    problem = stated(lambda x: (x - target.get()) ** 2, ["x"], ["f"], timeout=timeout)
    problem.variable("x", 1.0, -5, 5)
    problem.minimize("f")
    target.set(3.0)
    for result in (mdo.solve(problem), mdo.multistart(problem, 2).best):
        assert result["x"] == pytest.approx(3, abs=1e-5)


def with_own_optimizer(left, optimizer):
    right = mdo.Discipline("right", lambda b: (b - 2) ** 2, ["b"], ["g"])
    problem = mdo.Problem([mdo.Discipline("left", left, ["a"], ["f"]), right])
    problem.variable("a", 4.0, -5, 5)
    problem.variable("b", 0.5, -5, 5)
    problem.minimize("f", "g")
    problem.subsystem("left", ["left"], optimizer=optimizer)
    problem.subsystem("right", ["right"])
    return problem


def test_an_own_optimizer_keeps_the_disciplines_warnings():
    def left(a):
        warnings.warn("outside the table", stacklevel=1)
        return (a - 1) ** 2 + 0.1 * a**4

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        study = mdo.multistart(with_own_optimizer(left, "SLSQP"), 2)
    assert [str(each.message) for each in caught] == ["outside the table"] * study.calls["left"]


def test_a_discipline_may_use_its_subsystems_optimizer():
    try:
        optimize.show_options("minimize", "cobyqa", disp=False)
    except ValueError:
        pytest.skip("this SciPy has no COBYQA")

    def left(a):
        optimize.minimize(lambda t: t[0] ** 2, [1.0], method="COBYQA", options={"maxfev": 3})
        return (a - 1) ** 2

    assert mdo.solve(with_own_optimizer(left, "COBYQA"))["a"] == pytest.approx(1, abs=1e-5)


def test_runs_on_workers_do_not_meet_inside_an_own_optimizer(ray_session):
    inside = []

    def alone(fun, x0, **options):
        assert not inside
        inside.append(x0)
        found = optimize.minimize(fun, x0, method="SLSQP", **options)
        inside.clear()
        return found

    problem, before = (
        with_own_optimizer(lambda a: (a - 1) ** 2 + 0.1 * a**4, alone),
        warnings.filters[:],
    )
    study = mdo.multistart(problem, 4, workers=2)
    assert study.best.success and warnings.filters[0] == before[0]


def test_an_unedited_discipline_is_checked_once_over_continuous_values(tmp_path):
    problem = stated(lambda x: x * x, ["x"], ["f"])
    problem.variable("x", 1.0, -5, 5)
    mdo.sample(problem, 8, record=tmp_path / "study.db")
    study = mdo.sample(problem, 8, record=tmp_path / "study.db", resume=True)
    assert (study.calls, study.check_calls) == ({"model": 0}, {"model": 1})
