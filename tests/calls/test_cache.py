"""No answered call is made again within a run or a study."""

from collections import Counter

import numpy as np
import pytest
from scipy.optimize import rosen

import mdo
from tests.support import before_each_call, example


def test_a_start_in_a_corner_and_a_rounded_objective_repeat_nothing():
    asked = Counter()

    def volume(x):
        return asked.update([("volume", *x)]) or -np.prod(x)

    def rounded(x):
        return asked.update([("rounded", *x)]) or float(f"{rosen(x):.4g}")

    room = {"type": "ineq", "fun": lambda x: 6 - x.sum()}
    found = mdo.minimize(volume, [0, 0, 0], bounds=[(0, None)] * 3, constraints=room)
    assert found.fun == pytest.approx(-8)
    mdo.minimize(rounded, [-1.2, 1])
    assert max(asked.values()) == 1


@pytest.mark.parametrize("task", [lambda p: mdo.solve(p, "csso"), lambda p: mdo.multistart(p, 3)])
def test_subspaces_and_the_runs_of_a_study_repeat_nothing(task):
    asked = Counter()

    def note(name, inputs):
        asked[name, np.hstack(list(inputs.values())).tobytes()] += 1

    task(before_each_call(example("sellar"), note))
    assert max(asked.values()) == 1


def test_a_file_that_another_parameter_made_is_read_again(tmp_path):
    (tmp_path / "in.j2").write_text("{{ x }} {{ shift }}\n")
    maker = mdo.Executable(
        "maker",
        ["cp", "in", "out"],
        ["x", "shift"],
        {"deck": mdo.File("out")},
        {"in": tmp_path / "in.j2"},
    )

    def reader(deck):
        x, shift = map(float, deck.read_text().split())
        return (x - shift) ** 2 + shift

    problem = mdo.Problem([maker, mdo.Discipline("reader", reader, ["deck"], ["f"])])
    problem.variable("x", 1.0, 0, 1)
    problem.parameter("shift", 2)
    problem.minimize("f")
    assert [each.objective for each in mdo.sweep(problem, {"shift": [2, 3]})] == [3, 7]
    mdo.solve(problem, record=tmp_path / "run.db")
    assert mdo.solve(problem.with_values({"shift": 3}), reuse=tmp_path / "run.db").objective == 7
    same = mdo.solve(problem, reuse=tmp_path / "run.db")
    assert same.objective == 3 and same.reused_calls["reader"]


def test_minimize_asks_all_functions_at_the_same_points():
    asked = [set(), set(), set()]

    def output(index):
        def function(x):
            asked[index].add(x.tobytes())
            return (x[0] * x[3] * x[:3].sum() + x[2], np.prod(x) - 25, x @ x - 40)[index]

        return function

    constraints = [{"type": "ineq", "fun": output(1)}, {"type": "eq", "fun": output(2)}]
    found = mdo.minimize(output(0), [1, 5, 5, 1], bounds=[(1, 5)] * 4, constraints=constraints)
    assert found.fun == pytest.approx(17.014017) and asked[0] == asked[1] == asked[2]
