"""One design for many load cases."""

import csv
from collections import Counter

import numpy as np
import pytest
from scipy import optimize, stats

import mdo
from benchmarks.problems import multipoint
from mdo.modelling.problem import statement_of
from tests.support import METHODS, iterates, total_calls

TARGETS = {"low": 0.0, "mid": 1.0, "high": 4.0}


def misses(targets=TARGETS, **options):
    """miss = (x - target)^2, and gap = x - target."""
    fit = mdo.Discipline(
        "fit", lambda x, target: ((x - target) ** 2, x - target), ["x", "target"], ["miss", "gap"]
    )
    problem = mdo.Problem([fit, mdo.Discipline("size", lambda x: 2 * x, ["x"], ["size"])])
    problem.variable("x", 7, -9, 9)
    problem.scenarios({name: {"target": each} for name, each in targets.items()}, **options)
    return problem


@pytest.mark.parametrize("method", ["sdp", "sqp", "csso", "rnd", "sqpd"])
def test_the_wing_reaches_its_optimum(method):
    result = mdo.solve(multipoint.problem(4), method)
    assert result.success and result.objective == pytest.approx(multipoint.OPTIMA[4], rel=1e-6)
    assert result[mdo.mean("drag")] == pytest.approx(result["drag"].mean()) == result.objective
    assert "geometry" in result.calls and result["area@c0"] == result["area"]


def test_a_restatement_takes_no_more_calls_than_copies_by_hand():
    stated, by_hand = (mdo.solve(build(8)) for build in (multipoint.problem, multipoint.by_hand))
    assert total_calls(stated) <= 1.2 * total_calls(by_hand)
    assert len(mdo.partition(multipoint.problem(8)).subsystems) == 9


@pytest.mark.parametrize("coupled", [False, True])
@pytest.mark.slow
def test_scenarios_that_limit_nothing_are_not_differenced(coupled):
    stated, by_hand = (mdo.solve(multipoint.bracket(30, each, coupled)) for each in (False, True))
    assert stated.success and stated.objective == pytest.approx(by_hand.objective, rel=1e-6)
    assert total_calls(stated) < 0.7 * total_calls(by_hand)
    sizing = [line.split()[0] for line in str(stated).splitlines() if "sized by" in line]
    assert sorted(sizing) == ["c1", "c15", "c29"]


@pytest.mark.parametrize("seed", range(8))
def test_screening_never_changes_the_optimum(seed):
    """A point nearest to another, within many discs."""
    random = np.random.default_rng(seed)
    centres, far = random.normal(size=(12, 3)) / 2, 5 * random.normal(size=3)
    parts = [
        mdo.Discipline(
            "disc", lambda x, centre: (x - centre) @ (x - centre), ["x", "centre"], ["r"]
        ),
        mdo.Discipline("pull", lambda x: (x - far) @ (x - far), ["x"], ["f"]),
    ]
    problem = mdo.Problem(parts)
    problem.variable("x", 3 * random.normal(size=3))
    problem.constrain("r", upper=6)
    problem.minimize("f")
    problem.scenarios({number: {"centre": each} for number, each in enumerate(centres)})
    room = {"type": "ineq", "fun": lambda x: 6 - ((x - centres) ** 2).sum(axis=1)}
    expected = optimize.minimize(parts[1].function, np.zeros(3), constraints=room, tol=1e-10)
    result = mdo.solve(problem)
    assert result.success and result.objective == pytest.approx(expected.fun, rel=1e-5, abs=1e-8)


@pytest.mark.parametrize("method", [each for each in METHODS if each != "sequential"])
def test_the_worst_ends_where_scenarios_tie(method):
    problem = misses()
    problem.minimize(mdo.worst("miss"))
    result = mdo.solve(problem, method)
    assert result.success and result.design == pytest.approx({"x": 2})
    assert result["miss@low"] == pytest.approx(result["miss@high"]) == result["worst(miss)"]


