"""The driver that optimizes nothing: it converges the couplings at the start, and judges that."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from mdo.drivers.local import formulate
from mdo.engine.found import Found, Progress
from mdo.engine.readout import worst_violation
from mdo.names.values import Values
from mdo.reductions.instance import Instance
from mdo.results.encoding import plain
from mdo.results.findings import Violation
from mdo.results.limits import Limit
from mdo.runtime.run import Run
from mdo_coordinators.coupled.analysis import CoupledSystem
from mdo_coordinators.verification.limits import violated_rows
from mdo_subsystems.errors import listed
from mdo_subsystems.status import Status, Stop


def evaluate(instance: Instance, run: Run, is_strict: bool = False) -> Found:
    """If it `is_strict`, no miss of a limit is excused, so no call is made to judge one."""
    instance, formulation, system = formulate(instance, run, is_probe=is_strict)
    point, index = formulation.start, formulation.index
    if len(system.coupled_rows):
        point = CoupledSystem(system).solve(point.x, point)
    point = formulation.tightened(point)
    rows = system.program.excess(system.program.constraints(point)) > 0
    if not is_strict:
        rows = violated_rows(system, point, lambda: formulation.calibrated(system, point))
    violated = list(compress(index.constraints.labels(), rows))
    worst = worst_violation(formulation, point, couplings=False)
    return judged(instance, run, index.values(point), violated, worst)


def call_once(instance: Instance, run: Run) -> Found:
    """Call each discipline once, at the couplings of the start. The design is never feasible.

    The history's details hold those couplings, since the values are the disciplines' outputs.
    """
    instance, formulation, _ = formulate(instance, run, is_probe=True)
    index, point = formulation.index, formulation.start
    given = Values(index.variables, point.x)
    details = {"couplings": plain({n: given[n] for n in instance.wiring.couplings if n in given})}
    return judged(instance, run, index.values(point), ["its couplings, perhaps"], details=details)


def judged(
    instance: Instance,
    run: Run,
    values: Values,
    violated: Sequence[str],
    worst: Violation | None = None,
    details: Mapping[str, Any] | None = None,
) -> Found:
    """Enter a design as the run's only iterate. `violated` labels the limits that it breaks."""
    spec, found = instance.spec, instance.at_start(Stop(Status.EVALUATED, ""))
    terms = [goal.weight * np.ravel(values[goal.term.label])[0] for goal in spec.objective]
    objective = float(sum(terms)) if terms else float("nan")
    rows = Limit.listed(found.description.constraints, values, {})
    violation = max([0.0, *(max(row.lower - row.value, row.value - row.upper) for row in rows)])
    design = Values.of({name: values[name] for name in spec.variables})
    run.enter(
        instance,
        Progress("start", objective, violation, None, design, details or {}, worst, not violated),
    )
    message = "the design meets the constraints"
    if violated:
        message = f"the design violates {listed(list(dict.fromkeys(violated)))}"
    return replace(
        found,
        stop=Stop(Status.EVALUATED, message),
        values=values,
        meets_limits=not violated,
        objective=objective,
        violation=violation,
        worst_violation=worst,
    )
