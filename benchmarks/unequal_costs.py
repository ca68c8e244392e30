"""What declaring costs saves: calls weighed by cost, under `sdp` and under `sqp`."""

import runpy
from functools import partial
from pathlib import Path

from scipy.stats import gmean

import mdo
from benchmarks.problems.families import grid, tree
from benchmarks.problems.sizing import cooled_stack, launcher, panelled_wing, shaped_duct
from benchmarks.tables import table
from examples.aircraft import aircraft
from examples.ring import ring
from mdo.results.findings import derivative_calls

COSTLY, CHEAP = 1000, 1
DUCT_SIZES = (8, 24, 80)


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


# Each of their disciplines in turn is the costly one, however little that leaves to the others.
IN_TURN = {
    "Sellar": lambda: example("sellar"),
    "Pressure vessel": lambda: example("pressure_vessel"),
    "Speed reducer": lambda: example("speed_reducer"),
    "Geometric program": lambda: example("geometric_program"),
    "Business jet": lambda: example("business_jet"),
    "Ring 4": lambda: ring(4),
    "Ring 3, differences": lambda: ring(3, jacobians=False),
    "Tree of 7": lambda: tree(3, spread=10),
    "Grid of 9": lambda: grid(3, spread=10),
}


def measure(build, costly, method):
    problem = build()
    for each in problem.disciplines:
        each.cost = COSTLY if each.name in costly else CHEAP
    result = mdo.solve(problem, method)
    calls = {name: count + derivative_calls(result, name) for name, count in result.calls.items()}
    weighted = sum(each.cost * calls[each.name] for each in problem.disciplines)
    return result, sum(calls[each] for each in costly), weighted


def compare(build, costly):
    """Return the costly calls under each method, and the ratio of all weighted calls."""
    (result, few, ours), (plain, many, theirs) = (measure(build, costly, m) for m in ("sdp", "sqp"))
    sign = 1 if result.description.sense == "minimize" else -1
    loss = sign * (result.objective - plain.objective) / abs(plain.objective)
    assert result.success and loss <= 1e-5, f"a worse design with {costly} as the costly ones"
    return few, many, ours / theirs


def report():
    found = {name: compare(*case) for name, case in CASES.items()}
    rows = [[name, few, many, f"{ratio:.2f}"] for name, (few, many, ratio) in found.items()]
    rows.append(["Geometric mean", "", "", f"{gmean([each[2] for each in found.values()]):.3f}"])
    headings = [
        "Problem",
        "Costly calls, `sdp`",
        "Costly calls, `sqp`",
        "Total cost, `sdp` / `sqp`",
    ]
    ratios = [
        compare(build, [each.name])[2] for build in IN_TURN.values() for each in build().disciplines
    ]
    ducts = [f"{compare(partial(shaped_duct, size), ['flow'])[2]:.2f}" for size in DUCT_SIZES]
    return (
        f"{table(headings, rows)}\n\nWith each discipline of {len(IN_TURN)} small systems in turn "
        f"as the costly one, {len(ratios)} cases, the ratio is {gmean(ratios):.2f} in the "
        f"geometric mean and {max(ratios):.2f} at worst. On a duct whose costly code holds all but "
        f"two variables, {' / '.join(map(str, DUCT_SIZES))} of them, it is {' / '.join(ducts)}."
    )
