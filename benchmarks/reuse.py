"""What `reuse=` saves after a limit is moved, or a cheap discipline is changed."""

import logging
import tempfile
from functools import partial
from pathlib import Path

import mdo
from benchmarks.tables import table
from benchmarks.unequal_costs import example
from examples.aircraft import aircraft
from examples.elastic_wing import wing
from mdo.modelling.disciplines import traits_of
from mdo.modelling.problem import statement_of
from mdo.results.findings import derivative_calls

SHARE = 0.05
# The problem; an active constraint and its new limit; a cheap discipline and one of its inputs.
CASES = {
    "Aircraft": (aircraft, ("limits0", SHARE), ("beam0", "load")),
    "Business jet": (partial(example, "business_jet"), ("g_3", SHARE), ("SobieskiMission", "y_34")),
    "Elastic wing": (partial(wing, 400), ("stress", 1 + SHARE), ("mission", "drag")),
}


def moved(problem, name, upper):
    problem.constrain(name, upper=upper)
    return problem, None


def changed(problem, name, scaled):
    """Let a discipline take one input for 5% larger than it is."""
    [place] = (index for index, each in enumerate(problem.disciplines) if each.name == name)
    old = problem.disciplines[place]
    built = old.function() if traits_of(old).is_factory else old.function
    function = built[0] if isinstance(built, tuple) else built

    def edited(**inputs):
        return function(**inputs | {scaled: (1 + SHARE) * inputs[scaled]})

    inputs = {
        own: each
        for own, each in old.inputs.items()
        if own not in traits_of(old).optional
        or each in statement_of(problem).guesses
        or each in statement_of(problem).variables
    }
    problem.disciplines[place] = mdo.Discipline(name, edited, inputs, old.outputs)
    return problem, name


def paid(result, left_out):
    return max(
        count + derivative_calls(result, name) + result.check_calls[name]
        for name, count in result.calls.items()
        if name != left_out
    )


def row(name):
    (build, limit, edit), cells = CASES[name], [name]
    with tempfile.TemporaryDirectory() as folder:
        record = Path(folder) / "earlier.db"
        mdo.solve(build(), record=record)
        for problem, left_out in (moved(build(), *limit), changed(build(), *edit)):
            cold, warm = mdo.solve(problem), mdo.solve(problem, reuse=record)
            assert warm.success and abs(warm.objective / cold.objective - 1) < 1e-5
            cells += [paid(cold, left_out), paid(warm, left_out)]
    return cells


def report():
    logging.disable(logging.WARNING)
    headings = [
        "Problem",
        "Calls after a limit moved, from scratch",
        "Calls after a limit moved, with `reuse`",
        "Calls after a discipline changed, from scratch",
        "Calls after a discipline changed, with `reuse`",
    ]
    return table(headings, [row(name) for name in CASES])
