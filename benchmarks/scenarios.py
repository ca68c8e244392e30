"""Scenarios beside copies by hand and OpenMDAO's multipoint form: calls, size and speed-up."""

import resource
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

import mdo
from benchmarks.parallel import long_sleep, slowed, working_seconds
from benchmarks.problems import multipoint as wing
from benchmarks.tables import table

COUNTS, LARGEST_FOR_OPENMDAO = (4, 16, 100, 1000), 16


def per_scenario(result, count):
    return round(sum(n for name, n in result.calls.items() if name.startswith("structure")) / count)


def by_openmdao(count):
    import openmdao.api as om

    calls = Counter()

    class Part(om.ExplicitComponent):
        def __init__(self, function, inputs, outputs):
            super().__init__()
            self.function, self.names = function, (inputs, outputs)

        def setup(self):
            for name in self.names[0]:
                self.add_input(name, np.ones(4) if name == "shape" else 1.0)
            for name in self.names[1]:
                self.add_output(name, 0.0)
            self.declare_partials("*", "*", method="fd", step=1e-7, step_calc="rel")

        def compute(self, inputs, outputs):
            calls[self.function.__name__] += 1
            for name, value in self.function(**{n: inputs[n] for n in self.names[0]}).items():
                outputs[name] = value

    problem, cases = om.Problem(reports=False), wing.conditions(count)
    model, shared = problem.model, ["shape", *wing.GEOMETRY]
    model.add_subsystem("geometry", Part(wing.geometry, ["shape"], wing.GEOMETRY), promotes=["*"])
    for case in cases:
        point = model.add_subsystem(case, om.Group(), promotes_inputs=shared)
        point.add_subsystem("aero", Part(wing.aero, *wing.AERO), promotes=["*"])
        point.add_subsystem("structure", Part(wing.structure, *wing.STRUCTURE), promotes=["*"])
        point.nonlinear_solver = om.NonlinearBlockGS(maxiter=100, iprint=-1, use_aitken=True)
        point.linear_solver = om.DirectSolver()
        model.add_design_var(f"{case}.alpha", -0.1, 0.5, ref=0.1)
        model.add_constraint(f"{case}.trim", equals=0)
        model.add_constraint(f"{case}.stress", upper=1)
        model.add_constraint(f"{case}.cl", upper=1.2)
    model.add_subsystem("mean", om.ExecComp(f"drag = ({' + '.join(cases)}) / {count}"))
    for case in cases:
        model.connect(f"{case}.drag", f"mean.{case}")
    start = np.array([10, 1.5, 0.12, 3])
    model.add_design_var("shape", np.array(wing.LOW), np.array(wing.HIGH), ref=start)
    model.add_objective("mean.drag")
    problem.driver = om.ScipyOptimizeDriver(optimizer="SLSQP", tol=1e-8, disp=False)
    problem.setup()
    problem["shape"] = start
    for case, values in cases.items():
        for name, value in (values | {"alpha": 0.1}).items():
            problem[f"{case}.{name}"] = value
    problem.run_driver()
    is_off = abs(problem["mean.drag"][0] / wing.OPTIMA[count] - 1) > 1e-5
    return f"{calls['structure'] / count:.0f}" + " (missed)" * bool(is_off)


def measure(count):
    began = time.perf_counter()
    result = mdo.solve(wing.problem(count))
    seconds, peak = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    assert (
        result.success
        and abs(result.objective / wing.OPTIMA.get(count, result.objective) - 1) < 1e-5
    )
    by_hand = per_scenario(mdo.solve(wing.by_hand(count)), count)
    peer = by_openmdao(count) if count <= LARGEST_FOR_OPENMDAO else "not run"
    return [count, per_scenario(result, count), by_hand, peer, f"{seconds:.3g}", round(peak / 1024)]


def speed_up():
    """In one process, the time is that of the calls one after another."""
    result = mdo.solve(slowed(wing.problem(32), long_sleep), workers=8, max_iterations=2)
    return 0.25 * sum(result.calls.values()) / working_seconds(result)


def report():
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        rows = list(pool.map(measure, COUNTS))
    screened = []
    for name, coupled in (("One discipline in each", False), ("A loop of two in each", True)):
        calls = [
            sum(mdo.solve(wing.bracket(200, each, coupled)).calls.values())
            for each in (False, True)
        ]
        screened.append([name, *calls, f"{calls[0] / calls[1]:.2f}"])
    return "\n\n".join(
        [
            table(
                [
                    "Scenarios",
                    "Calls per scenario, `problem.scenarios`",
                    "Calls per scenario, copies by hand",
                    "Calls per scenario, OpenMDAO",
                    "Seconds, `problem.scenarios`",
                    "Peak MB, `problem.scenarios`",
                ],
                rows,
            ),
            table(
                [
                    "Load cases",
                    "Calls, `problem.scenarios`",
                    "Calls, copies by hand",
                    "Calls, `problem.scenarios` / copies by hand",
                ],
                screened,
            ),
            "At 0.25 s a call, two iterations of 32 scenarios are "
            f"{speed_up():.1f} times faster on 8 workers.",
        ]
    )