def test_weights_sides_and_statistics():
    problem = misses(weights={"low": 1, "mid": 1, "high": 2})
    problem.minimize(mdo.mean("miss"), "size", weights=[2, 0.5])
    assert mdo.solve(problem)["x"] == pytest.approx(2.25 - 0.25)
    problem.maximize(mdo.worst("gap"), "size", weights=[1, -1])
    assert mdo.solve(problem).objective == pytest.approx(-13 + 18)
    problem = misses({"low": 0, "high": 2})  # the deviation of the misses is 2 |x - 1|
    problem.minimize(mdo.std("miss"), "miss@high", weights=[0.5, 1])
    assert mdo.solve(problem)["x"] == pytest.approx(1.5, abs=1e-5) and mdo.check(problem).ok
    problem.constrain(mdo.mean("gap"), upper=0.25)
    assert mdo.solve(problem)["x"] == pytest.approx(1.25)


def test_a_limit_for_one_scenario_replaces_that_for_all():
    problem = misses()
    problem.maximize("size")
    problem.constrain(mdo.worst("gap"), upper=1)
    assert mdo.solve(problem)["worst(gap)"] == pytest.approx(1)
    problem.constrain("gap@low", upper=5)
    assert mdo.solve(problem)["x"] == pytest.approx(2)


def test_studies_choices_budgets_and_records(tmp_path):
    problem = misses()
    problem.minimize(mdo.worst("miss"))
    assert [e["x"] for e in mdo.sweep(problem, {"target@high": [4, 6]})] == pytest.approx([2, 3])
    assert mdo.multistart(problem, 3).best.objective == pytest.approx(4)
    assert [each.objective for each in mdo.sample(problem, [{"x": 1}, {"x": 3}])] == [9, 9]
    assert mdo.analyze(problem)["worst(miss)"] == 49
    front = mdo.pareto(problem, [mdo.mean("miss"), mdo.worst("miss")], points=3)
    assert (front[0]["x"], front[-1]["x"]) == pytest.approx((5 / 3, 2), abs=1e-2)
    first = mdo.solve(problem, record=tmp_path / "run.db", max_calls={"fit": 8})
    assert first.status == "call_limit" and first.calls["fit@high"] <= 8
    assert mdo.solve(problem, record=tmp_path / "run.db", resume=True).success
    other = misses(weights=[1, 2, 3])
    other.minimize(mdo.worst("miss"))
    with pytest.raises(mdo.RecordError, match="scenarios"):
        mdo.solve(other, record=tmp_path / "run.db", resume=True)
    discrete = misses(local=["x"])
    del statement_of(discrete).variables["x"]
    discrete.choice("x", [0, 3])
    discrete.minimize(mdo.worst("miss"))
    assert mdo.solve(discrete).objective == pytest.approx(1)


@pytest.mark.slow
def test_workers_give_the_same_iterates_and_build_a_model_once(ray_session, tmp_path):
    problem = multipoint.problem(4)
    assert iterates(mdo.solve(problem, workers=2)) == iterates(mdo.solve(problem))

    def build():
        with (tmp_path / "built").open("a") as log:
            log.write(".")
        return lambda x, target: (x - target) ** 2

    problem = misses()
    problem.disciplines[0] = mdo.Discipline.from_factory("fit", build, ["x", "target"], ["miss"])
    problem.minimize(mdo.mean("miss"))
    assert mdo.solve(problem, workers=2).success and len((tmp_path / "built").read_text()) <= 2


def test_an_imported_model_forgets_what_another_scenario_set(tmp_path, monkeypatch):
    om = pytest.importorskip("openmdao.api")
    monkeypatch.chdir(tmp_path)

    def build():
        model = om.Problem(reports=False)
        model.model.add_subsystem("part", om.ExecComp("f = (x - a - b)**2"), promotes=["*"])
        model.model.add_design_var("x")
        model.model.add_objective("f")
        return model

    problem = mdo.problem_from_openmdao(build)
    problem.scenarios({"one": {"a": 5}, "two": {"b": 3}, "plain": {}})
    problem.minimize(mdo.mean("f"))
    assert mdo.solve(problem)["x"] == pytest.approx((6 + 4 + 2) / 3)


