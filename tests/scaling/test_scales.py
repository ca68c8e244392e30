"""Variables whose starts do not show their scales, and starts far from feasible."""

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint, rosen, rosen_der

import mdo
from mdo_subsystems.curvature.hessians import SecantData
from mdo_subsystems.curvature.partitioned import partitioned
from mdo_subsystems.curvature.secants import Secants
from tests.support import scalar_problem

STEPS, DISTANCE, PUSH = 20, 2e5, 30.0


def sprint(speed):
    """From rest to rest in the least time, under the trapezoidal rule."""

    def motion(place, speed, push, time):
        pairs = (place, speed), (speed, push)
        return np.concatenate([np.diff(s) - time / STEPS * (r[1:] + r[:-1]) / 2 for s, r in pairs])

    def between(first, last):
        inside = np.full(STEPS - 1, np.inf)
        return np.r_[first, -inside, last], np.r_[first, inside, last]

    problem = mdo.Problem([mdo.discipline(outputs=["defects"])(motion)])
    problem.variable("place", np.linspace(0, DISTANCE, STEPS + 1), *between(0, DISTANCE))
    problem.variable("speed", np.full(STEPS + 1, speed), *between(0, 0))
    problem.variable("push", np.zeros(STEPS + 1), -PUSH, PUSH)
    problem.variable("time", 100, 0, 1000)
    problem.constrain("defects", equals=0)
    problem.minimize("time")
    return problem


def test_a_trajectory_from_zero_costs_little_more_than_from_a_good_guess():
    guessed, from_zero = mdo.solve(sprint(1000.0)), mdo.solve(sprint(0.0))
    assert guessed.success and from_zero.success
    # Full push, then full braking; the grid adds a little.
    assert from_zero.objective == pytest.approx(2 * np.sqrt(DISTANCE / PUSH), rel=1e-2)
    assert from_zero.iterations <= 2 * guessed.iterations + 5


def test_a_stated_scale_saves_calls():
    def solved(**scale):
        problem = scalar_problem(lambda x: 1 + (x / 1e6 - 3) ** 2)
        problem.variable("x", 0, **scale)
        return mdo.solve(problem)

    stated, found = solved(scale=1e6), solved()
    assert stated.success and stated["x"] == pytest.approx(3e6, rel=1e-5)
    assert stated.calls["model"] < found.calls["model"]


@pytest.mark.parametrize("scale", [0, -1, np.inf, [1, 2, 3]])
def test_a_bad_scale_is_refused(scale):
    with pytest.raises(mdo.ProblemError, match="scale of 'x'"):
        scalar_problem(abs).variable("x", [0, 0], scale=scale)


def test_restoration_spreads_a_conflict_over_its_rows():
    rows = NonlinearConstraint(lambda x: [x[0], x[0]], [2, -np.inf], [np.inf, 1])
    found = mdo.minimize(lambda x: 1e6 * x[0], [5.0], constraints=rows)
    assert found.result.status == "infeasible" and found.x == pytest.approx([1.5], abs=1e-3)


def test_a_wide_valley():
    found = mdo.minimize(rosen, np.tile([-1.2, 1], 8), jac=rosen_der)
    assert found.success and found.x[1:] == pytest.approx(1, abs=1e-2) and found.nfev < 200


def test_a_limit_far_from_the_start_shows_the_scales():
    """The cheapest supplier delivers all that it can."""
    demand = NonlinearConstraint(np.sum, 4e6, np.inf)
    bounds = [(0, 3e6), (0, None), (0, None)]
    found = mdo.minimize(lambda x: x @ [1, 2, 3], np.ones(3), bounds=bounds, constraints=demand)
    assert found.success and found.x == pytest.approx([3e6, 1e6, 0], abs=1)
    assert "restoration" not in [entry.phase for entry in found.result.history]


@pytest.mark.parametrize("term", [np.square, np.cosh])
def test_a_small_variable_in_a_far_limit_stays_small(term):
    demand = NonlinearConstraint(np.sum, 4e6, np.inf)
    found = mdo.minimize(lambda x: x[0] / 1e6 + term(x[1] - 0.5), [1, 1], constraints=demand)
    assert found.success and found.x == pytest.approx([4e6, 0.5], rel=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_many_separate_terms_of_any_stiffness(seed):
    stiffness = 10 ** np.random.default_rng(seed).uniform(-2, 2, 60)
    total = NonlinearConstraint(np.sum, 1, 1, lambda x: np.ones((1, 60)))
    found = mdo.minimize(
        lambda x: stiffness @ x**2, np.ones(60), jac=lambda x: 2 * stiffness * x, constraints=total
    )
    assert found.success and found.fun == pytest.approx(1 / (1 / stiffness).sum())
    assert found.nfev <= 25


@pytest.mark.parametrize("seed", range(3))
def test_many_springs_of_any_stiffness_that_pull_at_their_neighbours(seed):
    random = np.random.default_rng(seed)
    roots, rest = 10 ** random.uniform(-1, 1, 60), random.normal(size=60)
    matrix = np.outer(roots, roots) * (np.eye(60) + 0.3 * (np.eye(60, k=1) + np.eye(60, k=-1)))
    found = mdo.minimize(
        lambda x: (x - rest) @ matrix @ (x - rest),
        np.ones(60),
        jac=lambda x: 2 * matrix @ (x - rest),
    )
    assert found.success and found.x == pytest.approx(rest, abs=1e-2)
    assert found.nfev <= 60


def test_a_variable_that_never_moves_gets_a_curvature_like_its_neighbours():
    """As on a bound: its slope changes only because the others move."""
    random = np.random.default_rng(0)
    roots, steps = 10 ** random.uniform(-1, 1, 60), random.normal(size=(8, 60))
    steps[:, 0] = 0
    matrix = np.outer(roots, roots) * (np.eye(60) + 0.1 * (np.eye(60, k=1) + np.eye(60, k=-1)))
    changes, entries = steps @ matrix, (np.zeros(60, np.intp), np.arange(60))
    secants = Secants(steps, *entries, changes, 0 * changes)
    hessian = partitioned(SecantData(secants, np.ones(1), entries[0][:1], np.ones(60), np.ones(60)))
    assert (hessian @ np.eye(60)[0])[0] <= 10 * matrix.max()
