"""The regression gate: `mdo` alone on each benchmark, against the figures in gate.json.

    python -m benchmarks.gate [--write] [--cases FILE] [--same-as FILE] [SUITE ...]

A suite fails if the geometric mean of its calls is more than 5% above the recorded one, if it
solves two cases fewer (or 1% fewer, of hundreds), or if any success is false.

To show that a change leaves the numerics alone, write `--cases FILE` before it, and give that file
to `--same-as` after it. Each case must then make the same calls in the same order, to the last bit.
"""

import argparse
import contextlib
import hashlib
import io
import json
import logging
import os
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple
from unittest import mock

os.environ.setdefault("OMP_NUM_THREADS", "1")  # before NumPy starts its threads

import numpy as np

import mdo
from benchmarks import (
    black_boxes,
    calls,
    cases,
    catalogues,
    combinations,
    csso,
    fields,
    kinks,
    lazy_starts,
    least_squares,
    real_models,
    rounds,
    stress,
    studies,
    twins,
    uncertainty,
    unequal_costs,
)
from benchmarks import hock_schittkowski as hs
from benchmarks import mid_sized as mid
from benchmarks.problems import cops, thesis
from benchmarks.problems.families import grid
from benchmarks.problems.fields import shape_chain
from benchmarks.problems.wrapping import printed
from examples.ring import ring
from mdo.results.findings import derivative_calls
from mdo_subsystems.calls.code import Code

RECORDED = Path(__file__).with_suffix(".json")
MORE_CALLS = 1.05
# On rough codes a change in the last bit sends a run another way, so a few outcomes always flip.
FEWER_SOLVED, FLIPPING = 1, 0.01
STRESS_SEEDS = range(600)


class Score(NamedTuple):
    calls: float
    solved: bool
    objective: float = float("nan")
    false: bool = False
    sequence: str = ""  # a digest of all calls, in their order


def with_sequence(case):
    """Run a case, and add the digest of its calls to its score."""
    digest, run = hashlib.sha256(), Code.run

    def noted(code, call, constants=None):
        digest.update(f"{code.name} {call.kind}".encode() + call.numbers.tobytes())
        return run(code, call, constants)

    with mock.patch.object(Code, "run", noted):
        return case()._replace(sequence=digest.hexdigest()[:16])


def solved(build, method="sdp"):
    result = mdo.solve(build(), method)
    most = max(count + derivative_calls(result, name) for name, count in result.calls.items())
    return Score(most, result.success, result.objective)


def program(name, size=None):
    """A success counts if the conditions hold with multipliers that are fitted independently."""
    found = cases.attempt(getattr(cops, name)(size) if size else name, "mdo", mid.LIMITS[0])
    holds = found.violation <= 1e-6 and not found.kkt_error > 1e-4
    return Score(found.points, found.claims_success and bool(holds), found.objective)


def real_model(name):
    logging.disable(logging.WARNING)
    with (
        tempfile.TemporaryDirectory() as scratch,
        contextlib.chdir(scratch),
        contextlib.redirect_stdout(io.StringIO()),
    ):
        text, count = real_models.by_mdo(name)
    return Score(count, "(" not in text, float(text.split()[0]))


def loop(name, width, digits):
    problem = fields.LOOPS[name](width)
    return solved(lambda: printed(problem, f"%.{digits}g") if digits else problem)


def costly(name, discipline=None):
    build, names = (
        (unequal_costs.IN_TURN[name], [discipline]) if discipline else unequal_costs.CASES[name]
    )
    result, _, weighted = unequal_costs.measure(build, names, "sdp")
    return Score(weighted / unequal_costs.COSTLY, result.success, result.objective)


def with_twin(name, kind, digits):
    result, fine, _, error = twins.run(name, kind, digits)
    return Score(fine, result.success, result.objective, result.success and error > 1e-4)


def study(name):
    problems = studies.problems
    found = {
        "camel": lambda: mdo.multistart(problems.camel(), 32),
        "wells": lambda: mdo.multistart(problems.wells(), 32),
        "sweep": lambda: mdo.sweep(problems.sellar(), {"least": np.linspace(2, 8, 12)}),
        "choices": lambda: mdo.solve(problems.sandgren()),
    }.get(name, lambda: mdo.pareto(studies.FRONTS[name](), ["f1", "f2"], points=studies.POINTS))()
    return Score(studies.calls(found), (found if name == "choices" else found.best).success)


def thesis_run(run):
    _, error, success, iterations = csso.attempt("default", run)
    return Score(iterations, success, false=bool(success and error > 1e-2))


def rough(seed, shifted=False, implicit=False, twinned=False):
    found = stress.trial(seed, shifted=shifted, implicit=implicit, twins=twinned)
    return Score(found.calls, found.success, found.excess, bool(found.false))


def from_lazy_start(seed):
    found = lazy_starts.trial(seed)
    return Score(found.calls, found.success, false=bool(found.false))


def black_box(name):
    found = black_boxes.run(name)
    return Score(found.calls, found.ends_good)


def kinked(seed, jacobians):
    found = kinks.trial(seed, jacobians)
    return Score(found.calls, found.success, false=found.false)


def uncertain(seed):
    found = uncertainty.trial(seed)
    return Score(found.calls, found.success, false=bool(found.false))


def fitted(name):
    found = least_squares.run(name)
    is_good = found.calls_to(least_squares.good(name)) is not None
    return Score(len(found.sums), found.success and is_good, false=found.success and not is_good)


def combined(seed):
    found = combinations.trial(seed)
    # A run that had ended before its resume makes none.
    return Score(max(found.calls, 1), found.solved, false=bool(found.faults))


