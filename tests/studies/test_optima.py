"""Multistart and sweeps: the same optima as separate solves, in fewer calls."""

import numpy as np
import pytest

import mdo
from benchmarks.problems.studies import camel, sellar, stated
from mdo.drivers.space import Space
from mdo.spec.stating import spec_of
from tests.support import scalar_problem, total_calls


@pytest.mark.slow
def test_the_camels_minima_are_listed_once_each_in_fewer_calls():
    study = mdo.multistart(camel(), 32)
    heights = [each.result.objective for each in study.optima]
    assert heights == pytest.approx(np.repeat([-1.0316285, -0.2154638, 2.1042503], 2), abs=1e-6)
    assert study.best.objective == heights[0] and len(study) == 32
    assert sum(each.reached for each in study.optima) == 32
    assert sum(each.success for each in study) == 6
    apart = [
        mdo.solve(camel(), start=each)
        for each in [None, *Space(spec_of(camel()), {}).points(31, 0)]
    ]
    assert study.calls["model"] <= 0.7 * sum(map(total_calls, apart))
    for leader, own, whole in zip(study.leaders, study, apart, strict=True):
        assert study[leader]["x"] == pytest.approx(whole["x"], abs=1e-4)
        assert own.success or f"that start {leader} found" in own.message


@pytest.mark.parametrize("seed", range(3))
def test_no_run_is_stopped_on_its_way_to_a_close_neighbour(seed):
    """The minima of these ripples lie 2% of the box apart."""
    problem = scalar_problem(lambda x: x * x / 50 - np.cos(2 * np.pi * x), 20.3, -25, 25)
    study = mdo.multistart(problem, 12, seed)
    for leader, own in zip(study.leaders, study, strict=True):
        whole = mdo.solve(problem, start=dict(own.history[0].design))
        assert study[leader]["x"] == pytest.approx(whole["x"], abs=1e-3)


def test_starts_that_fail_are_results_with_their_reason():
    study = mdo.multistart(scalar_problem(lambda x: (np.sqrt(x) - 1) ** 2, 3, -4, 4), 6)
    failed = [each for each in study if each.status == "evaluation_failed"]
    assert failed and all(each["x"] < 0 and each.failures for each in failed)
    assert [each.result["x"] for each in study.optima] == pytest.approx([1], abs=1e-5)
    assert f"{len(failed)} evaluation_failed" in study.message


def test_a_noisy_optimum_is_listed_once():
    problem = stated(lambda x: float(f"{1 + (x - 1) @ (x - 1):.6g}"), ["f"], [3, 3], -4, 4)
    assert [each.reached for each in mdo.multistart(problem, 5).optima] == [5]


def test_a_sweep_takes_half_the_calls_of_cold_solves():
    values = np.linspace(2, 8, 12)
    study = mdo.sweep(sellar(), {"least": values})
    cold = [mdo.solve(sellar().with_values({"least": each})) for each in values]
    assert [each["least"] for each in study] == list(values)
    assert all(each.success for each in study)
    assert [e.objective for e in study] == pytest.approx([e.objective for e in cold], rel=1e-6)
    assert sum(study.calls.values()) <= 0.5 * sum(map(total_calls, cold))


def with_parameters(function, start, **values):
    problem = mdo.Problem([mdo.discipline(["f"])(function)])
    problem.variable("x", start)
    for name, value in values.items():
        problem.parameter(name, value)
    problem.minimize("f")
    return problem


def test_a_warm_start_on_what_has_become_a_maximum_is_no_optimum():
    problem = with_parameters(lambda x, p: x**4 - 2 * p * x**2, 0, p=0)
    study = mdo.sweep(problem, {"p": [-2, -1, 1, 4, 9]})
    assert [abs(each["x"]) for each in study] == pytest.approx([0, 0, 1, 2, 3], abs=1e-4)


@pytest.mark.parametrize("stiffness", [[1e16, 1], [1, 1e-12, 1e-6], [1e-9, 1e9, 1]])
def test_a_neighbours_curvature_and_magnitudes_do_not_mislead(stiffness):
    problem = with_parameters(lambda x, k: k * (1 + (x - np.log10(k) - 1) ** 2), 3, k=1)
    study = mdo.sweep(problem, {"k": stiffness})
    assert all(each.success for each in study)
    assert [each["x"] for each in study] == pytest.approx(np.log10(stiffness) + 1, abs=1e-4)


def test_every_combination_of_numbers_names_and_arrays_in_their_order():
    def model(x, a, kind, b):
        return (x - a - {"low": 0, "high": 10}[kind] - b.sum()) ** 2

    values = {"a": [3, 1, 2], "kind": ["low", "high"], "b": [[0, 0], [50, 50]]}
    study = mdo.sweep(with_parameters(model, 1, a=0, kind="low", b=[0, 0]), values)
    expected = [a + kind + b for a in (3, 1, 2) for kind in (0, 10) for b in (0, 100)]
    assert [each["x"] for each in study] == pytest.approx(expected, abs=1e-4)
    assert list(study.to_frame().loc[3, ["a", "kind", "b[1]"]]) == [3, "high", 50]


def test_a_code_that_rounds_only_at_some_values_is_measured_there():
    def model(x, digits):
        return float(f"{2 + (x - digits) ** 2:.{int(digits)}g}")

    study = mdo.sweep(with_parameters(model, 1, digits=17), {"digits": [17, 6]})
    assert study[1].success and study[1].objective - 2 <= study[1].possible_gain < 1e-2


def test_a_swept_parameter_is_converted_to_its_readers_unit():
    model = mdo.Discipline("m", lambda x, p: (x - p) ** 2, ["x", "p"], ["f"], units={"p": "mm"})
    problem = mdo.Problem([model])
    problem.variable("x", 1)
    problem.parameter("p", 1, units="cm")
    problem.minimize("f")
    assert [e["x"] for e in mdo.sweep(problem, {"p": [2, 3]})] == pytest.approx([20, 30])


@pytest.mark.parametrize(
    ("study", "message"),
    [
        (lambda: mdo.sweep(sellar(), {"lest": [1]}), "did you mean 'least'"),
        (lambda: mdo.sweep(sellar(), {"x": [1]}), "problem.parameter instead"),
        (lambda: mdo.sweep(sellar(), {"least": 3}), "give a list"),
        (lambda: mdo.sweep(sellar(), {"least": []}), "no values"),
        (lambda: mdo.sweep(sellar(), {"least": [object()]}), "vary a name"),
        (lambda: mdo.multistart(sellar(), 0), "starts"),
        (lambda: mdo.multistart(sellar(), 2, worker=2), "did you mean 'workers'"),
        (lambda: mdo.multistart(scalar_problem(lambda x: {}), 2), "no key 'f'"),
        (lambda: mdo.pareto(sellar(), "cost"), "two or three"),
        (lambda: mdo.pareto(sellar(), "cost", "cost"), "different"),
        (lambda: mdo.pareto(sellar(), ["cost", "y3"]), "did you mean"),
        (lambda: mdo.pareto(sellar(), ["cost", "z"]), "make it a scalar"),
        (lambda: mdo.sample(scalar_problem(lambda x: x), 4), "'x' needs both bounds"),
    ],
)
def test_mistakes_are_named(study, message):
    with pytest.raises(mdo.ProblemError, match=message):
        study()
