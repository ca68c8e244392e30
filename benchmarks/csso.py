"""The three variants of CSSO on the 75 runs of Shankar's thesis."""

from concurrent.futures import ProcessPoolExecutor

import numpy as np

import mdo
from benchmarks.problems.thesis import RUNS, design_of, example
from benchmarks.tables import table

# The thesis holds the bound on t for longer in Examples 2 and 3, and limits the moves in 3.
THESIS_SETTINGS = {1: {}, 2: {"hold_iterations": 30}, 3: {"hold_iterations": 30, "move_limit": 0.3}}
VARIANTS = {
    "default": lambda number: mdo.CSSO(),
    "`global_steps=False`": lambda number: mdo.CSSO(global_steps=False),
    "`shankar`": lambda number: mdo.CSSO("shankar", **THESIS_SETTINGS[number]),
    "`sobieski`": lambda number: mdo.CSSO("sobieski"),
}


def attempt(variant, run):
    number, coupling, start = run
    program = example(number, coupling)
    result = mdo.solve(program.problem(start), VARIANTS[variant](number), max_iterations=150)
    error = np.abs(design_of(result) - program.optimum()).max()
    code = (
        "N"
        if result.status == "iteration_limit"
        else "I"
        if "infeasible" in result.message
        else "W"
    )
    return (
        f"{'' if error <= 1e-2 else code}{result.iterations}",
        error,
        result.success,
        result.iterations,
    )


def report():
    with ProcessPoolExecutor() as pool:
        columns = [list(pool.map(attempt, [variant] * len(RUNS), RUNS)) for variant in VARIANTS]
    rows = [
        [
            *RUNS[first][:2],
            *(" ".join(run[0] for run in column[first : first + 5]) for column in columns),
        ]
        for first in range(0, len(RUNS), 5)
    ]
    summaries = {
        "Runs that end within 0.01 of `x*`": lambda runs: sum(run[1] <= 1e-2 for run in runs),
        "Runs with `success`": lambda runs: sum(run[2] for run in runs),
        "Largest error with `success`": lambda runs: f"{max(run[1] for run in runs if run[2]):.0e}",
        "Median iterations": lambda runs: f"{np.median([run[3] for run in runs]):g}",
    }
    totals = [[name, *map(summary, columns)] for name, summary in summaries.items()]
    headings = ["Example", "Coupling strength `b`", *(f"Iterations, {name}" for name in VARIANTS)]
    return f"{table(headings, rows)}\n\n{table(['Of 75 runs', *VARIANTS], totals)}"
