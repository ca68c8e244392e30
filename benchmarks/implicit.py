"""States: their calls beside two other ways to state them, and stiff or wide systems."""

import resource
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
from scipy import optimize

import mdo
from benchmarks.problems.implicit import bratu, bratu_solution, diodes
from benchmarks.tables import table
from examples import pipe_network as pipes
from mdo.modelling.problem import statement_of

KINDS = {
    "jacobian": "`jacobian`",
    "sparsity": "`sparsity`",
    "products": "`jvp`, `vjp`",
    "nothing": "no derivatives",
}


def as_states():
    result = mdo.solve(pipes.problem)
    return result, max(result.calls.values())


def as_variables():
    problem = pipes.problem.with_values({})
    for name, residual in statement_of(pipes.problem).states.items():
        problem.variable(name, statement_of(problem).guesses.pop(name).start)
        problem.constrain(residual, equals=0)
    statement_of(problem).states.clear()
    return (result := mdo.solve(problem)), max(result.calls.values())


def hidden():
    calls = []

    def network(diameter):
        def balances(s):
            calls.append(1)
            return np.r_[pipes.losses(diameter, s[:8], s[8:]), 100 * pipes.continuity(s[:8])]

        return optimize.root(balances, np.r_[np.full(8, 0.1), np.full(6, 200.0)], tol=1e-13).x[8:]

    problem = pipes.problem.with_values({})
    problem.disciplines[:2] = [mdo.discipline(["head"])(network)]
    statement_of(problem).states, statement_of(problem).guesses = {}, {}
    return mdo.solve(problem), len(calls)


def analyzed(kind):
    """In a process of its own, for its memory."""
    problem, exact = diodes(10, 100) if kind == "diodes" else (bratu(10_000, kind), None)
    began, found = time.perf_counter(), mdo.analyze(problem)
    seconds, name = time.perf_counter() - began, problem.disciplines[0].name
    exact = bratu_solution(1, np.arange(1, 10_001) / 10_001) if exact is None else exact
    error = np.abs(found[next(iter(statement_of(problem).states))] - exact).max()
    derivatives = sum(
        each[name] for each in (found.jacobian_calls, found.jvp_calls, found.vjp_calls)
    )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
    return f"{error:.0e}", f"{found.calls[name]} + {derivatives}", f"{seconds:.1f}", peak


def report():
    ways = {
        "States": as_states,
        "Variables and equalities": as_variables,
        "A solver inside": hidden,
    }
    found = {name: way() for name, way in ways.items()}
    rows = [
        [name, f"{result.objective:.6f}", f"{calls:,}"] for name, (result, calls) in found.items()
    ]
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        figures = pool.map(analyzed, ["diodes", *KINDS])
        labels = [
            "10 diodes at 100 V",
            *(f"Bratu, 10,000 states, {each}" for each in KINDS.values()),
        ]
        stiff = [[label, *own] for label, own in zip(labels, figures, strict=True)]
    network = table(["Unknowns of the pipe network, stated as", "Objective", "Calls"], rows)
    headings = [
        "System, analyzed from 0",
        "Largest error against the closed form",
        "Value calls + derivative calls",
        "Seconds",
        "Peak MB",
    ]
    return f"{network}\n\n{table(headings, stiff)}"
