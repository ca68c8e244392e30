"""Runs that are sensitive to rounding, from starts that differ in their last bits."""

import numpy as np
import pytest

import mdo
from benchmarks.problems import papers
from examples.elastic_wing import wing
from mdo.modelling.problem import statement_of
from tests.support import most_calls

pytestmark = pytest.mark.slow


def jittered(problem, seed):
    rng = np.random.default_rng(seed)
    return {
        name: each.start * (1 + np.finfo(float).eps * rng.integers(-4, 5, np.shape(each.start)))
        for name, each in statement_of(problem).variables.items()
    }


@pytest.mark.parametrize("seed", range(6))
def test_the_cam(seed):
    result = mdo.solve(problem := papers.cam(10001), start=jittered(problem, seed))
    assert result.success
    assert result.objective == pytest.approx(papers.CAM_OPTIMA[10001], rel=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_the_wing_is_feasible_on_any_budget_from_a_third_of_its_calls(seed):
    start = jittered(wing(40), seed)
    needed = most_calls(mdo.solve(wing(40), start=start))
    for budget in range(needed // 3 + seed, 2 * needed // 3, 4):
        assert mdo.solve(wing(40), start=start, max_calls=budget).feasible, budget
