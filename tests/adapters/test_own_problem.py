"""An adapter solves the model's own problem, or refuses and names the cause."""

import itertools

import numpy as np
import pytest

import mdo
from tests.support import run_python

om = pytest.importorskip("openmdao.api")


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def model(*equations, solver=None, **variables):
    problem = om.Problem(reports=False)
    group = problem.model.add_subsystem("group", om.Group(), promotes=["*"])
    for number, equation in enumerate(equations):
        own = {name: each for name, each in variables.items() if name in equation}
        group.add_subsystem(f"part{number}", om.ExecComp(equation, **own), promotes=["*"])
    if solver is not None:
        group.nonlinear_solver, group.linear_solver = solver, om.DirectSolver()
    return problem


def slow_loop(sweeps, **options):
    """y = 10 x, so y <= 10 allows x = 1."""
    solver = om.NonlinearBlockGS(maxiter=sweeps, iprint=-1, **options)
    problem = model("y = x + 0.9 * z", "z = y", "f = (x - 2)**2", solver=solver)
    problem.model.add_design_var("x", lower=0, upper=5)
    problem.model.add_objective("f")
    problem.model.add_constraint("y", upper=10)
    problem.setup()
    problem["x"] = 1.5
    return problem


def test_a_solver_that_runs_out_of_iterations_fails_the_call():
    result = mdo.solve(mdo.problem_from_openmdao(lambda: slow_loop(3)))
    assert result.status == "evaluation_failed" and "failed to converge in 3" in result.message
    single = mdo.from_openmdao(lambda: slow_loop(3), ["x"], ["y"])
    with pytest.raises(mdo.EvaluationError, match="failed to converge"):
        single(x=3.0)


def test_a_solver_that_only_misses_an_impossible_tolerance_does_not():
    result = mdo.solve(mdo.problem_from_openmdao(lambda: slow_loop(400, atol=-1, rtol=-1)))
    assert result.success and result["x"] == pytest.approx(1)


@pytest.mark.parametrize("second", ["u = 2 * x", "u = x + 0.1 * f"])
def test_a_value_that_is_read_before_it_is_computed_is_refused(second):
    def build(first):
        problem = model(first, second, "g = (x - 1)**2")
        problem.model.add_design_var("x", lower=0, upper=9)
        return problem

    (wrong := build("f = (u - 5)**2 + x**2")).model.add_objective("f")
    with pytest.raises(mdo.ProblemError, match=r"'group.part0.u' is read before 'group.part1.u'"):
        mdo.solve(mdo.problem_from_openmdao(lambda: wrong))
    (harmless := build("f = u")).model.add_objective("g")
    assert mdo.solve(mdo.problem_from_openmdao(lambda: harmless))["x"] == pytest.approx(1)


def test_a_nan_does_not_stay_in_a_loop():
    class Root(om.ExplicitComponent):
        def setup(self):
            self.add_input("x")
            self.add_output("root")
            self.declare_partials("*", "*", method="fd")

        def compute(self, inputs, outputs):
            outputs["root"] = np.sqrt(inputs["x"] - 1)

    def build():
        solver = om.NonlinearBlockGS(maxiter=100, iprint=-1, atol=1e-13, rtol=1e-13)
        problem = model("y = root + 0.3 * z", "z = y", "f = (y - 0.3)**2", solver=solver)
        problem.model.group.add_subsystem("root", Root(), promotes=["*"])
        problem.model.add_design_var("x", lower=-5, upper=5)
        problem.model.add_objective("f")
        problem.setup()
        problem["x"] = 3
        return problem

    result = mdo.solve(mdo.problem_from_openmdao(build))
    assert (
        result.failures and result.success and result["x"] == pytest.approx(1 + 0.21**2, rel=1e-5)
    )


SCALINGS = [{}, {"ref": 7, "ref0": 1}, {"scaler": 0.2, "adder": 3}, {"ref": np.array([2.0, -5])}]


