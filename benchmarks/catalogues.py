"""How near `solve` comes to the best designs from catalogues, and in how many calls."""

import mdo
from benchmarks.problems.catalogues import CASES, tapered
from benchmarks.tables import table


def row(name, problem, best):
    result = mdo.solve(problem)
    calls = max(result.calls.values())
    return [name, f"`{result.status}`", f"{max(result.objective / best - 1, 0):.2%}", calls]


def report():
    rows = [row(f"`{name}`", case().problem(), case().best) for name, case in CASES.items()]
    rows += [row(f"{count} sizes", *tapered(count)) for count in (10, 40)]
    return table(["Problem", "Status", "Above the best", "Calls"], rows)
