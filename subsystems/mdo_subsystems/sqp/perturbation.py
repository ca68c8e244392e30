"""A step aside from a stationary point of the violation, which need not be its minimum."""

from contextlib import suppress

import numpy as np

from mdo_subsystems.arrays import Floats, uneven
from mdo_subsystems.derivatives.probes import inward
from mdo_subsystems.errors import EvaluationError
from mdo_subsystems.evaluation.evaluator import Functions
from mdo_subsystems.model.model import Point
from mdo_subsystems.sqp import settings
from mdo_subsystems.sqp.optimality import relative_violations
from mdo_subsystems.sqp.state import State


def aside(state: State, functions: Functions, tolerance: float) -> Point:
    """Return a point nearby, or a far one that shows the way to the violated limits.

    A power of a variable that is far too small looks constant. So the step is lengthened until each
    violated row answers, and is kept if all have moved toward their limits.
    """
    here, program = state.here, state.here.program
    is_violated = relative_violations(here, state.reference) > tolerance
    is_violated &= here.excess > 0
    values = here.constraints[is_violated]
    gaps = here.constraints.clip(program.row_lower, program.row_upper)[is_violated] - values

    def at(length: float) -> Point:
        moves = length * here.scale * uneven(len(here.scale))
        x = here.point.x + inward(moves, here.point.x, program.lower, program.upper)
        return functions.evaluate(x, here.point)

    def closed(point: Point) -> Floats:
        """Return the share of each gap that a point has closed."""
        shares: Floats = (program.constraints(point)[is_violated] - values) / gaps
        return shares

    near = far = at(length := min(settings.PERTURBATION, state.move_limit))
    longest = min(settings.UNBOUNDED_GROWTH, state.move_limit)
    with suppress(EvaluationError):
        while (
            np.abs(closed(far)) <= settings.LEAST_RELIEF
        ).any() and length * settings.STRIDE <= longest:
            before, far = far, at(length := length * settings.STRIDE)
            if np.array_equal(before.x, far.x):  # the bounds allow no more
                break
    return far if (closed(far) > settings.LEAST_RELIEF).all() else near
