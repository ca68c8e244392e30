"""A run that only converges the couplings at its start, without derivatives."""

import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mdo.engine.run import Run
from mdo.modelling.values import Values
from mdo.results.findings import Iteration
from mdo.results.result import Result
from mdo_coordinators.coupled.analysis import CoupledSystem
from mdo_subsystems.arrays import largest
from mdo_subsystems.errors import listed
from mdo_subsystems.execution.executor import Executor
from mdo_subsystems.status import Status, Stop


def evaluate(run: Run, executor: Executor, seed: Mapping[str, Any]) -> Result:
    formulation, system = run.formulate(executor, seed)
    point, program, problem = formulation.start, system.program, run.wiring.problem
    if len(system.coupled_rows):
        point = CoupledSystem(system).solve(point.x, point)
    point = formulation.tightened(point)
    objective = problem.sign * program.objective(point) if problem.objective else float("nan")
    violation = largest(program.excess(program.constraints(point))[: system.constraint_count])
    design = Values(formulation.design, point.x[: system.design_size])
    effort = run.ledger.calls.total(), time.monotonic() - run.started
    worst = formulation.worst_violation(point, couplings=False)
    entry = Iteration(0, "start", objective, violation, np.nan, 0.0, *effort, design, {}, worst)
    result = replace(
        run.result(Stop(Status.EVALUATED, "the design meets the constraints")),
        objective=objective,
        violation=violation,
        worst_violation=worst,
        values=formulation.values(point),
        history=(entry,),
    )
    rows = result.limits(result.description.constraints)
    if not (violated := [row.label for row in rows if not row.is_met(run.tolerance)]):
        return replace(result, meets_limits=True)
    return replace(result, message=f"the design violates {listed(violated)}")
