"""Twins in loops, scenarios and studies, in records, and beside a code that is pending."""

import numpy as np
import pytest
from scipy import stats

import mdo
from benchmarks.problems.wrapping import give_twins
from tests.support import OPTIMA, example
from tests.twins.problems import OPTIMUM, fine, is_solved, phases, rough, springs, stated


def test_both_members_of_a_loop_have_twins():
    result = mdo.solve(give_twins(example("sellar"), "good"))
    assert result.success and result.objective == pytest.approx(OPTIMA["sellar"], rel=1e-6)
    assert "coarse" in phases(result)


def loop_of_fields(**options):
    """The loop's mean load is 2 / x + 16 / y, which is twice the usual sag."""
    profile = np.linspace(0.5, 1.5, 50)

    def solid(x, y, load, stiff=1.0):
        return x + 2 * y, load.mean() / 2, stiff * load / 2

    def flow(x, y, shape):
        return fine(x, y)[1] * profile + shape

    inputs, outputs = ["x", "y", "load"], ["mass", "sag", "shape"]
    twin = lambda x, y, load: solid(x, y, load, 0.9)  # noqa: E731
    return stated(
        mdo.Problem(
            [
                mdo.Discipline("fine", solid, inputs, outputs, coarse=twin),
                mdo.Discipline("flow", flow, ["x", "y", "shape"], ["load"], **options),
            ]
        )
    )


def test_a_loop_of_fields_is_solved_with_the_twin_in_place():
    (problem := loop_of_fields()).guess("load", np.ones(50))
    result = mdo.solve(problem)
    assert is_solved(result) and result.eliminated and result.twins["sag"]["error"] < 1e-3


def test_a_twin_is_not_used_where_it_would_call_a_costly_code():
    (problem := loop_of_fields(cost=100)).guess("load", np.ones(50))
    result = mdo.solve(problem)
    assert is_solved(result) and "need one of 'flow'" in result.events[0]


def loaded():
    return springs(
        lambda x, y, load: (rough(x, y)[0], load * rough(x, y)[1]),
        lambda x, y, load: (fine(x, y)[0], load * fine(x, y)[1]),
        inputs=["x", "y", "load"],
    )


def test_each_scenario_has_a_copy_of_the_twin():
    (problem := loaded()).scenarios({"calm": {"load": 0.5}, "gust": {"load": 1.0}})
    problem.minimize("mass@gust")
    result = mdo.solve(problem)
    assert is_solved(result) and result.calls["fine (coarse)@gust"] > result.calls["fine@gust"]
    assert result.twins["sag@gust"]["error"] < 0.2


@pytest.mark.slow
def test_the_draws_of_an_uncertain_input_call_the_one_twin():
    (problem := loaded()).uncertain("load", stats.norm(1, 0.05))
    problem.constrain("sag", upper=1, probability=0.99)
    result = mdo.solve(problem)
    assert result.success and set(result.calls) == {"fine", "fine (coarse)"}
    assert result.objective == pytest.approx(OPTIMUM * stats.norm(1, 0.05).ppf(0.99), rel=5e-3)
    assert result.calls["fine (coarse)"] > 0 and "sag" in result.twins


def test_a_sweep_sets_the_twins_parameters_too():
    (problem := loaded()).parameter("load", 1.0)
    study = mdo.sweep(problem, {"load": [1.0, 1.5]})
    assert [each.objective for each in study] == pytest.approx([OPTIMUM, 1.5 * OPTIMUM], rel=1e-6)
    assert study[1].twins["sag"]["error"] < 0.3


def test_a_multistart_judges_runs_that_begin_on_twins():
    study = mdo.multistart(springs(), 3)
    assert is_solved(study.best) and len(study.optima) == 1


def test_a_record_holds_the_twins_calls_and_resumes(tmp_path):
    path, whole = tmp_path / "run.db", mdo.solve(springs())
    mdo.solve(springs(), record=path, callback=lambda entry: entry.iteration == 2)
    resumed, record = mdo.solve(springs(), record=path, resume=True), mdo.load(path)
    assert is_solved(resumed) and record.calls == whole.calls and record.twins == whole.twins
    own = [each for each in record.evaluations if each.discipline == "fine (coarse)"]
    assert len(own) == whole.calls["fine (coarse)"]
    assert own[-1].outputs["sag"] == rough(**own[-1].inputs)[1]
    record.report(tmp_path / "run.html")
    assert 'id="twins"' in (tmp_path / "run.html").read_text()


def test_a_pending_fine_code_is_asked_for_one_design_at_a_time():
    answers = {}

    def by_hand(x, y):
        if (x, y) not in answers:
            raise mdo.Pending
        return answers[x, y]

    for _ in range(4):
        result = mdo.solve(springs(function=by_hand))
        [call] = result.pending
        answers[call.inputs["x"], call.inputs["y"]] = fine(**call.inputs)
    assert result.status == "waiting" and result.iterations == 2


@pytest.mark.slow
def test_workers_give_the_same_iterates():
    here, there = (
        mdo.solve(give_twins(example("sellar"), "good"), workers=each) for each in (None, 2)
    )
    assert [each.objective for each in here.history] == [each.objective for each in there.history]


@pytest.mark.slow
def test_a_search_finds_a_narrow_well_that_its_twin_shows():
    def wells(x):
        return (x[0] + 1) ** 2 / 20 + x[1] ** 2 / 20 - np.exp(-4 * ((x - 1.2) ** 2).sum())

    model = mdo.Discipline("fine", wells, ["x"], ["f"], coarse=lambda x: 2 * wells(x + 0.05) + 3)
    (problem := mdo.Problem([model])).variable("x", [-1, -1], lower=-3, upper=3)
    problem.minimize("f")
    result = mdo.search(problem, 40)
    assert result.objective < -0.65 and result.calls["fine"] <= 40 < result.calls["fine (coarse)"]


def test_a_twin_that_is_added_to_a_recorded_problem_serves_a_small_budget(tmp_path):
    mdo.solve(springs(None), max_calls=10, record=tmp_path / "old.db")
    result = mdo.solve(springs(), max_calls={"fine": 6}, reuse=tmp_path / "old.db")
    assert result.feasible and result.objective < 1.01 * OPTIMUM
