import numpy as np
import pytest

import mdo
from benchmarks.problems.thesis import COUPLINGS, RUNS, STARTS, design_of, example, random_quadratic
from examples.ring import ring
from mdo_coordinators.methods.csso.constraints import kreisselmeier_steinhauser
from tests.support import RING_OPTIMA


def error(result, program):
    return np.abs(design_of(result) - program.optimum()).max()


def test_the_direct_solve_gives_the_tabulated_optima():
    assert example(1, 0.5).optimum() == pytest.approx([0.8, 1.6])
    assert example(2, 0.3).optimum() == pytest.approx([0.95693780, 0.95693780, 0.28708134])
    assert example(3, 1).optimum()[2:] == pytest.approx(
        [4.25762045, -1.25467060, -2.00589971, 0.73942970]
    )


@pytest.mark.slow
def test_a_third_of_the_thesis_runs():
    """`benchmarks/csso.py` makes all 75."""
    counts = []
    for number, coupling, start in list(RUNS)[::3]:
        program = example(number, coupling)
        result = mdo.solve(program.problem(start), "csso")
        assert result.success and error(result, program) <= 1e-5, (number, coupling, start)
        counts.append(result.iterations)
    assert len(counts) == 25
    assert np.median(counts) <= 25


@pytest.mark.parametrize("number", STARTS)
@pytest.mark.parametrize("coupling", COUPLINGS)
@pytest.mark.slow
def test_the_cop_alone_coordinates(number, coupling):
    program, start = example(number, coupling), STARTS[number][COUPLINGS.index(coupling)]
    result = mdo.solve(program.problem(start), mdo.CSSO(global_steps=False))
    assert error(result, program) <= 1e-2
    assert {entry.phase for entry in result.history} == {"start", "subspace"}


@pytest.mark.parametrize("coupling", COUPLINGS)
def test_it_stays_at_the_optimum(coupling):
    program = example(3, coupling)
    result = mdo.solve(program.problem(program.optimum().round(4)), "csso")
    assert result.success
    assert all(np.abs(e.design.flat - program.optimum()).max() < 1e-2 for e in result.history)
    assert mdo.solve(program.problem(program.optimum()), "csso").iterations == 0


@pytest.mark.parametrize("subsystems", range(2, 9))
def test_random_programs_with_inseparable_objectives(subsystems):
    program = random_quadratic(subsystems, subsystems)
    result = mdo.solve(program.problem(np.zeros(len(program.linear))), "csso")
    assert result.success
    assert error(result, program) <= 1e-5


@pytest.mark.slow
def test_ring_16():
    result = mdo.solve(ring(16), "csso")
    assert result.success
    assert result.objective == pytest.approx(RING_OPTIMA[16], rel=1e-6)


@pytest.mark.parametrize("global_steps", [True, False])
def test_a_shared_nonlinear_equality(global_steps):
    first = mdo.Discipline("first", lambda a, b: (a**2, a * b), ["a", "b"], ["fa", "area"])
    second = mdo.Discipline("second", lambda b: 4 * b**2, ["b"], ["fb"])
    problem = mdo.Problem([first, second])
    problem.variable("a", 3)
    problem.variable("b", 3)
    problem.constrain("area", equals=2)
    problem.minimize("fa", "fb")
    problem.subsystem("A", ["first"], ["a"])
    problem.subsystem("B", ["second"], ["b"])
    result = mdo.solve(problem, mdo.CSSO(global_steps=global_steps))
    assert result.design == pytest.approx({"a": 2, "b": 1}, abs=1e-5 if global_steps else 1e-2)


@pytest.mark.parametrize("variant", ["safeguarded", "shankar", "sobieski"])
def test_history_holds_the_coefficients(variant):
    result = mdo.solve(example(1, 0.5).problem((1, -1)), mdo.CSSO(variant), max_iterations=2)
    details = result.history[1].details
    assert 1 in details["s"].values()
    assert details["ks"]["subsystem1"] > 0 > details["ks"]["subsystem0"]
    for name in details["s"]:
        assert sum(details["r"][name].values()) == pytest.approx(1)
        assert sum(details["t"][name].values()) == pytest.approx(0, abs=1e-9)


