"""Moving a variable's origin changes no answer."""

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import mdo
from tests.support import scalar_problem

# An orbit's radius, a pressure, a Julian date, and a frequency: each an origin and a width.
RANGES = [(6771, 8), (-101325, 10), (2.46e6, 1), (2.4e9, 1e3)]
BOUNDS = {"both": (0, 1), "lower": (0, np.inf), "upper": (-np.inf, 1), "none": (-np.inf, np.inf)}


def minimize(function, start, origin, width, supplied, bounds="none", constraint=None):
    """Return the minimizer u of function(u), found in the variables x = origin + width u."""

    def posed(inner):
        def gradient(x):
            return [
                inner(u).imag * 1e30 / width for u in (x - origin) / width + 1e-30j * np.eye(len(x))
            ]

        return (lambda x: inner((x - origin) / width)), gradient if supplied else "2-point"

    limits = [
        NonlinearConstraint(c, -np.inf, 0, jac) for c, jac in map(posed, filter(None, [constraint]))
    ]
    value, gradient = posed(function)
    found = mdo.minimize(
        value, origin + width * np.array(start), jac=gradient, constraints=limits,
        bounds=[origin + width * np.array(BOUNDS[bounds])],
    )  # fmt: skip
    assert found.success, found.message
    return (found.x - origin) / width


@pytest.mark.parametrize("supplied", [False, True])
@pytest.mark.parametrize("bounds", BOUNDS)
@pytest.mark.parametrize(("origin", "width"), RANGES)
def test_a_minimum_inside_a_narrow_range(origin, width, bounds, supplied):
    for function in (lambda u: (u[0] - 0.7) ** 2, lambda u: np.exp(u[0] - 0.7) - u[0]):
        for start in (0.2, 0.9):
            found = minimize(function, [start], origin, width, supplied, bounds)
            assert found == pytest.approx([0.7], abs=1e-3)


@pytest.mark.parametrize("supplied", [False, True])
@pytest.mark.parametrize(("origin", "width"), RANGES)
def test_limits_are_reached_and_saddles_left(origin, width, supplied):
    case = origin, width, supplied
    assert minimize(lambda u: u[0], [0.9], *case, "lower") == pytest.approx([0], abs=1e-5)
    line = minimize(lambda u: u[0], [0.9], *case, constraint=lambda u: -u[0])
    assert line == pytest.approx([0], abs=1e-5)
    disc = minimize(lambda u: u[0] + u[1], [0.3, 0.1], *case, constraint=lambda u: u @ u - 2)
    assert disc == pytest.approx([-1, -1], abs=1e-3)
    wells = minimize(lambda u: (u[0] ** 2 - 1) ** 2, [0.0], *case)
    assert abs(wells) == pytest.approx([1], abs=1e-3)


@pytest.mark.parametrize("origin", [0, 1e4, 1e7])
def test_a_coupling_far_from_zero(origin):
    """y - origin = x + (y - origin) / 4, and the objective is least where that is 1."""
    problem = mdo.Problem(
        [
            mdo.Discipline("a", lambda x, z: origin + x + z / 4, ["x", "z"], ["y"]),
            mdo.Discipline("b", lambda y: (y - origin, np.cosh(y - origin - 1)), ["y"], ["z", "f"]),
        ]
    )
    problem.variable("x", 2.0)
    problem.guess("y", origin + 0.5)
    problem.minimize("f")
    for method in ("sdp", mdo.SQP(formulation="mdf")):
        result = mdo.solve(problem, method)
        assert result.success and result["x"] == pytest.approx(0.75, abs=1e-3)


@pytest.mark.parametrize(
    ("function", "start", "derivative"),
    [(lambda x: (x - 1e6) ** 3, 1e6 + 2, 12), (lambda x: 1 + (x / 1e8 - 3) ** 2, 0, -6e-8)],
    ids=["a scale far below the start", "and one far above it"],
)
def test_an_analysis_differences_in_the_right_scale(function, start, derivative):
    found = mdo.analyze(scalar_problem(function, start)).derivatives["f"]["x"]
    assert found == pytest.approx(derivative, rel=1e-5)


@pytest.mark.parametrize("supplied", [False, True])
@pytest.mark.parametrize("distance", [0, 1e-9, 1e-8, 1e-5])
def test_a_start_next_to_a_minimum_of_zero_is_no_narrow_range(distance, supplied):
    def function(u):
        return (u[0] - 1) ** 2 + 10 * (u[1] - u[0] ** 2) ** 2

    found = minimize(function, [1 + distance, 1 - distance], 0, 1, supplied)
    assert found == pytest.approx([1, 1], abs=2e-5)
