"""Moments that the tails decide, and the share of each input in a variance."""

import numpy as np
import pytest
from scipy import stats

import mdo
from benchmarks import uncertainty
from benchmarks.problems import scatter
from tests.support import run_python


def of(function, distribution):
    problem = mdo.Problem([mdo.Discipline("model", lambda x, w: x * function(w), ["x", "w"], "y")])
    problem.variable("x", 1, lower=1, upper=2)
    problem.uncertain("w", distribution)
    return problem


@pytest.mark.slow
def test_an_expected_cost_sees_a_rare_shortfall():
    def plant(capacity, demand):
        return capacity + 1000 * np.maximum(demand - capacity, 0)

    def expected(capacity):
        z = (capacity - 100) / 20
        return capacity + 1000 * 20 * (stats.norm.pdf(z) - z * stats.norm.sf(z))

    problem = mdo.Problem([mdo.discipline(["cost"])(plant)])
    problem.variable("capacity", 120, lower=50, upper=300)
    problem.uncertain("demand", stats.norm(100, 20))
    problem.minimize(mdo.mean("cost"))
    result = mdo.solve(problem)
    true, found = expected(result["capacity"]), result.uncertainty
    assert result.success and true < 1.02 * expected(stats.norm(100, 20).isf(1e-3))
    assert abs(found.mean["cost"] - true) <= 4 * found.mean_errors["cost"] < 0.03 * true


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(len(scatter.FAMILIES)))
def test_the_errors_of_moments_cover_the_truth(seed):
    found = uncertainty.moment_trial(seed)
    assert found.success and found.loss < 0.02
    assert np.abs([*found.misses, *found.misses_of_propagate]).max() < 4


@pytest.mark.parametrize(
    ("distribution", "has_mean"),
    [(stats.t(2), True), (stats.pareto(1.5), True), (stats.cauchy(), False)],
)
def test_a_moment_that_does_not_exist_is_not_given(distribution, has_mean):
    found = mdo.propagate(problem := of(lambda w: w, distribution))
    assert np.isnan(found.std["y"]) and np.isfinite(found.mean["y"]) == has_mean
    assert "does not exist" in str(found)
    problem.minimize(mdo.std("y"))
    result = mdo.solve(problem)
    assert result.status == "evaluation_failed" and "too heavy" in result.message


def test_a_bounded_output_of_a_heavy_tail_has_its_moments():
    found = mdo.propagate(of(np.arctan, stats.cauchy()))  # which is uniform
    assert found.std["y"] == pytest.approx(np.pi / 12**0.5, rel=0.02)


@pytest.mark.parametrize(
    ("function", "distribution", "shares"),
    [
        (
            lambda w: np.sin(w[0]) * (1 + 0.1 * w[2] ** 4) + 7 * np.sin(w[1]) ** 2,
            stats.uniform(np.full(3, -np.pi), 2 * np.pi),
            [0.3139, 0.4424, 0],
        ),
        (lambda w: 30 * max(w[0] - 1.8, 0) + w[1], stats.norm([0, 0]), [0.90, 0.10]),
        (
            lambda w: w[0],
            stats.multivariate_normal(
                [10] * 3, (0.9 + 0.1 * np.eye(3)) * np.outer(*[[1, 2, 3]] * 2)
            ),
            [1, 0.81, 0.81],
        ),
    ],
    ids=["Ishigami", "a hinge", "correlated"],
)
def test_importance_is_the_first_order_share(function, distribution, shares):
    found = mdo.propagate(of(function, distribution))
    for entry, share in enumerate(shares):
        said, error = (
            each["y"][f"w[{entry}]"] for each in (found.importance, found.importance_errors)
        )
        assert abs(said - share) <= 3 * error + 0.005 < 0.2


def test_a_share_that_lies_in_a_far_tail_is_found():
    found = mdo.propagate(of(lambda w: np.exp(-(10 ** ((27 - w) / 10))), stats.norm(0, 4)))
    assert 1 - found.importance["y"]["w"] <= 4 * found.importance_errors["y"]["w"] < 0.15


def test_importance_is_of_the_entry_that_limits_the_design():
    problem = of(lambda w: np.array([100 + w[0], 20 + 2 * w[1]]), stats.norm([0, 0]))
    problem.constrain("y", upper=110, probability=0.999)
    problem.maximize("x")
    assert "from w[0] 100%" in str(mdo.solve(problem))


@pytest.mark.slow
def test_a_robust_objective_of_a_hundred_inputs_fits_into_3_gb():
    program = """
import resource
resource.setrlimit(resource.RLIMIT_AS, (3 * 10**9, 3 * 10**9))
import numpy as np
from scipy import stats
import mdo

shares, load = np.linspace(1, 2, 100) / 100, stats.lognorm(0.2, scale=100)
model = mdo.Discipline("plant", lambda x, w: x + shares @ w**2 / x, ["x", "w"], ["cost"])
problem = mdo.Problem([model])
problem.variable("x", 30, lower=0.1, upper=300)
problem.uncertain("w", stats.lognorm(np.full(100, 0.1), scale=10))
problem.minimize(mdo.mean("cost", std=2))
result = mdo.solve(problem)
least = 2 * np.sqrt(shares.sum() * load.mean() + 2 * np.linalg.norm(shares) * load.std())
assert result.success and abs(result.objective / least - 1) < 1e-3, result
"""
    done = run_python("-c", program)
    assert done.returncode == 0, done.stderr
