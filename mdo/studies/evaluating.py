"""A run that only converges the couplings at its start, and judges it."""

import time
from collections.abc import Mapping
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from mdo.engine.run import Run
from mdo.modelling.values import Values
from mdo.results.findings import Iteration, Limit, Violation
from mdo.results.result import Result
from mdo.uncertainty.run import UncertainRun
from mdo_coordinators.coupled.analysis import CoupledSystem
from mdo_coordinators.verification.limits import violated_rows
from mdo_subsystems.errors import listed
from mdo_subsystems.execution.executor import Executor
from mdo_subsystems.status import Status, Stop


def evaluate(run: Run, executor: Executor, seed: Mapping[str, Any]) -> Result:
    problem, uncertainty, worst = run.wiring.problem, None, None
    if isinstance(run, UncertainRun):
        values, uncertainty = run.assess(executor, seed)
        rows = Limit.listed(run.description.constraints, values, {})
        violated = [row.label for row in rows if not row.is_met(run.tolerance)] + uncertainty.unmet
    else:
        values, worst, violated = _analyzed(run, executor, seed)
    terms = [problem.weights.get(n, 1.0) * np.ravel(values[n])[0] for n in problem.objective]
    objective = float(sum(terms)) if terms else float("nan")
    rows = Limit.listed(run.description.constraints, values, {})
    violation = max([0.0, *(max(row.lower - row.value, row.value - row.upper) for row in rows)])
    design = Values.of({name: values[name] for name in problem.variables})
    effort = run.ledger.calls.total(), time.monotonic() - run.started
    entry = Iteration(0, "start", objective, violation, np.nan, 0.0, *effort, design, {}, worst)
    result = replace(
        run.result(Stop(Status.EVALUATED, "the design meets the constraints")),
        objective=objective,
        violation=violation,
        worst_violation=worst,
        values=values,
        history=(entry,),
        uncertainty=uncertainty,
    )
    if not violated:
        return replace(result, meets_limits=True)
    return replace(result, message=f"the design violates {listed(list(dict.fromkeys(violated)))}")


def _analyzed(
    run: Run, executor: Executor, seed: Mapping[str, Any]
) -> tuple[Values, Violation | None, list[str]]:
    """Return the values, the worst violation, and the labels of all violated limits."""
    formulation, system = run.formulate(executor, seed)
    point = formulation.start
    if len(system.coupled_rows):
        point = CoupledSystem(system).solve(point.x, point)
    point = formulation.tightened(point)
    rows = violated_rows(system, point, lambda: formulation.calibrated(system, point))
    violated = list(compress(formulation.constraints.labels(), rows))
    return formulation.values(point), formulation.worst_violation(point, couplings=False), violated
