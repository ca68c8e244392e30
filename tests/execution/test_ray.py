"""On a Ray that the caller has started, of two CPUs."""

import ctypes
import multiprocessing
import os
import signal
import subprocess
import time

import numpy as np
import pytest
import threadpoolctl

import mdo
from examples.ring import ring
from tests.support import (
    OPTIMA,
    RING_OPTIMA,
    before_each_call,
    eventually,
    example,
    is_gone,
    iterates,
    scalar_problem,
)

pytestmark = pytest.mark.usefixtures("ray_session")


def append(path, text):
    with path.open("a") as stream:
        stream.write(f"{text}\n")


def lines(path):
    return path.read_text().splitlines() if path.exists() else []


@pytest.mark.parametrize(
    ("name", "method"),
    [
        *((name, "sdp") for name in OPTIMA),
        ("geometric_program", "csso"),
        ("sellar", "csso"),
        ("speed_reducer", "sequential"),
        ("ring", "rnd"),
    ],
)
def test_workers_give_the_same_iterates(name, method):
    import ray

    here, there = mdo.solve(example(name), method), mdo.solve(example(name), method, workers=2)
    assert iterates(there) == iterates(here)
    assert (there.status, there.calls, there.jacobian_calls) == (
        here.status,
        here.calls,
        here.jacobian_calls,
    )
    assert ray.is_initialized()


def test_subsystems_optimize_in_two_other_processes_at_once(tmp_path):
    """A subsystem's first trial point waits for that of another process, so they must overlap."""

    def meet(name, inputs):
        if (inputs["x"] != 2).any() and (inputs["z"] == 2).all():
            (tmp_path / str(os.getpid())).touch()
            eventually(lambda: len(list(tmp_path.iterdir())) == 2, seconds=30)

    result = mdo.solve(before_each_call(ring(4), meet), workers=2)
    runs = result.history[1].details["subsystems"]
    pids = {path.name for path in tmp_path.iterdir()}
    assert not result.failures and result.history[1].phase == "decomposed"
    assert {run["worker"].split(":")[1] for run in runs} == pids
    assert len(pids - {str(os.getpid())}) == 2
    assert any(
        a["worker"] != b["worker"] and a["start"] < b["start"] < a["end"]
        for a in runs
        for b in runs
    )
    for pid in pids:
        eventually(lambda pid=pid: is_gone(pid))


@pytest.mark.slow
def test_eight_subsystems_and_more_workers_than_cpus():
    result = mdo.solve(ring(8), workers=5)
    assert len(result.description.subsystems) == 8
    assert len({span.worker for span in result.timeline}) == 5
    assert iterates(result) == iterates(mdo.solve(ring(8)))


def test_the_columns_of_one_difference_go_to_all_workers():
    result = mdo.solve(scalar_problem(lambda x: np.sum((x - 1) ** 2), np.zeros(12)), workers=3)
    assert len({span.worker for span in result.timeline}) == 3


@pytest.mark.parametrize(("method", "moment"), [("sdp", 2), ("sdp", 6), ("csso", 30)])
@pytest.mark.slow
def test_a_killed_actor_changes_nothing(method, moment, tmp_path):
    """Call 2 of a discipline is inside a subsystem's optimization."""
    log = tmp_path / "log"

    def die_once(name, inputs):
        if name == "station1":
            append(log, os.getpid())
            if len(lines(log)) == moment:
                os.kill(os.getpid(), signal.SIGKILL)

    result = mdo.solve(before_each_call(ring(4), die_once), method, workers=2, speculate=False)
    assert iterates(result) == iterates(mdo.solve(ring(4), method))
    assert len(result.events) == 1 and "lost" in result.events[0]
    assert not result.failures
    assert len(lines(log)) <= result.calls["station1"] + 2