def test_units_entries_and_a_failure_by_scenario():
    def beam(x, load):
        assert load[0] < 50, "off the table"
        return load / x, x

    part = mdo.Discipline(
        "beam", beam, ["x", "load"], ["sag", "mass"], units={"load": "N", "sag": "mm"}
    )
    problem = mdo.Problem([part])
    problem.variable("x", 9, lower=0.1)
    problem.parameter("load", [0.001, 0.002], units="kN")
    problem.constrain("sag[-1]", upper=0.1, units="cm")
    problem.minimize("mass@calm")
    problem.scenarios({"calm": {}, "gust": {"load[1]": 0.006}})
    assert mdo.solve(problem)["x"] == pytest.approx(6)
    problem.scenarios({"calm": {}, "storm": {"load": [1, 1]}})
    assert "'beam@storm' failed" in mdo.solve(problem).message


@pytest.mark.parametrize(
    ("text", "names", "mean"),
    [
        ("case,target\nlow,0\nhigh,4\n", ["low", "high"], 2),
        (
            "\ufeffLoads, rev. B\r\nName;Target;weight;note\r\nlow;0,5;3;\r\n=up;4,5;1;new\r\n",
            ["low", "=up"],
            1.5,
        ),
        ("ID\ttarget\n101\t1\n102\t2\n", ["101", "102"], 1.5),
        ("target\n1\n3\n", ["1", "2"], 2),
    ],
)
def test_a_table_of_cases_is_read_as_it_was_saved(tmp_path, text, names, mean):
    (tmp_path / "cases.csv").write_text(text, "utf-8")
    problem = misses()
    problem.scenarios(tmp_path / "cases.csv")
    problem.constrain("gap", upper=50)
    problem.minimize(mdo.mean("miss"))
    result = mdo.solve(problem)
    assert list(result.description.scenarios) == names and result["x"] == pytest.approx(mean)
    result.scenarios_to_csv(tmp_path / "table.csv")
    rows = list(csv.DictReader((tmp_path / "table.csv").open()))
    assert Counter(row["scenario"] for row in rows) == Counter(n.replace("=", "'=") for n in names)
    assert "<h2>Scenarios</h2>" in result._repr_html_()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("case,traget,target\na,1,1\n", "did you mean 'target'"),
        ("case,target\na,1\nTotal,1\n", "may be a sum"),
        ("case,target\na,1\na,2\n", "2 scenarios are named"),
        ("case,traget\na,1\n", "did you mean 'target'"),
    ],
)
def test_a_doubtful_table_is_refused(tmp_path, text, message):
    (tmp_path / "cases.csv").write_text(text)
    with pytest.raises(mdo.ProblemError, match=message):
        misses().scenarios(tmp_path / "cases.csv")


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda p: p.scenarios({"a": {"traget": 1}}), "did you mean 'target'"),
        (lambda p: p.scenarios({"a": {"x": 1}}), "make it local"),
        (lambda p: p.scenarios({"a": {"target": 1}}, local=["y"]), "no design variable"),
        (lambda p: p.scenarios({"a": {"target": 1}}, weights=[1, 2]), "one for each"),
        (lambda p: p.scenarios({"a": {"target": 1}, "b": {}}), "nothing provides 'target'"),
        (lambda p: p.scenarios([1, 2]), "give a CSV file"),
        (lambda p: p.minimize("miss"), "differs between the scenarios"),
        (lambda p: p.constrain("gap@hihg", upper=1), "did you mean 'high'"),
        (lambda p: p.minimize(mdo.mean("mis")), "did you mean 'miss'"),
        (lambda p: p.minimize("size", weights=[1, 2]), "2 weights for 1"),
    ],
)
def test_mistakes_are_named(mistake, message):
    problem = misses()
    problem.minimize(mdo.mean("miss"))
    with pytest.raises(mdo.ProblemError, match=message):
        mistake(problem)
        mdo.solve(problem)


READINGS = {"long": np.array([0.0, 1, 2, 5]), "short": np.array([3.0, 7])}  # their mean is 3