@pytest.mark.parametrize(("scaling", "linear"), [*itertools.product(SCALINGS, [False, True])])
def test_scalers_and_units_change_neither_limits_nor_derivatives(scaling, linear):
    def build():
        pair = {"val": np.ones(2), "units": "m"}
        problem = model("f = sum((x - w)**2)", "g = 2 * x + w", x=pair, g=pair, w={"val": 3.0})
        problem.model.add_design_var(
            "x", lower=-90, upper=np.array([150, 900]), units="cm", **scaling
        )
        problem.model.add_constraint("g", upper=7000, units="mm", linear=linear, **scaling)
        problem.model.add_objective("f", ref=4, ref0=2)
        return problem

    problem = mdo.problem_from_openmdao(build)
    assert mdo.check(problem).ok and mdo.solve(problem)["x"] == pytest.approx([150, 200])
    assert [each["x"][1] for each in mdo.sweep(problem, {"w": [1, 4]})] == pytest.approx([100, 150])
    problem.variable("w", 5, lower=2.5)
    assert mdo.check(problem).ok and mdo.solve(problem)["w"] == pytest.approx(2.5)


def test_a_variable_that_only_a_linear_constraint_reads_keeps_its_unit():
    def build():
        metres = {"units": "m"}
        problem = model("f = (x - 3)**2", "g = x + s", x=metres, s=metres, g=metres)
        problem.model.add_design_var("x", units="cm", ref=9)
        problem.model.add_design_var("s", lower=100, units="cm")
        problem.model.add_constraint("g", upper=2, linear=True)
        problem.model.add_objective("f")
        return problem

    problem = mdo.problem_from_openmdao(build)
    assert mdo.check(problem).ok and mdo.solve(problem)["x"] == pytest.approx(100)


def test_a_huge_limit_is_real_beside_a_huge_value():
    def build():
        problem = model("f = -(n + m) / 1e21", "g = 2 * m", n={"val": 3e20}, m={"val": 3e20})
        problem.model.add_design_var("n", lower=1e20, upper=1e21)
        problem.model.add_design_var("m", lower=2e20)
        problem.model.add_constraint("g", upper=1e22)
        problem.model.add_objective("f")
        return problem

    result = mdo.solve(mdo.problem_from_openmdao(build))
    assert result.success and (result["n"], result["m"]) == pytest.approx((1e21, 5e21))


def test_a_start_outside_the_bounds_is_treated_as_the_driver_asks():
    def build(behaviour):
        problem = model("f = x**2", x={"val": 9.0})
        problem.model.add_design_var("x", lower=1, upper=2)
        problem.model.add_objective("f")
        problem.driver.options["invalid_desvar_behavior"] = behaviour
        return problem

    with pytest.warns(om.DriverWarning, match="out of their specified bounds"):
        assert mdo.solve(mdo.problem_from_openmdao(lambda: build("warn")))["x"] == pytest.approx(1)
    with pytest.raises(ValueError, match="out of their specified bounds"):
        mdo.problem_from_openmdao(lambda: build("raise"))


def test_the_driver_raises_a_components_exception():
    class Mistyped(om.ExecComp):
        def compute(self, inputs, outputs):
            outputs["f"] = inputs["spam"]

    problem = om.Problem(reports=False)
    problem.model.add_subsystem("part", Mistyped("f = span"), promotes=["*"])
    problem.model.add_design_var("span")
    problem.model.add_objective("f")
    problem.driver = mdo.openmdao_driver()
    problem.setup()
    with pytest.raises(KeyError, match="spam"):
        problem.run_driver()


