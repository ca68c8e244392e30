"""Time and memory on ever larger rings, each in a fresh process, and the time to import."""

import resource
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import mdo
from benchmarks.tables import table
from examples.ring import ring


def measure(size):
    problem, started = ring(size), time.perf_counter()
    result = mdo.solve(problem)
    seconds, peak = (
        time.perf_counter() - started,
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss,
    )
    started = time.perf_counter()
    mdo.partition(problem)
    shares = (time.perf_counter() - started) / seconds, sum(result.call_seconds.values()) / seconds
    calls = max(result.calls[name] + result.jacobian_calls[name] for name in result.calls)
    return [
        size,
        5 * size + 2,
        result.status,
        calls,
        f"{seconds:.3g}",
        round(peak / 1024),
        *(f"{s:.0%}" for s in shares),
    ]


def seconds_of(statement):
    code = f"import time; t = time.perf_counter(); {statement}; print(time.perf_counter() - t)"
    # -E overrides a ban on writing bytecode: an installed package has it, a checkout may not.
    command = [sys.executable, "-E", "-c", code]
    return min(float(subprocess.check_output(command)) for _ in range(5))


def report():
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        rows = list(pool.map(measure, (200, 2000, 20000)))
    headings = [
        "Disciplines in the ring",
        "Variables",
        "Status",
        "Calls of the most-called discipline",
        "Seconds",
        "Peak MB",
        "Share of time in the partitioner",
        "Share of time in the disciplines",
    ]
    statements = "import mdo", "from mdo import Problem, solve", "import openmdao.api"
    imports = ", ".join(f"`{each}` {seconds_of(each):.2f} s" for each in statements)
    return f"{table(headings, rows)}\n\nImports take, at best: {imports}."
