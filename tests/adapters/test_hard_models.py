"""Two models of other projects that are hard to start, and hard to finish."""

import pytest

import mdo
from tests.support import most_calls

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore")]


@pytest.fixture
def models(tmp_path, monkeypatch):
    pytest.importorskip("dymos")
    monkeypatch.chdir(tmp_path)
    from benchmarks.applications import hard_models

    return hard_models


def test_the_climb_takes_no_more_evaluations_than_slsqp(models):
    result = mdo.solve(mdo.problem_from_openmdao(models.climb))
    assert result.success and result.objective == pytest.approx(325.258, abs=1e-3)
    assert most_calls(result) <= 98


def test_a_sharp_bend_is_not_blamed_as_a_kink(models):
    result = mdo.solve(mdo.problem_from_openmdao(models.stressed_beam))
    assert result.success and result.objective <= 0.033703