def unequal():
    misfit = mdo.discipline(["misfit"])(lambda level, readings, bias=0: level + bias - readings)
    problem = mdo.Problem([misfit])
    problem.variable("level", 1, -9, 9)
    problem.scenarios({name: {"readings": each} for name, each in READINGS.items()})
    problem.minimize(mdo.squares("misfit"))
    return problem


def assert_misfits(found, level):
    assert isinstance(found["misfit"], list)
    for own, readings in zip(found["misfit"], READINGS.values(), strict=True):
        assert own == pytest.approx(level - readings, abs=1e-5)


def test_arrays_of_unequal_lengths_come_as_a_list_and_show_in_every_view(tmp_path):
    problem = unequal()
    problem.constrain("misfit", upper=9)
    result = mdo.solve(problem, record=tmp_path / "fit.db")
    study = mdo.sample(problem, [{"level": 2}])
    assert_misfits(result, 3)
    assert_misfits(mdo.load(tmp_path / "fit.db"), 3)
    assert_misfits(mdo.analyze(problem), 1)
    assert_misfits(study[0], 2)
    assert study.to_frame()["misfit@short[1]"][0] == -5 and "short" in str(result)
    assert len(result.to_dict()["values"]["misfit@short"]) == 2
    result.report(tmp_path / "fit.html")
    result.scenarios_to_csv(tmp_path / "fit.csv")
    assert all("short" in (tmp_path / name).read_text() for name in ("fit.html", "fit.csv"))


def test_terms_over_unequal_lengths():
    problem = unequal()
    problem.constrain(mdo.worst("misfit"), upper=2)  # at the reading 0
    assert mdo.solve(problem)["level"] == pytest.approx(2)
    problem = unequal()
    problem.constrain(mdo.mean("misfit[-1]"), upper=-5)  # the last readings have a mean of 6
    assert mdo.solve(problem)["level"] == pytest.approx(1)


@pytest.mark.parametrize("is_uncertain", [False, True])
def test_a_mean_of_unequal_lengths_is_refused(is_uncertain):
    limited, minimized = unequal(), unequal()
    limited.constrain(mdo.mean("misfit"), upper=0)
    minimized.minimize(mdo.mean("misfit"))
    for problem in (limited, minimized):
        if is_uncertain:
            problem.uncertain("bias", stats.norm(0, 0.1))
        with pytest.raises(mdo.ProblemError, match=r"'misfit@long' has (shape )?\(4,\)"):
            mdo.solve(problem)


def test_propagation_mixes_no_scenarios_of_unequal_lengths():
    problem = unequal()
    problem.uncertain("bias", stats.norm(0, 0.1))
    found = mdo.propagate(problem, samples=16)
    assert_misfits(found, 1)
    assert found.std["misfit@short"] == pytest.approx([0.1, 0.1]) and "misfit" not in found.std


def two_aims():
    problem = mdo.Problem(
        [mdo.discipline(["miss", "f"], name="d")(lambda x, aim: (x - aim, x @ x))]
    )
    problem.variable("x", [5, 5])
    problem.scenarios({"near": {"aim": 1}, "far": {"aim": 3}})
    problem.minimize("f@near")
    return problem


def test_a_limit_on_the_squares_of_one_scenario_is_on_their_sum():
    problem = two_aims()
    problem.constrain(mdo.squares("miss@far"), upper=2)
    assert mdo.solve(problem)["x"] == pytest.approx([2, 2], rel=1e-5)


def test_a_statistic_joins_the_subsystems_that_were_made_by_hand():
    problem = two_aims()
    problem.subsystem("all", "d")
    problem.constrain(mdo.mean("miss"), lower=0)
    assert mdo.solve(problem)["x"] == pytest.approx([2, 2], rel=1e-5)


def test_the_squares_of_two_scenarios_can_be_traded_off():
    goals = [mdo.squares("miss@near"), mdo.squares("miss@far")]
    front = mdo.pareto(two_aims(), goals, points=3)
    distances = np.sqrt([[each[goal] for goal in goals] for each in front])
    assert distances.sum(axis=1) == pytest.approx([np.sqrt(8)] * 3, abs=1e-3)  # between the aims
    assert distances.max(axis=0) == pytest.approx([np.sqrt(8)] * 2, abs=1e-3)
