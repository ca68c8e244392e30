"""The driver that optimizes nothing: it converges the couplings at the start, and judges that."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from mdo.drivers.local import formulate
from mdo.engine.found import Found, Progress
from mdo.engine.readout import worst_violation
from mdo.names.values import Values
from mdo.reductions.instance import Instance
from mdo.results.findings import Violation
from mdo.results.limits import Limit
from mdo.runtime.run import Run
from mdo_coordinators.coupled.analysis import CoupledSystem
from mdo_coordinators.verification.limits import violated_rows
from mdo_subsystems.errors import listed
from mdo_subsystems.status import Status, Stop


def evaluate(instance: Instance, run: Run) -> Found:
    instance, formulation, system = formulate(instance, run)
    point, index = formulation.start, formulation.index
    if len(system.coupled_rows):
        point = CoupledSystem(system).solve(point.x, point)
    point = formulation.tightened(point)
    rows = violated_rows(system, point, lambda: formulation.calibrated(system, point))
    violated = list(compress(index.constraints.labels(), rows))
    worst = worst_violation(formulation, point, couplings=False)
    return judged(instance, run, index.values(point), violated, worst)


def judged(
    instance: Instance,
    run: Run,
    values: Values,
    violated: Sequence[str],
    worst: Violation | None = None,
) -> Found:
    """Enter a design as the run's only iterate. `violated` labels the limits that it breaks."""
    spec, found = instance.spec, instance.at_start(Stop(Status.EVALUATED, ""))
    terms = [goal.weight * np.ravel(values[goal.term.label])[0] for goal in spec.objective]
    objective = float(sum(terms)) if terms else float("nan")
    rows = Limit.listed(found.description.constraints, values, {})
    violation = max([0.0, *(max(row.lower - row.value, row.value - row.upper) for row in rows)])
    design = Values.of({name: values[name] for name in spec.variables})
    run.enter(
        instance, Progress("start", objective, violation, None, design, {}, worst, not violated)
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
