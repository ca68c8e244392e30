"""The speed-up on Ray workers, from the first call to the last."""

import copy
import time
import zlib
from unittest import mock

import numpy as np

import mdo
from benchmarks import rounds
from benchmarks.tables import table
from examples.aircraft import aero, aircraft
from examples.elastic_wing import wing
from examples.ring import ring
from mdo_subsystems.execution.executor import InProcess


def sleep():
    time.sleep(0.05)


def long_sleep():
    time.sleep(0.25)


def spin():
    return sum(range(2_000_000))


def slowed(problem, delay, jacobians=True):
    def slow(function):
        def wrapper(**inputs):
            delay()
            return function(**inputs)

        return function and wrapper

    for each in problem.disciplines:
        each.function = slow(each.function)
        each.jacobian = slow(each.jacobian) if jacobians else each.jacobian
    return problem


def wide(size, **options):
    @mdo.discipline(outputs=["cost"], **options)
    def single(x):
        return (
            np.sum((x - np.linspace(1, 2, size)) ** 2)
            + 0.1 * np.sum(np.diff(x) ** 4)
            + np.log(1 + x @ x)
        )

    problem = mdo.Problem([single])
    problem.variable("x", np.full(size, 3.0))
    problem.minimize("cost")
    return problem


def working_seconds(result):
    return max(span.end for span in result.timeline) - min(span.start for span in result.timeline)


def timed(problem, method="sdp", **arguments):
    result = mdo.solve(problem, method, **arguments)
    assert result.success, result.message
    return working_seconds(result)


def against_a_queue():
    """Return the time with log-normal calls, over that of a queue that takes them in order."""
    problem, drawn = wide(60), []
    [discipline] = problem.disciplines

    def seconds(x):
        return np.random.default_rng(zlib.crc32(x.tobytes())).lognormal(np.log(0.2), 1)

    def noted(executor, calls, compute=InProcess._compute):
        drawn.append([seconds(call.inputs) for call in calls])
        return compute(executor, calls)

    with mock.patch.object(InProcess, "_compute", noted):
        mdo.solve(problem, max_iterations=5)
    ideal = 0.0
    for durations in drawn:
        ends = np.zeros(8)
        for each in durations:
            ends[ends.argmin()] += each
        ideal += ends.max()
    discipline.function = lambda x, f=discipline.function: time.sleep(seconds(x)) or f(x)
    return working_seconds(mdo.solve(problem, workers=8, max_iterations=5)) / ideal


def running_ahead():
    problem = slowed(wide(6), lambda: time.sleep(0.5))
    return timed(problem, workers=8) / timed(problem, workers=8, speculate=False)


def with_surrogates():
    problem = aircraft(lambda **inputs: time.sleep(1) or aero(**inputs))
    return timed(problem, workers=4) / timed(problem, "sqp", workers=4)


def with_a_batch(name):
    """Return the rounds and the seconds on 16 workers, without a batch and with one."""
    problem = slowed(copy.deepcopy(rounds.PROBLEMS[name]()), long_sleep)
    results = [mdo.solve(problem, workers=16, batch=batch) for batch in (None, 16)]
    return [name, *(f"{each.rounds}; {working_seconds(each):.1f}" for each in results)]


def first_call(workers):
    began = time.time()
    return mdo.solve(wide(2), workers=workers, max_iterations=0).timeline[0].start - began


def report():
    cases = [
        ("Ring 16, 50 ms of sleep per call", slowed(ring(16), sleep), 8),
        ("The same with Jacobians that take no time", slowed(ring(16), sleep, jacobians=False), 8),
        ("One discipline of 32 inputs under differences, 50 ms", slowed(wide(32), sleep), 8),
        ("Elastic wing, 400 stations, 250 ms", slowed(wing(400), long_sleep), 8),
        ("Ring 16, a loop of Python arithmetic per call", slowed(ring(16), spin), 2),
    ]
    rows = []
    for name, problem, workers in cases:
        alone, together = timed(problem), timed(problem, workers=workers)
        rows.append([name, workers, f"{alone:.1f}", f"{together:.1f}", f"{alone / together:.2f}"])
    shares = [
        [
            "60 inputs on 8 workers, log-normal times (median 0.2 s, sigma 1)",
            "A greedy queue",
            against_a_queue,
        ],
        ["6 inputs on 8 workers, 0.5 s a call", "`speculate=False`", running_ahead],
        ["The aircraft on 4 workers, 1 s for `aero`", "`sqp`", with_surrogates],
    ]
    return "\n\n".join(
        [
            table(["Problem", "Workers", "In-process, s", "On Ray, s", "Speed-up"], rows),
            table(
                ["Run", "Against", "Ratio of times"], [[a, b, f"{f():.2f}"] for a, b, f in shares]
            ),
            table(
                ["Rounds; seconds on 16 workers", "No batch", "`batch=16`"],
                [with_a_batch(name) for name in ("sellar", "plate")],
            ),
            f"A private Ray makes its first call after {first_call(2):.1f} s with 2 workers, "
            f"and {first_call(8):.1f} s with 8.",
        ]
    )
