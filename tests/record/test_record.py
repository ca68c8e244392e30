import json
import os
import sqlite3
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress

import numpy as np
import pytest

import mdo
from examples.ring import ring
from mdo.record import store
from tests.support import (
    METHODS,
    OPTIMA,
    RING_OPTIMA,
    ROOT,
    before_each_call,
    example,
    iterates,
    run_python,
    scalar_problem,
    total_calls,
)

KILLED = """
import sys
sys.path.insert(0, sys.argv[1])
import mdo
from examples.ring import ring
from tests.support import before_each_call, killing_at

log = killing_at(int(sys.argv[2]))

problem = before_each_call(ring(4), log)
print(mdo.solve(problem, sys.argv[3], record="run.db", resume=True, recheck=False).to_json())
"""


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.db"


def test_a_record_holds_the_whole_result(path):
    result = mdo.solve(ring(4), mdo.SDP(subsystem_steps=2), record=path)
    loaded = mdo.load(path)
    assert loaded.to_dict() == result.to_dict()
    assert loaded.settings["options"] == {"subsystem_steps": 2}
    assert len(loaded.evaluations) == total_calls(result)
    first = loaded.evaluations[0]
    assert (first.discipline, first.inputs["z"].tolist()) == ("station0", [2, 2])
    assert (
        first.outputs["f0"]
        == ring(4).disciplines[0](first.inputs["z"], first.inputs["x0"], 1, 1)[1]
    )
    assert [file.name for file in path.parent.iterdir()] == ["run.db"]


def test_it_can_be_read_but_not_written_during_the_run(path):
    def look(entry):
        running = mdo.load(path)
        assert (running.status, running.iterations, running.objective) == (
            "running",
            entry.iteration,
            entry.objective,
        )
        with pytest.raises(mdo.RecordError, match="in use"):
            mdo.solve(example("sellar"), record=path, overwrite=True)
        return entry.iteration == 1

    assert mdo.solve(example("sellar"), record=path, callback=look).status == "interrupted"


@pytest.mark.parametrize("method", ["sdp", pytest.param("csso", marks=pytest.mark.slow)])
def test_sigkill_at_seeded_moments_costs_only_the_call_in_flight(method, tmp_path):
    whole = mdo.solve(ring(4), method)
    moments = np.sort(np.random.default_rng(0).choice(total_calls(whole), 5, replace=False)) + 1
    (tmp_path / "killed.py").write_text(KILLED)
    for repeats, moment in enumerate(moments):
        assert (
            run_python("killed.py", ROOT, moment + repeats, method, cwd=tmp_path).returncode == -9
        )
    assert mdo.load(tmp_path / "run.db").status == "interrupted"
    result = json.loads(run_python("killed.py", ROOT, 0, method, cwd=tmp_path).stdout)
    assert [entry["objective"] for entry in result["history"]] == [
        e.objective for e in whole.history
    ]
    assert len((tmp_path / "calls.log").read_text().splitlines()) <= total_calls(whole) + 5


@pytest.mark.parametrize("method", METHODS)
def test_resuming_under_any_method_repeats_nothing(method, path):
    seen = []
    problem = before_each_call(
        example("speed_reducer"), lambda name, inputs: seen.append((name, repr(inputs)))
    )
    first = mdo.solve(problem, "sqp", record=path, max_iterations=1)
    earlier = set(seen)
    seen.clear()
    second = mdo.solve(problem, method, record=path, resume=True, recheck=False)
    assert second.objective == pytest.approx(
        OPTIMA["speed_reducer"], rel=1e-2 if method == "sequential" else 1e-6
    )
    assert earlier.isdisjoint(seen)
    assert iterates(second)[:2] == iterates(first)
    assert second.history[2].objective != first.history[0].objective
    again = mdo.solve(problem, method, record=path, resume=True)
    assert (total_calls(again), iterates(again)) == (0, iterates(second))


