"""What a study saves: against separate solves, against NSGA-II, and against one process."""

import time

import numpy as np

import mdo
from benchmarks.parallel import slowed, working_seconds
from benchmarks.problems import studies as problems
from benchmarks.tables import table
from mdo.drivers.space import Space
from mdo.modelling.problem import statement_of
from mdo.spec.stating import spec_of

POINTS, BUDGET = 20, 5  # of a front; and NSGA-II's calls for each of ours
NSGA_SEEDS = range(5)
FRONTS = {"BNH": problems.bnh, "TNK": problems.tnk, "Welded beam": problems.welded_beam}


def calls(found):
    return sum(found.calls.values())


def multistart_row(name, problem, starts):
    study, points = (
        mdo.multistart(problem, starts),
        Space(spec_of(problem), {}).points(starts - 1, 0),
    )
    apart = sum(calls(mdo.solve(problem, start=each)) for each in [None, *points])
    return [f"{name}: {len(study.optima)} optima from {starts} starts", calls(study), apart]


def sweep_row(name, problem, parameter, values):
    study = mdo.sweep(problem, {parameter: values})
    cold = [mdo.solve(problem.with_values({parameter: each})) for each in values]
    same = np.allclose([each.objective for each in study], [each.objective for each in cold], 1e-5)
    return [
        f"{name}: a sweep of {len(values)}{' (missed)' * (not same)}",
        calls(study),
        sum(map(calls, cold)),
    ]


def by_nsga(problem, budget, seed):
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import ElementwiseProblem
    from pymoo.optimize import minimize

    [model], variable = problem.disciplines, statement_of(problem).variables["x"]
    lower, upper = variable.limits.fitted("x", variable.start.shape)

    class Stated(ElementwiseProblem):
        def _evaluate(self, x, out):
            *out["F"], out["G"] = model(x)

    rows = len(model(variable.start)[-1])
    stated = Stated(n_var=len(lower), n_obj=2, n_ieq_constr=rows, xl=lower, xu=upper)
    return minimize(stated, NSGA2(pop_size=POINTS), ("n_eval", budget), seed=seed).F


def front_row(name):
    from pymoo.indicators.hv import HV

    study = mdo.pareto(FRONTS[name](), ["f1", "f2"], points=POINTS)
    ours = np.array([[each["f1"], each["f2"]] for each in study])
    theirs = [by_nsga(FRONTS[name](), BUDGET * calls(study), seed) for seed in NSGA_SEEDS]
    least, spread = ours.min(axis=0), np.ptp(ours, axis=0)
    own, *others = (HV(ref_point=[1.1, 1.1])((each - least) / spread) for each in [ours, *theirs])
    return [
        name,
        len(study),
        calls(study),
        *(f"{v:.4f}" for v in (own, np.median(others), max(others))),
    ]


def speed_up():
    seconds = []
    for workers in (None, 8):
        study = mdo.multistart(
            slowed(problems.wells(), lambda: time.sleep(0.25)), 16, workers=workers
        )
        seconds.append(working_seconds(study))
    return seconds[0] / seconds[1]


def report():
    savings = [
        multistart_row("Six-hump camel", problems.camel(), 32),
        multistart_row("Styblinski-Tang", problems.wells(), 32),
        sweep_row("Sellar", problems.sellar(), "least", np.linspace(2, 8, 12)),
    ]
    return "\n\n".join(
        [
            table(
                [
                    "Study",
                    "Calls, study",
                    "Calls, separate solves",
                    "Calls, study / separate solves",
                ],
                [[*row, f"{row[1] / row[2]:.2f}"] for row in savings],
            ),
            table(
                [
                    "Front",
                    "Points, mdo",
                    "Calls, mdo",
                    "Hypervolume, mdo",
                    "Hypervolume, NSGA-II, median of 5 runs",
                    "Hypervolume, NSGA-II, best of 5 runs",
                ],
                map(front_row, FRONTS),
            ),
            "At 0.25 s a call, 16 starts in 3 "
            f"variables are {speed_up():.1f} times faster on 8 workers, start-up aside.",
        ]
    )
