"""Declared costs: the costly discipline is called less, and the answer is the same."""

import time

import numpy as np
import pytest

import mdo
from benchmarks.problems.sizing import cooled_stack, shaped_duct
from benchmarks.problems.wrapping import printed
from examples.aircraft import aero, aircraft
from examples.ring import ring
from mdo_subsystems import costs
from tests.support import OPTIMA, RING_OPTIMA, before_each_call, example, iterates

DRAG = 1.03228957  # by IPOPT


def with_costs(problem, **declared):
    for each in problem.disciplines:
        each.cost = declared.get(each.name)
    return problem


@pytest.fixture(scope="module")
def with_surrogate():
    return mdo.solve(aircraft())


def test_the_costly_code_is_called_less_than_by_sqp(with_surrogate):
    plain = mdo.solve(aircraft(), "sqp")
    assert with_surrogate.success and with_surrogate.objective == pytest.approx(DRAG, rel=1e-6)
    assert with_surrogate.calls["aero"] <= 0.8 * plain.calls["aero"]
    decomposed = [entry for entry in with_surrogate.history if entry.phase == "decomposed"]
    assert len(decomposed) >= 0.8 * with_surrogate.iterations
    assert len({run["task"] for entry in decomposed for run in entry.details["subsystems"]}) >= 4


def test_history_holds_true_values_only(with_surrogate):
    values = {name: with_surrogate[name] for name in ("shape", "mass0", "mass1", "mass2", "mass3")}
    assert aero(**values)[0] == pytest.approx(with_surrogate.objective, rel=1e-6)


@pytest.mark.slow
def test_workers_give_the_same_iterates(with_surrogate, ray_session):
    assert iterates(mdo.solve(aircraft(), workers=2)) == iterates(with_surrogate)


@pytest.mark.parametrize("station", range(4))
def test_a_costly_code_that_is_as_hard_as_the_others_is_hardly_called_more(station):
    name = f"station{station}"
    plain, result = mdo.solve(ring(4), "sqp"), mdo.solve(with_costs(ring(4), **{name: 1000}))
    assert result.success and result.objective == pytest.approx(RING_OPTIMA[4])
    assert result.calls[name] <= 1.2 * plain.calls[name]


def test_a_costly_code_that_holds_many_variables_is_hardly_called_more():
    plain = mdo.solve(shaped_duct(16), "sqp")
    result = mdo.solve(with_costs(shaped_duct(16), flow=1000))
    assert result.success and result.objective == pytest.approx(plain.objective)
    assert result.calls["flow"] <= 1.3 * plain.calls["flow"]


def test_two_costly_codes():
    plain = mdo.solve(cooled_stack(), "sqp")
    result = mdo.solve(with_costs(cooled_stack(), flow=600, fan=600))
    assert result.success and result.objective == pytest.approx(plain.objective, rel=1e-6)
    assert result.calls["flow"] <= 0.8 * plain.calls["flow"]


@pytest.mark.parametrize("method", ["sdp", "csso"])
@pytest.mark.parametrize("name", ["sellar", "speed_reducer"])
def test_any_discipline_may_be_the_costly_one(name, method):
    for each in example(name).disciplines[:2]:
        result = mdo.solve(with_costs(example(name), **{each.name: 100}), method)
        assert result.success and result.objective == pytest.approx(OPTIMA[name], rel=1e-5)


@pytest.mark.parametrize("method", ["csso", "sequential"])
def test_subspace_problems_do_not_call_the_costly_code(method):
    calls = [
        mdo.solve(aircraft(cost=cost), method, max_iterations=2).calls["aero"]
        for cost in (1000, None)
    ]
    assert calls[0] < calls[1]


def test_failures_and_noise_in_the_costly_code_do_not_mislead():
    first, random = example("sellar").disciplines[0].name, np.random.default_rng(0)

    def sometimes_fail(name, inputs):
        if name == first and random.random() < 0.15:
            raise RuntimeError("diverged")

    rough = before_each_call(printed(example("sellar"), "%.7e"), sometimes_fail)
    result = mdo.solve(with_costs(rough, **{first: 100}))
    assert result.success and result.objective == pytest.approx(OPTIMA["sellar"], rel=1e-4)


def test_the_partition_keeps_the_costly_code_apart():
    [own] = (each for each in mdo.partition(aircraft()).subsystems if "aero" in each.disciplines)
    assert list(own.disciplines) == ["aero"]


def test_a_slow_discipline_is_pointed_out_until_its_cost_is_declared():
    def slow(**inputs):
        time.sleep(0.1)
        return aero(**inputs)

    undeclared = mdo.solve(aircraft(slow, cost=None), max_iterations=0)
    assert "'aero'" in str(undeclared) and "add cost=" in str(undeclared)
    assert "add cost=" not in str(mdo.solve(aircraft(slow), max_iterations=0))


@pytest.mark.parametrize(
    ("seconds", "costly"),
    [([100, 1, 1], [1, 0, 0]), ([100, 100, 1], [1, 1, 0]), ([5, 5], [0, 0]), ([3, 1], [0, 0])],
)
def test_only_a_wide_gap_makes_a_discipline_costly(seconds, costly):
    assert costs.costly(seconds).tolist() == costly


@pytest.mark.parametrize("cost", [0, -1, np.nan, "high"])
def test_a_cost_must_be_a_positive_number(cost):
    with pytest.raises(mdo.ProblemError, match="cost"):
        mdo.solve(aircraft(cost=cost))
