"""The Hock-Schittkowski problems as one code without derivatives that prints six digits."""

import contextlib
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import optimize
from scipy.stats import gmean

import mdo
from benchmarks import cases
from benchmarks.hock_schittkowski import names
from benchmarks.problems.cutest import Cutest
from benchmarks.tables import table

GOOD = 1e-4  # the violation, and the objective's excess over max(1, |optimum|)
MOST_GRADIENTS, TIGHT_GRADIENTS = 100, 10  # budgets, in units of n + 1 calls
PROFILE = (2, 5, 10, 20, 50, 100)


class Run(NamedTuple):
    size: int
    first_good: float  # the calls up to the first good point; infinite without one
    calls: int
    ends_good: bool


@cache
def optimum(name):
    """Return the least that mdo or SLSQP reach with exact derivatives."""
    found = [cases.attempt(name, solver) for solver in ("mdo", "SLSQP")]
    return min(each.objective for each in found if each.violation <= 1e-6)


class Box:
    """Counts distinct points, and judges each by its exact values."""

    def __init__(self, name, least, digits=6):
        self.digits = digits
        self.p, self.least, self.answers, self.first_good = Cutest(name), least, {}, np.inf
        self.start, self.bounds = np.clip(self.p.x0, self.p.xl, self.p.xu), (self.p.xl, self.p.xu)
        self.lower = np.where(self.p.is_equality, 0, -np.inf)

    def __call__(self, x):
        if x.tobytes() not in self.answers:
            f, rows = self.p.fun(x), self.p.rows(x)
            violation = np.max([0, *rows, *(self.lower - rows), *(self.p.xl - x), *(x - self.p.xu)])
            is_good = violation <= GOOD and f <= self.least + GOOD * max(1, abs(self.least))
            printed = np.array([float(f"{each:.{self.digits}g}") for each in (f, *rows)])
            self.answers[x.tobytes()] = printed, is_good
            self.first_good = min(self.first_good, len(self.answers) if is_good else np.inf)
        return self.answers[x.tobytes()][0]

    def ended(self, x):
        first_good, calls = self.first_good, len(self.answers)
        self(x)
        return Run(len(x), first_good, calls, bool(self.answers[x.tobytes()][1]))

    def arguments(self):
        kinds = (kind for kind in (self.p.is_equality, ~self.p.is_equality) if kind.any())
        rows = [
            optimize.NonlinearConstraint(lambda x, k=kind: self(x)[1:][k], self.lower[kind], 0)
            for kind in kinds
        ]
        bounds = optimize.Bounds(*self.bounds)
        return {
            "fun": lambda x: self(x)[0],
            "x0": self.start,
            "bounds": bounds,
            "constraints": rows,
        }


def by_mdo(box, budget):
    return mdo.minimize(**box.arguments(), max_calls=budget).x


def by_cobyqa(box, budget):
    import cobyqa

    return cobyqa.minimize(**box.arguments(), options={"maxfev": budget}).x


def by_slsqp(box, budget):
    """Its default step is lost in six digits, so it gets the one that suits them."""
    last = [box.start]

    def note(x):
        if len(box.answers) > budget:
            raise cases.OutOfPointsError
        last.append(x.copy())

    options = {"maxiter": 1000, "finite_diff_rel_step": 2e-3}
    with contextlib.suppress(cases.OutOfPointsError):
        optimize.minimize(
            **box.arguments(), method="SLSQP", jac="2-point", callback=note, options=options
        )
    return np.clip(last[-1], *box.bounds)


SOLVERS = {"mdo": by_mdo, "COBYQA": by_cobyqa, "SLSQP": by_slsqp}


def run(name, solver="mdo", gradients=MOST_GRADIENTS):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        box = Box(name, optimum(name))
        return box.ended(SOLVERS[solver](box, gradients * (len(box.start) + 1)))


def _all_runs(name):
    return {(s, g): run(name, s, g) for s in SOLVERS for g in (MOST_GRADIENTS, TIGHT_GRADIENTS)}


def report():
    with ProcessPoolExecutor() as pool:
        found = list(pool.map(_all_runs, names()))
    full = {solver: [each[solver, MOST_GRADIENTS] for each in found] for solver in SOLVERS}
    rows, profiles = [], []
    for solver, runs in full.items():
        pairs = [
            (a, b) for a, b in zip(runs, full["COBYQA"], strict=True) if a.ends_good and b.ends_good
        ]
        first, total = (gmean([a[i] / b[i] for a, b in pairs]) for i in (1, 2))
        tight = sum(each[solver, TIGHT_GRADIENTS].ends_good for each in found)
        rows.append(
            [solver, sum(each.ends_good for each in runs), f"{first:.2f}", f"{total:.2f}", tight]
        )
        profiles.append(
            [solver, *(sum(r.first_good <= k * (r.size + 1) for r in runs) for k in PROFILE)]
        )
    headings = [
        "Solver",
        f"Solved of {len(found)}",
        "Calls to a good point, over COBYQA's",
        "Calls to the end, over COBYQA's",
        f"Solved on a budget of {TIGHT_GRADIENTS} (n + 1)",
    ]
    within = ["A good point within", *(f"{k} (n + 1)" for k in PROFILE)]
    return f"{table(headings, rows)}\n\n{table(within, profiles)}"