def test_an_input_without_partials_is_differenced_once_it_is_a_variable():
    class Double(om.ExplicitComponent):
        def setup(self):
            self.add_input("k")
            self.add_output("m")

        def compute(self, inputs, outputs):
            outputs["m"] = 2 * inputs["k"]

    def build():
        made = om.Problem(reports=False)
        made.model.add_subsystem("double", Double(), promotes=["*"])
        goal = om.ExecComp("f = (x - m)**2 + (m - 6)**2 + x**2")
        made.model.add_subsystem("goal", goal, promotes=["*"])
        made.model.add_design_var("x", lower=-10, upper=10)
        made.model.add_objective("f")
        return made

    problem = mdo.problem_from_openmdao(build)
    assert mdo.solve(problem).jacobian_calls["model"] > 0
    problem.variable("k", [1.0], -10, 10)
    with pytest.warns(UserWarning, match="'double' declares no partials"):
        result = mdo.solve(problem)
    assert result.success and result["k"] == pytest.approx([2], abs=1e-4)


def scenario(formulation="DisciplinaryOpt", objective="f", more=(), **options):
    """f = (x - c)^2 with c = 3, and g = x."""
    gemseo = pytest.importorskip("gemseo")

    def bowl(x, c=np.array([3.0])):  # noqa: B008 (GEMSEO reads the default here)
        f, g = (x - c) ** 2, 1 * x
        return f, g

    space = gemseo.create_design_space()
    space.add_variable("x", lower_bound=-10, upper_bound=10, value=0.5)
    parts = [
        gemseo.create_discipline("AutoPyDiscipline", py_func=f, use_arrays=True)
        for f in (*more, bowl)
    ]
    made = gemseo.create_scenario(parts, objective, space, formulation_name=formulation, **options)
    return made, made.formulation.optimization_problem


def optimum(made):
    result = mdo.solve(mdo.problem_from_gemseo(made))
    assert result.success
    return pytest.approx(result["x"][0], abs=1e-5)


def test_gemseos_limits_add_up_and_its_signs_count():
    made, posed = scenario()
    made.add_constraint("g", "ineq", value=1.0)
    made.add_constraint("g", "ineq", value=2.0, constraint_name="loose")
    assert optimum(made) == 1
    posed.objective = -posed.objective
    assert optimum(made) == -10
    posed.constraints[1] = -(posed.constraints[1] * 2.0 + 12)
    posed.constraints[1].f_type = "ineq"
    assert optimum(made) == -4


def test_a_linearized_function_is_taken_as_it_is():
    made, posed = scenario()
    from gemseo.core.mdo_functions.mdo_linear_function import MDOLinearFunction

    posed.add_constraint(
        MDOLinearFunction(np.array([2.0]), "f_linearized", "ineq", value_at_zero=-3.0)
    )
    assert optimum(made) == 1.5


def test_an_mdas_own_default_holds():
    made, _ = scenario("MDF")
    made.formulation.mda.io.input_grammar.defaults["c"] = np.array([4.0])
    assert optimum(made) == 4


def test_what_gemseo_would_solve_otherwise_is_refused():
    def early(g=np.array([1.0])):  # noqa: B008
        c = g / 2
        return c  # noqa: RET504

    penalized, posed = scenario()
    penalized.add_constraint("g", "ineq", value=1.0)
    posed.apply_exterior_penalty()
    for made, cause in [
        (penalized, "penalized"),
        (scenario(objective=["f", "g"])[0], "vector"),
        (scenario(more=[early])[0], "before it is computed"),
    ]:
        with pytest.raises(mdo.ProblemError, match=cause):
            mdo.problem_from_gemseo(made)


def test_an_unconverged_mda_fails_the_call():
    gemseo = pytest.importorskip("gemseo")
    from gemseo.disciplines.linear_combination import LinearCombination

    def loop(sweeps):
        parts = [
            LinearCombination(["x", "z"], "y", {"x": 1, "z": 0.5}, input_size=1),
            LinearCombination(["y"], "z", input_size=1),
        ]
        return mdo.from_gemseo(gemseo.create_mda("MDAGaussSeidel", parts, max_mda_iter=sweeps))

    assert loop(99)(x=1.0)["y"] == pytest.approx(2, rel=1e-5)
    with pytest.raises(mdo.EvaluationError, match="residual"):
        loop(2)(x=1.0)


