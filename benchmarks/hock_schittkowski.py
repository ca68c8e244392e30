"""The Hock-Schittkowski problems of S2MPJ, under mdo, SLSQP and IPOPT with limited memory."""

import math
import re
import warnings
from concurrent.futures import ProcessPoolExecutor
from importlib.resources import files
from typing import NamedTuple

import numpy as np
from scipy import optimize

import mdo
from benchmarks.ipopt import ipopt
from benchmarks.tables import table


class Attempt(NamedTuple):
    objective: float
    violation: float
    points: int
    claims_success: bool
    kkt_error: float


class Case:
    """One problem, with the distinct points at which any of its functions was evaluated."""

    def __init__(self, name):
        from optiprofiler.problem_libs.s2mpj import s2mpj_load

        self.p = p = s2mpj_load(name)
        self.points, self.cache = set(), {}
        self.start = np.clip(p.x0, p.xl, p.xu)
        self.is_equality = np.repeat(
            [False, False, True, True],
            [p.m_linear_ub, p.m_nonlinear_ub, p.m_linear_eq, p.m_nonlinear_eq],
        )
        self.row_lower = np.where(self.is_equality, 0, -np.inf)

    def remembered(self, name, x):
        self.points.add(x.tobytes())
        if (name, x.tobytes()) not in self.cache:
            self.cache[name, x.tobytes()] = getattr(self.p, name)(x.copy())
        return np.copy(self.cache[name, x.tobytes()])

    def objective(self, x):
        return float(self.remembered("fun", x))

    def gradient(self, x):
        return self.remembered("grad", x)

    def rows(self, x):
        p, cub, ceq = self.p, self.remembered("cub", x), self.remembered("ceq", x)
        return np.concatenate([p.aub @ x - p.bub, cub, p.aeq @ x - p.beq, ceq])

    def normals(self, x):
        blocks = self.p.aub, self.remembered("jcub", x), self.p.aeq, self.remembered("jceq", x)
        return np.vstack([block.reshape(-1, len(x)) for block in blocks])

    def constraints(self):
        return [
            optimize.NonlinearConstraint(
                lambda x, k=kind: self.rows(x)[k],
                self.row_lower[kind],
                0,
                lambda x, k=kind: self.normals(x)[k],
            )
            for kind in (self.is_equality, ~self.is_equality)
            if kind.any()
        ]

    def judge(self, x, claims_success):
        points, p, rows = len(self.points), self.p, self.rows(x)
        violation = np.max([0, *rows, *(self.row_lower - rows), *(p.xl - x), *(x - p.xu)])
        error = self.kkt_error(x) if np.isfinite(violation) and claims_success else np.nan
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
    bounds, options = optimize.Bounds(case.p.xl, case.p.xu), {"maxiter": 500, "ftol": 1e-8}
    return optimize.minimize(
        case.objective, case.start, jac=case.gradient, method="SLSQP",
        bounds=bounds, constraints=case.constraints(), options=options,
    )  # fmt: skip


def run_ipopt(case):
    limits = case.p.xl, case.p.xu, case.row_lower, np.zeros(len(case.row_lower))
    return ipopt(case.objective, case.gradient, case.rows, case.normals, case.start, *limits)


SOLVERS = {"mdo": run_mdo, "SLSQP": run_slsqp, "IPOPT, limited memory": run_ipopt}


def names():
    folder = files("optiprofiler.problem_libs.s2mpj") / "src" / "python_problems"
    sources = (file for file in folder.iterdir() if re.match(r"HS\d.*\.py", file.name))
    # HS8 and the variants named NE are systems of equations, without an objective.
    return sorted(f.name[:-3] for f in sources if not re.search(r"(HS8|NE)\.py", f.name))


def attempt(name, solver):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        case = Case(name)
        found = SOLVERS[solver](case)
        return case.judge(found.x, found.success)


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


def report():
    problems = names()
    with ProcessPoolExecutor() as pool:
        attempts = {
            solver: dict(
                zip(problems, pool.map(attempt, problems, [solver] * len(problems)), strict=True)
            )
            for solver in SOLVERS
        }
    wins = solved(attempts)
    common = set.intersection(*wins.values())

    def mean_points(results, subset):
        return f"{math.exp(np.mean([math.log(results[name].points) for name in subset])):.1f}"

    rows = [
        [
            solver,
            len(wins[solver]),
            mean_points(results, problems),
            mean_points(results, common),
            sum(
                a.claims_success and (a.kkt_error > 1e-4 or a.violation > 1e-6)
                for a in results.values()
            ),
        ]
        for solver, results in attempts.items()
    ]
    headings = [
        "Solver",
        f"Solved of {len(problems)}",
        "Points, all",
        f"Points, the {len(common)} that all solve",
        "Success, but not KKT to 1e-4",
    ]
    reasons = {True: "a worse local optimum", False: "no success"}
    lost = [
        f"{name} ({reasons[attempts['mdo'][name].claims_success]})"
        for name in problems
        if name not in wins["mdo"]
    ]
    return f"{table(headings, rows)}\n\nNot solved by mdo: {', '.join(lost)}."
