"""`mdo.squares` beside SciPy's `least_squares`, without derivatives."""

from typing import NamedTuple

import numpy as np
from scipy import optimize

import mdo
from benchmarks.problems.least_squares import PROBLEMS
from benchmarks.tables import table


class Run(NamedTuple):
    sums: list  # at each call
    success: bool

    def calls_to(self, good):
        return next((n for n, value in enumerate(self.sums, 1) if value <= good), None)


def by_mdo(residuals, start, term=mdo.squares):
    problem = mdo.Problem([mdo.Discipline("model", residuals, ["x"], ["r"])])
    problem.variable("x", start)
    problem.minimize(term("r"))
    return mdo.solve(problem).success


def by_plain_sum(residuals, start):
    return by_mdo(lambda x: np.sum(residuals(x) ** 2), start, str)


def by_scipy(residuals, start):
    return optimize.least_squares(residuals, start).success


SOLVERS = {
    "`mdo.squares`": by_mdo,
    "`mdo`, given the sum": by_plain_sum,
    "`least_squares`": by_scipy,
}


def run(name, solver=by_mdo, factor=1):
    (residuals, start, _), sums = PROBLEMS[name], []

    def counted(x):
        sums.append(float((found := residuals(x)) @ found))
        return found

    with np.errstate(all="ignore"):
        return Run(sums, solver(counted, factor * start))


def good(name):
    """The paper gives six digits."""
    return PROBLEMS[name][2] * (1 + 1e-4) + 1e-10


def report():
    rows = []
    for start, factor in (("standard", 1), ("10 times standard", 10)):
        runs = {
            label: {n: run(n, solver, factor) for n in PROBLEMS}
            for label, solver in SOLVERS.items()
        }
        calls = {label: {n: own[n].calls_to(good(n)) for n in own} for label, own in runs.items()}
        for label, own in calls.items():
            peer, whole = calls["`least_squares`"], runs["`least_squares`"]
            both = [name for name in PROBLEMS if own[name] and peer[name]]
            ratios = [
                (own[n] / peer[n], len(runs[label][n].sums) / len(whole[n].sums)) for n in both
            ]
            means = np.exp(np.log(ratios).mean(axis=0))
            solved = sum(each is not None for each in own.values())
            rows.append([start, label, solved, *(f"{each:.2f}" for each in means)])
    return table(
        [
            "Start",
            "Solver",
            "Problems solved, of 35",
            "Calls until solved / SciPy's",
            "Calls until it stops / SciPy's",
        ],
        rows,
    )
