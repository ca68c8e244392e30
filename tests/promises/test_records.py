"""A record written by any release opens whole, and resumes."""

import json
import shutil

import pytest

import mdo
from benchmarks.problems.fields import HeatedRod
from benchmarks.problems.studies import sellar
from examples.ring import ring
from tests.promises.released import RUNS
from tests.support import OPTIMA, RING_OPTIMA, ROOT, iterates, total_calls

FIXTURES = {
    # Stopped after two iterations, with one failed call.
    "version1": ("csso", lambda: ring(4), RING_OPTIMA[4]),
    # Killed by SIGKILL among the differences of its fifth iteration.
    "version1-killed": ("sdp", lambda: ring(4, jacobians=False), RING_OPTIMA[4]),
    # With eliminated fields and adjoint products, stopped after two iterations. By SLSQP:
    "version2": ("sdp", lambda: HeatedRod(12, 6).problem("vjp"), 0.0184150501),
    # With its warm start, stopped after three iterations.
    "version3": ("sdp", lambda: ring(4, jacobians=False), RING_OPTIMA[4]),
    # Stopped after two iterations, and after two more with an edit that changes no answer.
    "version4": ("sdp", lambda: ring(4, jacobians=False), RING_OPTIMA[4]),
}


def holds(whole, part):
    """Tell whether plain data has all that `part` has; a later release may add keys."""
    if isinstance(part, dict):
        return all(key in whole and holds(whole[key], value) for key, value in part.items())
    if isinstance(part, list):
        return len(whole) == len(part) and all(map(holds, whole, part))
    return whole == part


@pytest.mark.parametrize("name", FIXTURES)
def test_a_released_record_opens_whole_and_resumes(name, tmp_path):
    (method, build, optimum), data = FIXTURES[name], ROOT / "tests" / "data"
    path = shutil.copy(data / f"{name}.db", tmp_path)
    loaded = mdo.load(path)
    assert holds(loaded.to_dict(), json.loads((data / f"{name}.json").read_text()))
    assert len(loaded.evaluations) == total_calls(loaded) - len(loaded.failures)

    resumed = mdo.solve(build(), method, record=path, resume=True)
    assert resumed.success
    assert resumed.objective == pytest.approx(optimum, rel=1e-6)
    assert iterates(resumed)[: len(loaded.history)] == iterates(loaded)
    again = mdo.load(path)
    assert iterates(again) == iterates(resumed)
    assert again.evaluations[: len(loaded.evaluations)] == loaded.evaluations


def test_an_older_fingerprint_proves_nothing_until_the_user_vouches_for_it(tmp_path):
    path = shutil.copy(ROOT / "tests" / "data" / "version3.db", tmp_path)
    problem = ring(4, jacobians=False)
    reused = mdo.solve(problem, reuse=path, start={}, max_iterations=0)
    assert not any(reused.reused_calls.values()) and "earlier release" in reused.events[0]
    mdo.solve(problem, record=path, resume=True, recheck=False, max_iterations=0)
    assert all(mdo.solve(problem, reuse=path, start={}, max_iterations=0).reused_calls.values())


def test_a_studys_record_opens_whole_and_resumes(tmp_path):
    """A sweep that was interrupted in its third run."""
    data = ROOT / "tests" / "data"
    path = shutil.copy(data / "version3-study.db", tmp_path)
    loaded = mdo.load(path)
    assert holds(loaded.to_dict(), json.loads((data / "version3-study.json").read_text()))
    resumed = mdo.sweep(sellar(), {"least": [2, 3.16, 4]}, record=path, resume=True)
    assert resumed[1].success and resumed[1].objective == pytest.approx(OPTIMA["sellar"])
    assert [iterates(resumed[i]) for i in (0, 2)] == [iterates(loaded[i]) for i in (0, 2)]


@pytest.mark.parametrize("recheck", [True, False])
@pytest.mark.parametrize("name", RUNS)
def test_a_released_record_of_several_features_resumes(name, recheck, tmp_path):
    path = shutil.copy(ROOT / "tests" / "data" / f"version3-{name}.db", tmp_path)
    assert mdo.load(path).status == "interrupted"
    resumed, fresh = RUNS[name](record=path, resume=True, recheck=recheck), RUNS[name]()
    assert all(each.success for each in resumed)
    assert [e.objective for e in resumed] == pytest.approx([e.objective for e in fresh], rel=1e-5)
    assert mdo.load(path).status in ("optimal", "evaluated")
