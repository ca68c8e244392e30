"""Codes that fail, hang, or are noisy."""

import sys
import time

import numpy as np
import pytest

import mdo
from benchmarks.problems.papers import single
from benchmarks.problems.wrapping import printed
from examples.ring import ring
from mdo.modelling.problem import statement_of
from tests.support import METHODS, OPTIMA, RING_OPTIMA, before_each_call, example, scalar_problem


def raises():
    raise RuntimeError("diverged")


def spins():
    while True:
        pass


FAULTS = {
    "raises": (raises, "RuntimeError: diverged"),
    "NaN": (lambda: np.nan, "NaN"),
    "complex": (lambda: (-1.0) ** 0.5, "complex"),
    "exits": (lambda: sys.exit(3), "SystemExit"),
    "sleeps": (lambda: time.sleep(600), "timed out"),
    "spins": (spins, "timed out"),
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("fault", FAULTS)
def test_a_failure_is_a_rejected_step(fault, method):
    """With so little curvature at the start, a full step lands in the bad region."""
    action, message = FAULTS[fault]
    problem = scalar_problem(lambda x: np.hypot(0.1, x - 1) if x >= 0.5 else action(), timeout=0.3)
    result = mdo.solve(problem, method)
    assert result.success
    assert result["x"] == pytest.approx(1, abs=1e-5)
    assert result.failures
    for failure in result.failures:
        assert (
            failure.discipline == "model"
            and failure.inputs["x"] < 0.5
            and message in failure.message
        )


@pytest.mark.parametrize("fault", FAULTS)
def test_the_parabola_with_a_bad_region(fault):
    problem = scalar_problem(
        lambda x: (x - 1) ** 2 if x >= 0.5 else FAULTS[fault][0](), timeout=0.3
    )
    assert mdo.solve(problem)["x"] == pytest.approx(1, abs=1e-6)


def test_a_difference_tries_the_other_side():
    result = mdo.solve(scalar_problem(lambda x: (x - 1) ** 2 if x <= 3 else np.nan))
    assert result.success
    assert result["x"] == pytest.approx(1, abs=1e-6)


def test_an_optimum_beyond_the_failures_is_no_success():
    result = mdo.solve(scalar_problem(lambda x: (x - 1) ** 2 if x >= 2 else raises()))
    assert not result.success
    assert result["x"] == pytest.approx(2, abs=1e-3)
    assert result.calls["model"] < 1000


@pytest.mark.parametrize("jacobians", [True, False])
@pytest.mark.parametrize(
    ("seed", "method"), [(0, "sdp"), (1, "sdp"), (2, "sdp"), (3, "csso"), (4, "rnd")]
)
@pytest.mark.slow
def test_ring_8_with_one_call_in_twenty_failing(seed, method, jacobians):
    rng, failed = np.random.default_rng(seed), []

    def unreliable(name, inputs):
        if rng.random() < 0.05:
            failed.append(name)
            raises()

    result = mdo.solve(before_each_call(ring(8, jacobians), unreliable), method)
    assert result.success
    assert result.objective == pytest.approx(RING_OPTIMA[8], rel=1e-6)
    assert len(result.failures) == len(failed) > 0


@pytest.mark.parametrize("method", [*METHODS, mdo.SQP(formulation="mdf")])
def test_no_call_leaves_the_bounds_or_a_range(method):
    problem, outside = example("sellar"), []
    problem.variable("z", [11, 0], lower=[-10, 0], upper=[2.5, 1e-9])
    problem.guess("y1", 3.5, lower=3.16, upper=30)

    def watch(name, inputs):
        for key, value in inputs.items():
            declared = (statement_of(problem).variables | statement_of(problem).guesses).get(key)
            if declared and np.any(
                (value < declared.limits.lower) | (value > declared.limits.upper)
            ):
                outside.append((name, key, value))

    assert mdo.solve(before_each_call(problem, watch), method).calls["second"] > 10
    assert not outside


@pytest.mark.parametrize("options", [{}, {"precision": 5e-6}])
@pytest.mark.parametrize(
    "name", ["sellar", "speed_reducer", "geometric_program", "pressure_vessel"]
)
@pytest.mark.slow
def test_six_digits_give_the_optimum_to_their_accuracy(name, options):
    result = mdo.solve(printed(example(name), "%.6g", **options))
    assert result.success
    assert result.objective == pytest.approx(OPTIMA[name], rel=1e-4)


@pytest.mark.slow
def test_the_message_owns_up_to_the_noise():
    result = mdo.solve(printed(ring(4, jacobians=False), "%.6g"))
    assert result.success
    assert result.optimality > 1e-6
    assert "noise" in result.message
    coarse = mdo.solve(printed(ring(4, jacobians=False), "%.3g"))
    assert not coarse.success
    assert "noise" in coarse.message


@pytest.mark.parametrize("pattern", ["%.4g", "%.6g", "%.8g", "%.11g", "%.3f", "%.5f", "%.8f"])
@pytest.mark.parametrize("start", [(-1.2, 1), (30, -20), (0, 0)])
@pytest.mark.slow
def test_rounding_never_gives_success_far_from_the_optimum(pattern, start):
    valley = single(lambda x: 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2, start)
    result = mdo.solve(printed(valley, pattern))
    assert result.success or pattern in ("%.4g", "%.6g", "%.3f", "%.5f")
    assert not result.success or result.objective < 1e-2


def test_a_factory_runs_once():
    built = []

    def factory():
        built.append(1)
        return (lambda x: (x - 1) ** 2), (lambda x: {"f": {"x": 2 * (x - 1)}})

    problem = scalar_problem(abs)
    problem.disciplines = [
        mdo.Discipline.from_factory("model", factory, ["x"], ["f"], jacobian=True)
    ]
    result = mdo.solve(problem)
    assert result["x"] == pytest.approx(1)
    assert (len(built), result.jacobian_calls["model"] > 0) == (1, True)
