"""From the vectors of an iterate back to names: its multipliers, worst violation and slope."""

import numpy as np

from mdo.engine.formulation import Formulation
from mdo.engine.found import Slope
from mdo.engine.indexing import Indexing
from mdo.names.values import Values
from mdo.results.findings import Violation
from mdo_subsystems.model.model import Point
from mdo_subsystems.settings import TOLERANCE
from mdo_subsystems.sqp.optimality import Measured
from mdo_subsystems.sqp.program import Linearization


def multipliers_at(index: Indexing, iterate: Measured) -> Values:
    """Return d(objective)/d(limit) for each constraint and each design variable's bounds."""
    here, design, sign = iterate.here, slice(index.design.size), index.wiring.spec.sign
    gradient = (here.gradient + here.normals.T @ iterate.multipliers)[design]
    bound = np.where(gradient > 0, here.program.lower[design], here.program.upper[design])
    held = np.abs(here.point.x[design] - bound) <= TOLERANCE * here.scale[design]
    multipliers = dict(Values(index.design, sign * gradient * held + 0.0))
    for name, value in Values(index.constraints, iterate.multipliers).items():
        multipliers[name] = multipliers.get(name, 0.0) - sign * value
    return Values.of(multipliers)


def slope_at(index: Indexing, iterate: Measured) -> Slope:
    here, multipliers = iterate.here, iterate.multipliers
    limits = np.where(multipliers > 0, here.program.row_upper, here.program.row_lower)
    gaps = np.where(np.isfinite(limits), here.constraints - limits, 0)
    return Slope(
        Values(index.variables, here.point.x),
        here.gradient,
        here.objective + float(multipliers @ gaps),
        here.gradient + here.normals.T @ multipliers,
    )


def worst_violation(
    formulation: Formulation, point: Point, couplings: bool = True
) -> Violation | None:
    """Return the row that is furthest beyond its limit, for the size of that limit."""
    index, program = formulation.index, formulation.program
    values, count = program.constraints(point), index.constraints.size
    excess = program.excess(values)
    if index.states and couplings:
        scale = formulation.scales().at(point.x)
        excess = Linearization.at(program, point, scale).as_moves(excess)
    excess = excess[: None if couplings else count]
    if not excess.any():
        return None
    limits = values.clip(program.row_lower, program.row_upper)[:count]
    copies, outputs = point.x[index.design.size :], point.outputs[index.coupled_rows]
    sizes = np.abs(np.append(limits, np.where(index.is_state, copies, outputs)))[: len(excess)]
    row = int(np.argmax(excess / np.where(sizes, sizes, 1)))
    numbers = float(excess[row]), float(sizes[row])
    if row < count:
        return Violation(index.constraints.label(row), *numbers)
    label = index.variables.label(index.design.size + row - count)
    return Violation(label, *numbers, is_coupling=True, is_state=bool(index.is_state[row - count]))
