import threading

import numpy as np
import pytest

import mdo
from mdo.modelling.problem import statement_of
from tests.support import example, scalar_problem


def solve_with(function, outputs=("f",), **options):
    problem = mdo.Problem([mdo.Discipline("wing", function, ["x"], outputs, **options)])
    problem.variable("x", [1, 2])
    problem.minimize("f")
    return mdo.solve(problem)


def add(name, inputs, outputs):
    return lambda p: p.disciplines.append(mdo.Discipline(name, lambda **_: 1.0, inputs, outputs))


MISTAKES = [
    (add("third", ["cots"], ["q"]), "nothing provides 'cots'.*'third'.*did you mean 'cost'"),
    (add("third", ["x"], ["y1"]), "'y1' has two owners, 'first' and 'third'"),
    (add("first", ["x"], ["q"]), "2 disciplines are named 'first'"),
    (lambda p: p.variable("x", 1, lower=2, upper=1), "bounds of 'x' cross"),
    (lambda p: p.constrain("y1", upper=1), "bounds of 'y1' cross"),
    (lambda p: p.variable("x", np.nan), "start of 'x' holds NaN"),
    (lambda p: p.variable("x", "wide"), "start of 'x' is 'wide'"),
    (lambda p: p.variable("z", [1, 2], lower=[0, 0, 0]), r"'z' has shape \(2,\)"),
    (lambda p: p.variable("y1", 1), "'y1' is both a variable and an output.*problem.guess"),
    (lambda p: p.parameter("x", 1), "'x' is both a variable and a parameter"),
    (lambda p: setattr(statement_of(p), "objective", ()), "no objective"),
    (lambda p: p.minimize("cots"), "objective names 'cots'.*'cost'"),
    (lambda p: p.minimize("z"), r"objective 'z' has shape \(2,\)"),
    (lambda p: p.constrain("y3", upper=1), "constraint names 'y3'"),
    (lambda p: p.constrain("y1"), "lower= and/or upper="),
    (lambda p: p.constrain("y2", upper=[1, 2]), r"'y2' has shape \(\)"),
    (lambda p: p.guess("y2", 1) or p.guess("y1", [1, 2]), "'first' returns 'y1' in shape"),
    (lambda p: p.subsystem("a", ["frist"]), "'frist'.*did you mean 'first'"),
    (lambda p: p.subsystem("a", ["first"]), "'second' is in no subsystem"),
    (
        lambda p: p.subsystem("a", ["first"]) or p.subsystem("b", ["first", "second"]),
        "in both 'a' and 'b'",
    ),
    (
        lambda p: p.subsystem("a", ["first", "second"], ["y1"]),
        "'y1', which is not a design variable",
    ),
    (lambda p: p.subsystem("a", ["first", "second"], optimizer="magic"), "optimizer 'magic'"),
]


@pytest.mark.parametrize(("spoil", "message"), MISTAKES)
def test_a_mistake_in_the_statement_is_named(spoil, message):
    problem = example("sellar")
    with pytest.raises(mdo.ProblemError, match=message):
        spoil(problem)
        mdo.solve(problem)


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (lambda x: {"g": 1.0}, {}, "'wing': the returned dict has no key 'f'"),
        (lambda x: (1.0, 2.0), {}, "'wing': it returned 2 value"),
        (lambda x: 1.0, {"outputs": ["f", "g"]}, "'wing': it returned 1 value"),
        (lambda x: None, {}, "'wing': 'f' is None"),
        (lambda x: "3", {}, "'wing': 'f' is '3'"),
        (
            lambda x: x @ x,
            {"jacobian": lambda x: {"f": {"x": [1, 2, 3]}}},
            r"d f/d x has shape \(3,\)",
        ),
        (
            lambda x: x @ x,
            {"jacobian": lambda x: {"f": {"y": 1}}},
            "'y', which is not among the inputs",
        ),
        (lambda x: x @ x, {"jacobian": lambda x: 2 * x}, "given as ndarray"),
        (
            lambda x: (x @ x, np.ones(3)),
            {"outputs": ["f", "g"], "jacobian": lambda x: {"g": {"x": np.ones((2, 3))}}},
            r"give it shape \(3, 2\)",
        ),
        (lambda y: y, {}, "'wing' cannot be called with its inputs"),
    ],
)
def test_a_broken_contract_is_named(function, options, message):
    with pytest.raises(mdo.ProblemError, match=message):
        solve_with(function, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "sdq"}, "did you mean.*'sdp'"),
        ({"workers": 0}, "workers is 0"),
        ({"tolerance": -1}, "tolerance is -1"),
        ({"max_iterations": 2.5}, "max_iterations is 2.5"),
        ({"parts": 3}, "parts is 3"),
        ({"resume": True}, "name the record"),
        ({"start": {"zz": 1}}, "did you mean 'z'"),
        ({"start": {"z": [1, 2, 3]}}, r"shape \(3,\)"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(mdo.ProblemError, match=message):
        mdo.solve(example("sellar"), **options)


def test_settings_are_checked_and_frozen():
    with pytest.raises(mdo.ProblemError, match="variant is 'best'"):
        mdo.CSSO(variant="best")
    with pytest.raises(AttributeError):
        mdo.SQP().hessian = "zero"


def test_a_discipline_that_cannot_travel_is_named():
    lock = threading.Lock()
    with pytest.raises(mdo.ProblemError, match=r"'model' cannot be sent.*from_factory"):
        mdo.solve(scalar_problem(lambda x: lock and x), workers=1)


def test_an_exception_shows_its_discipline_inputs_and_traceback():
    def broken(x):
        return 1 / int(x[0] - 1)

    result = solve_with(broken)
    assert result.status == "evaluation_failed"
    for text in ("'wing'", "x=[1. 2.]", "ZeroDivisionError", "in broken", "return 1 / int"):
        assert text in result.message