def test_a_run_that_cannot_be_retraced_goes_on_from_its_last_point(path):
    first = mdo.solve(ring(8), record=path, max_iterations=6)
    second = mdo.solve(ring(8), record=path, resume=True, parts=1)
    assert (second.history[7].phase, second.history[7].design) == ("start", first.history[6].design)
    assert second.objective == pytest.approx(RING_OPTIMA[8])
    assert iterates(mdo.load(path)) == iterates(second)


def test_failed_evaluations_are_tried_again(path):
    licence = []

    def model(x):
        if x < 2 and not licence:
            raise OSError("no licence")
        return (x - 1) ** 2

    assert not mdo.solve(scalar_problem(model), record=path).success
    licence.append("back")
    assert mdo.solve(scalar_problem(model), record=path, resume=True)["x"] == pytest.approx(1)
    assert "no licence" in mdo.load(path).failures[0].message


def test_a_record_is_replaced_only_when_asked(path):
    mdo.solve(example("sellar"), record=path)
    before = path.read_bytes()
    with pytest.raises(mdo.RecordError, match="exists already"):
        mdo.solve(example("sellar"), record=path)
    with pytest.raises(mdo.RecordError, match="another problem"):
        mdo.solve(ring(4), record=path, resume=True)
    moved = example("sellar")
    moved.constrain("y1", lower=4)
    with pytest.raises(mdo.RecordError, match="constraints: 'y1'"):
        mdo.solve(moved, record=path, resume=True)
    assert path.read_bytes() == before
    mdo.solve(ring(4), record=path, overwrite=True)
    assert mdo.load(path).objective == pytest.approx(RING_OPTIMA[4])


def test_a_mistake_at_the_start_leaves_no_record_in_the_way(path):
    with pytest.raises(mdo.ProblemError, match="no key"):
        mdo.solve(scalar_problem(lambda x: {}), record=path)
    assert mdo.solve(scalar_problem(lambda x: x * x), record=path).success


def test_a_changed_discipline_is_noticed(path):
    def around(centre):
        return scalar_problem(lambda x: (x - centre) ** 4)

    mdo.solve(around(1), record=path, max_iterations=2)
    for changed in (around(2), scalar_problem(lambda x: (x - 1) ** 2)):
        with pytest.raises(mdo.RecordError, match="'model' has changed"):
            mdo.solve(changed, record=path, resume=True)
    rewritten = mdo.solve(scalar_problem(lambda x: (1 - x) ** 4), record=path, resume=True)
    assert rewritten.success and "has changed" in rewritten.events[0]


def execute(path, statement):
    with closing(sqlite3.connect(path)) as connection, connection:
        connection.execute(statement)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: execute(path, "PRAGMA user_version = 99"), "newer format version 99"),
        (lambda path: execute(path, "PRAGMA application_id = 0"), "not an mdo record"),
        (lambda path: execute(path, "UPDATE evaluations SET answer = inputs"), "damaged.*checksum"),
        (lambda path: execute(path, "UPDATE history SET entry = '{'"), "damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:9000]), "damaged"),
        (lambda path: path.write_text("my notes"), "not an mdo record"),
    ],
)
def test_a_spoilt_record_is_refused_and_left_alone(spoil, message, path):
    mdo.solve(example("sellar"), record=path)
    spoil(path)
    before = path.read_bytes()
    for use in (
        lambda: mdo.load(path),
        lambda: mdo.solve(example("sellar"), record=path, resume=True),
    ):
        with pytest.raises(mdo.RecordError, match=message):
            use()
    assert path.read_bytes() == before


def test_a_full_disk_leaves_the_record_usable(path):
    code = """
import resource, signal, sys, mdo
from examples.ring import ring
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (70_000, 70_000))
mdo.solve(ring(4), record=sys.argv[1])
"""
    assert "RecordError" in (errors := run_python("-c", code, path, cwd=ROOT).stderr)
    assert "disk is full" in errors
    assert mdo.load(path).iterations > 0
    assert iterates(mdo.solve(ring(4), record=path, resume=True)) == iterates(mdo.solve(ring(4)))


