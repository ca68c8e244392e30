"""Problems on which common solvers stop early, or claim a wrong point."""

import numpy as np
import pytest

import mdo
from benchmarks.problems.papers import single
from tests.support import scalar_problem

SYSTEM_METHODS = ["sdp", "csso", "rnd", "sqpd"]
# Each is a problem and its solution.
CASES = {
    "tiny objective": (single(lambda x: 1e-8 * (x[0] - 1) ** 2, [3]), [1]),
    "huge objective": (
        single(
            lambda x: (1e12 * ((x[0] - 1) ** 2 + (x[1] - 2) ** 2), x.sum()), [3, 3], g=(None, 10)
        ),
        [1, 2],
    ),
    "mixed scales": (
        single(lambda x: (x[0] / 1e8 - 2) ** 2 + (x[1] / 1e-6 - 3) ** 2, [1e8, 1e-6]),
        [2e8, 3e-6],
    ),
    "inconsistent linearization": (
        single(lambda x: ((x[0] - 0.1) ** 2, x[0] ** 2), [0], g=(1, None)),
        [1],
    ),
    "repeated equality": (single(lambda x: (x @ x, [x.sum(), x.sum()]), [3, 0], h=(2, 2)), [1, 1]),
    "equal bounds": (
        single(lambda x: (x[0] - 1) ** 2 + x[0] * x[1], [5, 4], [-9, 4], [9, 4]),
        [-1, 4],
    ),
    "tiny start": (single(lambda x: (x[0] - 1) ** 2 + (x[1] - 2) ** 2, [1e-9, 1]), [1, 2]),
    "huge start": (single(lambda x: (x[0] - 1) ** 2 + 5, [1e7]), [1]),
    "far constraint": (single(lambda x: (x @ x, x.sum()), [0, 0], g=(2e6, None)), [1e6, 1e6]),
    "tiny constraint": (single(lambda x: (x[0], 1e-9 * (x[0] - 1)), [5], g=(0, None)), [1]),
    "huge constraint": (
        single(lambda x: (x.sum(), 1e12 * (x @ x)), [3, 1], g=(None, 2e12)),
        [-1, -1],
    ),
    "steep start": (single(lambda x: np.exp(x[0]) - np.e * x[0], [40]), [1]),
    "start at the optimum": (single(lambda x: (x[0] - 1) ** 2, [1]), [1]),
    "no slope": (single(lambda x: (7.0, x[0] ** 3), [3], h=(8, 8)), [2]),
}


@pytest.mark.parametrize("method", SYSTEM_METHODS)
@pytest.mark.parametrize("name", CASES)
def test_solved(name, method):
    problem, solution = CASES[name]
    result = mdo.solve(problem, method)
    assert result.success, result.message
    assert result["x"] == pytest.approx(solution, rel=1e-5)


def test_a_large_offset_does_not_hide_the_slope():
    result = mdo.solve(scalar_problem(lambda x: 1e9 + (x - 1) ** 2))
    assert result["x"] == pytest.approx(1, abs=1e-2)


def test_a_stationary_start_is_not_called_infeasible():
    result = mdo.solve(single(lambda x: (x[0] ** 2, x[0] ** 2), [0], g=(1, None)))
    assert result.success
    assert abs(result["x"]) == pytest.approx(1)


@pytest.mark.parametrize("method", SYSTEM_METHODS)
def test_a_conflict_names_both_sides(method):
    floor = mdo.Discipline("floor", lambda x: (x, x**2), ["x"], ["at_least", "f"])
    ceiling = mdo.Discipline("ceiling", lambda x: (x, x), ["x"], ["at_most", "harmless"])
    problem = mdo.Problem([floor, ceiling])
    problem.variable("x", 3)
    problem.constrain("at_least", lower=1)
    problem.constrain("at_most", upper=0)
    problem.constrain("harmless", upper=50)
    problem.minimize("f")
    result = mdo.solve(problem, method)
    assert result.status == "infeasible"
    assert all(name in result.message for name in ("at_least", "at_most", "floor", "ceiling"))
    assert "harmless" not in result.message


@pytest.mark.parametrize(
    "problem",
    [
        single(lambda x: (x.sum(), x @ x), [3, 1], g=(None, -1)),
        single(lambda x: (x[0], x[0]), [0.5], 0, 1, g=(2, None)),
        single(lambda x: (x[0], [x @ x, (x - 5) @ (x - 5)]), [3, 1], g=(None, 1)),
        single(lambda x: (x @ x, [x.sum(), x.sum() + 1]), [3, 1], h=(0, 0)),
    ],
)
def test_infeasible(problem):
    result = mdo.solve(problem)
    assert result.status == "infeasible"
    assert result.calls["model"] < 400


def test_no_steps_are_spent_on_the_objective_beside_a_limit_that_no_variable_moves():
    result = mdo.solve(single(lambda x: (((x - [2, 3, 5]) ** 2).sum(), 1.5), [1] * 3, g=(None, 1)))
    assert result.status == "infeasible"
    assert "restoration" not in [each.phase for each in result.history]


@pytest.mark.parametrize("method", [*SYSTEM_METHODS, "sequential"])
def test_unbounded(method):
    assert mdo.solve(scalar_problem(lambda x: -x, start=0), method).status == "unbounded"


def test_a_distant_bound_is_not_unbounded():
    result = mdo.solve(scalar_problem(lambda x: -x, start=1, upper=1e18))
    assert (result.status, result["x"]) == ("optimal", 1e18)


def test_a_minimum_is_reached_where_no_multipliers_exist():
    """Hock and Schittkowski's problem 13 has its minimum in a cusp."""
    problem = single(
        lambda x: ((x[0] - 2) ** 2 + x[1] ** 2, (1 - x[0]) ** 3 - x[1]), [0, 0], 0, g=(0, None)
    )
    result = mdo.solve(problem)
    assert result["x"] == pytest.approx([1, 0], abs=1e-5 if result.success else 1e-2)
    assert result.calls["model"] <= 600  # its steps must not circle for ever


def test_no_success_with_a_jacobian_of_the_wrong_sign():
    result = mdo.solve(
        scalar_problem(lambda x: (x - 1) ** 2, jacobian=lambda x: {"f": {"x": 2 - 2 * x}})
    )
    assert result.status == "stalled"
    assert "mdo.check" in result.message


def test_a_kink_is_not_taken_for_stiffness():
    """Along the crease x0 = x1 the function still falls, toward (5, 5)."""
    result = mdo.solve(single(lambda x: 100 * abs(x[0] - x[1]) + (x[0] - 5) ** 2, [1, 2]))
    assert result.success and result["x"] == pytest.approx([5, 5], abs=1e-2)
