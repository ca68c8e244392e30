import numpy as np
import pytest

import mdo
from benchmarks.problems.families import grid
from examples.ring import Station, ring
from tests.support import example

SCHEMES = ["gauss-seidel", "jacobi", "newton"]


def loop(first, second):
    problem = mdo.Problem(
        [
            mdo.Discipline("one", first, ["x", "y2"], ["y1"]),
            mdo.Discipline("two", second, ["y1"], ["y2"]),
            mdo.Discipline("cost", lambda y1: (y1 + 3) ** 2, ["y1"], ["f"]),
        ]
    )
    problem.variable("x", 5)
    problem.minimize("f")
    return problem


def diverging():
    return loop(lambda x, y2: 2 * y2 + x, lambda y1: y1 + 1)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_sellar_at_its_start(scheme):
    analysis = mdo.analyze(example("sellar"), scheme)
    assert [analysis[name] for name in ("y1", "y2", "cost")] == pytest.approx(
        [25.58830237, 12.05848815, 28.588308]
    )


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_loop_on_which_gauss_seidel_diverges(scheme):
    analysis = mdo.analyze(diverging(), scheme)
    assert (analysis["y1"], analysis["y2"]) == pytest.approx((-7, -6), abs=1e-9)
    assert analysis.derivatives["y1"]["x"] == pytest.approx(-1, abs=1e-8)


def test_newton_takes_over_from_a_failing_sweep():
    problem = loop(lambda x, y2: 30 * np.log(y2) - 30 * np.log(2) + x - 4, lambda y1: y1 + 1)
    problem.guess("y1", 0.9)
    problem.guess("y2", 1.5)
    assert mdo.analyze(problem)["y2"] == pytest.approx(2)


@pytest.mark.parametrize("method", ["sdp", "csso", mdo.SQP(formulation="mdf")])
def test_the_diverging_loop_is_optimized(method):
    result = mdo.solve(diverging(), method)
    assert result.success
    assert result["x"] == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize(
    ("first", "second", "word"),
    [
        (lambda x, y2: y2 + 0 * x, lambda y1: y1, "singular"),
        (lambda x, y2: y2 + x, lambda y1: y1, "singular"),
        (lambda x, y2: y2**2 + x, lambda y1: y1, "does not converge|singular"),
    ],
)
def test_a_bad_loop_is_an_error_with_its_disciplines(first, second, word):
    with pytest.raises(mdo.AnalysisError, match=word) as raised:
        mdo.analyze(loop(first, second))
    assert "'one', 'two'" in str(raised.value)
    assert "'cost'" not in str(raised.value)
    result = mdo.solve(loop(first, second), "csso")
    assert result.status == "evaluation_failed"
    assert "'one', 'two'" in result.message


@pytest.mark.parametrize("jacobians", [True, False])
def test_total_derivatives_match_complex_steps(jacobians):
    stations = [Station(i) for i in range(4)]

    def outputs(design):
        z, xs, y = design[:2], design[2:].reshape(4, 4), np.ones(4, complex)
        for _ in range(100):
            values = [
                s(z, x, y[i - 1], y[(i + 1) % 4])
                for i, (s, x) in enumerate(zip(stations, xs, strict=True))
            ]
            y = np.array([value[0] for value in values])
        return np.hstack(values[2])

    expected = np.array([outputs(2 + 1e-30j * unit).imag * 1e30 for unit in np.eye(18)]).T
    totals = mdo.analyze(ring(4, jacobians)).derivatives
    found = np.vstack([np.hstack(list(totals[name].values())) for name in ("y2", "f2", "g2")])
    assert found == pytest.approx(expected, rel=1e-8, abs=1e-8)


def test_direct_and_adjoint_derivatives_agree():
    def model(x, y):
        return 0.5 * np.tanh(y) + np.array([1, 2, 3]) * x, y.sum()

    problem = mdo.Problem([mdo.Discipline("model", model, ["x", "y"], ["y", "total"])])
    problem.variable("x", 0.3)
    problem.guess("y", np.zeros(3))
    analysis = mdo.analyze(problem)
    slopes = np.array([1, 2, 3]) / (1 - 0.5 / np.cosh(analysis["y"]) ** 2)
    assert analysis.derivatives["y"]["x"] == pytest.approx(slopes)
    assert analysis.derivatives["total"]["x"] == pytest.approx(slopes.sum())


def test_mdf_learns_the_curvature_of_many_unequal_terms():
    mdf = mdo.solve(ring(12), mdo.SQP(formulation="mdf"))
    assert mdf.success and mdf.objective == pytest.approx(mdo.solve(ring(12)).objective, rel=1e-6)
    assert mdf.iterations <= 40


def test_mdf_agrees_with_idf_and_stays_consistent():
    mdf, idf = mdo.solve(grid(3), mdo.SQP(formulation="mdf")), mdo.solve(grid(3))
    assert mdf.objective == pytest.approx(idf.objective, rel=1e-6)
    assert mdf.multipliers["limits1_1"] == pytest.approx(idf.multipliers["limits1_1"], abs=1e-4)
