"""Uncertainty beside workers, records, budgets, scenarios, studies, units and programs."""

import itertools

import numpy as np
import pytest
from scipy import stats

import mdo
from benchmarks.problems import chance, limit_states
from mdo.modelling.problem import statement_of
from tests.uncertainty.bars import AREA, LOAD, PROBABILITY, bar


@pytest.mark.parametrize(
    "build",
    [
        pytest.param(chance.two_variables, marks=pytest.mark.slow),
        pytest.param(lambda: limit_states.draw(9).problem, marks=pytest.mark.slow),
        lambda: chance.robust(3)[0],
    ],
)
def test_workers_change_nothing(build, ray_session):
    alone, shared = mdo.solve(build()), mdo.solve(build(), workers=2)
    assert shared.success and shared.values == alone.values
    assert shared.uncertainty.to_dict() == alone.uncertainty.to_dict()


@pytest.mark.parametrize("last", [9, *(pytest.param(n, marks=pytest.mark.slow) for n in (2, 15))])
def test_a_resumed_run_repeats_no_call(last, tmp_path):
    whole, entries, record = mdo.solve(chance.cantilever()), itertools.count(), tmp_path / "r.db"
    first = mdo.solve(chance.cantilever(), record=record, callback=lambda _: next(entries) == last)
    assert first.status == "interrupted" and not first.feasible and not first.probabilities
    again = mdo.solve(chance.cantilever(), record=record, resume=True)
    assert again.success and again.values == whole.values
    assert first.calls["beam"] + again.calls["beam"] == whole.calls["beam"]
    loaded = mdo.load(record)
    assert loaded.uncertainty.to_dict() == whole.uncertainty.to_dict()
    ended = mdo.solve(chance.cantilever(), record=record, resume=True)
    assert ended.probabilities == whole.probabilities and not ended.calls["beam"]
    loaded.report(tmp_path / "r.html")
    assert all(
        words in (tmp_path / "r.html").read_text()
        for words in ("Distribution of tip", "the objective would be 7.8235")
    )


def test_a_record_is_of_its_own_distributions_and_can_be_reused(tmp_path):
    mdo.solve(bar(), record=(record := tmp_path / "r.db"))
    with pytest.raises(mdo.RecordError, match="distributions"):
        mdo.solve(bar(load=stats.norm(100, 20)), record=record, resume=True)
    result = mdo.solve(bar(load=stats.norm(100, 20)), reuse=record)
    assert result["area"] == pytest.approx(stats.norm(100, 20).ppf(PROBABILITY) / 50, rel=3e-3)


@pytest.mark.parametrize("most", [1, 20, 100, 300])
def test_a_budget_holds_and_an_unchecked_design_is_not_feasible(most, tmp_path):
    arguments = {"record": tmp_path / "r.db", "resume": True}
    result = mdo.solve(chance.cantilever(), max_calls=most, **arguments)
    assert result.status == "call_limit" and result.calls["beam"] <= most and not result.feasible
    assert mdo.solve(chance.cantilever(), **arguments).objective == pytest.approx(9.5203, rel=5e-3)


def factored():
    model = mdo.Discipline(
        "bar",
        lambda area, load, factor: (factor * load / area, 2 * area),
        ["area", "load", "factor"],
        ["stress", "mass"],
    )
    problem = bar()
    problem.disciplines = [model]
    problem.parameter("factor", 1)
    return problem


def test_each_scenario_keeps_the_probability_and_a_moment_is_over_both():
    problem = factored()
    problem.scenarios({"calm": {"factor": 1}, "gust": {"factor": 2}}, weights=[3, 1])
    problem.minimize(mdo.mean("mass"))
    problem.constrain(mdo.std("stress"), upper=100)
    result = mdo.solve(problem)
    assert result.success and result["area"] == pytest.approx(2 * AREA, rel=3e-3)
    assert (
        result.probabilities["stress"]
        == result.probabilities["stress@gust"]
        < result.probabilities["stress@calm"]
    )
    deviation = np.sqrt(1.75 * LOAD.moment(2) - 125**2) / result["area"]
    assert result["std(stress)"] == pytest.approx(deviation, rel=1e-4)
    assert mdo.propagate(problem, result).std["stress"] == pytest.approx(deviation, rel=1e-4)


def test_a_worst_case_and_a_local_variable_with_scatter():
    problem = factored()
    problem.variable("area", 5, lower=0.1, upper=50, scatter=stats.norm(0, 1e-4))
    problem.scenarios({"calm": {"factor": 1}, "gust": {"factor": 2}}, local=["area"])
    problem.minimize(mdo.worst("mass"), "mass@calm")
    result = mdo.solve(problem)
    assert result.success and result["area"] == pytest.approx([AREA, 2 * AREA], rel=3e-3)
    assert result["worst(mass)"] == pytest.approx(4 * AREA, rel=3e-3)


def test_sweeps_starts_and_choices_keep_the_probability():
    areas = [each["area"] for each in mdo.sweep(factored(), {"factor": [1, 2]})]
    assert areas == pytest.approx([AREA, 2 * AREA], rel=3e-3)
    assert mdo.multistart(bar(), 3).best["area"] == pytest.approx(AREA, rel=3e-3)
    problem = bar()
    del statement_of(problem).variables["area"]
    problem.choice("area", [2.0, 2.5, 2.7, 3.0])
    result = mdo.solve(problem)
    assert result.success and result["area"] == 2.7


def test_a_sample_is_feasible_only_with_its_probability():
    study = mdo.sample(bar(), [{"area": 2.2}, {"area": 2.7}])
    assert [each.feasible for each in study] == [False, True]
    assert study[0].probabilities["stress"] == pytest.approx(LOAD.cdf(110), abs=1e-3)


@pytest.mark.slow
def test_a_front_trades_a_mean_against_a_deviation():
    problem = bar()
    front = mdo.pareto(problem, ["mass", mdo.std("stress")], points=3)
    assert len(front) == 3 and min(each["area"] for each in front) == pytest.approx(AREA, rel=3e-3)
    assert [each["std(stress)"] * each["area"] for each in front] == pytest.approx([10] * 3, 1e-4)


def test_units_jacobians_and_subsystems_by_hand():
    def jacobian(area, load):
        return {"stress": {"area": -load / area**2}, "mass": {"area": 2.0}}

    problem = bar(jacobian=jacobian, units={"load": "kN", "area": "cm**2"})
    problem.uncertain("load", stats.norm(1e5, 1e4), units="N")
    problem.subsystem("all", ["bar"])
    result = mdo.solve(problem)
    assert result.success and result["area"] == pytest.approx(AREA, rel=3e-3)


@pytest.mark.slow
def test_a_program_gets_each_draw_in_its_deck(tmp_path):
    (tmp_path / "deck").write_text("{{ area }} {{ load }}\n")
    command = ["awk", '{ printf "STRESS %.6g MASS %.6g\\n", $2 / $1, 2 * $1 }', "in"]
    outputs = {name: mdo.Field("stdout.txt", after=name.upper()) for name in ("stress", "mass")}
    problem = bar()
    problem.disciplines = [
        mdo.Executable(
            "bar", command, ["area", "load"], outputs, templates={"in": tmp_path / "deck"}
        )
    ]
    result = mdo.solve(problem)
    assert result.success and result["area"] == pytest.approx(AREA, rel=3e-3)
