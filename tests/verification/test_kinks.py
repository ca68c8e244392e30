"""Optima on the breakpoints of tables."""

import numpy as np
import pytest

import mdo
from benchmarks import kinks
from tests.support import iterates

TABLE = [5, 3, 2, 2.6, 4]


def table_model(start, supplied=False, slip=0.0):
    """The optimum is 2, at x = y = 2."""

    def jacobian(x, y):
        return {"f": {"x": np.diff(TABLE)[min(int(x), 3)] - 2 * (y - x), "y": 2 * (y - x) + slip}}

    def polar(x, y):
        return np.interp(x, range(5), TABLE) + (y - x) ** 2

    problem = mdo.Problem([mdo.discipline(["f"], jacobian=jacobian if supplied else None)(polar)])
    problem.variable("x", start[0], 0, 4)
    problem.variable("y", start[1])
    problem.minimize("f")
    return problem


@pytest.mark.parametrize("method", ["sdp", "csso", "rnd"])
@pytest.mark.parametrize("supplied", [False, True])
@pytest.mark.parametrize("start", [(0.3, 1), (1, 1), (2, 2)])
def test_the_message_names_the_kink_and_its_discipline(start, supplied, method):
    result = mdo.solve(table_model(start, supplied), method)
    assert result.success and "on a kink of 'polar'" in result.message
    assert result.objective == pytest.approx(2, abs=1e-5) and result.calls["polar"] < 150


@pytest.mark.parametrize("jacobians", [False, True])
@pytest.mark.parametrize("seed", range(100, 105))
def test_tables_of_every_kind_reach_their_known_optimum(seed, jacobians):
    found = kinks.trial(seed, jacobians)
    assert found.success and found.says_kink and not found.false and found.ratio < 12


def test_a_wrong_jacobian_is_no_success_on_a_kink_either():
    assert not mdo.solve(table_model((0.3, 1), True, slip=0.1)).success


@pytest.mark.parametrize(
    ("function", "start", "least"),
    [
        (lambda x: x[1] ** 2 - abs(x[0]), [0, 1], -1),
        (lambda x: abs(x[0]) - x[1] ** 2, [0.5, 0], -1),
        (lambda x: 5 * abs(x[0] - x[1]) + 0.01 * (x[0] + x[1]), [0.5, 0], -0.02),
    ],
    ids=["ridge", "saddle", "sloping valley"],
)
def test_a_kink_that_is_no_minimum_is_left(function, start, least):
    assert mdo.minimize(function, start, bounds=[(-1, 1)] * 2).fun == pytest.approx(least, abs=1e-5)


def test_sharp_curvature_is_no_kink():
    found = mdo.minimize(lambda x: np.exp(30 * x[0]) / 30 - x[0] + x[1] ** 2, [-0.2, 1])
    assert found.success and "1e-06" in found.message
    assert "bundle" not in {each.phase for each in found.result.history}


def test_a_resumed_run_retraces_its_bundle_steps(tmp_path):
    whole, record = mdo.solve(table_model((0.3, 1))), tmp_path / "run.db"
    first = mdo.solve(table_model((0.3, 1)), record=record, max_iterations=whole.iterations - 2)
    assert first.history[-1].phase == "bundle"
    assert iterates(mdo.solve(table_model((0.3, 1)), record=record, resume=True)) == iterates(whole)


def test_a_mismatch_that_no_column_explains_is_not_blamed_on_the_jacobian_alone():
    """The ridge's term is 0 unless both variables move, so each column alone is right."""
    ridge = mdo.Discipline(
        "ridge",
        lambda x: 1 + x @ x + min(abs(x[0]), abs(x[1])),
        ["x"],
        ["f"],
        jacobian=lambda x: {"f": {"x": 2 * x}},
    )
    problem = mdo.Problem([ridge])
    problem.variable("x", [0.0, 0.0])
    problem.minimize("f")
    result = mdo.solve(problem)
    assert "no single column" in result.message and "kinks" in result.message
