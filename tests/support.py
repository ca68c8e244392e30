"""What several test files share."""

import os
import runpy
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil

import mdo
from benchmarks.problems.wrapping import wrapped
from mdo.results.findings import derivative_calls
from mdo_subsystems.calls.messages import Outcome
from mdo_subsystems.calls.plans import carry_out
from mdo_subsystems.elements.plain import Plain
from mdo_subsystems.model.element import Accuracy, LocalFunction

ROOT = Path(__file__).parent.parent
METHODS = ["sdp", "sqp", "csso", "sequential", "rnd", "sqpd"]
# From IPOPT with exact derivatives.
OPTIMA = {
    "sellar": 3.18339395,
    "pressure_vessel": 22685.477583,
    "speed_reducer": 2994.47106615,
    "geometric_program": 17.58871191,
    "ring": 12.5141469,
}
RING_OPTIMA = {4: 4.4810782, 8: 12.5141469, 16: 27.5574786, 32: 50.1754629, 128: 210.7526251}


def example(name):
    return runpy.run_path(str(ROOT / "examples" / f"{name}.py"))["problem"]


def scalar_problem(function, start=3.0, lower=None, upper=None, **options):
    """minimize function(x)"""
    problem = mdo.Problem([mdo.Discipline("model", function, ["x"], ["f"], **options)])
    problem.variable("x", start, lower, upper)
    problem.minimize("f")
    return problem


def carried_out(plan, function, x, noise=None, lower=-np.inf, **accuracy):
    """Run `plan` on a function near x. Return what it finds, and the number of its calls."""
    outputs, ones, calls = function(x), np.ones(len(x)), []
    element = Plain(
        discipline=0,
        layout=None,
        columns=np.arange(len(x)),
        size=len(outputs),
        has_jacobian=False,
        accuracy=Accuracy(noise=noise, **accuracy),
    )

    def caller(asked):
        calls.extend(asked)
        return [Outcome(function(each.inputs)) for each in asked]

    local = LocalFunction(element, x, outputs, lower * ones, np.inf * ones, abs(x), abs(x))
    return carry_out(plan(local), caller), len(calls)


def before_each_call(problem, action, **options):
    """Return the problem with `action(name, inputs)` run ahead of every call."""

    def wrap(name, function):
        def wrapper(**inputs):
            action(name, inputs)
            return function(**inputs)

        return wrapper

    return wrapped(problem, wrap, **options)


def total_calls(result):
    return sum(count + derivative_calls(result, name) for name, count in result.calls.items())


def most_calls(result):
    return max(result.calls[name] + result.jacobian_calls[name] for name in result.calls)


def iterates(result):
    return [(entry.phase, entry.objective, entry.design.flat.tolist()) for entry in result.history]


def run_python(*arguments, **options):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, **options)


def eventually(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.01)


def is_gone(pid):
    try:
        return psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def killing_at(count):
    """Return a hook that notes each call in calls.log, and kills this process at that line."""

    def log(name, inputs):
        with Path("calls.log").open("a") as stream:
            print(name, file=stream)
        if len(Path("calls.log").read_text().splitlines()) == count:
            os.kill(os.getpid(), signal.SIGKILL)

    return log
