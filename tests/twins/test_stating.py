"""What may be a twin, what is refused, and what `mdo.check` says of one."""

import numpy as np
import pytest

import mdo
from tests.twins.problems import fine, is_solved, phases, rough, springs


def test_a_twin_may_have_its_own_names_order_units_and_jacobian():
    def other(a, b, tilt):
        mass, sag = rough(a / 1000, b)
        return 1.0, sag * tilt, mass

    def slopes(a, b, tilt):
        return {"s": {"a": -1200 * tilt / a**2, "b": -7 * tilt / b**2}, "m": {"a": 9e-4, "b": 2}}

    twin = mdo.Discipline(
        "formula",
        other,
        {"a": "x", "b": "y", "tilt": "tilt"},
        {"flag": "flag", "s": "sag", "m": "mass"},
        slopes,
        units={"a": "mm"},
    )
    problem = springs(twin, units={"x": "m"})
    problem.parameter("tilt", 1.0)
    result, plain = mdo.solve(problem), mdo.solve(springs())
    assert is_solved(result) and result.jacobian_calls["formula"] > 0
    assert result.history[1].objective == pytest.approx(plain.history[1].objective, rel=1e-3)


def test_a_function_gets_only_the_inputs_that_it_takes():
    assert is_solved(mdo.solve(springs(lambda y: rough(5, y))))


@pytest.mark.parametrize(
    ("twin", "words"),
    [
        (
            mdo.Discipline("t", rough, ["x", "y"], ["mass", "bend"]),
            "not return 'sag', only.*'bend'",
        ),
        (lambda x, y: (x, np.ones(3)), r"'sag' in shape \(3,\) and not \(\)"),
        (lambda x, y: x, r"fine \(coarse\).*1 value"),
        (lambda x, y: {"mass": x}, "no key 'sag'"),
        (lambda x, z: (x, z), r"takes 'z', but gets the inputs \['x', 'y'\]"),
        (mdo.Discipline("t", rough, {"x": "x", "y": "mass"}, ["mass", "sag"]), "reads 'mass'"),
        (mdo.Discipline("t", rough, ["x", "y"], ["mass", "sag"], units={"sag": "mm"}), "in mm"),
        (mdo.Discipline("t", rough, ["x", "y"], ["mass", "sag"], coarse=rough), "twin itself"),
    ],
)
@pytest.mark.parametrize("task", [mdo.check, mdo.solve])
def test_an_unlike_twin_is_refused_with_the_names(task, twin, words):
    with pytest.raises(mdo.ProblemError, match=words):
        task(springs(twin, units={"sag": "m"}))


def test_a_twin_must_be_callable():
    with pytest.raises(mdo.ProblemError, match="give a function or a discipline"):
        springs("rough")


def test_the_check_compares_values_and_slopes():
    found = mdo.check(springs(lambda x, y: (1.25 * fine(x, y)[0], 0.9 - fine(x, y)[1])))
    assert vars(found.twins["mass"]) == pytest.approx({"value": 0.25, "slope": 0.25}, abs=1e-6)
    assert vars(found.twins["sag"]) == pytest.approx({"value": 0, "slope": 2}, abs=1e-6)
    [warning] = found.warnings
    assert found.ok and "'sag'" in warning and "twin: mass differs by 25.0%" in str(found)
    assert found.to_dict()["twins"]["sag"]["slope"] == pytest.approx(2)


def test_the_check_fails_if_the_twin_does():
    assert "ZeroDivisionError" in mdo.check(springs(lambda x, y: 1 / 0)).errors[0]


def test_the_check_tests_a_twins_jacobian():
    wrong = lambda x, y: {"mass": {"x": 5, "y": 2}, "sag": {"x": 0, "y": 0}}  # noqa: E731
    twin = mdo.Discipline("formula", rough, ["x", "y"], ["mass", "sag"], wrong)
    assert "the Jacobian of 'formula' gives" in mdo.check(springs(twin)).errors[0]


def test_a_unit_may_be_spelled_otherwise_and_a_far_smaller_twin_is_reported():
    twin = mdo.Discipline(
        "t",
        lambda x, y: (x + 2 * y, fine(x, y)[1] / 1e6),
        ["x", "y"],
        ["mass", "sag"],
        units={"sag": "N/m**2"},
    )
    assert "'sag'" in mdo.check(springs(twin, units={"sag": "Pa"})).warnings[0]


def test_a_method_without_surrogates_says_that_it_has_no_use_for_a_twin():
    result = mdo.solve(springs(), "sqp")
    assert is_solved(result) and phases(result) == {"start", "global"}
    assert result.calls["fine (coarse)"] == 0 and "no twin is used" in result.events[0]


def test_an_analysis_calls_no_twin():
    analysis = mdo.analyze(springs())
    assert analysis["mass"] == 60 and analysis.calls["fine (coarse)"] == 0
