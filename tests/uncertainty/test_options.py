"""The options of a plain run hold under uncertainty too, since one driver encloses the other."""

import numpy as np
import pytest
from scipy import stats

import mdo
from benchmarks.problems import chance
from tests.uncertainty.bars import AREA, PROBABILITY, bar

WEIGHTS, SCATTER = np.arange(1.0, 5.0), 0.3


def robust():
    """mean(f) is sum(w (x - aim)^2) + 0.3^2 sum(w), which is least at x = aim."""

    def model(x, aim, error):
        return WEIGHTS @ (x - aim - error) ** 2, x @ x

    problem = mdo.Problem([mdo.Discipline("model", model, ["x", "aim", "error"], ["f", "size"])])
    problem.variable("x", np.zeros(4), lower=-5, upper=5)
    problem.parameter("aim", 1)
    problem.uncertain("error", stats.norm(0, SCATTER))
    problem.minimize(mdo.mean("f"))
    return problem


def rods(count):
    """Rods that share nothing but their load, so that each has the area of the one bar."""
    names = [f"rod {i}" for i in range(count)]
    problem = mdo.Problem(
        mdo.Discipline(
            name,
            lambda area, load: (load / area, area),
            {"area": f"area of {name}", "load": "load"},
            {"stress": f"stress of {name}", "mass": f"mass of {name}"},
        )
        for name in names
    )
    problem.uncertain("load", stats.norm(100, 10))
    for name in names:
        problem.variable(f"area of {name}", 5, lower=0.1, upper=50)
        problem.constrain(f"stress of {name}", upper=50, probability=0.999)
    problem.minimize(*(f"mass of {name}" for name in names))
    return problem


@pytest.mark.parametrize("parts", [2, 4])
def test_every_cycle_has_the_subsystems_that_were_asked_for(parts):
    result = mdo.solve(rods(4), parts=parts)
    assert result.success and result.objective == pytest.approx(4 * AREA, rel=5e-3)
    optimized = {span.task for span in result.timeline} - {"calls"}
    assert optimized == {each["name"] for each in result.description.subsystems}
    assert len(optimized) == parts


def test_a_budget_keeps_calls_back_to_end_within_the_limits():
    problem = robust()
    problem.constrain("size", equals=9)
    result = mdo.solve(problem, max_calls=60, start={"x": [4, -3, 2, 1]})
    assert result.status == "call_limit" and result.calls["model"] <= 60
    assert result.feasible and result["x"] @ result["x"] == pytest.approx(9, rel=1e-5)
    assert result.history[-1].phase == "closing"


def test_a_budget_ends_at_the_design_points_but_claims_nothing_without_sampling():
    result = mdo.solve(chance.cantilever(), max_calls=100)
    assert result.status == "call_limit" and not result.feasible
    assert result.history[-1].phase == "closing" and result.violation < 1e-5


def test_a_design_that_sampling_has_accepted_is_not_given_up_at_the_end_of_a_budget():
    calls = mdo.solve(bar()).calls["bar"]
    result = mdo.solve(bar(), max_calls=calls - 1)
    assert result.status == "call_limit" and result.feasible
    assert result["area"] == pytest.approx(AREA, rel=5e-3)
    assert result.probabilities["stress"] == pytest.approx(PROBABILITY, abs=1e-4)
    assert "stress" in str(result) and "stress" in result._repr_html_()


def test_the_runs_of_a_sweep_hand_on_what_they_have_learned():
    study = mdo.sweep(robust(), {"aim": [1, 2]})
    assert study[1].objective == pytest.approx(SCATTER**2 * WEIGHTS.sum(), rel=1e-3)
    cold = mdo.solve(robust().with_values({"aim": 2}), start=study[0])
    assert study[1].history[-1].calls < 0.8 * cold.history[-1].calls


def test_a_reused_record_hands_on_what_it_has_learned(tmp_path):
    first = mdo.solve(robust(), record=tmp_path / "first.db")
    moved = robust().with_values({"aim": 2})
    warm, cold = mdo.solve(moved, reuse=tmp_path / "first.db"), mdo.solve(moved, start=first)
    assert warm.success and warm["x"] == pytest.approx(np.full(4, 2), rel=1e-3)
    assert warm.history[-1].calls < 0.8 * cold.history[-1].calls


@pytest.mark.parametrize("build", [bar, robust])
def test_a_start_that_leads_to_a_known_optimum_stops_before_sampling(build):
    first, *others = study = mdo.multistart(build(), 4)
    assert first.success and study.leaders == [0, 0, 0, 0]
    for each in others:
        assert "stopped early" in each.message and each.uncertainty is None


def test_optima_that_differ_are_each_followed_to_their_end():
    wells = mdo.discipline(["f", "g"])(lambda x, u: ((x * x - 1) ** 2 + x / 4, x + u))
    problem = mdo.Problem([wells])
    problem.variable("x", 1.5, lower=-2, upper=2)
    problem.uncertain("u", stats.norm(0, 0.1))
    problem.constrain("g", lower=-1, upper=1, probability=stats.norm.cdf(2))
    problem.minimize("f")
    found = [each.result["x"] for each in mdo.multistart(problem, 4).optima]
    assert found == pytest.approx([-0.8, 0.8], abs=5e-3)


@pytest.mark.slow
def test_starts_that_share_their_nominal_optimum_may_still_end_apart():
    """A frequency must keep clear of an uncertain one. Nominally, all starts lead to 52 Hz."""

    @mdo.discipline(outputs=["cost", "gap"])
    def mount(own, forced):
        return 1 + (own - 52) ** 2 * (4 if own > 52 else 0.1), (own - forced) ** 2

    problem = mdo.Problem([mount])
    problem.variable("own", 70, lower=20, upper=80)
    problem.uncertain("forced", stats.norm(50, 2))
    problem.constrain("gap", lower=1, probability=0.99)
    problem.minimize("cost")
    assert mdo.multistart(problem, 4).best["own"] == pytest.approx(44.35, abs=0.3)
