"""Single problems under mdo, SLSQP and IPOPT with limited memory, all counted and judged alike."""

import copy
import math
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

import mdo
from benchmarks.ipopt import ipopt
from benchmarks.problems.cutest import Cutest


class Attempt(NamedTuple):
    objective: float
    violation: float
    points: int
    claims_success: bool
    kkt_error: float


class OutOfPointsError(BaseException):
    """Not an `Exception`, which a solver might take for one failed evaluation."""


class Case:
    """One problem, with the distinct points at which any of its functions was evaluated."""

    def __init__(self, problem, most_points=math.inf, most_seconds=math.inf):
        self.deadline = time.process_time() + most_seconds
        self.p = p = Cutest(problem) if isinstance(problem, str) else problem
        self.points, self.cache, self.most_points = set(), {}, most_points
        self.start = self.last = np.clip(p.x0, p.xl, p.xu)
        self.is_equality, self.row_lower = p.is_equality, np.where(p.is_equality, 0, -np.inf)

    def remembered(self, name, x):
        is_spent = len(self.points) >= self.most_points or time.process_time() > self.deadline
        if is_spent and x.tobytes() not in self.points:
            raise OutOfPointsError
        self.points.add(x.tobytes())
        if self.cache.get(name, (None,))[0] != x.tobytes():
            self.cache[name] = x.tobytes(), getattr(self.p, name)(x.copy())
        return copy.copy(self.cache[name][1])

    def objective(self, x):
        return float(self.remembered("fun", x))

    def gradient(self, x):
        self.last = x.copy()
        return self.remembered("grad", x)

    def rows(self, x):
        return self.remembered("rows", x)

    def normals(self, x):
        return self.remembered("normals", x)

    def constraints(self, dense=False):
        def normals(x):
            matrix = self.normals(x)
            return matrix.toarray() if dense and sparse.issparse(matrix) else matrix

        return [
            optimize.NonlinearConstraint(
                lambda x, k=kind: self.rows(x)[k],
                self.row_lower[kind],
                0,
                lambda x, k=kind: normals(x)[k],
            )
            for kind in (self.is_equality, ~self.is_equality)
            if kind.any()
        ]

    def judge(self, x, claims_success):
        self.most_points = self.deadline = math.inf
        points, p, rows = len(self.points), self.p, self.rows(x)
        violation = np.max([0, *rows, *(self.row_lower - rows), *(p.xl - x), *(x - p.xu)])
        error = (
            self.kkt_error(x)
            if np.isfinite(violation) and claims_success and self.p.pattern is None
            else np.nan
        )
        return Attempt(self.objective(x), violation, points, bool(claims_success), error)

    def kkt_error(self, x):
        """Fit multipliers to the nearly active constraints by non-negative least squares."""
        p, gradient, normals = self.p, self.gradient(x), self.normals(x)
        near, identity = 1e-5 * np.maximum(1, np.abs(x)), np.eye(len(x))
        active = self.rows(x) >= -np.maximum(np.abs(normals) @ near, 1e-5)
        pushes = [
            normals[active],
            -normals[self.is_equality],
            identity[p.xu - x <= near],
            -identity[x - p.xl <= near],
        ]
        basis = np.vstack([np.zeros(len(x)), *pushes]).T
        basis /= np.maximum(np.linalg.norm(basis, axis=0), 1e-300)
        residual = basis @ optimize.nnls(basis, -gradient, maxiter=10_000)[0] + gradient
        return np.abs(residual).max() / max(1, np.abs(gradient).max())


def run_mdo(case, **options):
    bounds = optimize.Bounds(case.p.xl, case.p.xu)
    return mdo.minimize(
        case.objective,
        case.start,
        jac=case.gradient,
        bounds=bounds,
        constraints=case.constraints(),
        **options,
    )


def run_slsqp(case):
    bounds, options = optimize.Bounds(case.p.xl, case.p.xu), {"maxiter": 1000, "ftol": 1e-8}
    return optimize.minimize(
        case.objective, case.start, jac=case.gradient, method="SLSQP",
        bounds=bounds, constraints=case.constraints(dense=True), options=options,
    )  # fmt: skip


def run_ipopt(case):
    limits = case.p.xl, case.p.xu, case.row_lower, np.zeros(len(case.row_lower))
    return ipopt(
        case.objective, case.gradient, case.rows, case.normals, case.start, *limits, case.p.pattern
    )


SOLVERS = {"mdo": run_mdo, "SLSQP": run_slsqp, "IPOPT, limited memory": run_ipopt}


def attempt(problem, solver, *limits):
    """A solver that runs out of points or of time is judged where it last asked for a gradient."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        case = Case(problem, *limits)
        try:
            found = SOLVERS[solver](case)
        except OutOfPointsError:
            return case.judge(case.last, False)
        return case.judge(found.x, found.success)


def attempts_on(names, *limits):
    with ProcessPoolExecutor() as pool:
        runs = {s: [pool.submit(attempt, name, s, *limits) for name in names] for s in SOLVERS}
        return {s: {n: run.result() for n, run in zip(names, runs[s], strict=True)} for s in runs}


def mean_points(results, subset):
    return f"{math.exp(np.mean([math.log(results[name].points) for name in subset])):.1f}"


def solved(attempts):
    """Return, per solver, the problems on which it matched the best that any solver found."""
    wins = {solver: set() for solver in attempts}
    for name in attempts["mdo"]:
        feasible = {s: a[name].objective for s, a in attempts.items() if a[name].violation <= 1e-6}
        best = min(feasible.values(), default=math.nan)
        for solver, objective in feasible.items():
            if objective <= best + 1e-5 * max(1, abs(best)):
                wins[solver].add(name)
    return wins
