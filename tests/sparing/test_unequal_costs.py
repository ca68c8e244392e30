"""Declared costs: the costly discipline is spared, and the answer is the same."""

import time

import numpy as np
import pytest

import mdo
from benchmarks.problems.sizing import cooled_stack
from examples.aircraft import aero, aircraft
from mdo_coordinators.sparing.fitting import Fitter, Sample
from mdo_subsystems import costs
from tests.support import OPTIMA, before_each_call, example, iterates, printed

DRAG = 1.03228957  # by IPOPT


def with_costs(problem, **declared):
    for each in problem.disciplines:
        each.cost = declared.get(each.name)
    return problem


@pytest.fixture(scope="module")
def spared():
    return mdo.solve(aircraft())


def test_the_costly_code_is_called_less_than_by_sqp(spared):
    plain = mdo.solve(aircraft(), "sqp")
    assert spared.success and spared.objective == pytest.approx(DRAG, rel=1e-6)
    assert spared.calls["aero"] <= min(90, 0.6 * plain.calls["aero"])
    decomposed = [entry for entry in spared.history if entry.phase == "decomposed"]
    assert len(decomposed) >= 0.8 * spared.iterations
    assert len({run["task"] for entry in decomposed for run in entry.details["subsystems"]}) >= 4


def test_history_holds_true_values_only(spared):
    values = {name: spared[name] for name in ("shape", "mass0", "mass1", "mass2", "mass3")}
    assert aero(**values)[0] == pytest.approx(spared.objective, rel=1e-6)


def test_workers_give_the_same_iterates(spared, ray_session):
    assert iterates(mdo.solve(aircraft(), workers=2)) == iterates(spared)


def test_two_costly_codes():
    plain = mdo.solve(cooled_stack(), "sqp")
    result = mdo.solve(with_costs(cooled_stack(), flow=600, fan=600))
    assert result.success and result.objective == pytest.approx(plain.objective, rel=1e-6)
    assert result.calls["flow"] < plain.calls["flow"]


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


@pytest.mark.parametrize("seed", range(5))
def test_a_local_model_has_the_slopes_of_its_values_and_learns_each_outputs_form(seed):
    rng = np.random.default_rng(seed)
    powers, slopes = rng.normal(size=(2, 3))

    def sample(x):
        product = np.prod(x**powers)
        jacobian = np.array([product * powers / x, slopes])
        return Sample(x, np.array([product, slopes @ x]), jacobian, 0 * jacobian, np.zeros(2))

    fitter = Fitter(2)
    for x in rng.uniform(1, 2, (3, 3)):
        model = fitter.model(sample(x), np.ones(2), np.ones(3))
    elsewhere = sample(rng.uniform(0.6, 3, 3))
    assert model.predict(elsewhere.x)[0] == pytest.approx(elsewhere.outputs)
    beyond = np.array([-1.0, 50, 1])  # where no logarithm holds
    rises = [model.predict(beyond + h)[0] - model.predict(beyond - h)[0] for h in 1e-6 * np.eye(3)]
    assert model.predict(beyond)[1] == pytest.approx(np.transpose(rises) / 2e-6, rel=1e-4, abs=1e-6)
