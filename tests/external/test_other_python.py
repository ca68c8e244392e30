import os
import sys

import numpy as np
import pytest

import mdo

MODULE = """
import os, sys, time
import numpy as np

def bowl(x):
    print("chatter" * 100000)
    os.write(1, b"\\x80 from C")
    return {"f": np.sum((x - [1, 2]) ** 2), "process": os.getpid()}

def slopes(x):
    return {"f": {"x": 2 * (x - [1, 2])}, "process": {"x": [0, 0]}}

def moody(x):
    if x == 1:
        os.abort()
    if x == 2:
        time.sleep(60)
    return 1 / (float(x) - 3)

def first(z, x, y2):
    return z[0] ** 2 + z[1] + x - 0.2 * y2, int(np.__version__[0])

def second(z, x, y1):
    y2 = np.sqrt(y1) + z[0] + z[1]
    return y2, x**2 + z[1] + y1 + np.exp(-y2), int(np.__version__[0])
"""


@pytest.fixture(autouse=True)
def module(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "theirs.py").write_text(MODULE)


def test_one_process_serves_arrays_and_jacobians_and_prints_nothing(capfd):
    bowl = mdo.from_python(
        sys.executable, "theirs:bowl", ["x"], ["f", "process"], jacobian="theirs:slopes"
    )
    problem = mdo.Problem([bowl])
    problem.variable("x", [5, 5])
    problem.minimize("f")
    found = mdo.solve(problem, record="run.db")
    assert found.success and found["x"] == pytest.approx([1, 2], abs=1e-5)
    assert found.jacobian_calls["bowl"] > 0 and capfd.readouterr() == ("", "")
    calls = [each for each in mdo.load("run.db").evaluations if not each.is_jacobian]
    [process] = {float(each.outputs["process"]) for each in calls}
    assert process != os.getpid()


def test_a_crash_a_timeout_and_an_error_are_failed_calls():
    moody = mdo.from_python(sys.executable, "theirs:moody", ["x"], ["f"], timeout=1, retries=0)
    problem = mdo.Problem([moody])
    problem.variable("x", 0)
    crashed, hung, raised, fine = mdo.sample(problem, [{"x": each} for each in (1, 2, 3, 4)])
    assert "killed by signal 6" in crashed.failures[0].message
    assert hung.failures[0].was_stopped
    assert "ZeroDivisionError" in raised.failures[0].message
    assert 'theirs.py", line' in raised.failures[0].traceback
    assert fine["f"] == 1


def test_an_edit_of_its_module_is_noticed(tmp_path):
    def solved():
        problem = mdo.Problem([mdo.from_python(sys.executable, "theirs:moody", ["x"], ["f"])])
        problem.variable("x", 5, lower=4, upper=7)
        problem.minimize("f")
        return mdo.solve(problem, record="run.db", resume=True)

    assert solved().objective == pytest.approx(1 / 4)
    (tmp_path / "theirs.py").write_text(MODULE.replace("return 1 /", "return 12 /"))
    with pytest.raises(mdo.RecordError, match="moody"):
        solved()


@pytest.mark.parametrize("edited", ["factors.py", "limit.txt"])
def test_so_is_an_edit_of_what_it_imports_or_opens_that_one_call_would_miss(tmp_path, edited):
    def sampled():
        problem = mdo.Problem([mdo.from_python(sys.executable, "outer:stress", ["x"], ["f"])])
        problem.variable("x", 5)
        return mdo.sample(
            problem, [{"x": each} for each in (5, 2, 6)], record="run.db", resume=True
        )

    (tmp_path / "factors.py").write_text("LOW = 3")
    (tmp_path / "limit.txt").write_text("3")
    (tmp_path / "outer.py").write_text(
        "import dataclasses, factors\n"
        "Answer = dataclasses.make_dataclass('Answer', ['f'])\n"
        "def stress(x):\n"
        "    return Answer(x if x > min(factors.LOW, float(open('limit.txt').read())) else 0)"
    )
    assert sampled()[1]["f"] == 0 and sampled().calls == {"stress": 0}
    (tmp_path / edited).write_text((tmp_path / edited).read_text().replace("3", "1.0"))
    assert sampled()[1]["f"] == 2


def test_a_function_that_is_not_there_is_a_mistake():
    problem = mdo.Problem([mdo.from_python(sys.executable, "theirs:absent", ["x"], ["f"])])
    problem.variable("x", 0)
    problem.minimize("f")
    with pytest.raises(mdo.ProblemError, match="cannot load theirs:absent"):
        mdo.solve(problem)


@pytest.mark.skipif("MDO_NUMPY_1" not in os.environ, reason="that must name a Python with NumPy 1")
def test_numpy_1_is_coupled_with_numpy_2(ray_session):
    old, new = os.environ["MDO_NUMPY_1"], sys.executable
    problem = mdo.Problem(
        [
            mdo.from_python(old, "theirs:first", ["z", "x", "y2"], ["y1", "old"]),
            mdo.from_python(new, "theirs:second", ["z", "x", "y1"], ["y2", "cost", "new"]),
        ]
    )
    problem.variable("z", [5, 2], lower=[-10, 0], upper=10)
    problem.variable("x", 1, lower=0, upper=10)
    problem.constrain("y1", lower=3.16)
    problem.minimize("cost")
    found = mdo.solve(problem, workers=2)
    assert np.isclose(found.objective, 3.18339) and (found["old"], found["new"]) == (1, 2)
