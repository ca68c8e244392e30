"""python -m benchmarks.applications NAME [slsqp|driver|imported ...]"""

import contextlib
import importlib
import os
import sys
import tempfile
from collections import Counter

os.environ["OPENMDAO_REPORTS"] = "0"

from openmdao.core.total_jac import _TotalJacInfo

import mdo

name, *ways = sys.argv[1:]
module, counts = importlib.import_module(f"benchmarks.applications.{name}"), Counter()


def counted(function, kind):
    return lambda *arguments, **options: counts.update([kind]) or function(*arguments, **options)


def build():
    problem = module.build()
    problem.model.run_solve_nonlinear = counted(problem.model.run_solve_nonlinear, "values")
    return problem


def solved(way):
    if way == "imported":
        result = mdo.solve(mdo.problem_from_openmdao(build))
        return result.objective, result.message
    problem = build()
    if way == "driver":
        is_coloured = problem.driver._coloring_info.dynamic
        problem.driver = mdo.openmdao_driver()
        if is_coloured:
            problem.driver.declare_coloring(show_summary=False)
    problem.run_driver()
    [objective] = problem.driver.get_objective_values(driver_scaling=False).values()
    ending = problem.driver.mdo_result if way == "driver" else problem.driver._scipy_optimize_result
    return objective[0], ending.message


_TotalJacInfo.compute_totals = counted(_TotalJacInfo.compute_totals, "totals")
for way in ways or ("driver", "imported", "slsqp"):
    counts.clear()
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        objective, message = solved(way)
    print(f"{name}, {way}: {objective:.7g} in {counts['values']} + {counts['totals']}; {message}")
