"""The elastic wing beside its peers, and a loop of 100,000 entries with adjoints only."""

import logging
import multiprocessing
import resource
import time
from collections import Counter

import numpy as np
from scipy import optimize

import mdo
from benchmarks.problems.fields import HeatedRod, shape_chain
from benchmarks.problems.loops import cooled_wall, radiating_fin, slider_bearing
from benchmarks.problems.wrapping import printed
from benchmarks.tables import table
from examples.elastic_wing import wing
from mdo.modelling.problem import statement_of

STATIONS = (20, 400, 2000)
LOOPS = {
    "Elastic wing": wing,
    "Radiating fin": radiating_fin,
    "Slider bearing": slider_bearing,
    "Cooled wall": cooled_wall,
}
DIGITS, WIDTHS = (7, 6, 5, 4), (30, 60, 90, 120, 150)
# The peers get variables and an objective of order 1, and converge the loop to this.
START, FUEL, SWEEPS = np.array([5, 0, 0, 0, 20, 20, 20, 20.0]), 1e4, 1e-12
SCALE = np.array([5, 5, 5, 5, 20, 20, 20, 20.0])
LOWER, UPPER = np.array([0, -8, -8, -8, 2, 2, 2, 2.0]), np.array([12, 8, 8, 8, 60, 60, 60, 60.0])


class Counted:
    """The wing's disciplines as functions from dicts to dicts, and of its 8 free variables."""

    def __init__(self, stations):
        self.stations, self.calls = stations, Counter()
        self.problem = wing(stations)
        for each in self.problem.disciplines:
            each.function = self.counting(each.name, each.function)
        self.sizes = dict.fromkeys(["jig", "gauge", "load", "bend"], stations) | {
            "stress": 8,
            "x": 8,
        }

    def counting(self, name, function):
        def counted(**inputs):
            self.calls[name] += 1
            return function(**inputs)

        return counted

    def inputs(self, discipline):
        own = [
            name for name in discipline.inputs if name not in statement_of(self.problem).variables
        ]
        return own + ["x"] * (len(own) < len(discipline.inputs))

    def run(self, discipline, values):
        x = values.get("x", START / SCALE) * SCALE
        design = {"alpha": x[0], "twist": np.append(0, x[1:4]), "skin": x[4:]}
        given = {
            name: design[name] if name in design else values[name] for name in discipline.inputs
        }
        found = dict(zip(discipline.outputs, discipline(**given), strict=True))
        return {
            name: np.atleast_1d(value / (FUEL if name == "fuel" else 1))
            for name, value in found.items()
        }


def run_mdo(model):
    return mdo.solve(model.problem).objective


def run_slsqp(model):
    """Warm-started sweeps with Aitken's relaxation, and differences of the whole analysis."""
    geometry, aero, structure, mission = model.problem.disciplines
    state, known = {"bend": np.zeros(model.stations)}, {}

    def analysis(x):
        if x.tobytes() not in known:
            state.update({"x": x}, **model.run(geometry, {"x": x}))
            factor, before = 1.0, None
            for _ in range(100):
                start = state["bend"]
                state.update(model.run(aero, state))
                state.update(model.run(structure, state))
                residual = state["bend"] - start
                if np.abs(residual).max() < SWEEPS:
                    break
                if before is not None:
                    factor *= -before @ (residual - before) / np.sum((residual - before) ** 2)
                state["bend"], before = start + factor * residual, residual
            known[x.tobytes()] = state | model.run(mission, state)
        return known[x.tobytes()]

    limits = [
        {"type": "ineq", "fun": lambda x: 1 - analysis(x)["stress"]},
        {"type": "eq", "fun": lambda x: analysis(x)["trim"]},
    ]
    found = optimize.minimize(
        lambda x: analysis(x)["fuel"][0], START / SCALE, method="SLSQP", constraints=limits,
        bounds=optimize.Bounds(LOWER / SCALE, UPPER / SCALE), options={"ftol": 1e-8, "eps": 1e-6},
    )  # fmt: skip
    return found.fun * FUEL


def run_openmdao(model):
    import openmdao.api as om

    class Component(om.ExplicitComponent):
        def __init__(self, discipline):
            super().__init__()
            self.discipline = discipline

        def setup(self):
            for name in model.inputs(self.discipline):
                self.add_input(name, np.zeros(model.sizes.get(name, 1)))
            for name in self.discipline.outputs:
                self.add_output(name, np.zeros(model.sizes.get(name, 1)))

        def compute(self, inputs, outputs):
            for name, value in model.run(self.discipline, dict(inputs.items())).items():
                outputs[name] = value

    problem = om.Problem(reports=False)
    geometry, aero, structure, mission = model.problem.disciplines
    top, loop = problem.model, om.Group()
    top.add_subsystem("geometry", Component(geometry), promotes=["*"])
    top.add_subsystem("loop", loop, promotes=["*"])
    top.add_subsystem("mission", Component(mission), promotes=["*"])
    loop.add_subsystem("aero", Component(aero), promotes=["*"])
    loop.add_subsystem("structure", Component(structure), promotes=["*"])
    loop.nonlinear_solver = om.NonlinearBlockGS(
        use_aitken=True, maxiter=100, atol=1e-5, rtol=1e-14, iprint=-1
    )
    top.approx_totals(step=1e-6)
    top.add_design_var("x", LOWER / SCALE, UPPER / SCALE)
    top.add_constraint("stress", upper=1)
    top.add_constraint("trim", equals=0)
    top.add_objective("fuel")
    problem.driver = om.ScipyOptimizeDriver(optimizer="SLSQP", tol=1e-8, disp=False)
    problem.setup()
    problem.set_val("x", START / SCALE)
    problem.run_driver()
    return problem.get_val("fuel")[0] * FUEL


