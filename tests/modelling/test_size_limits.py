"""What exceeds a stated limit is refused before memory or time is spent on it."""

import sys

import pytest

from tests.support import run_python

# The caps are far above what a refusal needs, and far below what any of these would take.
PROGRAM = """
import itertools, resource, sys
import numpy as np
from scipy import stats
import mdo
from mdo.cli.values import swept

def stated(p=None):
    model = mdo.Discipline("d", lambda x, p, q=0: x * x + np.sum(p), ["x", "p", "q"], ["f"])
    problem = mdo.Problem([model])
    problem.variable("x", 1, 0.1, 30)
    problem.parameter("q", 1)
    problem.parameter("p", 1) if p is None else problem.uncertain("p", p)
    problem.minimize("f")
    return problem

with open("long.csv", "w") as long, open("large.csv", "w") as large:
    long.write("p\\n" + "1\\n" * 200_000)
    large.truncate(10**10)
resource.setrlimit(resource.RLIMIT_AS, (3 * 10**9, 3 * 10**9))
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
for ask in ASKED:
    try:
        eval(ask)
    except mdo.ProblemError as error:
        print(error)
"""
LIMITS = {
    "mdo.sample(stated(), 10**9)": "100,000",
    "mdo.sample(stated(), itertools.repeat({'x': 1}))": "100,000",
    "mdo.sample(stated(), 'long.csv')": "100,000 rows",
    "mdo.sample(stated(), 'large.csv')": "50,000,000 bytes",
    "mdo.multistart(stated(), 10**9)": "10,000",
    "mdo.pareto(stated(), minimize=['f', 'x'], points=10**9)": "10,000",
    "mdo.sweep(stated(), {'p': range(10**9)})": "10,000",
    "mdo.sweep(stated(), {'p': range(10**4), 'q': range(10**4)})": "10,000",
    "mdo.propagate(stated(stats.norm()), samples=10**9)": "131,072",
    "stated(stats.norm(np.zeros(10**6)))": "1,000",
    "stated().scenarios({str(n): {'p': n} for n in range(10**5)})": "10,000",
    "stated().choice('q', range(10**9))": "100,000",
    "mdo.solve(stated(), workers=10**9)": "10,000",
    "mdo.sweep(stated(), swept(['p=0:1:1000000000'], stated()))": "10,000",
    "stated().scenarios('long.csv')": "100,000 rows",
}


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap on memory")
def test_each_count_has_a_limit(tmp_path):
    done = run_python("-c", f"ASKED = {list(LIMITS)}\n{PROGRAM}", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    for line, limit in zip(done.stdout.splitlines(), LIMITS.values(), strict=True):
        assert line.removesuffix("; split it").endswith(f" {limit}")
