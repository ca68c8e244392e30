"""For each safeguard of the loop, a problem that fails, or takes far more calls, without it."""

import numpy as np
import pytest

import mdo
from benchmarks.problems import papers
from benchmarks.problems.families import complex_step
from benchmarks.problems.papers import single


def exact(function, start, lower=None, **limits):
    jacobian = complex_step(function, ["f", *limits])
    return single(function, start, lower, jacobian=jacobian, **limits)


def wall(x):
    return np.exp(200 * (x[0] - 2)) + (x[0] + 1) ** 2 + (x[1] - x[0]) ** 2, x.sum()


def hs56(x):
    sides = x[:3] - 4.2 * np.sin(x[3:6]) ** 2
    return -x[:3].prod(), np.append(sides, x[:3] @ [1, 2, 2] - 7.2 * np.sin(x[6]) ** 2)


HS56_START = [1, 1, 1, *np.arcsin(np.sqrt([1 / 4.2] * 3 + [5 / 7.2]))]
MARATOS = single(lambda x: (200 * (x @ x - 1) - x[0], x @ x), [np.cos(2), np.sin(2)], h=(1, 1))
TILT = np.linspace(0, 1, 40)
# Each has the status that is right, and the most calls.
CASES = {
    "second-order correction and non-monotone steps": (MARATOS, "optimal", 180),
    "no running away from the constraints": (single(hs56, HS56_START, h=(0, 0)), "optimal", 200),
    "softening of convexified blocks": (papers.williams_otto(), "optimal", 800),
    "a step toward Newton's": (papers.hs104(), "optimal", 160),
    "one matrix where wide terms curve downward": (
        single(
            lambda x: (TILT @ x - x @ x + 0.1 * x.sum() ** 2, x**2 + x**4),
            np.full(40, 0.3),
            g=(None, 1),
        ),
        "optimal",
        1150,
    ),
    "a nudge off the violation's saddle": (
        exact(lambda x: (x @ x, x[0] * x[1]), [0, 0], h=(1, 1)),
        "optimal",
        50,
    ),
    "a restart without curvature": (exact(wall, [3, 0], g=(None, 99)), "optimal", 50),
    "an end to a creeping restoration": (
        exact(lambda x: (x @ x, 1 + 1 / (1 + x @ x)), [1, 2], g=(None, 0.5)),
        "infeasible",
        150,
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_a_problem_that_needs(name):
    problem, status, most = CASES[name]
    result = mdo.solve(problem)
    assert result.status == status
    assert result.calls["model"] + result.jacobian_calls["model"] <= most


def test_the_constraints_are_met_where_a_jump_bars_every_step():
    problem = single(
        lambda x: (x[1] - x[0] + 10 * (x[0] > 0.5), x[1]),
        [0.5, 1e-3],
        jacobian=lambda x: {"f": {"x": [-1, 1]}, "h": {"x": [0, 1]}},
        h=(0, 0),
    )
    history = mdo.solve(problem, max_iterations=1).history
    assert history[1].phase == "restoration" and history[1].violation < 1e-5


def test_a_start_that_stands_for_zero_gets_its_scale():
    """Two sides with a given sum, and the largest area as a variable of its own."""
    sides = exact(lambda x: (-x[2], [x[0] + x[1] - x[3], x[2] - x[0] * x[1], x[3] - 2]),
                  [1e-30, 1e-30, 1e-30, 1e-6], 0, h=(0, 0))  # fmt: skip
    result = mdo.solve(sides)
    assert result.success and result["x"] == pytest.approx([1, 1, 1, 2], abs=1e-5)
    assert result.calls["model"] <= 25
