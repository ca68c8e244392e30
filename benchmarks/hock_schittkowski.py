"""The Hock-Schittkowski problems of S2MPJ, under mdo, SLSQP and IPOPT with limited memory."""

import re

from benchmarks.cases import attempts_on, mean_points, solved
from benchmarks.problems import cutest
from benchmarks.tables import table


def names():
    folder = cutest.FOLDER / "src" / "python_problems"
    sources = (file for file in folder.iterdir() if re.match(r"HS\d.*\.py", file.name))
    # HS8 and the variants named NE are systems of equations, without an objective.
    return sorted(f.name[:-3] for f in sources if not re.search(r"(HS8|NE)\.py", f.name))


def report():
    problems = names()
    attempts = attempts_on(problems)
    wins = solved(attempts)
    common = set.intersection(*wins.values())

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
        f"Problems solved, of {len(problems)}",
        "Mean points evaluated, all problems",
        f"Mean points evaluated, the {len(common)} that all solve",
        "Successes claimed at no optimum",
    ]
    reasons = {True: "a worse local optimum", False: "no success"}
    lost = [
        f"{name} ({reasons[attempts['mdo'][name].claims_success]})"
        for name in problems
        if name not in wins["mdo"]
    ]
    return f"{table(headings, rows)}\n\nNot solved by mdo: {', '.join(lost)}."
