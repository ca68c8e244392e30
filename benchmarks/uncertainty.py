"""Design under uncertainty: whether a success keeps its probability, and what that costs."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import optimize

import mdo
from benchmarks.problems import chance, limit_states, scatter
from benchmarks.tables import table
from mdo.modelling.problem import statement_of

SEEDS, MOMENT_SEEDS = range(24_000, 24_500), range(31_000, 31_500)


class Trial(NamedTuple):
    family: str
    success: bool
    excess: float  # the exact probability of failure, over the allowed one
    loss: float  # of the objective, as a share of the exact optimum
    waste: float  # likewise, if only half of the allowed failures were allowed
    calls: int
    miss: float  # of the probability that `solve` states, in its standard errors; NaN without one
    miss_of_propagate: float = np.nan  # at the same design, with another seed

    @property
    def false(self):
        return self.success and (self.excess > 1.5 or self.waste > 0.02)


def trial(seed, family=None, allowed=None, propagates=False):
    case = limit_states.draw(seed, family, allowed)
    result = mdo.solve(case.problem)
    failing = case.failing(result["x"])

    def miss(found):
        if "g" not in found.probabilities:
            return np.nan
        return (1 - found.probabilities["g"] - failing) / found.probability_errors["g"]

    return Trial(
        case.family,
        result.success,
        failing / case.allowed,
        result.objective / case.least(result["x"]) - 1,
        result.objective / case.least(result["x"], 0.5) - 1,
        result.calls["model"],
        miss(result),
        miss(mdo.propagate(case.problem, result, seed)) if propagates else np.nan,
    )


class MomentTrial(NamedTuple):
    family: str
    success: bool
    loss: float  # of the true objective at the design, as a share of the exact optimum
    calls: int
    misses: list[float]  # of the mean and the deviation that `solve` states, in standard errors
    misses_of_propagate: list[float]


def moment_trial(seed):
    family, problem, exact = scatter.draw(seed)
    result = mdo.solve(problem)
    true = exact(result["x"])

    def misses(found):
        stated = np.array([found.mean["y"], found.std["y"]])
        return list((stated - true) / [found.mean_errors["y"], found.std_errors["y"]])

    return MomentTrial(
        family,
        result.success,
        true.sum() / 3 - 1,
        result.calls["model"],
        misses(result.uncertainty) if result.uncertainty else [],
        misses(mdo.propagate(problem, result, seed)),
    )


def nested_form(margins_at, size, cost, start, bounds):
    """SLSQP around OpenTURNS's FORM of each limit. Return the design and the calls."""
    import openturns as ot

    ot.Log.Show(ot.Log.NONE)
    known = {}

    def margins(x, u):
        return known.setdefault((*x, *u), margins_at(x, np.array(u)))

    def index(x, limit):
        function = ot.PythonFunction(size, 1, lambda u: [margins(x, u)[limit]])
        function.setGradient(ot.NonCenteredFiniteDifferenceGradient(1e-6, function.getEvaluation()))
        output = ot.CompositeRandomVector(function, ot.RandomVector(ot.Normal(size)))
        solver = ot.AbdoRackwitz()
        solver.setStartingPoint([0.0] * size)
        form = ot.FORM(solver, ot.ThresholdEvent(output, ot.Less(), 0.0))
        form.run()
        return form.getResult().getGeneralisedReliabilityIndex()

    count = len(margins(start, [0.0] * size))
    limits = {"type": "ineq", "fun": lambda x: [index(x, i) - 3 for i in range(count)]}
    options = {"eps": 1e-4, "ftol": 1e-5}
    found = optimize.minimize(
        cost, start, method="SLSQP", bounds=bounds, constraints=limits, options=options
    )
    return found.x, len(known)


def classics():
    rows = []
    for name, (build, margins_at, size, cost, _) in chance.CLASSICS.items():
        problem = build()
        result, variables = mdo.solve(problem), statement_of(problem).variables.values()
        start = np.array([each.start for each in variables])
        bounds = [(each.limits.lower, each.limits.upper) for each in variables]
        ours = np.array(list(result.design.values())), max(result.calls.values())
        theirs = nested_form(margins_at, size, cost, start, bounds)
        for label, (x, calls) in (("`mdo`", ours), ("SLSQP with FORM", theirs)):
            worst = chance.excess(margins_at, x, size).max()
            rows.append([name, label, f"{cost(x):.4f}", f"{worst:.2f}", f"{calls:,}"])
    return table(
        ["Problem", "Solver", "Objective", "Failure probability, true / allowed", "Calls"], rows
    )


def covered(misses):
    """The share of the stated figures that lie within three of their errors of the truth."""
    stated = np.array([each for each in np.hstack(misses) if not np.isnan(each)])
    return f"{np.mean(np.abs(stated) <= 3):.1%}"


def by_family(trials, headings, cells):
    rows = []
    for name in [*dict.fromkeys(each.family for each in trials), "all"]:
        own = [each for each in trials if name in (each.family, "all")]
        solved = [each for each in own if each.success]
        calls = f"{np.median([each.calls for each in own]):,.0f}"
        rows.append(
            [name.replace("_", " "), f"{len(solved)} of {len(own)}", *cells(own, solved), calls]
        )
    within = [f"Estimates within 3 standard errors, `{task}`" for task in ("solve", "propagate")]
    return table(["Family", "Runs with `success`", *headings, *within, "Median calls"], rows)


def probability_table(trials):
    return by_family(
        trials,
        ["Failure probability, true / allowed, at worst", "Objective above the optimum, median"],
        lambda own, solved: [
            f"{max(each.excess for each in solved):.2f}",
            f"{np.median([each.loss for each in solved]):.2%}",
            covered([each.miss for each in own]),
            covered([each.miss_of_propagate for each in own]),
        ],
    )


def moment_table(trials):
    return by_family(
        trials,
        ["Objective above the optimum, at worst"],
        lambda own, solved: [
            f"{max(each.loss for each in solved):.2%}",
            covered([each.misses for each in own]),
            covered([each.misses_of_propagate for each in own]),
        ],
    )


def seeded():
    with ProcessPoolExecutor() as pool:
        trials = list(pool.map(partial(trial, propagates=True), SEEDS))
        moments = list(pool.map(moment_trial, MOMENT_SEEDS))
    return f"{probability_table(trials)}\n\n{moment_table(moments)}"


def robust():
    rows = []
    for size in (4, 20):
        problem, least = chance.robust(size)
        result = mdo.solve(problem)
        rows.append(
            [size, f"{abs(result.objective / least - 1):.0e}", f"{result.calls['model']:,}"]
        )
    return table(["Uncertain inputs", "Relative error of the optimal objective", "Calls"], rows)


def report():
    return "\n\n".join([classics(), seeded(), robust()])
