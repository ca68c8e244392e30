"""What it costs to have a code elsewhere: the waits of a run, and the time to another Python."""

import sys
import tempfile
import timeit
from pathlib import Path

import numpy as np

import mdo
from benchmarks.tables import table
from tests.pending import rig

CALLS = 2000


def pending(folder):
    later, serve = rig.left_for_later(rig.beam, folder / "orders")
    return mdo.Discipline("beam", later, ["h"], ["mass", "sag"]), serve


def manual(folder):
    def serve():
        rows = rig.read(sheet)
        rig.write(sheet, [rig.filled(row) for row in rows])
        return sum(not row["mass"] for row in rows)

    sheet = folder / "rig.csv"
    return mdo.Manual("beam", ["h"], ["mass", "sag"], sheet), serve


def waits(name, build, folder):
    discipline, serve = build(folder)
    problem, record = rig.cantilever(discipline), folder / f"{build.__name__}.db"
    found, trips = rig.in_trips(lambda: mdo.solve(problem, record=record, resume=True), serve)
    error = abs(found.objective / rig.LEAST_MASS - 1)
    return [name, found.iterations, len(trips), sum(trips), f"{error:.0e}"]


def overhead(size, folder):
    (folder / "echo.py").write_text("def echo(x):\n    return x\n")
    echo, x = mdo.from_python(sys.executable, "echo:echo", ["x"], ["y"], path=folder), np.ones(size)
    echo(x=x)
    return [size, f"{timeit.timeit(lambda: echo(x=x), number=CALLS) / CALLS * 1000:.2f}"]


def report():
    with tempfile.TemporaryDirectory() as name:
        runs = [waits("`Pending`", pending, Path(name)), waits("`Manual`", manual, Path(name))]
        times = [overhead(size, Path(name)) for size in (10, 10_000)]
    headings = ["Through", "Iterations", "Waits", "Calls", "Relative error of the optimum"]
    return f"{table(headings, runs)}\n\n{table(['Numbers each way', 'Milliseconds'], times)}"
