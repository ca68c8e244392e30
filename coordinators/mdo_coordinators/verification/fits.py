"""A sum of squares can have a small gradient far along a narrow valley. Its Hessian shows that."""

from dataclasses import replace

from mdo_coordinators.system import System
from mdo_subsystems.arrays import EPSILON, largest
from mdo_subsystems.sqp.direction import Parts, find_direction
from mdo_subsystems.sqp.line_search import Merit
from mdo_subsystems.sqp.optimality import Measured


def fit_can_gain(system: System, last: Measured) -> bool:
    """Tell whether the QP's step would still change both the design and the objective."""
    if system.program.squares is None:
        return False
    state, tolerance = system.loop(last.here.point).state, system.tolerance
    direction = find_direction(replace(state, before=state.here), Parts(), system.model.owner)
    if direction is None or largest(direction.solution.step) <= tolerance:
        return False
    merit = Merit(system.program, abs(direction.multipliers))
    least = tolerance * abs(last.here.objective) + EPSILON * state.reference.floor
    gain = merit.predicted_decrease(last.here, direction.step) / 2
    return gain > least + merit.uncertainty(last.here)
