"""Design under uncertainty: whether a success keeps its probability, and what that costs."""

from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np
from scipy import optimize

import mdo
from benchmarks.problems import chance
from benchmarks.tables import table

SEEDS = range(10_000, 10_500)


class Trial(NamedTuple):
    family: str
    success: bool
    excess: float  # the exact probability of failure, over the allowed one
    loss: float  # of the objective, as a share of the exact optimum
    calls: int
    miss: float  # of the probability that `solve` states, in its standard errors; NaN without one
    miss_of_propagate: float = np.nan  # at the same design, with another seed

    @property
    def false(self):
        return self.success and (self.excess > 1.5 or self.loss > 0.05)


def trial(seed, family=None, allowed=None, propagates=False):
    case = chance.draw(seed, family, allowed)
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
        result.calls["model"],
        miss(result),
        miss(mdo.propagate(case.problem, result, seed)) if propagates else np.nan,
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
        result, variables = mdo.solve(problem), problem.variables.values()
        start = np.array([each.start for each in variables])
        bounds = [(each.limits.lower, each.limits.upper) for each in variables]
        ours = np.array(list(result.design.values())), max(result.calls.values())
        theirs = nested_form(margins_at, size, cost, start, bounds)
        for label, (x, calls) in (("`mdo`", ours), ("SLSQP with FORM", theirs)):
            worst = chance.excess(margins_at, x, size).max()
            rows.append([name, label, f"{cost(x):.4f}", f"{worst:.2f}", f"{calls:,}"])
    return table(["Problem", "Solver", "Objective", "Failures over allowed", "Calls"], rows)


def seeded():
    with ProcessPoolExecutor() as pool:
        trials = list(pool.map(trial, SEEDS))
    rows = []
    for name in [*(family.__name__ for family in chance.FAMILIES), "all"]:
        own = [each for each in trials if name in (each.family, "all")]
        solved = [each for each in own if each.success]
        rows.append(
            [
                name.replace("_", " "),
                f"{len(solved)} of {len(own)}",
                f"{max(each.excess for each in solved):.2f}",
                f"{max(each.loss for each in solved):.2%}",
                f"{np.median([each.calls for each in own]):,.0f}",
            ]
        )
    return table(
        [
            "Family",
            "Success",
            "Most failures over allowed",
            "Most above the optimum",
            "Median calls",
        ],
        rows,
    )


def robust():
    rows = []
    for size in (4, 20):
        problem, least = chance.robust(size)
        result = mdo.solve(problem)
        rows.append(
            [size, f"{abs(result.objective / least - 1):.0e}", f"{result.calls['model']:,}"]
        )
    return table(["Uncertain inputs", "Relative error", "Calls"], rows)


def report():
    return "\n\n".join([classics(), seeded(), robust()])
