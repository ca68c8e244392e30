"""Points that pass the first-order test, and are no minima."""

import zlib
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import approx_fprime, minimize_scalar, rosen, rosen_der

import mdo
from benchmarks.problems.papers import single
from mdo_subsystems.sqp.state import Iterate
from mdo_subsystems.status import Stop
from tests.support import METHODS, scalar_problem


def digits(value, count):
    return float(f"{value:.{count}g}")


def bowl(x):
    return (x[0] - 1) ** 2 + (x[1] - 2) ** 2 + 10


def repulsion(x):
    points = x.reshape(3, 2)
    gaps = points - np.roll(points, 1, axis=0)
    return (1 / np.hypot(*gaps.T)).sum(), (points**2).sum(axis=1)


# Each is a problem and the value at its minima.
SADDLES = {
    "maximum": (single(lambda x: np.cos(x[0]), [0]), -1),
    "inflection": (single(lambda x: x[0] ** 3, [0], -1, 1), -1),
    "saddle": (single(lambda x: (x[0] - 1) ** 2 + x[1] ** 4 - 0.02 * x[1] ** 2, [0, 0]), -1e-4),
    "corner": (single(lambda x: (-x.prod(), x.sum()), [0, 0, 0], 0, g=(None, 6)), -8),
    "half corner": (single(lambda x: x.prod(), [0, 0], [0, -1], 1), -1),
    "tie": (single(lambda x: (x.prod(), x.sum()), [1, 1], 0, 6, h=(6, 6)), 0),
    "mirrored": (single(lambda x: (x[0] - x[1] - 2) ** 2 + np.cos(x.sum() - 1), [2, -1]), -1),
    "kink": (single(lambda x: x @ x - abs(x[0] - x[1]), [1, 1]), -0.5),
    "collinear": (single(repulsion, [-0.5, 0, 0.1, 0, 0.5, 0], g=(None, 1)), np.sqrt(3)),
    "top of a circle": (single(lambda x: (x[1], x @ x), [0, 2], h=(1, 1)), -1),
}


@pytest.mark.parametrize("method", ["sdp", "csso", "rnd", mdo.SQP(formulation="mdf")])
@pytest.mark.parametrize("name", SADDLES)
def test_a_symmetric_start_ends_at_a_minimum(name, method):
    problem, least = SADDLES[name]
    result = mdo.solve(problem, method)
    assert result.success
    assert result.objective == pytest.approx(least, abs=2e-6)


@pytest.mark.parametrize("seed", range(8))
def test_one_downward_direction_among_several_is_found(seed):
    rng = np.random.default_rng(seed)
    rotation = np.linalg.qr(rng.normal(size=(5, 5)))[0]
    hessian = rotation * [-0.2, *rng.uniform(0.5, 5, 4)] @ rotation.T
    found = mdo.minimize(
        lambda x: x @ hessian @ x / 2 + (x @ x) ** 2 / 4,
        np.zeros(5),
        jac=lambda x: hessian @ x + (x @ x) * x,
    )
    assert found.fun == pytest.approx(-0.01)
    assert found.result.history[1].phase == "perturbation"


@pytest.mark.parametrize(
    "model",
    [
        lambda x: (x[0] - 1) ** 2 + 1e4 * (round(x[1], 4) - 0.02) ** 2,
        lambda x: (x[0] - 1) ** 2 + 1e4 * (float(f"{x[1]:.3g}") - 0.02) ** 2,
        # Through a table, beside a smooth term whose slope hides that.
        lambda x: (x[0] - 1) ** 2 + 1e4 * (x[1] ** 2 - 0.04 * round(x[1], 5)) + 4,
    ],
)
def test_an_input_that_is_rounded_still_moves(model):
    result = mdo.solve(single(model, [5, 0.005], [0, 0.001], [10, 0.05]))
    assert result["x"] == pytest.approx([1, 0.02], rel=2e-2)
    assert result.success


def test_an_input_that_nothing_answers_to_is_named():
    result = mdo.solve(single(lambda x: (x[0] - 1) ** 2, [3, 3]))
    assert result.success and result.message.endswith("no output answers to x[1]")
    forgotten = mdo.solve(scalar_problem(lambda x: 7.0))
    assert forgotten.status == "stalled" and "no output answers to x" in forgotten.message


