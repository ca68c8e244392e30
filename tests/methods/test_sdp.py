import json

import numpy as np
import pytest
from scipy import sparse

import mdo
from benchmarks.problems.families import grid, tree
from benchmarks.problems.thesis import design_of, random_quadratic
from examples.ring import ring
from mdo.modelling.problem import statement_of
from tests.support import (
    OPTIMA,
    RING_OPTIMA,
    before_each_call,
    example,
    iterates,
    most_calls,
    run_python,
    scalar_problem,
)


@pytest.mark.parametrize(
    "method", ["sdp", "sqp", "csso", "rnd", "sqpd", mdo.SQP(formulation="mdf")]
)
@pytest.mark.parametrize("name", OPTIMA)
def test_examples_reach_their_optima(name, method):
    result = mdo.solve(example(name), method)
    assert result.success
    assert result.objective == pytest.approx(OPTIMA[name], rel=1e-6)
    assert max(result.violation, result.optimality) <= 1e-6


def test_sellar_in_the_users_terms():
    result = mdo.solve(example("sellar"))
    assert result["z"] == pytest.approx([1.97763888, 0], abs=1e-6)
    assert isinstance(result["x"], float)
    assert (result["y1"], result["y2"]) == pytest.approx((3.16, 3.75527777))
    assert result.status == "optimal"
    for text in ("optimal", "3.18339", "y1  >= 3.16", f"first   {result.calls['first']}\n"):
        assert text in str(result)
    assert json.loads(result.to_json())["design"]["z"] == result["z"].tolist()
    with pytest.raises(KeyError, match="did you mean 'cost'"):
        result["costs"]


def test_pressure_vessel_beats_the_papers_eight_iterations():
    result = mdo.solve(example("pressure_vessel"))
    phases = [entry.phase for entry in result.history]
    assert result.iterations <= 8
    assert phases[:2] == ["start", "decomposed"]
    assert phases[-1] == "global"
    assert "decomposed" not in {
        e.phase for e in mdo.solve(example("pressure_vessel"), "sqp").history
    }


@pytest.mark.parametrize(
    ("size", "jacobians", "limit"), [(32, True, 40), (128, True, 40), (32, False, 190)]
)
def test_calls_on_the_ring(size, jacobians, limit):
    seen = []
    result = mdo.solve(before_each_call(ring(size, jacobians), lambda name, _: seen.append(name)))
    assert result.objective == pytest.approx(RING_OPTIMA[size], rel=1e-6)
    assert most_calls(result) <= limit
    assert result.calls["station3"] == seen.count("station3")
    assert result.jacobian_calls["station3"] == seen.count("station3'")


@pytest.mark.parametrize("problem", [tree(4), grid(3)])
def test_other_shapes_agree_with_slsqp(problem):
    from benchmarks import peers

    flat = peers.Flat(problem)
    objective, _ = peers.verify(flat, peers.SOLVERS["SLSQP"](flat))
    result = mdo.solve(problem)
    assert result.objective == pytest.approx(objective, rel=1e-6)
    assert most_calls(result) <= 58


@pytest.mark.parametrize("seed", range(8))
def test_random_quadratic_programs(seed):
    program = random_quadratic(seed, 2 + seed % 4)
    result = mdo.solve(program.problem(np.zeros(len(program.linear))))
    assert result.success
    assert design_of(result) == pytest.approx(program.optimum(), abs=1e-5)


@pytest.mark.parametrize(("sense", "sign"), [("minimize", 1), ("maximize", -1)])
def test_multipliers_are_the_slopes_of_the_optimum(sense, sign):
    @mdo.discipline(outputs=["f", "total"])
    def model(x, y):
        return sign * (x**2 + y**2), x + y

    problem = mdo.Problem([model])
    problem.variable("x", 5)
    problem.variable("y", 5, lower=3)
    problem.constrain("total", equals=4)
    getattr(problem, sense)("f")
    result = mdo.solve(problem)
    # The optimum is (total - y)^2 + y^2.
    assert result.objective == pytest.approx(sign * 10)
    assert dict(result.multipliers) == pytest.approx(
        {"total": sign * 2, "y": sign * 4, "x": 0}, abs=1e-5
    )


