"""Models with their own variables, constraints, units and habits."""

from contextlib import nullcontext

import numpy as np
import pytest

import mdo
from tests.support import OPTIMA, ROOT, run_python

om = pytest.importorskip("openmdao.api")
FOOT = 0.3048


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def declared():
    """Maximize -|x - 3|^2 over x[2] <= 5 ft and x[0], with x[0] + x[1] <= 250 cm."""
    problem, vector = om.Problem(reports=False), {"shape": (3,), "units": "m"}
    equations = ["f = -sum((x - 3)**2)", "g = x + x[1]"]
    part = om.ExecComp(equations, x={**vector, "val": np.ones(3)}, g=vector, f={"units": "m**2"})
    model = problem.model
    model.add_subsystem("part", part, promotes=["*"])
    model.add_design_var("x", indices=[2, 0], upper=np.array([5, 99]), units="ft", ref=7, ref0=1)
    model.add_constraint("g", indices=[0], upper=250, units="cm", alias="near", linear=True)
    model.add_constraint("g", indices=[2], lower=0, alias="far", ref=10)
    model.add_objective("f", scaler=-3)
    return problem


@pytest.mark.parametrize("workers", [None, 2])
def test_a_whole_openmdao_problem(workers, ray_session):
    problem = mdo.problem_from_openmdao(declared)
    assert mdo.check(problem).ok
    result = mdo.solve(problem, workers=workers)
    assert result.success and result["x"] == pytest.approx([5, 1.5 / FOOT])
    assert result.objective == pytest.approx(-((3 - 5 * FOOT) ** 2) - 4 - 1.5**2)
    assert result.description.units["near"] == "cm" and result.jacobian_calls["model"]


@pytest.mark.parametrize("limit", [100, 0])
def test_the_driver_leaves_the_model_at_the_result_and_records(limit, tmp_path):
    problem = declared()
    problem.driver = mdo.openmdao_driver(max_iterations=limit)
    problem.driver.add_recorder(om.SqliteRecorder(tmp_path / "cases.sql"))
    problem.setup()
    with nullcontext() if limit else pytest.warns(UserWarning, match="iteration_limit"):
        problem.run_driver()
    assert problem.driver.mdo_result.success == bool(limit)
    problem.cleanup()
    expected = [1.5, 1, 5 * FOOT] if limit else [1, 1, 1]
    assert problem.get_val("x") == pytest.approx(expected)
    last = om.CaseReader(tmp_path / "cases.sql").get_cases("driver")[-1]
    assert last["x"] == pytest.approx(expected)


def test_a_discipline_ignores_what_is_declared_for_a_driver():
    problem = mdo.Problem([mdo.from_openmdao(declared, ["x"], ["f", "g"])])
    problem.variable("x", [1.0, 2, 4])
    problem.constrain("g", upper=100)
    problem.maximize("f")
    assert mdo.check(problem).ok
    assert mdo.solve(problem)["x"] == pytest.approx(3, abs=1e-5)


def test_units_and_starts_come_from_the_models():
    class Table(om.ExecComp):
        def compute(self, inputs, outputs):
            assert inputs["T"].real > 250, "off the table"
            super().compute(inputs, outputs)

    flux = mdo.from_openmdao(
        lambda: Table("q = x * T / 300", T={"val": 300.0, "units": "K"}),
        ["x", "T"],
        ["q"],
        name="flux",
    )
    heat = mdo.from_openmdao(
        lambda: om.ExecComp(["T = q", "f = (q - 30)**2"], T={"units": "degC"}), ["q"], ["T", "f"]
    )
    problem = mdo.Problem([flux, heat])
    problem.variable("x", 1.0)
    problem.minimize("f")
    result = mdo.solve(problem)
    assert not result.failures and result["x"] == pytest.approx(30 * 300 / 303.15, rel=1e-5)


def test_discrete_inputs_and_missing_partials():
    class Rotor(om.ExplicitComponent):
        def setup(self):
            self.add_input("x", 1.0)
            self.add_discrete_input("blades", 2)
            self.add_output("f")

        def compute(self, inputs, outputs, discrete_inputs, discrete_outputs):
            outputs["f"] = sum((inputs["x"] - k) ** 2 for k in range(discrete_inputs["blades"]))

    with pytest.warns(UserWarning, match="declares no partials"):
        problem = mdo.Problem([mdo.from_openmdao(Rotor, ["x", "blades"], ["f"])])
    problem.variable("x", 5.0)
    problem.parameter("blades", 4)
    problem.minimize("f")
    assert mdo.solve(problem)["x"] == pytest.approx(1.5, abs=1e-5)


