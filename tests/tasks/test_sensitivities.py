"""The derivatives of an optimum agree with optimizing again."""

import re

import numpy as np
import pytest

import mdo
from benchmarks.problems import multipoint
from benchmarks.problems.wrapping import printed
from tests.support import most_calls


def sellar():
    parts = [
        mdo.discipline(["y1"], name="first")(lambda z, x, y2, k: z[0] ** 2 + z[1] + x - k * y2),
        mdo.discipline(["y2"], name="second")(lambda z, y1: np.sqrt(y1) + z.sum()),
        mdo.discipline(["f"], name="cost")(lambda x, z, y1, y2: x**2 + z[1] + y1 + np.exp(-y2)),
    ]
    problem = mdo.Problem(parts)
    problem.variable("z", [5, 2], lower=[-10, 0], upper=10)
    problem.variable("x", 1, lower=0, upper=10)
    problem.parameter("k", 0.2)
    problem.constrain("y1", lower=3.16)
    problem.minimize("f")
    return problem


def bowl(a=(2.0, 3.0, -1.0), supplied=False):
    """The optimum is x = (a0, a1 + a0 / 2, 0), with f = -a2^2."""

    def value(x, a):
        return -((x[0] - a[0]) ** 2) - (x[1] - a[1] - x[0] / 2) ** 2 - (x[2] - a[2]) ** 2

    def jacobian(x, a):
        inner = x[1] - a[1] - x[0] / 2
        return {"f": {"x": [inner - 2 * (x[0] - a[0]), -2 * inner, -2 * (x[2] - a[2])]}}

    problem = mdo.Problem([mdo.discipline(["f"], jacobian=jacobian if supplied else None)(value)])
    problem.variable("x", [1, 1, 1], lower=0, upper=9)
    problem.parameter("a", a)
    problem.maximize("f")
    return problem


def wing(payload=0.0):
    problem = multipoint.problem(4)
    cases = {
        n: c | {"payload": c["payload"] + payload} for n, c in multipoint.conditions(4).items()
    }
    problem.scenarios(cases, local=["alpha"])
    return problem


@pytest.mark.parametrize(
    ("moved", "name", "step"),
    [(lambda d: sellar().with_values({"k": 0.2 + d}), "k", 1e-3), (wing, "payload", 2.0)],
)
def test_they_agree_with_optimizing_again_in_under_half_the_calls(moved, name, step):
    result = mdo.solve(moved(0.0))
    found = mdo.sensitivities(moved(0.0), result, [name])
    above, below = (mdo.solve(moved(sign * step), tolerance=1e-8) for sign in (1, -1))
    assert found.objective[name] == pytest.approx(
        (above.objective - below.objective) / (2 * step), rel=1e-3
    )
    for variable, rates in found.design.items():
        expected = (above[variable] - below[variable]) / (2 * step)
        assert rates[name] == pytest.approx(expected, abs=1e-3 * np.abs(expected).max() + 1e-9)
    assert not found.warnings and most_calls(found) < most_calls(result) / 2


@pytest.mark.parametrize("supplied", [False, True])
def test_an_array_parameter_an_active_bound_and_a_jacobian_that_leaves_it_out(supplied, tmp_path):
    result = mdo.solve(problem := bowl(supplied=supplied))
    found = mdo.sensitivities(problem, result, "a")
    assert found.objective["a"] == pytest.approx([0, 0, 2], abs=1e-5)
    assert found.design["x"]["a"] == pytest.approx(
        np.array([[1, 0, 0], [0.5, 1, 0], [0, 0, 0]]), abs=1e-5
    )
    result.report(tmp_path / "page.html", found)
    assert "<h2>Sensitivities</h2>" in (tmp_path / "page.html").read_text() and "a[2]" in str(found)


@pytest.mark.parametrize(
    ("problem", "warning"),
    [
        (bowl((8.99, 1, -1)), "brings the bound of x\\[0\\] to its limit"),
        (bowl((2, 3, 0)), "about to change"),
        (printed(bowl((2, 3, -0.3)), "%.2e"), "noise"),
    ],
)
def test_doubts_are_told(problem, warning):
    found = mdo.sensitivities(problem, mdo.solve(problem), "a")
    assert re.search(warning, " ".join(found.warnings))


def test_what_has_no_sensitivities_is_refused():
    result = mdo.solve(sellar())
    for problem, given, name, message in [
        (sellar(), result, "kk", "did you mean 'k'"),
        (sellar(), mdo.solve(sellar(), max_iterations=1), "k", "no optimum"),
        (sellar().with_values({"k": 0.5}), result, "k", "edited"),
        (bowl(), mdo.solve(multipoint.bracket(3)), "a", "another problem"),
    ]:
        with pytest.raises(mdo.ProblemError, match=message):
            mdo.sensitivities(problem, given, name)


def cooler(duty, value):
    """The best area is the root of the duty, and the least cost twice that."""
    model = mdo.Discipline("cooler", lambda area, p: area + duty(p) / area, ["area", "p"], ["cost"])
    problem = mdo.Problem([model])
    problem.variable("area", 1.5, lower=0.01)
    problem.parameter("p", value)
    problem.minimize("cost")
    return mdo.sensitivities(problem, mdo.solve(problem), "p")


@pytest.mark.parametrize(
    ("duty", "value", "slope"),
    [
        pytest.param(lambda p: (1 + p / 2e-4) ** 4, 0.0, 1e4, id="0, of a short length"),
        pytest.param(lambda p: (1 + p / 2e11) ** 4, 0.0, 1e-11, id="0, of a long length"),
        pytest.param(lambda p: (1 + (p - 1.7e9) / 60) ** 4, 1.7e9, 1 / 30, id="a date"),
        pytest.param(lambda p: np.round(p, 2), 400.0, 1 / 40, id="rounded"),
        pytest.param(lambda p: 1 + max(p - 5, 0), 1.0, 0, id="without effect nearby"),
    ],
)
def test_each_parameter_gets_a_step_of_its_own(duty, value, slope):
    found = cooler(duty, value)
    assert found.design["area"]["p"] == pytest.approx(slope, rel=0.02, abs=0)
    assert found.objective["p"] == pytest.approx(2 * slope, rel=0.02, abs=0)


@pytest.mark.parametrize(
    ("duty", "reason"),
    [
        (lambda p: np.interp(p, [0, 20, 40], [1, 4, 16]), "two sides"),
        (lambda p: 4 + np.sqrt(p - 20), "fails on one side"),
    ],
)
def test_a_derivative_that_does_not_exist_is_nan_with_its_reason(duty, reason):
    found = cooler(duty, 20.0)
    assert np.isnan([found.objective["p"], found.design["area"]["p"]]).all()
    assert reason in " ".join(found.warnings)
