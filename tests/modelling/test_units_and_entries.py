import numpy as np
import pytest
from scipy import stats

import mdo
from mdo.modelling.problem import statement_of
from mdo.tasks.analyzing import without_scatter

FOOT = 0.3048


def heated(**derivatives):
    """T = 100 L in feet and Fahrenheit; the reader wants 400 K and 1 m."""
    source = mdo.Discipline(
        "source", lambda L: 100 * L, ["L"], ["T"], units={"L": "ft", "T": "degF"}
    )
    sink = mdo.Discipline(
        "sink",
        lambda T, aim: (T - aim) ** 2,
        ["T", "aim"],
        ["f"],
        units={"T": "K", "aim": "K"},
        **derivatives,
    )
    problem = mdo.Problem([source, sink])
    problem.variable("L", 1, units="m")
    problem.parameter("aim", 100, units="degC")
    problem.minimize("f")
    return problem


@pytest.mark.parametrize(
    "derivatives",
    [
        {},
        {"jacobian": lambda T, aim: {"f": {"T": 2 * (T - aim)}}},
        {"jvp": lambda at, moves: {"f": 2 * (at["T"] - at["aim"]) * moves["T"]}},
        {"vjp": lambda at, weights: {"T": 2 * (at["T"] - at["aim"]) * weights["f"]}},
    ],
)
def test_values_and_derivatives_are_converted(derivatives):
    problem = heated(**derivatives)
    assert mdo.check(problem).ok
    result = mdo.solve(problem)
    assert result.success and result["T"] == pytest.approx(212, rel=1e-5)
    assert result["L"] == pytest.approx(2.12 * FOOT, rel=1e-5)


def test_limits_and_guesses_in_other_units_reach_the_record_and_the_report(tmp_path):
    problem = heated()
    problem.constrain("T", upper=50, units="degC")
    problem.guess("T", 300, units="K")
    mdo.solve(problem, record=tmp_path / "run.db")
    record = mdo.load(tmp_path / "run.db")
    assert record["T"] == pytest.approx(122) and "<= 122 degF" in str(record)
    assert record.description.guesses["T"]["start"] == pytest.approx(80.33)
    assert statement_of(problem).constraints["T"].upper == 50
    record.report(tmp_path / "run.html")
    assert "degF" in (tmp_path / "run.html").read_text()


@pytest.mark.parametrize("unit", ["kg", "furlongs per", "nonsense"])
def test_a_unit_that_does_not_fit_names_both_disciplines(unit):
    problem = heated()
    problem.disciplines[1].units["T"] = unit
    with pytest.raises(mdo.ProblemError, match=r"'source' gives 'T' in degF, but 'sink' takes"):
        mdo.solve(problem)


@pytest.mark.parametrize("index", [0, 1])
def test_a_unit_beside_none_is_a_warning(index):
    problem = heated()
    del problem.disciplines[index].units["T"]
    assert any("'T'" in each and "no unit" in each for each in mdo.check(problem).warnings)


def test_readers_that_disagree_need_the_variable_to_have_a_unit():
    parts = [mdo.Discipline(u, lambda x: x**2, ["x"], [u], units={"x": u}) for u in ("m", "ft")]
    problem = mdo.Problem(parts)
    problem.variable("x", 1)
    problem.minimize("m")
    with pytest.raises(mdo.ProblemError, match="say with units="):
        mdo.solve(problem)


def squares():
    problem = mdo.Problem([mdo.Discipline("d", lambda x: np.cumsum((x - 3) ** 2), ["x"], ["t"])])
    problem.variable("x", np.zeros(4))
    problem.minimize("t[-1]")
    return problem


@pytest.mark.parametrize("method", ["sdp", "csso", "rnd"])
def test_entries_in_the_objective_and_the_constraints(method, tmp_path):
    problem = squares()
    problem.constrain("x[1:3]", upper=[1, 2])
    problem.constrain("t[0]", lower=1)
    result = mdo.solve(problem, method, record=tmp_path / "run.db")
    assert result.success and result["x"] == pytest.approx([2, 1, 2, 3], abs=1e-4)
    assert result["t[-1]"] == pytest.approx(6, rel=1e-5)
    assert result.multipliers["x[1:3]"] == pytest.approx([-4, -2], rel=1e-3)
    assert "t[0]" in str(mdo.load(tmp_path / "run.db"))
    result.report(tmp_path / "run.html")


