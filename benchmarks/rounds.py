"""The rounds of calls that a run takes, and the calls, with batches of several sizes."""

import math
import warnings
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, suppress
from functools import partial
from importlib import import_module
from typing import NamedTuple
from unittest import mock

import numpy as np
from scipy import optimize
from scipy.stats import gmean

import mdo
from benchmarks import black_boxes, cases
from benchmarks.hock_schittkowski import names
from benchmarks.problems import two_fidelities
from benchmarks.tables import table
from mdo_subsystems.calls.batch import Batch
from mdo_subsystems.execution.executor import Executor

SIZES, EXACT, PRINTED = (1, 8, 64, 512), 17, 6
MOST_ITERATIONS = 200
SHARE = slice(4, None, 6)  # which misses HS88 to HS92, whose calls are slow
EXAMPLES = "sellar", "geometric_program", "elastic_wing", "kinetics", "pipe_network", "cantilever"
PROBLEMS = {name: lambda n=name: import_module(f"examples.{n}").problem for name in EXAMPLES} | {
    f"{name}{f', {digits} digits' * (digits < EXACT)}": lambda c=case, d=digits: c().problem(
        digits=d
    )
    for digits in (EXACT, PRINTED)
    for name, case in two_fidelities.CASES.items()
}


class Run(NamedTuple):
    rounds: int
    calls: int
    solved: bool


def solved(problem, size, has_batch=True):
    """Without a batch, count as if that many workers made their speculative calls."""
    with ExitStack() as stack:
        if not has_batch:
            stack.enter_context(mock.patch.object(Batch, "has_room", False))
            stack.enter_context(
                mock.patch.object(
                    Executor, "prefetch", lambda e, calls: e.rounds.likely.append(calls)
                )
            )
        return mdo.solve(problem, batch=size, max_iterations=MOST_ITERATIONS)


def example(name, size, has_batch=True):
    result = solved(PROBLEMS[name](), size, has_batch)
    return Run(result.rounds, sum(result.calls.values()), result.success)


def as_one_code(box):
    count = len(box.lower)
    outputs = ["f", "g"][: 1 + bool(count)]
    code = mdo.Discipline(
        "code", lambda x: (box(x)[0], box(x)[1:]) if count else box(x)[0], ["x"], outputs
    )
    problem = mdo.Problem([code])
    problem.variable("x", box.start, *box.bounds)
    problem.minimize("f")
    if count:
        problem.constrain("g", lower=box.lower, upper=0)
    return problem


def by_mdo(name, digits, size, has_batch=True):
    box = black_boxes.Box(name, black_boxes.optimum(name), digits)
    with warnings.catch_warnings(action="ignore"):
        result = solved(as_one_code(box), size, has_batch)
    return Run(result.rounds, result.calls["code"], box.ended(result["x"]).ends_good)


def by_slsqp(name, digits):
    """Return a run for each size. A point is a round, and its differences run in parallel."""
    box = black_boxes.Box(name, black_boxes.optimum(name), digits)
    widths, step = [], {PRINTED: 2e-3, EXACT: 1.5e-8}[digits]

    def counted(points):
        known = len(box.answers)
        answers = [box(x) for x in points]
        widths.append(len(box.answers) - known)
        return np.array(answers)

    def slopes(x):
        moves = step * np.maximum(np.abs(x), 1)
        moves *= np.where(x + moves > box.bounds[1], -1, 1)
        return ((counted(x + np.diag(moves)) - counted([x])) / moves[:, None]).T

    limits = [
        optimize.NonlinearConstraint(
            lambda x, k=kind: counted([x])[0, 1:][k],
            box.lower[kind],
            0,
            lambda x, k=kind: slopes(x)[1:][k],
        )
        for kind in (box.p.is_equality, ~box.p.is_equality)
        if kind.any()
    ]
    x = box.start
    with warnings.catch_warnings(action="ignore"), suppress(cases.OutOfPointsError):
        x = optimize.minimize(
            lambda x: counted([x])[0, 0], x, method="SLSQP", jac=lambda x: slopes(x)[0],
            bounds=optimize.Bounds(*box.bounds), constraints=limits,
            options={"maxiter": MOST_ITERATIONS},
        ).x  # fmt: skip
    is_good = box.ended(x).ends_good
    return [Run(sum(math.ceil(w / size) for w in widths), sum(widths), is_good) for size in SIZES]


def _example_row(name):
    return [example(name, 64, has_batch=False), *(example(name, size) for size in SIZES)]


def _black_box_row(digits, name):
    own = [by_mdo(name, digits, 64, has_batch=False), *(by_mdo(name, digits, n) for n in SIZES)]
    slsqp = by_slsqp(name, digits)
    return own, [slsqp[SIZES.index(64)], *slsqp]


def _mean(runs):
    return f"{gmean([r.rounds for r in runs]):.0f}; {gmean([r.calls for r in runs]):.0f}"


def report():
    headings = ["64 workers, no batch", *(f"At most {size} at once" for size in SIZES)]
    with ProcessPoolExecutor() as pool:
        found = dict(zip(PROBLEMS, pool.map(_example_row, PROBLEMS), strict=True))
        rows = [
            [name, *(f"{r.rounds}; {r.calls}{' (no success)' * (not r.solved)}" for r in runs)]
            for name, runs in found.items()
        ]
        rows.append(["Geometric mean", *map(_mean, zip(*found.values(), strict=True))])
        boxes = []
        for digits in (EXACT, PRINTED):
            both = zip(*pool.map(partial(_black_box_row, digits), names()[SHARE]), strict=True)
            for solver, runs in zip(("mdo", "SLSQP"), both, strict=True):
                label = f"{solver}, {'exact' if digits == EXACT else f'{digits} digits'}"
                cells = (
                    f"{_mean([r for r in column if r.solved])} ({sum(r.solved for r in column)})"
                    for column in zip(*runs, strict=True)
                )
                boxes.append([label, *cells])
    count = len(names()[SHARE])
    return "\n\n".join(
        [
            table(["Rounds; calls", *headings], rows),
            table([f"Mean rounds; calls (solved of {count})", *headings], boxes),
        ]
    )
