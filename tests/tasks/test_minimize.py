import numpy as np
import pytest
from scipy import optimize, sparse

import mdo

HS71 = {
    "fun": lambda x: x[0] * x[3] * x[:3].sum() + x[2],
    "x0": [1, 5, 5, 1],
    "bounds": [(1, 5)] * 4,
    "constraints": [
        {"type": "ineq", "fun": lambda x, least: x.prod() - least, "args": (25,)},
        {"type": "eq", "fun": lambda x: x @ x - 40, "jac": lambda x: 2 * x},
    ],
}


@pytest.mark.parametrize(
    "minimize", [mdo.minimize, lambda **given: optimize.minimize(method=mdo.minimize, **given)]
)
def test_hock_and_schittkowskis_problem_71(minimize):
    found = minimize(**HS71, tol=1e-7)
    assert isinstance(found, optimize.OptimizeResult)
    assert (found.success, found.status) == (True, 0)
    assert found.fun == pytest.approx(17.0140173)
    assert found.x == pytest.approx([1, 4.7429994, 3.8211503, 1.3794082])
    assert found.multipliers == pytest.approx([-0.1614686, 0.5522937], rel=1e-5)
    assert found.jac == pytest.approx(optimize.approx_fprime(found.x, HS71["fun"]), rel=1e-5)


def test_args_and_a_function_that_returns_its_gradient():
    points = []

    def both(x, centre):
        points.append(x)
        return optimize.rosen(x - centre), optimize.rosen_der(x - centre)

    found = mdo.minimize(both, [0, 0], args=2.0, jac=True, bounds=[(None, None), (0, None)])
    assert found.x == pytest.approx([3, 3], abs=1e-5)
    assert found.nfev == len(points)


@pytest.mark.parametrize("seed", range(6))
def test_constraint_objects_agree_with_slsqp(seed):
    rng = np.random.default_rng(seed)
    target, matrix = 3 * rng.normal(size=6), rng.normal(size=(3, 6))

    def given(kind):
        ball = optimize.NonlinearConstraint(
            lambda x: x @ x, -np.inf, 4, lambda x: kind(2 * x[None])
        )
        rows = [
            optimize.LinearConstraint(kind(matrix[:2]), -1, [1, np.inf]),
            optimize.LinearConstraint(matrix[2], 0, 0),
        ]
        return {
            "fun": lambda x: np.sum((x - target) ** 2),
            "x0": np.zeros(6),
            "bounds": optimize.Bounds(-1, 1.5),
            "constraints": [ball, *rows],
        }

    expected = optimize.minimize(**given(np.array), method="SLSQP", tol=1e-12)
    assert mdo.minimize(**given(sparse.csr_array)).x == pytest.approx(expected.x, abs=1e-5)


def test_callbacks_and_options():
    seen = []
    found = mdo.minimize(optimize.rosen, [0, 0], callback=seen.append, options={"maxiter": 3})
    assert (found.success, found.nit, len(seen)) == (False, 3, 3)
    assert seen[-1] == pytest.approx(found.x)

    def stop(intermediate_result):
        assert intermediate_result.fun == optimize.rosen(intermediate_result.x)
        raise StopIteration

    assert mdo.minimize(optimize.rosen, [0, 0], callback=stop).nit == 1
    assert mdo.minimize(**HS71, method="rnd").result.history[1].phase == "rnd"
    with pytest.warns(optimize.OptimizeWarning, match="ignores colour"):
        mdo.minimize(**HS71, options={"colour": 1})


@pytest.mark.parametrize(
    "wrong", [{"bounds": [(0, 1)] * 3}, {"constraints": [{"type": "less"}]}, {"x0": [[1, 2]]}]
)
def test_bad_arguments_are_value_errors(wrong):
    with pytest.raises(ValueError, match=r"bounds|constraint|x0"):
        mdo.minimize(**HS71 | wrong)


def test_ctrl_c_ends_a_loop_around_it():
    def interrupted(x):
        if x[0] != 0:
            raise KeyboardInterrupt
        return optimize.rosen(x)

    with pytest.raises(KeyboardInterrupt):
        mdo.minimize(interrupted, [0, 0])


@pytest.mark.parametrize("container", [iter, np.array, lambda each: {"a": each[0]}.values()])
def test_constraints_in_any_iterable_with_a_scalar_argument(container):
    least = {"type": "ineq", "fun": lambda x, c: x[0] - c, "args": 1}
    found = mdo.minimize(lambda x: x @ x, [3], constraints=container([least]), maxiter=1e3)
    assert found.fun == pytest.approx(1)


def test_what_scipy_takes_and_is_not_used_gets_a_warning():
    ball = optimize.NonlinearConstraint(lambda x: x @ x, -np.inf, 1, keep_feasible=True)
    with pytest.warns(optimize.OptimizeWarning, match="method='SLSQP', keep_feasible"):
        found = mdo.minimize(lambda x: x.sum(), [0.0], method="SLSQP", constraints=ball)
    assert found.fun == pytest.approx(-1)
    assert mdo.minimize(optimize.rosen, [0, 0], callback=lambda x, state: state.nit == 2).nit == 2


@pytest.mark.parametrize("digits", [4, 5, 6])
@pytest.mark.parametrize("start", [[-1.2, 1], [0, 0, 0]])
@pytest.mark.slow
def test_the_gradient_is_that_of_the_returned_point_whatever_step_led_there(digits, start):
    found = mdo.minimize(lambda x: float(f"{1 + optimize.rosen(x):.{digits}g}"), start)
    assert found.jac == pytest.approx(optimize.rosen_der(found.x), abs=0.2)
