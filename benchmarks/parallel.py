"""The speed-up on Ray workers, from the first call to the last."""

import time

import numpy as np

import mdo
from benchmarks.tables import table
from examples.elastic_wing import wing
from examples.ring import ring


def sleep():
    time.sleep(0.05)


def long_sleep():
    time.sleep(0.25)


def spin():
    return sum(range(2_000_000))


def slowed(problem, delay):
    def slow(function):
        def wrapper(**inputs):
            delay()
            return function(**inputs)

        return function and wrapper

    problem.disciplines = [
        mdo.Discipline(
            each.name, slow(each.function), each.inputs, each.outputs, slow(each.jacobian)
        )
        for each in problem.disciplines
    ]
    return problem


def wide():
    @mdo.discipline(outputs=["cost"])
    def single(x):
        return (
            np.sum((x - np.linspace(1, 2, 32)) ** 2)
            + 0.1 * np.sum(np.diff(x) ** 4)
            + np.log(1 + x @ x)
        )

    problem = mdo.Problem([single])
    problem.variable("x", np.full(32, 3.0))
    problem.minimize("cost")
    return problem


def working_seconds(problem, workers):
    result = mdo.solve(problem, workers=workers)
    assert result.success, result.message
    return max(span.end for span in result.timeline) - min(span.start for span in result.timeline)


def report():
    cases = [
        ("Ring 16, 50 ms of sleep per call", slowed(ring(16), sleep), 8),
        ("One discipline of 32 inputs under differences, 50 ms of sleep", slowed(wide(), sleep), 8),
        ("Elastic wing, 400 stations, 250 ms of sleep", slowed(wing(400), long_sleep), 8),
        ("Ring 16, a loop of Python arithmetic per call", slowed(ring(16), spin), 2),
    ]
    rows = []
    for name, problem, workers in cases:
        alone, together = working_seconds(problem, None), working_seconds(problem, workers)
        rows.append([name, workers, f"{alone:.1f}", f"{together:.1f}", f"{alone / together:.2f}"])
    return table(["Problem", "Workers", "In-process, s", "On Ray, s", "Speed-up"], rows)
