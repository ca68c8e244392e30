"""A sample of `benchmarks/combinations.py`, and what it has found. The gate runs more."""

import pytest

import mdo
from benchmarks.combinations import RUNS, trial
from benchmarks.problems.studies import sagging_beam


@pytest.mark.parametrize("seed", [*range(10), *range(RUNS, RUNS + 4)])
@pytest.mark.slow
def test_features_together_agree_with_the_closed_form(seed):
    assert trial(seed).faults == []


def test_they_do_so_on_workers(ray_session):
    assert trial(1, workers=2).faults == []


@pytest.mark.slow
def test_a_front_over_options_costs_about_as_much_as_a_front_for_each():
    one, three = (
        mdo.pareto(sagging_beam(materials), ["price", "tip"], points=6)
        for materials in (["steel"], ["steel", "titanium", "aluminium"])
    )
    # The ends are the least aluminium, and the most steel.
    assert [three[0]["material"], three[-1]["material"]] == ["aluminium", "steel"]
    assert three[0]["price"] == pytest.approx(4.1 / 4, rel=1e-3)
    assert all(three.calls[name] < 5 * one.calls[name] for name in one.calls)


@pytest.mark.parametrize("size", [1e-9, 1, 1e9])
def test_a_limit_that_no_variable_can_meet_is_infeasible_at_any_size(size):
    model = mdo.Discipline("model", lambda x: ((x - 1) ** 2, 1.5 * size), ["x"], ["f", "g"])
    problem = mdo.Problem([model])
    problem.variable("x", 3)
    problem.constrain("g", upper=size)
    problem.minimize("f")
    assert mdo.solve(problem).status == "infeasible"


def test_steps_on_surrogates_do_not_circle_where_no_design_is_feasible():
    model = mdo.Discipline("model", lambda x: (x @ x, x.sum()), ["x"], ["f", "s"], cost=100)
    trim = mdo.Discipline("trim", lambda t, s: (t - 1) ** 2 + s, ["t", "s"], ["drag"])
    problem = mdo.Problem([model, trim])
    problem.variable("x", [1, 2], -9, 9)
    problem.variable("t", 1.2, 0, 2)
    problem.constrain("f", upper=1)
    problem.constrain("s", lower=2)  # at most the root of 2 within that circle
    problem.minimize("drag")
    result = mdo.solve(problem)
    assert result.status == "infeasible"
    assert result.iterations < 40


@pytest.mark.slow
def test_a_front_with_costs_gives_up_the_options_that_cannot_reach_a_limit():
    assert trial(549).faults == []