def test_every_unit_of_openmdao_agrees_with_it():
    from openmdao.utils.units import _UNIT_LIB

    from mdo.modelling.conversions import conversion

    # Its sigma has the wrong dimension. Its year is tropical, and Pint's Julian.
    for name in set(_UNIT_LIB.unit_table) - {"sigma"}:
        powers = zip(_UNIT_LIB.base_names, _UNIT_LIB.unit_table[name]._powers, strict=True)
        base = "*".join(f"{unit}**{power}" for unit, power in powers if power) or "unitless"
        unit = _UNIT_LIB.unit_table[name]
        expected = (2 + unit._offset) * unit._factor
        assert conversion(name, base, "").of(2.0) == pytest.approx(expected, rel=3e-5, abs=0), name


@pytest.mark.parametrize("formulation", ["MDF", "IDF"])
def test_a_gemseo_scenario(formulation):
    gemseo = pytest.importorskip("gemseo")
    space = gemseo.create_design_space()
    space.add_variable("x", 1, lower_bound=-10, upper_bound=10, value=1)
    for name in ("a", "b"):
        space.add_variable(name, 1, lower_bound=-99, upper_bound=99, value=1)

    def first(x, b):
        a = x + b / 2
        return a  # noqa: RET504 (GEMSEO reads the outputs' names here)

    def second(a):
        b, f, g = a / 2, -((a - 9) ** 2), -a
        return b, f, g

    parts = [gemseo.create_discipline("AutoPyDiscipline", py_func=each) for each in (first, second)]
    scenario = gemseo.create_scenario(
        parts, "f", space, formulation_name=formulation, maximize_objective=True
    )
    scenario.add_constraint("g", "ineq", constraint_name="reach", value=-4, positive=True)
    result = mdo.solve(mdo.problem_from_gemseo(scenario))
    assert (
        result.success
        and result["x"] == pytest.approx(3)
        and result.objective == pytest.approx(-25)
    )


def test_a_gemseo_jacobian_that_is_filled_while_running():
    fraction = pytest.importorskip("gemseo.problems.topology_optimization.volume_fraction_disc")
    assert mdo.from_gemseo(fraction.VolumeFraction(n_x=3, n_y=2)).jacobian is not None


def test_jax_and_a_light_import(tmp_path):
    pytest.importorskip("jax")
    (tmp_path / "model.py").write_text(
        """
import sys
import mdo
from mdo import *
assert not {"jax", "pint", "openmdao", "gemseo"} & set(sys.modules)
import jax.numpy as jnp
from examples.sellar import problem

def first(z, x, y2):
    return z[0] ** 2 + z[1] + x - 0.2 * y2

def second(z, x, y1, kind="plain"):
    y2 = jnp.sqrt(y1) + z.sum()
    return y2, x**2 + z[1] + y1 + jnp.exp(-y2)

problem.disciplines = [mdo.from_jax(first, ["y1"]), mdo.from_jax(second, ["y2", "cost"])]
problem.parameter("kind", "text")
for eliminate in (False, True):
    problem.coupling("y1", eliminate=eliminate)
    assert mdo.check(problem).ok
    print(mdo.solve(problem).objective)
""".replace("import sys", f"import sys; sys.path.append({str(ROOT)!r})", 1)
    )
    done = run_python(tmp_path / "model.py")
    assert list(map(float, done.stdout.split())) == pytest.approx([OPTIMA["sellar"]] * 2), (
        done.stderr
    )


def test_a_slope_that_is_faint_at_the_start_survives_a_components_colouring():

    class Drag(om.ExplicitComponent):
        def setup(self):
            self.add_input("speed", np.zeros(20))
            self.add_output("force", np.zeros(20))
            self.declare_coloring(wrt="*", method="cs", show_summary=False)

        def compute(self, inputs, outputs):
            outputs["force"] = 1e3 - inputs["speed"] ** 2

    def build():
        problem = om.Problem(reports=False)
        problem.model.add_subsystem("drag", Drag(), promotes=["*"])
        total = om.ExecComp("total = sum(speed)", speed=np.zeros(20))
        problem.model.add_subsystem("sum", total, promotes=["*"])
        problem.model.add_design_var("speed")
        problem.model.add_constraint("force", lower=996)
        problem.model.add_objective("total", scaler=-1)
        return problem

    result = mdo.solve(mdo.problem_from_openmdao(build))
    assert result.success and result["speed"] == pytest.approx(np.full(20, 2))