def part(function, inputs, outputs, residuals=()):
    """A GEMSEO discipline without a Jacobian."""
    pytest.importorskip("gemseo")
    from gemseo.core.discipline import Discipline

    class Part(Discipline):
        def _run(self, input_data):
            return dict(zip(outputs, function(**input_data), strict=True))

    made = Part()
    made.io.input_grammar.update_from_names(inputs)
    made.io.output_grammar.update_from_names(outputs)
    made.io.input_grammar.defaults = dict.fromkeys(inputs, np.ones(1))
    made.io.residual_to_state_variable = dict(residuals)
    return made


def test_a_chain_has_a_jacobian_only_if_its_members_have():
    bowl = part(lambda x: [(x - 2) ** 2], ["x"], ["f"])
    from gemseo.core.chains.chain import MDOChain

    problem = mdo.Problem([mdo.from_gemseo(MDOChain([bowl]))])
    problem.variable("x", [0.5])
    problem.minimize("f")
    assert mdo.solve(problem)["x"] == pytest.approx([2], abs=1e-5)


def test_a_state_that_gemseo_leaves_to_a_solver_is_refused_until_it_has_one():
    state = part(lambda x, w: [w, w - 2 * x], ["x", "w"], ["w", "r"], {"r": "w"})
    from gemseo.core.chains.chain import MDOChain

    for each in (state, MDOChain([state])):
        with pytest.raises(mdo.ProblemError, match="leaves its state 'w' to a solver"):
            mdo.from_gemseo(each)
    state.io.state_equations_are_solved = True
    assert "r" in mdo.from_gemseo(state).outputs


def test_jax_keeps_whole_floats_and_differentiates_a_while_loop():
    pytest.importorskip("jax")
    program = """
import jax, jax.numpy as jnp, mdo

def model(x, n, modulus, rate, nodes):
    a = jnp.sum((x - 1) ** 2) + 4
    root = jax.lax.while_loop(lambda s: jnp.abs(s * s - a) > 1e-13, lambda s: (s + a / s) / 2, a)
    return root + jnp.square(modulus) / 210e9**2 + jnp.full(n, rate).at[nodes].add(0.25).sum()

problem = mdo.Problem([mdo.from_jax(model, ["y"])])
problem.variable("x", [0.0, 0.0])
for name, value in {"n": 3, "modulus": 210e9, "rate": 2.0, "nodes": [0, 2]}.items():
    problem.parameter(name, value)
problem.minimize("y")
print(mdo.solve(problem).objective)
"""
    done = run_python("-c", program)
    assert float(done.stdout or "nan") == pytest.approx(2 + 1 + 6.5), done.stderr


def test_jax_with_a_custom_vjp_a_size_and_a_dict(tmp_path):
    pytest.importorskip("jax")
    (tmp_path / "model.py").write_text(
        """
import jax, jax.numpy as jnp, mdo

@jax.custom_vjp
def square(x):
    return x * x

square.defvjp(lambda x: (x * x, x), lambda x, back: (2 * x * back,))

def misses(x, n, data):
    each = square(x - data["gain"] * jnp.arange(n))
    return each.mean(), each

problem, data = mdo.Problem([mdo.from_jax(misses, ["f", "each"])]), {"gain": 1.0}
problem.variable("x", 9.0)
problem.parameter("n", 3)
problem.parameter("data", data)
problem.minimize("f")
assert mdo.check(problem).ok, mdo.check(problem)
print(*(each["x"] for each in mdo.sweep(problem, {"n": [3, 5]})))
data["gain"] = 4.0
print(mdo.solve(problem)["x"])
"""
    )
    done = run_python(tmp_path / "model.py")
    assert list(map(float, done.stdout.split())) == pytest.approx([1, 2, 4]), done.stderr
