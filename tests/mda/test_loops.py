"""The coupled solver, on couplings of any width."""

import numpy as np
import pytest
from scipy import optimize, sparse

import mdo
from tests.support import before_each_call

SCHEMES = ["gauss-seidel", "jacobi", "newton"]
WIDTHS = [1, 8, 9, 60]  # variables; then eliminated, with a matrix and with GMRES


def loop(function, width, start=1.0, jacobian=None):
    """z = function(x, z), through two disciplines."""
    identity = jacobian and (lambda y: {"z": {"y": sparse.eye_array(width)}})
    problem = mdo.Problem(
        [
            mdo.Discipline("a", function, ["x", "z"], ["y"], jacobian),
            mdo.Discipline("b", lambda y: y, ["y"], ["z"], identity),
        ]
    )
    problem.variable("x", 1.0, 0.5, 2)
    problem.guess("y", np.full(width, start))
    problem.guess("z", np.full(width, start))
    return problem


def cubic(width):
    """Each entry solves z^3 + z = 3 x, with a gain between 0.01 and 1000."""
    gains = np.logspace(-2, 3, width)
    return loop(lambda x, z: z - gains * (z**3 + z - 3 * x), width)


ROOT = optimize.brentq(lambda z: z**3 + z - 3, 1, 2)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("width", WIDTHS)
def test_a_stiff_loop_converges_at_any_width(width, scheme):
    analysis = mdo.analyze(cubic(width), scheme)
    assert analysis["z"] == pytest.approx(ROOT, rel=1e-7)
    assert analysis.derivatives["z"]["x"] == pytest.approx(3 / (3 * ROOT**2 + 1), rel=1e-4)


@pytest.mark.parametrize("width", [8, 9])
def test_a_stiff_loop_is_optimized(width):
    problem = cubic(width)
    problem.disciplines.append(
        mdo.Discipline("c", lambda y: np.mean((y - ROOT) ** 2), ["y"], ["f"])
    )
    problem.minimize("f")
    result = mdo.solve(problem, start={"x": 1.5})
    assert result.success and result["x"] == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("width", WIDTHS)
def test_each_scheme_visits_points_of_its_own(width):
    def visited(scheme):
        problem, points = loop(lambda x, z: x + np.cos(np.roll(z, 1)) / 2, width), []
        mdo.analyze(before_each_call(problem, lambda _, inputs: points.append(str(inputs))), scheme)
        return tuple(points)

    assert len(set(map(visited, SCHEMES))) == 3


@pytest.mark.parametrize("seed", range(5))
def test_diverging_modes_take_a_sweep_each(seed):
    rng = np.random.default_rng(seed)
    modes, load = np.linalg.qr(rng.normal(size=(40, 5)))[0], rng.normal(size=40)
    matrix = modes * rng.uniform(2, 9, 5) * rng.choice([-1, 1], 5) @ modes.T
    [result] = mdo.sample(loop(lambda x, z: matrix @ z + x * load, 40), [{"x": 1}])
    assert result["z"] == pytest.approx(np.linalg.solve(np.eye(40) - matrix, load), abs=1e-7)
    assert result.calls["a"] <= 20


def test_newton_uses_a_sparse_jacobian():
    """z'' = -x, with z = 0 at both ends. The differences are exact for its parabola."""
    width = 2000
    places = np.linspace(0, 1, width + 2)[1:-1]
    mean = sparse.diags_array([0.5, 0.5], offsets=[-1, 1], shape=(width, width))
    push = np.full(width, places[0] ** 2 / 2)
    problem = loop(
        lambda x, z: mean @ z + x * push, width, 0.0, lambda x, z: {"y": {"x": push, "z": mean}}
    )
    problem.coupling("y", eliminate=False)
    problem.coupling("z", eliminate=False)
    analysis = mdo.analyze(problem, "newton")
    assert analysis["z"] == pytest.approx(places * (1 - places) / 2, abs=1e-9)
    assert analysis.calls["a"] <= 10


@pytest.mark.parametrize("supplied", [False, True])
@pytest.mark.parametrize("unit", [1e-14, 1, 1e14])
def test_units_do_not_make_a_loop_singular(unit, supplied):
    """The loop's gain is 1/2, and both couplings are 0 at the start."""
    first = (lambda x, z: {"y": {"x": 1.0, "z": 0.5 / unit}}) if supplied else None
    second = (lambda y: {"z": {"y": unit}}) if supplied else None
    problem = mdo.Problem(
        [
            mdo.Discipline("a", lambda x, z: x - 1 + 0.5 * z / unit, ["x", "z"], ["y"], first),
            mdo.Discipline("b", lambda y: unit * y, ["y"], ["z"], second),
        ]
    )
    problem.variable("x", 1.0)
    problem.guess("y", 0.0)
    problem.guess("z", 0.0)
    assert mdo.analyze(problem).derivatives["y"]["x"] == pytest.approx(2, rel=1e-5)


def test_a_solution_outside_its_range_is_named():
    problem = loop(lambda x, z: x + z / 2, 1)
    problem.guess("z", np.ones(1), upper=1.5)
    with pytest.raises(mdo.AnalysisError, match="'a', 'b' gives a value outside the range"):
        mdo.analyze(problem)


@pytest.mark.parametrize(
    ("function", "size", "scheme"),
    [
        (lambda x, z: z + 5 * np.arctan(z - x * np.arange(8)), 8, "gauss-seidel"),
        (lambda x, z: z * z / 2 + x / 4, 1, "newton"),
    ],
)
def test_a_jacobian_that_is_singular_only_on_the_way_is_not_blamed(function, size, scheme):
    back = mdo.Discipline("b", lambda y: 1.0 * y, ["y"], ["z"])
    problem = mdo.Problem([mdo.Discipline("a", function, ["x", "z"], ["y"]), back])
    problem.variable("x", 1.0, 0.5, 2)
    problem.guess("y", np.ones(size))
    problem.guess("z", np.ones(size))
    try:
        z = mdo.analyze(problem, scheme)["z"]
    except mdo.AnalysisError as error:
        assert size > 1 and "does not converge" in str(error)
    else:
        assert function(1.0, z) == pytest.approx(z, abs=1e-7)