@pytest.mark.parametrize(
    "fault",
    [
        pytest.param(lambda: ctypes.string_at(0), id="segfault"),
        pytest.param(lambda: time.sleep(600), id="hang"),
        pytest.param(
            lambda: ctypes.PyDLL(None).sleep(600),
            id="hang that holds the interpreter lock",
            marks=pytest.mark.slow,
        ),
    ],
)
@pytest.mark.slow
def test_a_point_that_always_kills_its_worker_is_a_failed_evaluation(fault):
    def model(x):
        return np.hypot(0.1, x - 1) if x >= 0.5 else fault()

    result = mdo.solve(scalar_problem(model, timeout=0.5, retries=0), workers=1)
    assert result.success
    assert result["x"] == pytest.approx(1, abs=1e-5)
    assert result.failures and all(failure.inputs["x"] < 0.5 for failure in result.failures)
    assert len(result.failures) <= len(result.events) <= 3 * len(result.failures)


def test_a_factory_runs_once_per_actor_and_no_child_outlives_the_run(tmp_path):
    log = tmp_path / "log"

    def factory():
        append(log, f"{os.getpid()} {subprocess.Popen(['sleep', '600']).pid}")
        library = ctypes.CDLL(None)  # cannot be pickled
        return lambda x: np.sum((x - library.abs(-1)) ** 2)

    problem = scalar_problem(abs, np.zeros(4))
    problem.disciplines = [mdo.Discipline.from_factory("model", factory, ["x"], ["f"])]
    assert mdo.solve(problem, workers=2)["x"] == pytest.approx(1)
    assert len(lines(log)) == len({line.split()[0] for line in lines(log)}) == 2
    eventually(lambda: all(map(is_gone, log.read_text().split())))


def test_demands_that_cannot_be_held_side_by_side_share_an_actor():
    problem = ring(4)
    problem.disciplines[0].resources, problem.disciplines[1].resources = {"CPU": 2}, {"CPU": 1}
    result = mdo.solve(problem, workers=2, parts=2)
    assert result.objective == pytest.approx(RING_OPTIMA[4])
    assert iterates(result) == iterates(mdo.solve(ring(4), parts=2))


@pytest.mark.parametrize("demand", [{"resources": {"licence": 1}}, {"cpus": 3}, {"gpus": 1}])
def test_an_impossible_demand_fails_with_a_message(demand):
    with pytest.raises(mdo.ClusterError, match=r"no worker with.*'model' within 1 s.*cluster has"):
        mdo.solve(scalar_problem(lambda x: x, **demand), workers=1, resource_timeout=1)


def test_a_mistake_on_a_worker_is_raised_here():
    with pytest.raises(mdo.ProblemError, match="no key 'f'"):
        mdo.solve(scalar_problem(lambda x: {}), workers=1)


@pytest.mark.slow
def test_a_run_resumes_with_other_workers(tmp_path):
    record, whole = tmp_path / "run.db", mdo.solve(ring(4))
    first = mdo.solve(ring(4), workers=2, record=record, max_iterations=1)
    second = mdo.solve(ring(4), workers=3, record=record, resume=True)
    assert iterates(second) == iterates(whole)
    assert first.calls["station0"] + second.calls["station0"] == whole.calls["station0"]


def test_idle_workers_take_the_calls_behind_a_straggler(tmp_path):
    log = tmp_path / "log"

    def model(x):
        time.sleep(0.16)
        if x[0] != 2 and (x[1:] == 2).all():
            eventually(lambda: len(lines(log)) >= len(x), 30)  # until all the others are done
        append(log, os.getpid())
        return x @ x

    result = mdo.solve(
        scalar_problem(model, np.full(8, 2.0), precision=1e-15), workers=2, max_iterations=0
    )
    assert not result.failures and len(lines(log)) >= 9


@pytest.mark.slow
def test_idle_workers_run_ahead_without_changing_the_iterates(tmp_path):
    def logged(speculate):
        log = tmp_path / str(speculate)

        def model(x):
            append(log, os.getpid())
            time.sleep(0.05)
            return np.hypot(0.1, x[0] - 1) + (x[1] - 2) ** 2

        problem = scalar_problem(model, [3, 3])
        result = mdo.solve(problem, workers=3, max_iterations=5, speculate=speculate)
        return result, len(lines(log)) - result.calls["model"]

    (ahead, surplus), (plain, no_surplus) = logged(True), logged(False)
    assert (iterates(ahead), ahead.calls) == (iterates(plain), plain.calls)
    # Two of the three workers may not have begun their last call when the run ends.
    assert 0 < surplus <= ahead.vain_calls["model"] <= surplus + 2 and "in vain" in str(ahead)
    assert no_surplus == plain.vain_calls["model"] == 0