def test_the_original_fails_as_in_table_i():
    def run(coupling, start):
        return mdo.solve(
            example(1, coupling).problem(start), mdo.CSSO("sobieski"), max_iterations=20
        )

    assert run(0, (2, 3)).success
    infeasible, wrong, oscillating = run(0.1, (4, -1)), run(0.1, (2, 3)), run(1, (2, 3))
    assert (infeasible.status, infeasible.iterations) == ("stalled", 0)
    assert "infeasible" in infeasible.message
    assert (wrong.status, wrong.iterations) == ("stalled", 1)
    assert oscillating.status == "iteration_limit"


@pytest.mark.slow
def test_shankars_variant_solves_example_1_and_fails_on_example_3():
    small, large = example(1, 0.3), example(3, 0.5)
    result = mdo.solve(small.problem((2, 3)), mdo.CSSO("shankar"))
    assert error(result, small) <= 1e-3
    assert 55 <= result.iterations <= 75  # Table III has 67
    result = mdo.solve(
        large.problem(np.zeros(6)), mdo.CSSO("shankar", move_limit=0.3, hold_iterations=30)
    )
    assert error(result, large) > 0.1
    assert not result.success


@pytest.mark.parametrize("cost", [None, 1000])
def test_the_move_limit_holds_in_every_phase(cost):
    def slope(b):
        """It is 0 at the start, a maximum, so a perturbation is among the steps."""
        return {"g": {"b": 4 * b * (b * b - 1)}}

    left = mdo.Discipline("left", lambda a: (a - 2) ** 2, ["a"], ["f"], cost=cost)
    problem = mdo.Problem(
        [left, mdo.Discipline("right", lambda b: (b * b - 1) ** 2, ["b"], ["g"], slope)]
    )
    problem.variable("a", 1.0)
    problem.variable("b", 0.0)
    problem.minimize("f", "g")
    result = mdo.solve(problem, mdo.CSSO(move_limit=0.04))
    assert result.success and (result["a"], abs(result["b"])) == pytest.approx((2, 1), abs=1e-5)
    assert {"subspace", "decomposed" if cost else "global", "perturbation"} <= {
        entry.phase for entry in result.history
    }
    designs = np.array([entry.design.flat for entry in result.history])
    assert (abs(np.diff(designs, axis=0)) <= 0.04 * np.maximum(abs(designs[:-1]), 1) + 1e-12).all()


def test_ks_bounds_the_maximum_without_overflow():
    for values in np.random.default_rng(0).normal(size=(20, 5)) * np.logspace(-3, 9, 20)[:, None]:
        value, weights = kreisselmeier_steinhauser(values, 100.0)
        assert values.max() <= value <= values.max() + np.log(5) / 100 + 1e-6
        assert weights.sum() == pytest.approx(1)


@pytest.mark.parametrize("order", ["jacobi", "gauss-seidel"])
def test_sequential_solves_uncoupled_problems_and_admits_when_it_stalls(order):
    method = mdo.Sequential(order)
    result = mdo.solve(example(3, 0).problem(np.zeros(6)), method)
    assert result.success
    assert result.objective == pytest.approx(381.33333333)
    result = mdo.solve(example(1, 0.5).problem((2, 3)), method)
    assert result.status == "stalled"
    assert design_of(result) == pytest.approx([0, 2], abs=1e-6)
    assert "optimal for each subsystem alone" in result.message
    assert result.history[1].phase == order


@pytest.mark.parametrize("variant", ["safeguarded", "shankar", "sobieski"])
def test_a_problem_without_constraints(variant):
    parts = [
        mdo.Discipline(name, lambda x: (x - 1) ** 2, {"x": name}, [f"f{name}"]) for name in "ab"
    ]
    problem = mdo.Problem(parts)
    problem.variable("a", 3)
    problem.variable("b", -2)
    problem.minimize("fa", "fb")
    assert mdo.solve(problem, mdo.CSSO(variant)).design == pytest.approx({"a": 1, "b": 1}, abs=1e-5)