@pytest.mark.parametrize("scale", [1e-6, 1e7])
@pytest.mark.parametrize("count", [6, 17])
def test_a_start_at_zero_hides_no_scale(scale, count):
    def model(x):
        return digits(np.cosh(x[0] / scale - 1) + (x[1] - 2) ** 2, count)

    result = mdo.solve(single(model, [0, 0]))
    assert result.success
    assert result["x"] == pytest.approx([scale, 2], rel=1e-2)


def test_a_supplied_slope_that_is_tiny_and_lasts_is_followed():
    found = mdo.minimize(
        lambda x: (x[0] / 1e8 - 1) ** 2 + (x[1] - 2) ** 2,
        [0, 0],
        jac=lambda x: [2e-8 * (x[0] / 1e8 - 1), 2 * (x[1] - 2)],
    )
    assert found.x == pytest.approx([1e8, 2], rel=1e-3)


def test_failing_noise_samples_do_not_make_a_code_exact():
    result = mdo.solve(single(lambda x: digits(bowl(x), 4) if x[0] <= 4.0001 else np.nan, [4, 4]))
    assert result.objective <= 10.02


@pytest.mark.parametrize("seed", range(6))
def test_a_code_that_fails_at_three_points_in_ten(seed):
    def model(x):
        fails = (x != 4).any() and zlib.crc32(x.tobytes(), seed) / 2**32 < 0.3
        return np.nan if fails else digits(bowl(x), 6)

    result = mdo.solve(single(model, [4, 4]))
    assert result.success
    assert bowl(result["x"]) - 10 <= result.possible_gain < 1e-2


@pytest.mark.parametrize("seed", range(4))
def test_few_digits_and_jumps_end_soon_with_a_bound_on_the_gain(seed):
    best = np.random.default_rng(seed).uniform(1, 2, 4)

    def smooth(x):
        return 100 / (1 + 0.1 * np.arange(1, 5) @ (x - best) ** 2)

    def model(x):
        cell = np.floor(x * 40).tobytes()
        return digits(smooth(x) + 0.05 * zlib.crc32(cell) / 2**32, 5)

    result = mdo.solve(single(model, np.full(4, 3.0), 0, 4, maximize=True))
    assert result.iterations <= 25
    assert 100 - smooth(result["x"]) <= result.possible_gain < 2
    assert f"could gain up to {result.possible_gain:.2g}" in result.message


@pytest.mark.parametrize(
    "slope",
    [
        lambda x: approx_fprime(x, rosen, 1e-3),
        lambda x: approx_fprime(x, rosen, 1e-4),
        lambda x: np.zeros(2),
        lambda x: rosen_der(x) * [1, 0],
        lambda x: rosen_der(x) * (x[0] < 0.5),
    ],
)
def test_a_wrong_jacobian_is_named(slope):
    found = mdo.minimize(rosen, [0, 0], jac=slope)
    assert not found.success
    assert "the Jacobian of 'f' disagrees with its values" in found.message


def test_a_wrong_entry_of_a_constraint_is_named():
    def jacobian(x):
        return {"f": {"x": 2 * x}, "g": {"x": [1, 2]}}

    problem = single(lambda x: (x @ x, x.sum()), [3, 1], g=(2, None), jacobian=jacobian)
    assert "'model' disagrees with its values, in d g/d x[1]" in mdo.solve(problem).message


def test_a_wrong_sign_that_holds_a_variable_on_its_bound_is_named():
    found = mdo.minimize(lambda x: -x[0], [0], jac=lambda x: [1], bounds=[(0, 1)])
    assert "disagrees" in found.message


def test_the_slope_that_holds_a_variable_on_its_bound_is_tested_by_one_value():
    found = mdo.minimize(lambda x: np.exp(x[0]), [0], jac=np.exp, bounds=[(0, 1)])
    assert found.success and (found.nfev, found.njev) == (2, 1)


