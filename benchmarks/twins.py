"""What a coarse twin saves of a costly code's calls, and what a misleading one costs."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial

from scipy.stats import gmean

import mdo
from benchmarks.problems.two_fidelities import CASES
from benchmarks.tables import table

BUDGET = 8
# By SLSQP on the fine codes, with the couplings converged at each design.
OPTIMA = {"plate": 2.4370722, "wing": 0.14902801, "reactor": 0.66207902}
KINDS = {
    "Alone": ("fine", {}),
    "With `cost=`": ("fine", {"cost": 100}),
    "With the twin": ("both", {}),
    "With a misleading twin": ("misleading", {}),
}


def run(name, kind="With the twin", digits=17, **arguments):
    """Return the result, the fine and the coarse calls, and the objective's relative error."""
    case, (which, options) = CASES[name](), KINDS[kind]
    result = mdo.solve(case.problem(which, digits, **options), **arguments)
    error = abs(result.objective / OPTIMA[name] - 1)
    return result, case.calls["fine"], case.calls["coarse"], error


def _counts(name, digits):
    found = [run(name, kind, digits) for kind in KINDS]
    assert all(
        result.success and error < (1e-5 if digits > 6 else 1e-4) for result, *_, error in found
    )
    return [fine for _, fine, _, _ in found] + [found[2][2]]


def report():
    rows = []
    for digits, suffix in ((17, ""), (6, ", 6 digits")):
        with ProcessPoolExecutor() as pool:
            counts = list(pool.map(partial(_counts, digits=digits), CASES))
        rows += [[name + suffix, *own] for name, own in zip(CASES, counts, strict=True)]
        rows.append([f"Geometric mean{suffix}", *(f"{each:.0f}" for each in gmean(counts))])
    limited = {name: run(name, max_calls={"costly": BUDGET}) for name in CASES}
    ends = [
        f"the {name} is "
        + (f"feasible and {error:.2%} from its optimum" if result.feasible else "not feasible")
        for name, (result, _, _, error) in limited.items()
    ]
    headings = ["Fine calls", *KINDS, "The twin's own calls"]
    return f"{table(headings, rows)}\n\nWith a budget of {BUDGET} fine calls, {'; '.join(ends)}."