def run_gemseo(model):
    import gemseo
    from gemseo.core.discipline import Discipline

    logging.disable(logging.WARNING)

    class Wrapped(Discipline):
        def __init__(self, discipline):
            super().__init__(discipline.name)
            self.discipline, names = discipline, model.inputs(discipline)
            self.io.input_grammar.update_from_names(names)
            self.io.output_grammar.update_from_names(list(discipline.outputs))
            self.io.input_grammar.defaults = {n: np.zeros(model.sizes.get(n, 1)) for n in names}

        def _run(self, input_data):
            return model.run(self.discipline, input_data)

    space = gemseo.create_design_space()
    space.add_variable(
        "x", 8, lower_bound=LOWER / SCALE, upper_bound=UPPER / SCALE, value=START / SCALE
    )
    loop = {
        "inner_mda_name": "MDAGaussSeidel",
        "tolerance": 1e-10,
        "max_mda_iter": 100,
        "warm_start": True,
    }
    loop["inner_mda_settings"] = {"acceleration_method": "Aitken"}
    scenario = gemseo.create_scenario(
        list(map(Wrapped, model.problem.disciplines)), "fuel", space,
        formulation_name="MDF", main_mda_settings=loop,
    )  # fmt: skip
    scenario.add_constraint("stress", "ineq", value=1)
    scenario.add_constraint("trim", "eq")
    scenario.set_differentiation_method("finite_differences", 1e-6)
    scenario.execute(
        algo_name="SLSQP", max_iter=200, ftol_rel=1e-8, eq_tolerance=1e-6, ineq_tolerance=1e-6
    )
    return scenario.optimization_result.f_opt * FUEL


SOLVERS = {"mdo": run_mdo, "SLSQP": run_slsqp, "OpenMDAO": run_openmdao, "GEMSEO": run_gemseo}


def wing_row(stations):
    runs = []
    for solve in SOLVERS.values():
        model = Counted(stations)
        runs.append((solve(model), max(model.calls.values())))
    best = runs[0][0]
    return [
        stations,
        *(f"{calls}{' (missed)' * bool(abs(fuel / best - 1) > 1e-5)}" for fuel, calls in runs),
    ]


def rod_row(size):
    width, heaters = size
    started = time.perf_counter()
    result = mdo.solve(HeatedRod(width, heaters).problem("vjp"))
    products = result.vjp_calls["thermal"] / (result.iterations + 1)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    seconds = time.perf_counter() - started
    return [
        *size,
        result.status,
        result.iterations,
        f"{products:.0f}",
        f"{seconds:.0f}",
        f"{peak:.0f}",
    ]


def calls_with_seven_digits(stations):
    exact, result = mdo.solve(wing(stations)), mdo.solve(printed(wing(stations), "%.7g"))
    reached = result.success and abs(result.objective / exact.objective - 1) <= 1e-3
    return f"{max(result.calls.values())}{' (missed)' * (not reached)}"


def loop_row(name):
    """Return the median calls over the widths, and how many of them do not end in success."""
    row, exact = [name], [mdo.solve(LOOPS[name](width)) for width in WIDTHS]
    rounded = ([mdo.solve(printed(LOOPS[name](w), f"%.{n}g")) for w in WIDTHS] for n in DIGITS)
    for results in (exact, *rounded):
        for each, best in zip(results, exact, strict=True):
            is_false = each.success and each.objective - best.objective > each.possible_gain
            assert not is_false, f"{name}: {each.message}"
        calls = np.median([max(each.calls.values()) for each in results])
        missed = sum(not each.success for each in results)
        row.append(f"{calls:.0f}{f' ({missed} missed)' * bool(missed)}")
    return row


def report():
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        rods = pool.map(rod_row, [(10_000, 200), (100_000, 20), (100_000, 200)], chunksize=1)
    headings = [
        "Entries per field",
        "Design variables",
        "Status",
        "Iterations",
        "`vjp` calls per iteration",
        "Seconds",
        "Peak MB",
    ]
    chain = mdo.solve(shape_chain()).calls["solver"]
    rounded = " / ".join(map(calls_with_seven_digits, STATIONS))
    by_digits = (f"Median calls, {n} digits" for n in DIGITS)
    loops = table(["Loop", "Median calls, exact outputs", *by_digits], list(map(loop_row, LOOPS)))
    by_solver = (f"Calls, {name}" for name in SOLVERS)
    wings = table(["Entries per field", *by_solver], list(map(wing_row, STATIONS)))
    return (
        f"{wings}\n\n"
        f"With outputs of 7 digits, `mdo` takes {rounded} calls. "
        f"A chain from 3 variables through a field of 2,000 entries takes {chain} calls of its "
        f"solver.\n\n{loops}\n\n{table(headings, rods)}"
    )