def test_shapes_parameters_defaults_and_sparse_blocks():
    def jacobian(m, target, label, power=2):
        return {"f": {"m": 2 * (m - target)}, "entries": {"m": sparse.eye_array(6)}}

    @mdo.discipline(outputs=["f", "entries"], jacobian=jacobian)
    def model(m, target, label, power=2):
        assert (m.shape, label) == ((2, 3), "wing")
        value = {"entries": m.copy(), "f": np.sum((m - target) ** power)}
        m[:], target[:] = np.nan, np.nan
        return value

    problem = mdo.Problem([model])
    problem.variable("m", np.zeros((2, 3)))
    problem.parameter("target", [[1, 2, 3], [4, 5, 6]])
    problem.parameter("label", "wing")
    problem.constrain("entries", upper=[9, 2.5, 4])
    problem.minimize("f")
    assert mdo.solve(problem)["m"] == pytest.approx(np.array([[1, 2, 3], [4, 2.5, 4]]))


def test_array_couplings_need_no_guess():
    first = mdo.Discipline("first", lambda x, b: x + 0.1 * b, ["x", "b"], ["a"])
    second = mdo.Discipline(
        "second", lambda a: (a * np.array([1, 2]), np.sum((a - 1) ** 2)), ["a"], ["b", "f"]
    )
    problem = mdo.Problem([first, second])
    problem.variable("x", 0)
    problem.minimize("f")
    gains = 1 / np.array([0.9, 0.8])
    assert mdo.solve(problem)["x"] == pytest.approx(gains.sum() / (gains @ gains))


def test_a_design_variable_can_be_the_objective():
    problem = mdo.Problem(
        [mdo.Discipline("gaps", lambda x, t: np.array([x, 2 - x]) - t, ["x", "t"], ["gap"])]
    )
    problem.variable("x", 5)
    problem.variable("t", 9)
    problem.constrain("gap", upper=0)
    problem.minimize("t")
    assert mdo.solve(problem).design == pytest.approx({"x": 1, "t": 1})


def test_a_discipline_whose_inputs_stay_is_not_called_again():
    problem = scalar_problem(lambda x, w: (x - w) ** 4)
    problem.disciplines = [
        mdo.Discipline("model", lambda x, w: (x - w) ** 2, ["x", "w"], ["f"]),
        mdo.Discipline("constant", lambda: 2.0, [], ["w"]),
    ]
    result = mdo.solve(problem)
    assert result["x"] == pytest.approx(2)
    assert result.calls["constant"] == 1


@pytest.mark.parametrize(
    "optimizer", ["SLSQP", "trust-constr", "COBYLA", "Nelder-Mead", "BFGS", "trust-ncg", "own"]
)
def test_a_subsystem_brings_its_own_optimizer(optimizer):
    from scipy.optimize import minimize

    used = []

    def own(fun, x0, **options):
        used.append(len(x0))
        return minimize(fun, x0, method="SLSQP", **options).x

    problem = example("speed_reducer")
    statement_of(problem).subsystems.pop()
    problem.subsystem(
        "output shaft", ["shaft2"], optimizer=own if optimizer == "own" else optimizer
    )
    result = mdo.solve(problem)
    assert result.objective == pytest.approx(OPTIMA["speed_reducer"], rel=1e-6)
    assert set(used) == ({2} if optimizer == "own" else set())
    assert result.calls["shaft2"] > mdo.solve(example("speed_reducer")).calls["shaft2"]


def test_limits_and_the_callback_end_a_run():
    full = mdo.solve(ring(4))
    limited = mdo.solve(ring(4), max_iterations=3)
    assert (limited.status, limited.success) == ("iteration_limit", False)
    assert iterates(limited) == iterates(full)[:4]
    assert mdo.solve(ring(4), max_iterations=0).iterations == 0
    assert mdo.solve(ring(4), time_limit=1e-9).status == "time_limit"
    stopped = mdo.solve(ring(4), callback=lambda entry: entry.iteration == 2)
    assert (stopped.status, stopped.iterations) == ("interrupted", 2)
    assert mdo.solve(ring(4), start=full).iterations == 0


def test_the_library_is_silent_and_leaves_ray_alone(tmp_path):
    code = """
import sys, mdo
assert "numpy" not in sys.modules and "solve" in dir(mdo) and not hasattr(mdo, "solver")
problem = mdo.Problem([mdo.Discipline("d", lambda x: x * x, ["x"], ["f"])])
problem.variable("x", 1)
problem.minimize("f")
from mdo import *
assert not {"networkx", "scipy.optimize", "rich", "jinja2"} & set(sys.modules)
assert mdo.solve(problem).success and "ray" not in sys.modules
"""
    done = run_python("-c", code, cwd=tmp_path)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
    assert not list(tmp_path.iterdir())
