"""Differencing a point again, in another way, where there is reason to doubt its slopes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from mdo_subsystems.arrays import Mask
from mdo_subsystems.evaluation import noise
from mdo_subsystems.evaluation.differences import CENTRAL, FINE
from mdo_subsystems.evaluation.evaluator import Evaluator
from mdo_subsystems.evaluation.model import Accuracy, Point
from mdo_subsystems.evaluation.resolution import Claim, Finding


def remeasured(evaluator: Evaluator, point: Point, chosen: Mask) -> Point:
    """Measure and difference some elements as if for the first time, in new magnitudes."""
    again = [index for index in evaluator.differenced() if chosen[index]]
    unknown = [index for index in again if evaluator.model.elements[index].precision is None]
    evaluator.update(
        (i, Accuracy(samples=min(old.samples, CENTRAL), whole=old.whole))
        for i, old in zip(unknown, map(evaluator.accuracy, unknown), strict=True)
    )
    evaluator.measure(point, unknown)
    return evaluator.redo(point, again)


def refined(evaluator: Evaluator, point: Point) -> Point | None:
    """Go to differences of the fourth order, whose truncation is measured and not assumed."""
    coarse = evaluator.widen(FINE)
    return evaluator.redo(point, coarse) if coarse else None


def awakened(evaluator: Evaluator, point: Point) -> Point | None:
    """Measure and difference again where an output that seemed constant has changed."""
    indices = evaluator.differenced()
    local_functions = zip(indices, evaluator.local_functions(point, indices), strict=True)
    if not (woken := [index for index, local in local_functions if noise.has_woken(local).any()]):
        return None
    return evaluator.redo(evaluator.with_measured_noise(point, woken), woken)


def claims(evaluator: Evaluator, point: Point, rows: Mask) -> dict[int, Claim]:
    """Return what the differences say of each element that writes any of these rows."""
    model, found = evaluator.model, {}
    indices = [index for index in evaluator.differenced() if rows[model.rows(index)].any()]
    for index, local in zip(indices, evaluator.local_functions(point, indices), strict=True):
        own, columns = model.rows(index), local.element.columns
        blocks = (each[own][:, columns] for each in (point.derivatives(), point.errors()))
        found[index] = Claim(local, next(blocks), next(blocks), rows[own])
    return found


def resolved(evaluator: Evaluator, point: Point, findings: Mapping[int, Finding]) -> Point | None:
    """Difference again wherever an input has turned out to be rounded."""
    rounded, whole = [], []
    for index, found in findings.items():
        [local], accuracy = evaluator.local_functions(point, [index]), evaluator.accuracy(index)
        if (found.resolution > local.resolution).any():
            evaluator.update([(index, replace(accuracy, resolution=found.resolution))])
            rounded.append(index)
        if local.element.is_lazy and found.surprised:
            whole.append(index)
    evaluator.widen(CENTRAL, rounded)
    _make_whole(evaluator, point, whole)
    return evaluator.redo(point, [*rounded, *whole]) if rounded or whole else None


def as_wholes(evaluator: Evaluator, point: Point) -> Point | None:
    """Difference each group as one discipline from now on, unless that is done already."""
    lazy = [index for index in evaluator.differenced() if evaluator.model.elements[index].is_lazy]
    _make_whole(evaluator, point, lazy)
    return evaluator.redo(point, lazy) if lazy else None


def _make_whole(evaluator: Evaluator, point: Point, groups: Sequence[int]) -> None:
    """Whatever misled or blurred its members, a group as a whole shows its true slopes."""
    for index, old in zip(groups, map(evaluator.accuracy, groups), strict=True):
        fresh = Accuracy(samples=min(old.samples, CENTRAL), resolution=old.resolution)
        evaluator.update([(index, replace(fresh, members=old.members, whole=True))])
    evaluator.measure(point, groups)
