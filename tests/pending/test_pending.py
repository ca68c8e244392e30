import numpy as np
import pytest
from scipy import stats

import mdo
from tests.pending.rig import LEAST_MASS, beam, cantilever, in_trips, left_for_later


def designs(result):
    return [each.objective for each in result.history]


@pytest.mark.slow
def test_a_run_in_trips_has_the_iterates_and_calls_of_a_direct_one(tmp_path):
    later, serve = left_for_later(beam, tmp_path / "jobs")
    problem = cantilever(mdo.Discipline("beam", later, ["h"], ["mass", "sag"]))
    found, trips = in_trips(
        lambda: mdo.solve(problem, record=tmp_path / "run.db", resume=True), serve
    )
    direct = mdo.solve(cantilever(mdo.Discipline("beam", beam, ["h"], ["mass", "sag"])))
    assert found.success and found.objective == pytest.approx(LEAST_MASS, rel=1e-6)
    assert designs(found) == designs(direct)
    assert sum(trips) == direct.calls["beam"] and not found.failures and not found.pending
    assert len(trips) <= 3 * found.iterations + 10


def test_a_waiting_result_names_its_calls_and_so_does_its_record(tmp_path):
    later, serve = left_for_later(beam, tmp_path / "jobs")
    problem = cantilever(mdo.Discipline("beam", later, ["h"], ["mass", "sag"]))
    first = mdo.solve(problem, record=tmp_path / "run.db")
    assert (first.status, first.success, first.calls) == ("waiting", False, {"beam": 0})
    assert "1 call of 'beam' (come back tomorrow)" in str(first)
    [call] = mdo.load(tmp_path / "run.db").pending
    assert (call.discipline, call.inputs["h"].tolist()) == ("beam", [6] * 8)
    assert mdo.solve(problem, record=tmp_path / "run.db", resume=True).status == "waiting"
    serve()
    second = mdo.solve(problem, record=tmp_path / "run.db", resume=True)
    assert second.calls == {"beam": 1} and len(second.pending) == serve()


def bowl(x, a):
    return {"f": (x - a) ** 2 + a, "g": x**2 + 1}


def bowl_problem(function):
    problem = mdo.Problem([mdo.Discipline("bowl", function, ["x", "a"], ["f", "g"])])
    problem.variable("x", 3, lower=-5, upper=5)
    problem.parameter("a", 1)
    problem.minimize("f")
    return problem


STUDIES = {
    "sample": lambda problem, **options: mdo.sample(problem, 6, **options),
    "sweep": lambda problem, **options: mdo.sweep(problem, {"a": [0.5, 1, 2]}, **options),
    "multistart": lambda problem, **options: mdo.multistart(problem, 3, **options),
    "pareto": lambda problem, **options: mdo.pareto(problem, ["f", "g"], points=3, **options),
}


@pytest.mark.parametrize(
    "kind", ["sample", "sweep", "multistart", pytest.param("pareto", marks=pytest.mark.slow)]
)
def test_a_study_in_trips_ends_as_a_direct_one(kind, tmp_path):
    later, serve = left_for_later(bowl, tmp_path / "jobs")
    problem = bowl_problem(later)
    found, trips = in_trips(
        lambda: STUDIES[kind](problem, record=tmp_path / "run.db", resume=True), serve
    )
    direct = STUDIES[kind](bowl_problem(bowl))
    assert found.status == direct.status
    assert [each["x"] for each in found] == pytest.approx([each["x"] for each in direct], abs=1e-5)
    assert kind != "sample" or trips == [6]


def test_choices_wait_too(tmp_path):
    later, serve = left_for_later(bowl, tmp_path / "jobs")
    problem = mdo.Problem([mdo.Discipline("bowl", later, ["x", "a"], ["f", "g"])])
    problem.variable("x", 3, lower=-5, upper=5)
    problem.choice("a", [2.0, 0.5, 1.0])
    problem.minimize("f")
    found, _ = in_trips(lambda: mdo.solve(problem, record=tmp_path / "r.db", resume=True), serve)
    assert (found.status, found["a"], found["x"]) == ("optimal", 0.5, pytest.approx(0.5, abs=1e-5))


def test_a_run_under_uncertainty_waits_too(tmp_path):
    def stated(function):
        problem = mdo.Problem([mdo.Discipline("bowl", function, ["x", "a"], ["f", "g"])])
        problem.variable("x", 3, lower=-5, upper=5)
        problem.uncertain("a", stats.norm(1, 0.1))
        problem.minimize(mdo.mean("f"))
        return problem

    later, serve = left_for_later(bowl, tmp_path / "jobs")
    problem = stated(later)
    found, _ = in_trips(lambda: mdo.solve(problem, record=tmp_path / "r.db", resume=True), serve)
    assert (found.status, found.objective) == ("optimal", pytest.approx(1.01, abs=1e-4))


def test_the_disciplines_of_a_round_are_all_asked_and_on_workers_too(tmp_path, ray_session):
    first, serve_first = left_for_later(lambda x: (x - 1) ** 2, tmp_path / "first")
    second, serve_second = left_for_later(lambda x: (x - 3) ** 2, tmp_path / "second")
    problem = mdo.Problem(
        [
            mdo.Discipline("first", first, ["x"], ["f"]),
            mdo.Discipline("second", second, ["x"], ["g"]),
        ]
    )
    problem.variable("x", 0.5)
    problem.minimize("f", "g")
    waiting = mdo.solve(problem, workers=2, record=tmp_path / "r.db")
    assert sorted(each.discipline for each in waiting.pending) == ["first", "second"]
    found, _ = in_trips(
        lambda: mdo.solve(problem, record=tmp_path / "r.db", resume=True),
        lambda: serve_first() + serve_second(),
    )
    assert found.success and np.isclose(found["x"], 2)


def test_waits_take_nothing_from_the_budget_of_another_discipline(tmp_path):
    def stated(function):
        rig = mdo.Discipline("rig", function, ["x", "y"], ["f"])
        problem = mdo.Problem(
            [rig, mdo.Discipline("sum", lambda f, x: f + x * x, ["f", "x"], ["g"])]
        )
        problem.variable("x", -1)
        problem.variable("y", 1)
        problem.minimize("g")
        return problem

    def valley(x, y):
        return (1 - x) ** 2 + 10 * (y - x * x) ** 2

    later, serve = left_for_later(valley, tmp_path / "jobs")
    problem, record = stated(later), tmp_path / "run.db"
    found, _ = in_trips(lambda: mdo.solve(problem, max_calls=30, record=record, resume=True), serve)
    direct = mdo.solve(stated(valley), max_calls=30)
    assert (found.status, found.objective) == ("call_limit", direct.objective)
