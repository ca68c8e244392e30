"""Whether runs and studies can be trusted when features meet, judged by a closed form."""

import itertools
import re
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np

import mdo
from benchmarks.problems.combined import FEATURES, RARER_FEATURES, Model
from benchmarks.problems.wrapping import TWINS
from benchmarks.tables import table

RUNS, WITH_WORKERS = 1000, 40  # one seed in so many
POINTS = 4
TASKS = {
    "solve": lambda problem, model, **more: mdo.solve(problem, **more),
    "sweep": lambda problem, model, **more: mdo.sweep(
        problem, {"limit": model.limit * np.linspace(0.8, 1.2, POINTS)}, **more
    ),
    "multistart": lambda problem, model, **more: mdo.multistart(problem, POINTS, **more),
    "sample": lambda problem, model, **more: mdo.sample(problem, 4 * POINTS, **more),
    "pareto": lambda problem, model, **more: mdo.pareto(
        _with_floor(problem, model), ["f", "s"], points=POINTS, **more
    ),
}
# The seeds from RUNS on take turns at these. A catalogue adds two sizes, with a closed form too.
LATER_TASKS = {
    "search": lambda problem, model, **more: mdo.search(problem, _budget(model), **more),
    "solve with a catalogue": TASKS["solve"],
}
LATER_RUNS, TWIN_RUNS = 14, 40
PLANNED = {"solve": 1, "sweep": POINTS, "multistart": POINTS, "sample": 4 * POINTS, "pareto": 12}
PLANNED |= {"search": 1, "solve with a catalogue": 5}
# Of the main discipline in a run: about ten iterations of central differences, and of sweeps.
# A probability's check by sampling adds about a thousand.
MOST_CALLS, FACTORS = 150, {"fields": 3, "uncertainty": 8}


class Trial(NamedTuple):
    seed: int
    task: str
    features: frozenset
    solved: bool
    calls: float  # of the main discipline, for each option and planned run
    faults: list


def _most_calls(model):
    return int(MOST_CALLS * np.prod([FACTORS.get(name, 1) for name in model.features]))


def _budget(model):
    return _most_calls(model) * len(model.options)


def _with_floor(problem, model):
    problem.constrain("s", lower=model.limit / 3)
    return problem


def trial(seed, workers=None, twin=None):
    """`twin` is the kind of twin to give the main discipline."""
    rng = np.random.default_rng(seed)
    features = {name for name in (*FEATURES, "resume", "edit") if rng.random() < 0.4}
    chances = np.random.default_rng([seed, 1]).random(len(RARER_FEATURES))
    features |= {
        name for name, chance in zip(RARER_FEATURES, chances, strict=True) if chance < 0.15
    }
    tasks = TASKS if seed < RUNS else LATER_TASKS
    task = list(tasks)[seed % len(tasks)]
    model = Model.drawn(rng, features | {"catalogue"} if "catalogue" in task else features)
    model.twin = twin
    with tempfile.TemporaryDirectory() as folder:
        found, faults = _run(model, tasks[task], rng, Path(folder, "run.db"), workers)
    results = [found] if isinstance(found, mdo.Result) else list(found)
    faults += [fault for each in results for fault in _judged(model, task, each)]
    if task in ("sample", "multistart", "sweep"):
        faults += _judged_best(model, found)
    solved = all(each.status in ("optimal", "known_optimum", "evaluated") for each in results)
    calls = found.calls["main"] / len(model.options) / PLANNED[task]
    if calls > _most_calls(model):
        faults.append(f"{calls:.0f} calls")
    return Trial(seed, task, model.features, solved and bool(results), calls, faults)


def _run(model, task, rng, record, workers):
    """Maybe stop at some call, edit the data of one option, and resume."""
    if "resume" not in model.features:
        return task(model.problem(), model, workers=workers), []
    entries, last = itertools.count(), rng.integers(1, 12)

    def interrupt(_):
        if next(entries) == last:
            raise KeyboardInterrupt

    task(model.problem(), model, record=record, callback=interrupt, workers=workers)
    if "edit" in model.features:
        model.targets[rng.integers(len(model.options))] += 0.3
    try:
        return task(model.problem(), model, record=record, resume=True, workers=workers), []
    except mdo.RecordError as error:
        return task(model.problem(), model), [str(error)] * ("edit" not in model.features)


def _judged(model, task, result):
    if not result.feasible:
        return
    f, s, is_allowed = model.truth(result)
    limit = result.given.get("limit", model.limit)
    stated = re.search(r"hold to ([0-9.e+-]*\d)", result.message)
    accuracy = max(float(stated[1]) if stated else 0, _noise(model))
    if not is_allowed or s + model.margin(1.1) > limit + 10 * accuracy * max(limit, 1):
        yield f"feasible at s = {s}, beyond {limit}, or with a barred option"
    if abs(result["f"] - f) > 10 * accuracy * f:
        yield f"f is given as {result['f']}, and is {f}"
    limit -= model.margin(0.85)
    least = model.least(min(limit, s) if task == "pareto" else limit)
    gain = np.fmax(result.possible_gain, 10 * accuracy * f)
    if result.success and result.description.objective != ["s"] and f > least + gain:
        yield f"optimal at {f}, above {least}"


def _judged_best(model, study):
    feasible = [each for each in study if each.feasible and each.status != "known_optimum"]
    least = min((model.truth(each)[0] for each in feasible), default=None)
    if (study.best is None) != (least is None):
        yield "no best among feasible results"
    elif least is not None and model.truth(study.best)[0] > least * (1 + 10 * _noise(model)):
        yield f"the best is not that with {least}"


def _noise(model):
    """A loop passes x[0] on as a twentieth of a printed number."""
    return max(1e-6, 10.0 ** (3 - model.digits) * ("rounding" in model.features))


def trials(seeds):
    from mdo_subsystems.execution.session import opened

    on_workers = [seed for seed in seeds if seed // len(TASKS) % WITH_WORKERS == 1]
    with ProcessPoolExecutor() as pool:
        found = list(pool.map(trial, [each for each in seeds if each not in on_workers]))
    with opened(None, cpus=2):
        return found + [trial(seed, workers=2) for seed in on_workers]


def with_twin(seed):
    return trial(seed, twin=list(TWINS)[seed // len(TASKS) % len(TWINS)])


def report():
    found, rows = trials(range(RUNS + LATER_RUNS)), []
    groups = {f"`{task}`": [e for e in found if e.task == task] for task in TASKS | LATER_TASKS}
    with ProcessPoolExecutor() as pool:
        groups["the first five, with a twin"] = list(pool.map(with_twin, range(TWIN_RUNS)))
    for name, own in groups.items():
        share = f"{np.mean([each.solved for each in own]):.1%} of {len(own)}"
        calls = np.median([each.calls for each in own])
        rows.append([name, share, sum(bool(each.faults) for each in own), f"{calls:.0f}"])
    headings = [
        "Task",
        "Tasks in which every run ended well",
        "Tasks with a wrong answer or too many calls",
        "Median calls per run and option",
    ]
    return table(headings, rows)
