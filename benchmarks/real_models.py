"""Other projects' models, each from one line, beside SLSQP in the model's own framework."""

import contextlib
import io
import logging
import tempfile
import time

import numpy as np

import mdo
from benchmarks.business_jet import idf_scenario
from benchmarks.problems import aerostruct
from benchmarks.problems import real_models as models
from benchmarks.tables import table
from mdo.results.findings import derivative_calls

SPLIT = "OpenAeroStruct, the same as two disciplines"
OPENMDAO = {
    "OpenAeroStruct, aerodynamic wing": aerostruct.aerodynamic_wing,
    "OpenAeroStruct, tube-spar wing": aerostruct.tube_spar_wing,
    SPLIT: aerostruct.tube_spar_wing,
    "OpenMDAO, beam": models.beam,
    "OpenMDAO, circle": models.circle,
    "Dymos, brachistochrone": models.brachistochrone,
    "Dymos, single-stage ascent": models.ascent,
}
GEMSEO = {"GEMSEO, business jet": idf_scenario, "GEMSEO, MBB 36 x 12": models.mbb}
TIME_LIMIT = 60


def by_mdo(name):
    if name in GEMSEO:
        problem = mdo.problem_from_gemseo(GEMSEO[name]())
    elif name == SPLIT:
        problem = aerostruct.split_wing()
    else:
        problem = mdo.problem_from_openmdao(OPENMDAO[name])
    result = mdo.solve(problem, time_limit=TIME_LIMIT)
    calls = max(count + derivative_calls(result, each) for each, count in result.calls.items())
    return f"{result.objective:.7g}" + f" (`{result.status}`)" * (not result.success), calls


def by_slsqp(name):
    if name in GEMSEO:
        scenario = GEMSEO[name]()
        scenario.execute(algo_name="SLSQP", max_iter=1000, max_time=TIME_LIMIT)
        counts = (each.execution_statistics for each in scenario.disciplines)
        calls = max(each.n_executions + each.n_linearizations for each in counts)
        return f"{abs(scenario.optimization_result.f_opt):.7g}", calls
    problem = OPENMDAO[name]()
    if not isinstance(problem.driver, type(models.slsqp())):
        problem.driver = models.slsqp()
        problem.setup()
    found = problem.run_driver()
    [objective] = problem.driver.get_objective_values(driver_scaling=False).values()
    text = f"{objective.item():.7g}" + " (failed)" * (not found.success)
    return text, found.model_evals + found.deriv_evals


def row(name):
    cells = [name]
    for solver in (by_mdo, by_slsqp):
        started = time.perf_counter()
        with (
            tempfile.TemporaryDirectory() as scratch,
            contextlib.chdir(scratch),
            contextlib.redirect_stdout(io.StringIO()),
        ):
            cells += [*solver(name), f"{time.perf_counter() - started:.1f}"]
    return cells


def report():
    from gemseo import configure

    configure(enable_discipline_statistics=True)
    logging.disable(logging.WARNING)
    rows = [row(name) for name in OPENMDAO | GEMSEO]
    ratio = np.exp(np.mean([np.log(each[5] / each[2]) for each in rows]))
    headings = [
        "Model",
        "Objective, mdo",
        "Calls, mdo",
        "Seconds, mdo",
        "Objective, SLSQP",
        "Calls, SLSQP",
        "Seconds, SLSQP",
    ]
    mean = f"In the geometric mean, SLSQP takes {ratio:.1f} times the calls."
    return f"{table(headings, rows)}\n\n{mean}"
