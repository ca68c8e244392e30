"""Whole numbers, catalogue sizes and names."""

import json
from itertools import product

import numpy as np
import pytest

import mdo
from benchmarks.problems.studies import sandgren

STRENGTHS = {"steel": (7.8, 400), "aluminium": (2.7, 200), "=wood": (0.6, 20)}


def rods(seen=None):
    """Rods carry 1,000 between them, and each has a fitting. Two of aluminium weigh 15.5."""

    @mdo.discipline(outputs=["mass", "usage"])
    def size(material, count, area):
        if seen is not None:
            seen.append((material, count))
        density, strength = STRENGTHS[material]
        return count * (density * area + 1), 1000 / (count * area * strength)

    problem = mdo.Problem([size])
    problem.choice("material", STRENGTHS)
    problem.choice("count", range(1, 5))
    problem.variable("area", 1, lower=0.1, upper=3)
    problem.constrain("usage", upper=1)
    problem.minimize("mass")
    return problem


def test_a_small_set_is_enumerated_with_the_options_as_listed():
    seen = []
    result = mdo.solve(rods(seen))
    assert result.success and result.message.startswith("all 12 combinations")
    assert result.design == {"area": pytest.approx(2.5), "material": "aluminium", "count": 2}
    assert result.objective == pytest.approx(15.5) and result.calls == {"size": len(seen)}
    assert set(seen) == set(product(STRENGTHS, range(1, 5)))
    assert all(type(count) is int for _, count in seen)
    assert [each["status"] for each in result.candidates].count("infeasible") == 5
    assert json.loads(result.to_json())["design"]["material"] == "aluminium"
    assert "aluminium" in str(result)


@pytest.mark.slow
def test_sandgrens_vessel():
    result = mdo.solve(sandgren())
    assert result.success and result.objective == pytest.approx(6059.714, abs=1e-3)
    assert (result["shell"], result["head"]) == (0.8125, 0.4375)
    assert "no neighbour is better" in result.message and "of 9,801" in result.message


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_what_a_search_says_of_the_neighbours_is_true(seed):
    rng = np.random.default_rng(seed)
    centre, mixing = rng.uniform(0, 30, 3), rng.normal(size=(3, 3))

    def model(a, b, c):
        return np.sum((mixing @ (np.array([a, b, c]) - centre)) ** 2), a + b

    problem = mdo.Problem([mdo.discipline(["f", "g"])(model)])
    for name in "abc":
        problem.choice(name, range(31))
    problem.constrain("g", upper=35)
    problem.minimize("f")
    result = mdo.solve(problem)
    assert result.success and "one or two choices by up to 2 places" in result.message
    for move in product(range(-2, 3), repeat=3):
        there = np.add(list(result.design.values()), move)
        if 0 in move and ((there >= 0) & (there <= 30)).all() and model(*there)[1] <= 35:
            assert model(*there)[0] >= result.objective


def test_combinations_without_a_verdict_are_named_and_none_feasible_is_no_success():
    problem = rods()
    problem.choice("material", ["steel", "cheese"])
    result = mdo.solve(problem)
    assert (
        result["material"] == "steel"
        and "4 were not settled (4 evaluation_failed)" in result.message
    )
    problem.choice("material", ["=wood"])
    assert mdo.solve(problem).status == "infeasible"


def test_a_search_is_recorded_resumed_and_started_from(tmp_path):
    path = tmp_path / "run.db"
    first = mdo.solve(rods(), record=path)
    loaded = mdo.load(path)
    assert (loaded.design, loaded.calls, loaded.message) == (
        first.design,
        first.calls,
        first.message,
    )
    again = mdo.solve(rods(), record=path, resume=True)
    assert (again.design, again.calls, again.check_calls) == (
        first.design,
        {"size": 0},
        {"size": 6},  # the start, and each of the 2 other materials and 3 other counts
    )
    assert mdo.analyze(rods(), start=path)["mass"] == pytest.approx(15.5)


@pytest.mark.slow
def test_every_study_takes_choices():
    assert {each["material"] for each in mdo.sample(rods(), 8)} == set(STRENGTHS)
    held = mdo.sweep(rods(), {"material": ["steel", "aluminium"]})
    assert [each.objective for each in held] == pytest.approx([20.5, 15.5])
    assert [each.reached for each in mdo.multistart(rods(), 2).optima] == [2]
    problem = rods()
    problem.choice("material", ["aluminium"])
    front = mdo.pareto(problem, ["mass", "usage"], points=4)
    assert (front[0]["count"], front[-1]["count"]) == (2, 4)


@pytest.mark.parametrize(
    ("options", "start", "message"),
    [
        ([], None, "no options"),
        ("abc", None, "give a list"),
        ([1, np.nan], None, "finite numbers or names"),
        ([1, 2], 1.5, "1.5 is no option of 'count', which takes 1, 2"),
    ],
)
def test_bad_options_are_refused(options, start, message):
    with pytest.raises(mdo.ProblemError, match=message):
        rods().choice("count", options, start)
