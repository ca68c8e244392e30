"""The objective, the constraints and the bounds, as the matrices of a `Program`."""

from collections.abc import Iterable

import numpy as np

from mdo.engine.indexing import Indexing
from mdo.modelling.limits import UNLIMITED, Limits
from mdo.names.refs import Ref
from mdo.spec.terms import Squares
from mdo_subsystems.arrays import Floats, Shape, selection, sum_by
from mdo_subsystems.errors import ProblemError
from mdo_subsystems.sqp.objective import Objective
from mdo_subsystems.sqp.program import Program


def program_of(index: Indexing) -> Program:
    declared, outputs, count = index.wiring.spec.declared, index.outputs.size, index.variables.size
    bounds = _flat(
        (name, declared[name].limits if name in declared else UNLIMITED, index.shapes[name])
        for name in index.variables.shapes
    )
    rows, columns = index.places(each.term.refs[0] for each in index.limited.values())
    subtracted = np.full(len(rows), -1)
    for label, each in index.limited.items():
        if each.minus:
            subtracted[index.constraints.slices[label]] = index.design.slices[each.minus].start
    copies = np.arange(index.design.size, count)
    lower, upper = _flat(
        (label, each.limits, index.constraints.shapes[label])
        for label, each in index.limited.items()
    )
    return Program(
        _objective(index),
        selection(np.append(rows, index.coupled_rows), outputs),
        selection(np.append(columns, np.full(len(copies), -1)), count)
        - selection(np.append(subtracted, np.where(index.is_state, -1, copies)), count),
        np.pad(lower, (0, len(copies))),
        np.pad(upper, (0, len(copies))),
        *bounds,
        copies,
        index.is_state if index.states else None,
    )


def _objective(index: Indexing) -> Objective:
    spec, squares = index.wiring.spec, np.zeros(index.outputs.size)
    refs, weights = list[Ref](), list[float]()
    for goal in spec.objective:
        [ref] = goal.term.refs
        if isinstance(goal.term, Squares):
            squares[index.outputs.positions(ref)] += spec.sign * goal.weight
        elif np.prod(shape := index.everything.shape(ref)) != 1:
            raise ProblemError(
                f"the objective {ref.label!r} has shape {shape}; "
                "make it a scalar: name one entry, sum it in its discipline, or use mdo.squares"
            )
        else:
            refs.append(ref)
            weights.append(goal.weight)
    sizes = index.outputs.size, index.variables.size
    cost, linear_cost = (
        spec.sign * sum_by(places[places >= 0], np.array(weights)[places >= 0], size)
        for places, size in zip(index.places(refs), sizes, strict=True)
    )
    return Objective(cost, linear_cost, squares if squares.any() else None)


def _flat(named: Iterable[tuple[str, Limits, Shape]]) -> tuple[Floats, Floats]:
    pairs = [limits.fitted(name, shape) for name, limits, shape in named]
    lower, upper = (np.concatenate([np.empty(0), *(p[side] for p in pairs)]) for side in (0, 1))
    return lower, upper
