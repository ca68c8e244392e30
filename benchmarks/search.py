"""How often a budget of calls finds the global optimum: `mdo.search`, EGObox and `direct`."""

import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from scipy import optimize

import mdo
from benchmarks.problems import catalogues
from benchmarks.problems.multimodal import BOXES, SYSTEMS
from benchmarks.tables import table

SEEDS, NETWORK_SEEDS, NETWORK_CALLS = range(10), range(5), 1000
PENALTY, PEER_SECONDS = 1e3, 30


def case_and_budget(name):
    case = (BOXES | SYSTEMS)[name]()
    return case, 30 * (len(case.lower) + 1) if name in BOXES else 100


def by_mdo(name, seed):
    """Return whether the design is good, and whether it was verified."""
    case, budget = case_and_budget(name)
    result = mdo.search(case.problem(seed), budget, seed)
    assert case.spent <= budget
    return case.is_good([result[f"x{j}"] for j in range(len(case.lower))]), result.success


def by_peer(name, peer):
    (case, budget), seen = case_and_budget(name), []

    def values(x):
        found = case.whole(x)
        if case.spent <= budget:
            seen.append((found[1:].max(initial=0) > 1e-3, found[0], np.array(x)))
        return found

    peer(case, values, budget)
    return case.is_good(min(seen, key=lambda each: each[:2])[2])


def direct(case, values, budget):
    def merit(x):
        objective, *limits = values(x)
        return objective + PENALTY * np.maximum(limits, 0).sum()

    optimize.direct(merit, optimize.Bounds(case.lower, case.upper), maxfun=budget)


def egobox(case, values, budget):
    from egobox import Egor

    bounds = np.column_stack([case.lower, case.upper])
    Egor(bounds, n_cstr=len(case.limits), infill_n_start=2, seed=0).minimize(
        lambda points: np.array([values(x) for x in points]),
        max_iters=budget,
        timeout=PEER_SECONDS,
    )


def network(seed):
    return mdo.search(catalogues.two_loops().problem(), NETWORK_CALLS, seed).objective


def seconds_per_point():
    """Return the longest wait between two of 200 samples of a function of 12 variables."""
    times = []

    def model(x):
        times.append(time.perf_counter())
        return x @ x + np.sin(5 * x).sum(), np.cos(x).sum()

    problem = mdo.Problem([mdo.Discipline("code", model, ["x"], ["f", "g"])])
    problem.variable("x", np.ones(12), -2, 2)
    problem.constrain("g", upper=10)
    problem.minimize("f")
    mdo.search(problem, 400)
    return np.diff(times[:200]).max()


def row(name):
    good, verified = np.sum([by_mdo(name, seed) for seed in SEEDS], axis=0)
    peers = ("yes" if by_peer(name, peer) else "no" for peer in (egobox, direct))
    return [f"`{name}`", good, verified, *peers]


def report():
    with ProcessPoolExecutor() as pool:
        rows = list(pool.map(row, BOXES | SYSTEMS))
        costs = sorted(pool.map(network, NETWORK_SEEDS))
    headings = [
        "Problem",
        "`mdo`: good, of 10",
        "`mdo`: `optimal`",
        "EGObox: good",
        "`direct`: good",
    ]
    return (
        f"{table(headings, rows)}\n\nIn {NETWORK_CALLS:,} calls, five seeds bring the network "
        f"to {', '.join(f'{each:,.0f}' for each in costs)}; the best is 419,000.\n"
        f"Up to 200 samples of 12 variables, a point takes {seconds_per_point():.1f} s at most."
    )
