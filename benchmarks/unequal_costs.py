"""What declaring costs saves: calls weighed by cost, under `sdp` and under `sqp`."""

import runpy
from pathlib import Path

import numpy as np

import mdo
from benchmarks.problems.families import grid, tree
from benchmarks.problems.sizing import cooled_stack, launcher, panelled_wing
from benchmarks.tables import table
from examples.aircraft import aircraft
from examples.ring import ring

COSTLY, CHEAP = 1000, 1


def example(name):
    return runpy.run_path(str(Path(__file__).parent.parent / "examples" / f"{name}.py"))["problem"]


CASES = {
    "Aircraft": (aircraft, ["aero"]),
    "Business jet": (lambda: example("business_jet"), ["SobieskiAerodynamics"]),
    "Three-stage launcher": (launcher, ["ascent"]),
    "Cooled stack, two costly codes": (cooled_stack, ["flow", "fan"]),
    "Wing with fields, and panels": (panelled_wing, ["aero"]),
    "Ring 8, with Jacobians": (lambda: ring(8), ["station2"]),
    "Tree of 15, with Jacobians": (lambda: tree(4, spread=10), ["branch1"]),
    "Grid of 16, with Jacobians": (lambda: grid(4, spread=10), ["cell1_1"]),
}


def measure(name, method):
    build, costly = CASES[name]
    problem = build()
    for each in problem.disciplines:
        each.cost = COSTLY if each.name in costly else CHEAP
    result = mdo.solve(problem, method)
    calls = {name: count + result.derivative_calls(name) for name, count in result.calls.items()}
    weighted = sum(each.cost * calls[each.name] for each in problem.disciplines)
    return result, sum(calls[each] for each in costly), weighted


def report():
    rows, ratios = [], []
    for name in CASES:
        (spared, few, ours), (plain, many, theirs) = (measure(name, m) for m in ("sdp", "sqp"))
        same = spared.success and np.isclose(spared.objective, plain.objective, rtol=1e-5)
        ratios.append(ours / theirs)
        rows.append([name, few, many, f"{ratios[-1]:.2f}" + " (missed)" * (not same)])
    rows.append(["Geometric mean", "", "", f"{np.exp(np.mean(np.log(ratios))):.2f}"])
    return table(["Problem", "Costly calls, `sdp`", "`sqp`", "Ratio of weighted calls"], rows)