@pytest.mark.parametrize(
    ("name", "cause"), [("t[4]", "no entry"), ("t[2:2]", "no entry"), ("u[0]", "not an output")]
)
def test_entries_that_do_not_exist(name, cause):
    problem = squares()
    problem.constrain(name, upper=1)
    with pytest.raises(mdo.ProblemError, match=cause):
        mdo.solve(problem)


def test_a_name_as_written_wins():
    problem = squares()
    problem.disciplines.append(mdo.Discipline("e", lambda x: x @ x + 7, ["x"], ["t[-1]"]))
    assert mdo.solve(problem).objective == pytest.approx(7)


@pytest.mark.parametrize(
    ("value", "given", "taken", "received"),
    [
        (3000, "rpm", "Hz", 50),
        (2, "kHz", "rad/s", 4000 * np.pi),
        (60, "rpm", "rad/s", 2 * np.pi),
        (20, "dBm", "mW", 100),
        (2, "W", "dBm", 33.0103),
        (20, "dBm", "dBW", -10),
        (60, "rpm", "1/s", None),
        (20, "dB", "unitless", None),
    ],
)
def test_turns_and_levels_convert_with_their_derivatives_or_are_refused(
    value, given, taken, received
):
    part = mdo.Discipline(
        "part", lambda v: v, ["v"], ["f"], lambda v: {"f": {"v": 1}}, units={"v": taken}
    )
    problem = mdo.Problem([part])
    problem.variable("v", value, units=given)
    problem.minimize("f")
    if received is None:
        with pytest.raises(mdo.ProblemError, match=r"turns or radians|amplitude"):
            mdo.analyze(problem)
    else:
        assert mdo.analyze(problem)["f"] == pytest.approx(received) and mdo.check(problem).ok


def scattered(own, under):
    """T = 300 + q / x, where q has the mean 30 and the standard deviation 10."""
    heat = mdo.Discipline("heat", lambda x, q: 300 + q / x, ["x", "q"], ["T"], units={"T": own})
    problem = mdo.Problem([heat])
    problem.variable("x", 20, lower=0.1, upper=100)
    problem.minimize("x")
    if under == "scenarios":
        problem.scenarios({"low": {"q": 20}, "high": {"q": 40}})
    else:
        problem.uncertain("q", stats.norm(30, 10))
    return problem


@pytest.mark.parametrize("under", ["scenarios", "uncertainty"])
@pytest.mark.parametrize(
    ("own", "term", "limit", "stated"),
    [
        ("K", mdo.std("T"), 2, "degC"),
        ("degC", mdo.std("T"), 3.6, "degF"),
        ("degC", mdo.std("T"), 2, "delta_degC"),
        ("dBm", mdo.std("T"), 2, "dB"),
        ("K", mdo.mean("T", std=3), 312 - 273.15, "degC"),
    ],
)
def test_a_limit_on_a_std_is_a_difference_and_one_on_a_mean_is_not(own, term, limit, stated, under):
    problem = scattered(own, under)
    problem.constrain(term, upper=limit, units=stated)
    result = mdo.solve(problem)
    assert result.success and result["x"] == pytest.approx(5, rel=2e-3)
    assert result.description.units[term] == own


def test_the_std_of_a_level_is_no_power():
    problem = scattered("dBm", "scenarios")
    problem.constrain(mdo.std("T"), upper=2, units="mW")
    with pytest.raises(mdo.ProblemError, match="difference of levels"):
        mdo.solve(problem)


def test_the_unit_of_a_moments_limit_is_not_that_of_its_outputs():
    problem = scattered("degC", "uncertainty")
    problem.constrain("T", upper=310)
    problem.constrain(mdo.std("T"), upper=2, units="delta_degC")
    problem.constrain(mdo.mean("T"), upper=900, units="K")
    assert without_scatter(problem).spec.constraints["T"].limits.upper == 310


def test_a_result_is_a_start_in_the_units_of_another_problem():
    def rod(unit, start):
        area = mdo.discipline(["area"], name="rod", units={"d": "mm"})(lambda d: (d - 14) ** 2)
        problem = mdo.Problem([area])
        problem.variable("d", start, units=unit)
        problem.minimize("area")
        return problem

    found = mdo.solve(rod("mm", 10))
    assert mdo.analyze(rod("m", 0.01), start=found)["d"] == pytest.approx(0.014, rel=1e-5)
