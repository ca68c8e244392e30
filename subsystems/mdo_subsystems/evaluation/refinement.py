"""Differencing a point again, in another way, where its derivatives may be wrong.

Each function returns the point with new derivatives, or None if it has nothing to change.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from mdo_subsystems.arrays import Mask
from mdo_subsystems.derivatives import noise
from mdo_subsystems.derivatives.differences import CENTRAL, FOURTH_ORDER
from mdo_subsystems.derivatives.resolution import Finding, Tangent
from mdo_subsystems.evaluation.evaluator import Evaluator
from mdo_subsystems.model.element import Accuracy
from mdo_subsystems.model.model import Model, Point


def in_new_scales(evaluator: Evaluator, point: Point, variables: Mask) -> Point:
    """Measure and difference the readers of some variables as if for the first time."""
    model, readers = evaluator.model, evaluator.model.readers_of(variables)
    again = [index for index in model.differenced if readers[index]]
    known = {i: model.elements[i].accuracy for i in again if model.elements[i].precision is None}
    evaluator.update((i, replace(_forgotten(old), whole=old.whole)) for i, old in known.items())
    evaluator.measure(point, list(known))
    return evaluator.redo(point, again)


def _forgotten(old: Accuracy) -> Accuracy:
    """Forget what was learned of an element's differences, but keep its measured noise.

    Near a minimum a printed output may not move at all, and a new measurement would then find no
    noise.
    """
    return Accuracy(samples=min(old.samples, CENTRAL), noise=old.noise)


def to_fourth_order(evaluator: Evaluator, point: Point) -> Point | None:
    """Go to differences whose truncation error is measured, and not assumed."""
    coarse = evaluator.widen(FOURTH_ORDER, evaluator.model.differenced)
    return evaluator.redo(point, coarse) if coarse else None


def for_moving_outputs(evaluator: Evaluator, point: Point) -> Point | None:
    """Measure and difference again where an output that seemed constant has changed."""
    indices = evaluator.model.differenced
    pairs = zip(indices, evaluator.model.near(point, indices), strict=True)
    if not (moved := [index for index, local in pairs if noise.has_begun_to_move(local).any()]):
        return None
    return evaluator.redo(evaluator.with_measured_noise(point, moved), moved)


def tangents(model: Model, point: Point, rows: Mask) -> dict[int, Tangent]:
    """Return the differenced Jacobian of each element that writes any of these rows."""
    indices = [index for index in model.differenced if rows[model.rows(index)].any()]
    found, matrices = {}, (point.derivatives(), point.errors())
    for index, local in zip(indices, model.near(point, indices), strict=True):
        jacobian, error = (each[model.rows(index)][:, local.element.columns] for each in matrices)
        found[index] = Tangent(local, jacobian, error, rows[model.rows(index)])
    return found


def for_rounded_inputs(
    evaluator: Evaluator, point: Point, findings: Mapping[int, Finding]
) -> Point | None:
    """Take longer steps in the inputs that have turned out to be rounded."""
    rounded, groups = [], []
    for index, local in zip(findings, evaluator.model.near(point, findings), strict=True):
        if ((found := findings[index]).resolution > local.resolution).any():
            evaluator.update([(index, replace(local.accuracy, resolution=found.resolution))])
            rounded.append(index)
        if local.element.uses_chain_rule and found.disagrees:
            groups.append(index)
    evaluator.widen(CENTRAL, rounded)
    _make_whole(evaluator, point, groups)
    return evaluator.redo(point, [*rounded, *groups]) if rounded or groups else None


def without_chain_rule(evaluator: Evaluator, point: Point) -> Point | None:
    """Difference each group as one discipline from now on, which bounds its errors more tightly."""
    model = evaluator.model
    groups = [index for index in model.differenced if model.elements[index].uses_chain_rule]
    _make_whole(evaluator, point, groups)
    return evaluator.redo(point, groups) if groups else None


def _make_whole(evaluator: Evaluator, point: Point, groups: Sequence[int]) -> None:
    for index in groups:
        old = evaluator.model.elements[index].accuracy
        fresh = replace(_forgotten(old), resolution=old.resolution)
        evaluator.update([(index, replace(fresh, members=old.members, whole=True))])
    evaluator.measure(point, groups)
