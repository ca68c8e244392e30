"""Mixed-integer steps, and arrays of choices. The best designs are published, or enumerated."""

import itertools
import json

import numpy as np
import pytest
from scipy import stats

import mdo
from benchmarks.problems.catalogues import CASES, tapered

SIZES = [1, 1.5, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20]
FORCES = np.array([2.3, 5.2, 8.7])


def bars(**arguments):
    """Each bar needs the least size above its force times the load."""

    def model(area, load):
        assert np.isin(area, SIZES).all()
        return area.sum(), load * FORCES / area

    code = mdo.Discipline("bars", model, ["area", "load"], ["mass", "usage"], **arguments)
    problem = mdo.Problem([code])
    problem.choice("area", SIZES, shape=3)
    problem.parameter("load", 1)
    problem.constrain("usage", upper=1)
    problem.minimize("mass")
    return problem


def needed(load):
    return np.array(SIZES)[np.searchsorted(SIZES, load * FORCES)].tolist()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ten_bars", "stepped_beam", "pressure_vessel"])
def test_published_designs_are_reached_in_few_calls(name):
    case = CASES[name]()
    result = mdo.solve(case.problem())
    assert result.success and result.objective == pytest.approx(case.best, rel=5e-3)
    assert result.calls["code"] == case.calls <= 500


@pytest.mark.slow
def test_calls_grow_slowly_with_the_sizes():
    calls = []
    for problem, least in map(tapered, (10, 40)):
        result = mdo.solve(problem)
        assert result.success and least <= result.objective < 1.01 * least
        calls.append(result.calls["beam"])
    assert calls[1] < 10 * calls[0]


def test_an_array_is_sized_and_its_margins_are_shown(tmp_path):
    result = mdo.solve(bars(), record=tmp_path / "bars.db")
    assert result.success and result["area"].tolist() == needed(1) == [3, 6, 10]
    assert "mdo.search looks further" in result.message
    summary = str(result)
    assert "usage[2]  0.13 (13.0%) below 1" in summary and "area[0] = 4" in summary
    result.report(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert 'id="margins"' in page and "0 iterations" not in page and "Convergence" not in page
    assert json.loads(result.to_json())["given"]["area"] == needed(1)
    assert mdo.load(tmp_path / "bars.db")["area"].tolist() == needed(1)
    again = mdo.solve(bars(), record=tmp_path / "bars.db", resume=True)
    assert again["area"].tolist() == needed(1)
    assert mdo.solve(bars(), start=result.design).calls["bars"] < result.calls["bars"]


@pytest.mark.slow
def test_arrays_in_samples_sweeps_and_fronts(tmp_path):
    study = mdo.sample(bars(), 4)
    study.to_csv(tmp_path / "points.csv"), study.report(tmp_path / "points.html")
    again = mdo.sample(bars(), tmp_path / "points.csv")
    assert [each["mass"] for each in again] == [each["area"].sum() for each in study]
    assert mdo.sample(bars(), [{"area[1]": 20}])[0]["area"].tolist() == [6, 20, 6]
    loads = mdo.sweep(bars(), {"load": [1, 2]})
    assert [each["area"].tolist() for each in loads] == [needed(1), needed(2)]
    front = mdo.pareto(bars(), ["mass", "usage[0]"], points=4)
    assert [front[0]["area"].tolist(), front[-1]["area"].tolist()] == [needed(1), [20, 6, 10]]
    front.report(tmp_path / "front.html")
    assert "area" in str(front) and "area" in (tmp_path / "front.html").read_text()


@pytest.mark.slow
def test_an_array_in_other_units_under_scenarios():
    def model(area, load):
        return area.sum(), load * FORCES / area

    code = mdo.Discipline(
        "bars", model, ["area", "load"], ["mass", "usage"], units={"area": "cm^2"}
    )
    problem = mdo.Problem([code])
    problem.choice("area", [100 * each for each in SIZES], shape=3, units="mm^2")
    problem.scenarios({"calm": {"load": 1}, "storm": {"load": 1.6}})
    problem.constrain("usage", upper=1)
    problem.minimize(mdo.worst("mass"))
    result = mdo.solve(problem)
    assert result.success and (result["area"] / 100).tolist() == needed(1.6)


@pytest.mark.slow
def test_sizes_under_an_uncertain_load():
    problem = bars()
    problem.uncertain("load", load := stats.norm(1, 0.1))
    problem.constrain("usage", upper=1, probability=0.99)
    result = mdo.solve(problem)
    assert result.success and result["area"].tolist() == needed(load.ppf(0.99))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_names_and_sizes_agree_with_enumeration(seed):
    rng, metals = np.random.default_rng(seed), ["steel", "aluminium", "titanium"]
    density, strength = (dict(zip(metals, e, strict=True)) for e in rng.uniform(1, 3, (2, 3)))
    weights = rng.uniform(5, 20, 2)

    def model(height, metal):
        return density[metal] * sum(height), sum(weights / height) / strength[metal]

    problem = mdo.Problem([mdo.Discipline("beam", model, ["height", "metal"], ["mass", "sag"])])
    problem.choice("height", SIZES, shape=2)
    problem.choice("metal", metals)
    problem.constrain("sag", upper=2)
    problem.minimize("mass")
    every = (model(np.array(h), m) for *h, m in itertools.product(SIZES, SIZES, metals))
    assert mdo.solve(problem).objective == pytest.approx(min(m for m, sag in every if sag <= 2))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"options": [1, "a"], "shape": 2}, "all numbers or all names"),
        ({"options": SIZES, "shape": 3, "start": [1, 2]}, r"has shape \(3,\)"),
        ({"options": SIZES, "shape": 0}, "the shape of 'area'"),
        ({"options": SIZES, "shape": (100, 100)}, "the size of 'area'"),
    ],
)
def test_mistakes_are_named(arguments, message):
    with pytest.raises(mdo.ProblemError, match=message):
        bars().choice("area", **arguments)