def test_a_change_that_no_fingerprint_sees_is_noticed(path, monkeypatch):
    problem = scalar_problem(lambda x: (x - float(os.environ.get("CENTRE", 1))) ** 2)
    first = mdo.solve(problem, record=path)
    again = mdo.solve(problem, record=path, resume=True)
    assert (again.calls, again.check_calls) == ({"model": 0}, {"model": 1})
    assert mdo.load(path).calls == first.calls
    monkeypatch.setenv("CENTRE", "5")
    with pytest.raises(mdo.RecordError, match="gives other values"):
        mdo.solve(problem, record=path, resume=True)
    waived = mdo.solve(problem, record=path, resume=True, recheck=False)
    assert (waived["x"], waived.check_calls) == (first["x"], {"model": 0})


def test_a_mended_jacobian_is_noticed(path):
    factor = [0]
    problem = scalar_problem(lambda x: x * x, jacobian=lambda x: {"f": {"x": factor[0] * x + 1}})
    assert not mdo.solve(problem, record=path).success
    factor[0] = 2
    with pytest.raises(mdo.RecordError, match="its Jacobian gives other values"):
        mdo.solve(problem, record=path, resume=True)


@pytest.mark.parametrize("options", [{}, {"precision": 1e-7}])
def test_random_noise_and_unused_timings_are_no_change(options, path):
    rng = np.random.default_rng(0)

    def model(x):
        return ((x - 1) ** 4 + x * x) * (1 + 1e-8 * rng.uniform(-1, 1)), rng.random()

    problem = scalar_problem(abs, start=9)
    problem.disciplines = [mdo.Discipline("model", model, ["x"], ["f", "seconds"], **options)]
    mdo.solve(problem, record=path, max_iterations=3)
    assert mdo.solve(problem, record=path, resume=True).success


def test_other_rounding_costs_little_and_a_finished_run_nothing(path, monkeypatch):
    problem, options = ring(4, jacobians=False), {"record": path, "resume": True}
    first = mdo.solve(problem, max_iterations=8, **options)
    left = total_calls(mdo.solve(problem)) - total_calls(first)

    def round_differently(factor):
        monkeypatch.setattr("mdo_subsystems.curvature.settings.FIRST_MOVE", 0.5 * factor)

    round_differently(1 + 1e-15)
    second = mdo.solve(problem, **options)
    assert second.objective == pytest.approx(RING_OPTIMA[4]) and "had learned" in second.events[0]
    assert total_calls(second) <= 1.5 * left
    path.unlink()
    whole = mdo.solve(problem, **options)
    round_differently(1)
    again = mdo.solve(problem, **options)
    assert again.success and total_calls(again) == 0
    assert (again.values, iterates(again)) == (whole.values, iterates(whole))


def test_a_large_record_is_read_without_being_held(path, monkeypatch):
    monkeypatch.setattr("mdo.record.settings.HELD_BYTES", 2**20)
    field = np.linspace(0, 1, 50_000)
    problem = scalar_problem(abs, np.full(12, 3.0))
    problem.disciplines = [mdo.discipline(["f", "field"])(lambda x: (np.sum(x**4), x[0] * field))]
    mdo.solve(problem, record=path, max_iterations=6)
    tracemalloc.start()
    loaded, peak = mdo.load(path), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < path.stat().st_size / 3
    last = loaded.evaluations[-1]
    assert np.array_equal(last.outputs["field"], last.inputs["x"][0] * field)
    resumed = mdo.solve(problem, record=path, resume=True, max_iterations=1)
    assert iterates(resumed) == iterates(mdo.solve(problem, max_iterations=7))


def test_one_run_at_a_time_holds_a_record_however_quickly_they_follow(path):
    inside, crowds = [], []

    def hold(_):
        with suppress(mdo.RecordError), store.exclusive(path):
            inside.append(1)
            time.sleep(0.001)
            crowds.append(len(inside))
            inside.pop()

    with ThreadPoolExecutor(8) as pool:
        list(pool.map(hold, range(200)))
    assert set(crowds) == {1}
