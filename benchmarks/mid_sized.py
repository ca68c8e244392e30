"""Hard problems of tens to hundreds of variables, under mdo, SLSQP and IPOPT."""

import csv
from concurrent.futures import ProcessPoolExecutor

from benchmarks.cases import SOLVERS, attempt, attempts_on, mean_points, solved
from benchmarks.problems import cops, cutest
from benchmarks.tables import table

LIMITS = 1000, 25  # of each run: points, and seconds
# The optima are IPOPT's, with the exact Hessian.
COPS = {
    ("robot", 100): 9.142688,
    ("minsurf", 30): 2.474135,
    ("rosen", 100): 0,
    ("glider", 50): -1286.977,
    ("elec", 50): 1055.182,
    ("chain", 200): 5.068917,
}
DENSE_LIMIT = 500  # variables; SLSQP's time grows with their cube


def names():
    """Those from M to Z are kept back, so that they can show whether a gain is general."""
    listing = cutest.FOLDER / "probinfo_python.csv"
    return [
        row["problem_name"]
        for row in csv.DictReader(listing.read_text().splitlines())
        if (row["ptype"], row["isfeasibility"]) == ("n", "0")
        and row["dim"].isdigit()
        and 16 <= int(row["dim"]) <= 120
        and int(row["mcon"]) <= 120
        and row["problem_name"] < "M"
    ]


def cell(name, size, solver):
    problem, best = getattr(cops, name)(size), COPS[name, size]
    if solver == "SLSQP" and len(problem.x0) > DENSE_LIMIT:
        return "not run"
    found = attempt(problem, solver, *LIMITS)
    reached = found.violation <= 1e-6 and found.objective <= best + 1e-5 * max(1, abs(best))
    return f"{found.points}{' (missed)' * (not reached)}"


def cops_table():
    with ProcessPoolExecutor() as pool:
        cells = {case: [pool.submit(cell, *case, s) for s in SOLVERS] for case in COPS}
        rows = [[f"`{n}({size})`", *(c.result() for c in cells[n, size])] for n, size in COPS]
    return table(["Problem", *(f"Points evaluated, {name}" for name in SOLVERS)], rows)


def cutest_table(attempts):
    wins, problems = solved(attempts), list(attempts["mdo"])
    common = set.intersection(*wins.values())
    feasible = {
        s: {n for n, a in runs.items() if a.violation <= 1e-6} for s, runs in attempts.items()
    }
    rows = [
        [s, len(wins[s]), len(feasible[s]), mean_points(runs, problems), mean_points(runs, common)]
        for s, runs in attempts.items()
    ]
    headings = [
        "Solver",
        f"Problems solved, of {len(problems)}",
        "Problems ended feasible",
        "Mean points evaluated, all problems",
        f"Mean points evaluated, the {len(common)} that all solve",
    ]
    missed = ", ".join(sorted(set.union(*feasible.values()) - feasible["mdo"])) or "none"
    return f"{table(headings, rows)}\n\nLeft infeasible by mdo, where a peer is feasible: {missed}."


def report():
    return f"{cops_table()}\n\n{cutest_table(attempts_on(names(), *LIMITS))}"
