"""What a function may return, and how it is read."""

from collections import namedtuple
from dataclasses import make_dataclass
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import mdo
from tests.support import run_python


def solved(function, outputs=("cost", "gap"), **options):
    problem = mdo.Problem([mdo.Discipline("d", function, ["x"], outputs, **options)])
    problem.variable("x", 3, lower=-5, upper=5)
    problem.constrain("gap", lower=1)
    problem.minimize("cost")
    return mdo.solve(problem)


@pytest.mark.parametrize(
    "container",
    [
        namedtuple("Out", "gap cost"),
        make_dataclass("Out", ["gap", "cost"]),
        SimpleNamespace,
        lambda **values: pd.Series(values),
        lambda **values: pd.DataFrame([values]),
        lambda gap, cost: np.array((gap, cost), [("gap", float), ("cost", float)]),
        lambda gap, cost: namedtuple("Out", "first second")(cost, gap),
    ],
)
def test_names_count_before_positions(container):
    assert solved(lambda x: container(gap=x, cost=x * x + 1)).objective == pytest.approx(2)


def test_a_name_in_the_wrong_place_is_refused():
    with pytest.raises(mdo.ProblemError, match="no key 'cost'"):
        solved(lambda x: namedtuple("Out", "gap price")(x, x * x))


@pytest.mark.parametrize("wrap", [bool, np.bool_, lambda value: [value]])
def test_true_is_no_value_of_a_constraint(wrap):
    with pytest.raises(mdo.ProblemError, match="'gap' is True or False"):
        solved(lambda x: (x * x, wrap(x >= 1)))


def test_a_masked_value_is_a_failure():
    result = solved(lambda x: (x * x, np.ma.masked_greater([x], 0)))
    assert result.status == "evaluation_failed"


@pytest.mark.parametrize("supplied", [False, True])
def test_what_nothing_uses_may_be_nan_or_a_flag(supplied):
    def jacobian(x):
        return {"cost": {"x": 2 * x}, "gap": {"x": 1}, "extra": {"x": [np.nan, 1]}}

    outputs = ["extra", "cost", "gap", "converged"]
    result = solved(
        lambda x: ([np.nan, x], x * x, x, True), outputs, jacobian=jacobian if supplied else None
    )
    assert result.success and not result.failures
    assert result["extra"] == pytest.approx([np.nan, 1], nan_ok=True)
    assert result["converged"] == 1


def test_a_jacobian_that_fails_at_the_start_is_differenced_there():
    found = mdo.minimize(
        lambda x: np.linalg.norm(x) + (x[0] - 3) ** 2,
        [0, 0],
        jac=lambda x: x / np.linalg.norm(x) + np.array([2 * (x[0] - 3), 0]),
    )
    assert found.success and found.fun == pytest.approx(2.75)


def test_slsqp_is_never_given_more_equalities_than_variables():
    code = """
import numpy as np, mdo
from scipy.optimize import minimize
counts = []
def fit(x):
    return x @ x, np.tile([x[0] * x[1] - 1.4, x[2] ** 3 + x[2] - 0.327, x[0] ** 2 - 4], 3)
def slsqp(fun, x0, constraints, **options):
    counts.append(sum(np.sum(each.lb == each.ub) for each in constraints))
    return minimize(fun, x0, method="SLSQP", constraints=constraints, **options)
problem = mdo.Problem([mdo.Discipline("d", fit, ["x"], ["f", "r"])])
problem.variable("x", [1, 1, 0]); problem.constrain("r", equals=0); problem.minimize("f")
problem.subsystem("a", ["d"], optimizer=slsqp)
assert np.allclose(mdo.solve(problem)["x"], [2, 0.7, 0.3], atol=1e-5)
assert counts and max(counts) <= 3
"""
    done = run_python("-c", code)
    assert done.returncode == 0, done.stderr