@pytest.mark.parametrize("count", [5, 8])
def test_a_right_jacobian_of_a_rounded_code_is_not_blamed(count):
    found = mdo.minimize(lambda x: digits(bowl(x), count), [4, 4], jac=lambda x: 2 * (x - [1, 2]))
    assert found.success and found.x == pytest.approx([1, 2], abs=1e-5)


def test_a_violation_is_not_excused_by_a_variable_that_ran_away():
    def model(x):
        return np.exp(x[0] / 1e16) + x[1] ** 2, (x[0] + x[1] + 1e4) - x[0] - x[1] + 1e-3 * x[0]

    result = mdo.solve(single(model, [1, 1], h=(0, 0)))
    assert not result.success or result.violation < 1e-2


@pytest.mark.parametrize("method", METHODS)
def test_a_feasible_point_is_not_given_up(method):
    """The constraint is flat on either side of a cliff, so no slope warns of it or leads back."""
    result = mdo.solve(single(lambda x: (x[0], float(x[0] > 1)), [9], 0, 10, g=(1, None)), method)
    assert result.status != "infeasible"
    assert result.violation == 0 and result["x"] > 1


def test_a_sampled_probability_as_a_constraint():
    demand = np.random.default_rng(5).normal(100, 20, 2000)
    result = mdo.solve(
        single(lambda x: (x[0], np.mean(demand < x[0])), [150], 0, 300, g=(0.95, None))
    )
    assert result.violation <= 1e-3
    assert result.objective == pytest.approx(np.quantile(demand, 0.95), abs=3)


@pytest.mark.parametrize("supplied", [False, True])
@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize(
    ("term", "least"),
    [
        (lambda u: 2 * u**4 - u**2, -1 / 8),
        (lambda u: u**3 + u**4, -27 / 256),
        (lambda u: u**2 + np.cos(2 * np.pi * u) / 4, minimize_scalar(
            lambda u: u**2 + np.cos(2 * np.pi * u) / 4, bounds=(0, 0.5)).fun),
    ],
    ids=["a maximum", "an inflection", "a maximum that looks like a parabola from the start"],
)  # fmt: skip
def test_a_first_step_that_lands_on(term, least, count, supplied):
    def slopes(x):
        return term(x - 1 + 1e-30j).imag * 1e30

    found = mdo.minimize(lambda x: term(x - 1).sum(), [2.0] * count, jac=supplied and slopes)
    assert found.success and found.fun == pytest.approx(count * least, abs=1e-6)


class Overconfident(mdo.SQP):
    """Stops at its start, with multipliers that it made up, and blames noise."""

    def _iterate(self, system, start):
        yield Iterate(start, np.full(len(system.program.row_lower), -2.0), "start")
        return Stop(mdo.Status.STALLED, "as good as can be", blames_noise=True)


def test_a_method_is_not_taken_at_its_word():
    """The multiplier balances the gradient, but its constraint is not active."""
    problem = single(lambda x: (x[0] ** 2, x[0]), [1], g=(-5, None))
    result = mdo.solve(problem, Overconfident())
    assert result.status == "stalled" and result.optimality > 0.1


class Guided(mdo.SQP):
    """Closes in on (1, 1) from changing sides, as quasi-Newton steps can. Then it is SQP."""

    def _iterate(self, system, start):
        for x in [[2, 1.4], [1.2, 0.75], [0.95, 1.1], [1.02, 1.01], [1, 1]] * int(start.x[0] == 2):
            point = system.evaluator.evaluate(np.array(x, float), start)
            start = system.evaluator.differentiate(point)
            yield replace(next(super()._iterate(system, start)), phase="global")
        yield from super()._iterate(system, start)


@pytest.mark.parametrize("is_constrained", [False, True])
def test_a_saddle_that_was_approached_along_its_falling_direction(is_constrained):
    def model(x):
        u, v = x[0] + x[1] - 2, x[0] - x[1]
        return u**2 - v**2 + 2 * v**4, u

    limits = {"h": (0, 0) if is_constrained else (None, 9)}
    result = mdo.solve(single(model, [2, 1.4], **limits), Guided())
    assert [1, 1] in [entry["x"].tolist() for entry in result.history]
    assert result.success and result.objective == pytest.approx(-1 / 8)
