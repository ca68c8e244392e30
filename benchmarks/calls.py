"""Calls and time of mdo and its peers, on the same functions."""

import time

from benchmarks import peers
from benchmarks.problems.families import grid, tree
from benchmarks.tables import table
from examples.ring import ring

EVERYONE = list(peers.SOLVERS)
FRAMEWORKS = EVERYONE[:5]
# The largest cases leave out the slowest peer, to keep the run within minutes.
WITHOUT_GEMSEO = [name for name in EVERYONE if not name.startswith("GEMSEO")]
CASES = {
    "Ring 4": (lambda: ring(4), EVERYONE),
    "Ring 32": (lambda: ring(32), EVERYONE),
    "Ring 128": (lambda: ring(128), WITHOUT_GEMSEO),
    "Ring 32, differences": (lambda: ring(32, jacobians=False), FRAMEWORKS),
    "Tree of 31": (lambda: tree(5), EVERYONE),
    "Grid of 36": (lambda: grid(6), EVERYONE),
    "Tree of 63, unequal": (lambda: tree(6, spread=10), WITHOUT_GEMSEO),
    "Grid of 64, unequal": (lambda: grid(8, spread=10), WITHOUT_GEMSEO),
}


def measure(build, solver):
    flat, started = peers.Flat(build()), time.perf_counter()
    design = peers.SOLVERS[solver](flat)
    seconds, calls = time.perf_counter() - started, max(flat.calls.values())
    return calls, seconds, *peers.verify(flat, design)


def report():
    for solver in EVERYONE:
        measure(CASES["Ring 4"][0], solver)  # imports are not timed
    calls, times = [], []
    for name, (build, solvers) in CASES.items():
        runs = {solver: measure(build, solver) for solver in solvers}
        best = min(objective for _, _, objective, violation in runs.values() if violation <= 1e-6)
        calls.append([name] + ["not run"] * len(EVERYONE))
        times.append(list(calls[-1]))
        for solver, (count, seconds, objective, violation) in runs.items():
            solved = violation <= 1e-6 and objective <= best + 1e-5 * max(1, abs(best))
            column, mark = 1 + EVERYONE.index(solver), "" if solved else " (missed)"
            calls[-1][column], times[-1][column] = f"{count}{mark}", f"{seconds:.3g}{mark}"
    return f"{table(['Calls', *EVERYONE], calls)}\n\n{table(['Seconds', *EVERYONE], times)}"
