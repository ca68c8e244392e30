"""Whether a point that no method has led to meets its limits, by the rule that a run applies."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mdo_coordinators.candidate import Candidate
from mdo_coordinators.system import System
from mdo_coordinators.verification import settings
from mdo_coordinators.verification.sizes import rows_met_by_scale_alone
from mdo_subsystems.arrays import Floats, Mask, uneven
from mdo_subsystems.calls.plans import attempt
from mdo_subsystems.curvature.history import History
from mdo_subsystems.derivatives.probes import inward
from mdo_subsystems.derivatives.settings import NEAR_MOVE
from mdo_subsystems.errors import EvaluationError
from mdo_subsystems.model.model import Point
from mdo_subsystems.sqp.optimality import measure, relative_violations


def violated_rows(system: System, point: Point, differentiated: Callable[[], Point]) -> Mask:
    """Tell which of the user's constraints a consistent point violates.

    The rule needs the rows' sizes and noise, and so derivatives. They are bought only for a point
    that misses its limits so narrowly that they could excuse it.
    """
    program, count = system.program, system.constraint_count
    values = program.constraints(point)[:count]
    limits = values.clip(program.row_lower[:count], program.row_upper[:count])
    excess, share = np.abs(values - limits), max(settings.NARROW_MISS, system.tolerance)
    is_violated: Mask = excess > 0
    is_wide = excess > share * np.abs(limits)
    # A row may be much larger than its limit. The user's unit is the most that it is held to.
    if (
        not is_violated.any()
        or (is_wide & (excess > np.where(limits, system.tolerance, share))).any()
    ):
        return is_violated
    changes = _changes(system, point) if is_wide.any() else None
    if changes is not None and (is_wide & (excess > share * np.abs(changes[:count]))).any():
        return is_violated
    try:
        system = replace(system, history=History(differentiated()))
    except EvaluationError:
        return is_violated
    here, reference = system.linearized(system.history.start), system.reference()
    candidate = Candidate(system, measure(here, np.zeros(len(here.constraints)), None, reference))
    is_violated = relative_violations(here, reference) > system.tolerance
    return (is_violated | rows_met_by_scale_alone(candidate))[:count]


def _changes(system: System, point: Point) -> Floats | None:
    """Return what a move of one scale does to the rows, from one short move."""
    model, evaluator = system.model, system.evaluator
    lengths = NEAR_MOVE * uneven(len(point.x)) * evaluator.scale(point.x)
    x = point.x + inward(lengths, point.x, model.lower, model.upper)
    if (there := evaluator.run(attempt(evaluator.evaluation(x, point)))) is None:
        return None
    return (system.program.constraints(there) - system.program.constraints(point)) / NEAR_MOVE