def test_a_worker_that_dies_of_a_call_made_ahead_changes_nothing():
    def model(x):
        time.sleep(0.05)
        return np.hypot(0.1, x - 1)

    needed = []
    here = mdo.solve(scalar_problem(lambda x: needed.append(x) or model(x)), max_iterations=3)
    deadly = scalar_problem(lambda x: model(x) if x in needed else os._exit(1))
    there = mdo.solve(deadly, workers=2, max_iterations=3)
    assert iterates(there) == iterates(here) and there.vain_calls["model"] and not there.failures


def test_an_actor_has_the_threads_that_it_asked_for_and_our_priority():
    def model(x):
        threads = {each["num_threads"] for each in threadpoolctl.threadpool_info()}
        return x * x, int(os.environ["OMP_NUM_THREADS"]), min(threads), os.nice(0)

    problem = scalar_problem(abs)
    problem.disciplines = [mdo.discipline(["f", "asked", "loaded", "nice"], cpus=2)(model)]
    result = mdo.solve(problem, workers=1, max_iterations=0)
    assert [result[name] for name in ("asked", "loaded", "nice")] == [2, 2, os.nice(0)]


def test_a_child_that_is_terminated_as_it_is_forked_ends():
    """A `multiprocessing.Pool` does that to those of its processes that got no work."""

    def model(x):
        fork = multiprocessing.get_context("fork")
        children = [fork.Process(target=time.sleep, args=[20]) for _ in range(10)]
        for child in children:
            child.start()
            child.terminate()
        for child in children:
            child.join()
        return x * x, [child.exitcode for child in children]

    problem = scalar_problem(abs)
    problem.disciplines = [mdo.discipline(["f", "codes"], precision=1e-15)(model)]
    assert set(mdo.solve(problem, workers=1, max_iterations=0)["codes"]) == {-signal.SIGTERM}


def test_no_call_runs_beside_one_that_has_timed_out(tmp_path):
    log = tmp_path / "log"

    def model(x):
        hangs = len(lines(log)) == 1  # the first of a round
        append(log, f"{os.getpid()} {hangs}")
        return ctypes.CDLL(None).sleep(600) if hangs else x @ x

    problem = scalar_problem(model, np.full(4, 2.0), timeout=0.5, precision=1e-15)
    mdo.solve(problem, workers=1, max_iterations=0)
    last_calls = dict(map(str.split, lines(log)))
    hung = [line.split()[0] for line in lines(log) if line.endswith("True")]
    assert hung and all(last_calls[pid] == "True" for pid in hung) and len(set(hung)) == len(hung)


@pytest.mark.slow
def test_a_dead_actor_is_replaced_beside_another_pool(tmp_path):
    def die_once(name, inputs):
        if name == "station1" and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os.kill(os.getpid(), signal.SIGKILL)

    problem = before_each_call(ring(3), die_once)
    problem.disciplines[0].resources, problem.disciplines[1].resources = {"CPU": 0.5}, {"CPU": 1}
    assert mdo.solve(problem, workers=3, resource_timeout=20).success


def test_a_demand_that_ray_refuses_names_its_discipline():
    with pytest.raises(mdo.ProblemError, match=r"'GPU': 1.5.*'model'.*whole numbers"):
        mdo.solve(scalar_problem(lambda x: x, gpus=1.5), workers=1, resource_timeout=1)


def test_memory_is_a_resource():
    problem = scalar_problem(lambda x: (x - 2) ** 2, resources={"memory": 1e8})
    assert mdo.solve(problem, workers=1)["x"] == pytest.approx(2, abs=1e-5)
