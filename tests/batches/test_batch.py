"""`batch=`: the same optimum in fewer rounds, and a run that still repeats and resumes."""

import numpy as np
import pytest

import mdo
from benchmarks import stress
from examples.elastic_wing import wing
from mdo.results.advice import batch_advice
from tests.pending.rig import LEAST_MASS, beam, cantilever, in_trips, left_for_later
from tests.support import METHODS, OPTIMA, before_each_call, example, iterates


def of(function, **options):
    return cantilever(mdo.Discipline("beam", function, ["h"], ["mass", "sag"], **options))


def printed(h):
    return {name: float(f"{value:.6g}") for name, value in beam(h).items()}


@pytest.mark.parametrize("function", [beam, printed])
def test_a_batch_finds_the_optimum_in_half_the_rounds(function):
    plain, result = mdo.solve(of(function), "sqp"), mdo.solve(of(function), batch=64)
    assert result.success and result.objective == pytest.approx(LEAST_MASS, rel=1e-5)
    assert result.rounds <= plain.rounds / 2 and result.calls["beam"] <= 64 * result.rounds
    assert "batch" in {entry.phase for entry in result.history}
    assert f"rounds      {result.rounds} of up to 64 calls" in str(result)


def test_a_batch_of_one_makes_the_calls_of_a_plain_run_one_by_one():
    plain, single = mdo.solve(of(beam)), mdo.solve(of(beam), batch=1)
    assert iterates(single) == iterates(plain)
    assert single.rounds == single.calls["beam"] == plain.calls["beam"]


@pytest.mark.parametrize("batch", [None, 24])
@pytest.mark.slow
def test_the_rounds_are_the_waits_of_a_code_that_answers_later(batch, tmp_path):
    later, serve = left_for_later(beam, tmp_path / "calls")
    record = {"record": tmp_path / "run.db", "resume": True, "recheck": False}
    arguments = {"batch": batch, "max_iterations": None if batch else 3}
    direct = mdo.solve(of(beam), **arguments)
    stop = {"callback": lambda entry: entry.iteration == direct.iterations and not batch}
    result, trips = in_trips(lambda: mdo.solve(of(later), batch=batch, **record, **stop), serve)
    assert iterates(result) == iterates(direct)
    assert len(trips) == result.rounds == direct.rounds == mdo.load(tmp_path / "run.db").rounds
    assert max(trips) <= (batch or 9)


def test_a_run_that_is_interrupted_within_a_round_resumes_as_it_was(tmp_path):
    calls = []

    def interrupt(name, inputs):
        calls.append(name)
        if len(calls) == 100:
            raise KeyboardInterrupt

    whole, problem = mdo.solve(of(beam), batch=32), before_each_call(of(beam), interrupt)
    arguments = {"batch": 32, "record": tmp_path / "run.db", "resume": True, "recheck": False}
    assert mdo.solve(problem, **arguments).status == "interrupted"
    resumed = mdo.solve(problem, **arguments)
    assert iterates(resumed) == iterates(whole) and resumed.rounds == whole.rounds
    assert len(calls) <= whole.calls["beam"] + 1


def test_a_run_resumes_with_another_batch(tmp_path):
    first = mdo.solve(of(beam), batch=32, record=tmp_path / "run.db", max_iterations=1)
    result = mdo.solve(of(beam), batch=12, record=tmp_path / "run.db", resume=True)
    assert result.success and result.objective == pytest.approx(LEAST_MASS, rel=1e-6)
    assert iterates(result)[:2] == iterates(first) and result.rounds > first.rounds


@pytest.mark.parametrize("method", ["sdp", "csso"])
def test_the_workers_change_neither_iterates_nor_rounds(method, ray_session):
    alone, shared = (mdo.solve(example("sellar"), method, batch=16, workers=n) for n in (None, 2))
    assert iterates(alone) == iterates(shared) and alone.calls == shared.calls
    assert alone.rounds == shared.rounds and shared.workers == 2 and 0 < shared.busy <= 1


@pytest.mark.parametrize("method", METHODS)
def test_every_method_takes_a_batch(method):
    result = mdo.solve(example("sellar"), method, batch=32)
    assert result.success and result.objective == pytest.approx(OPTIMA["sellar"], rel=1e-5)
    assert method == "sdp" or "batch" not in {entry.phase for entry in result.history}


def test_a_loop_of_fields_is_converged_with_all_its_members_at_once():
    plain, result = mdo.solve(wing(40)), mdo.solve(wing(40), batch=64)
    assert result.success and result.objective == pytest.approx(plain.objective, rel=1e-7)
    assert result.rounds < plain.rounds / 2


def test_a_budget_cuts_the_batch_and_is_kept():
    result = mdo.solve(of(beam), batch=512, max_calls=300)
    assert result.success and result.calls["beam"] <= 300 and result.batch == 15


def test_the_runs_of_a_study_share_the_batch():
    study = mdo.multistart(of(beam), 2, batch=64)
    assert study.best.objective == pytest.approx(LEAST_MASS, rel=1e-6)
    assert study.best.batch == 32 and sum(study.calls.values()) <= 64 * study.rounds


def test_an_output_that_changes_its_shape_beside_the_start_is_a_failure():
    def code(h):
        return beam(h) | ({"sag": np.ones(2)} if h[0] > 6.3 > h[1:].max() else {})

    assert mdo.solve(of(code), batch=64).objective == pytest.approx(LEAST_MASS, rel=1e-6)


@pytest.mark.parametrize("batch", [0, -3, 2.5, "many", True, 10**9])
def test_a_batch_that_is_no_count_is_refused(batch):
    with pytest.raises(mdo.ProblemError, match="batch"):
        mdo.solve(of(beam), batch=batch)


def test_idle_workers_on_slow_calls_get_advice():
    [line] = batch_advice(workers=64, batch=None, busy=0.1, seconds=60)
    assert "batch=64" in line and "idle 90%" in line
    assert not batch_advice(64, None, 0.8, 60) + batch_advice(64, 64, 0.1, 60)
    assert not batch_advice(64, None, 0.1, 1e-3)


def test_a_smooth_fit_is_not_searched_for_rounded_inputs():
    assert mdo.solve(example("kinetics")).rounds < 60


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_rough_codes_give_no_false_success(seed):
    assert not stress.trial(seed, "sdp", batch=(8, 64)[seed % 2]).false


def test_a_supplied_jacobian_needs_no_trials_of_the_scales():
    def slope(x):
        return {"f": {"x": 2 * (x - 3)}}

    code = mdo.Discipline("code", lambda x: (x - 3) ** 2, ["x"], ["f"], jacobian=slope)
    problem = mdo.Problem([code])
    problem.variable("x", 1)
    problem.minimize("f")
    assert mdo.solve(problem, batch=16)["x"] == pytest.approx(3)


def bar():
    problem = mdo.Problem([mdo.Discipline("bar", lambda a: (7850 * a, 3e4 / a), ["a"], ["m", "s"])])
    problem.variable("a", 1, lower=1e-6, upper=1)
    problem.constrain("s", upper=2.5e8)
    problem.minimize("m")
    return problem


@pytest.mark.slow
def test_a_sample_beside_a_pole_does_not_spoil_the_models():
    result = mdo.solve(bar(), batch=64, max_iterations=30)
    assert result.success and result["a"] == pytest.approx(3e4 / 2.5e8, rel=1e-5)


def test_a_round_that_the_budget_refuses_is_not_counted():
    result = mdo.solve(bar(), batch=1, max_calls=8)
    assert result.rounds == result.calls["bar"]