@pytest.mark.slow
@pytest.mark.parametrize("relation", ["equals", "lower"])
def test_a_thinner_wall_is_tried_though_the_length_must_change_much(relation):
    def vessel(shell, head, r, length):
        cost = 0.6224 * shell * r * length + 1.7781 * head * r**2
        cost += (3.1661 * length + 19.84 * r) * shell**2
        return cost, [0.0193 * r - shell, 0.00954 * r - head], np.pi * r**2 * (length + 4 * r / 3)

    problem = mdo.Problem([mdo.discipline(["cost", "g", "volume"])(vessel)])
    for size, variable in (("shell", "r"), ("head", "length")):
        problem.choice(size, np.arange(1, 100) / 16)
        problem.variable(variable, 10, 10, 200)
    problem.constrain("g", upper=0)
    problem.constrain("volume", **{relation: 1296000})
    problem.minimize("cost")
    assert mdo.solve(problem).objective == pytest.approx(6059.714)


@pytest.mark.parametrize("unit", [1, 1e-9])
@pytest.mark.parametrize("gaps", [[0.3, 0.35], [0.3, 0.35, 0.45]])
def test_rounding_alone_violates_no_limit_of_zero(unit, gaps):
    stack = mdo.Discipline(
        "stack", lambda a, c: (unit * (sum(a) - c), a.prod()), ["a", "c"], ["gap", "f"]
    )
    problem = mdo.Problem([stack])
    problem.choice("a", [0.1, 0.2, 0.3, 0.7, 1.5], shape=2)
    problem.choice("c", gaps)
    problem.constrain("gap", equals=0)
    problem.maximize("f")
    result = mdo.solve(problem)
    assert result.success and sorted(result["a"]) == [0.1, 0.2]


def test_pending_and_failed_calls_name_their_options(tmp_path):
    def rig(metal):
        raise mdo.Pending if metal != "tin" else ValueError("melts")

    problem = mdo.Problem([mdo.Discipline("rig", rig, ["metal"], ["f"])])
    problem.choice("metal", ["tin", "zinc", "lead"])
    problem.minimize("f")
    result = mdo.solve(problem, record=tmp_path / "rig.db")
    assert [each.given for each in result.pending] == [{"metal": "zinc"}, {"metal": "lead"}]
    assert "2 calls" in result.message and "metal=zinc" in str(result)
    assert result.failures[0].given == {"metal": "tin"}


def test_a_table_of_arrays_is_reused(tmp_path):
    mdo.sample(bars(), 4).to_csv(tmp_path / "old.csv")
    assert mdo.solve(bars(), reuse=tmp_path / "old.csv")["area"].tolist() == needed(1)