def catalogued(name):
    case = catalogues.CASES[name]()
    result = mdo.solve(case.problem())
    return Score(case.calls, result.success and result.objective < 1.005 * case.best)


def coupled(name, method):
    build = {"ring 4": lambda: ring(4), "ring 16": lambda: ring(16), "grid": lambda: grid(4)}[name]
    return solved(build, stress.METHODS[method])


def in_rounds(name):
    found = rounds.example(name, 64)
    return Score(found.rounds, found.solved)


def family(name):
    return solved(calls.CASES[name][0])


def each_of(function, *lists):
    return {" ".join(map(str, row)): partial(function, *row) for row in zip(*lists, strict=True)}


def product_of(function, *lists):
    rows = [()]
    for values in lists:
        rows = [(*row, value) for row in rows for value in values]
    return each_of(function, *zip(*rows, strict=True))


def in_turn():
    pairs = [(n, d.name) for n, build in unequal_costs.IN_TURN.items() for d in build().disciplines]
    return each_of(costly, *zip(*pairs, strict=True))


SUITES = {
    "calls": lambda: each_of(family, calls.CASES),
    "real_models": lambda: each_of(real_model, real_models.OPENMDAO | real_models.GEMSEO),
    "fields": lambda: (
        product_of(loop, fields.LOOPS, fields.WIDTHS, [0]) | {"chain": partial(solved, shape_chain)}
    ),
    "rough_fields": lambda: product_of(loop, fields.LOOPS, fields.WIDTHS, (7, 6, 5)),
    "unequal_costs": lambda: each_of(costly, unequal_costs.CASES) | in_turn(),
    "twins": lambda: product_of(with_twin, twins.OPTIMA, list(twins.KINDS)[2:], (17, 6)),
    "rough_twins": lambda: product_of(rough, STRESS_SEEDS[:48], [False], [False], [True]),
    "studies": lambda: each_of(study, ["camel", "wells", "sweep", "choices", *studies.FRONTS]),
    "hock_schittkowski": lambda: each_of(program, hs.names()),
    "black_boxes": lambda: each_of(black_box, hs.names()[::3]),
    "kinks": lambda: product_of(kinked, range(30), [True, False]),
    "cops": lambda: each_of(program, *zip(*mid.COPS, strict=True)),
    "mid_sized": lambda: each_of(program, mid.names()),
    "csso": lambda: each_of(thesis_run, thesis.RUNS),
    "papers": lambda: product_of(coupled, ["ring 4", "ring 16", "grid"], stress.METHODS),
    "stress": lambda: each_of(rough, STRESS_SEEDS),
    "uncertainty": lambda: each_of(uncertain, uncertainty.SEEDS[:50]),
    "combinations": lambda: each_of(combined, range(100)),
    "catalogues": lambda: each_of(catalogued, catalogues.CASES),
    "shifted": lambda: product_of(rough, STRESS_SEEDS[:300], [True]),
    "states": lambda: product_of(rough, STRESS_SEEDS[:200], [False], [True]),
    "lazy_starts": lambda: each_of(from_lazy_start, lazy_starts.SEEDS[:300]),
    "rounds": lambda: each_of(in_rounds, rounds.PROBLEMS),  # which stand in place of calls
    "least_squares": lambda: each_of(fitted, least_squares.PROBLEMS),
}


def summary(scores):
    mean = np.exp(np.mean(np.log([each.calls for each in scores])))
    return {"calls": round(float(mean), 2), "solved": sum(bool(e.solved) for e in scores)}


def faults(scores, recorded):
    now = summary(scores.values())
    found = [f"a false success on {name}" for name, each in scores.items() if each.false]
    found += ["too many calls"] * (now["calls"] > MORE_CALLS * recorded["calls"])
    allowed = max(FEWER_SOLVED, FLIPPING * len(scores))
    return found + ["too few solved"] * (now["solved"] < recorded["solved"] - allowed)


def other_calls(scores, before):
    differing = [name for name in scores if scores[name].sequence != Score(*before[name]).sequence]
    return [f"other calls in {', '.join(differing)}"] * bool(differing)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=f"of {', '.join(SUITES)}")
    parser.add_argument("--write", action="store_true", help="record the figures as the new ones")
    parser.add_argument("--cases", type=Path, help="also write each case's score to this file")
    parser.add_argument("--same-as", type=Path, help="a file of --cases, whose calls must repeat")
    arguments, recorded, every, failed = parser.parse_args(), {}, {}, False
    if RECORDED.exists():
        recorded = json.loads(RECORDED.read_text())
    with ProcessPoolExecutor() as pool:
        for name in arguments.suites or SUITES:
            began = time.perf_counter()
            running = {
                case: pool.submit(with_sequence, run) for case, run in SUITES[name]().items()
            }
            every[name] = scores = {case: each.result() for case, each in running.items()}
            now = summary(scores.values())
            before = recorded.get(name, now)
            found = faults(scores, before)
            if arguments.same_as:
                found += other_calls(scores, json.loads(arguments.same_as.read_text())[name])
            failed |= bool(found)
            print(
                f"{name}: {now['calls']} calls ({now['calls'] / before['calls'] - 1:+.1%}), "
                f"{now['solved']} of {len(scores)} solved ({now['solved'] - before['solved']:+d}), "
                f"{time.perf_counter() - began:.0f} s",
                *found,
                sep="; ",
                flush=True,
            )
            if arguments.write:
                RECORDED.write_text(json.dumps(recorded := recorded | {name: now}, indent=2) + "\n")
            if arguments.cases:
                arguments.cases.write_text(json.dumps(every, default=float))
    return failed


if __name__ == "__main__":
    sys.exit(main())
