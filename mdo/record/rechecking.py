"""Repeating recorded calls of a discipline, to see whether it still computes the same."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mdo.modelling.wiring import Wiring
from mdo_subsystems.arrays import Entries, Floats, largest
from mdo_subsystems.evaluation import noise, scaling
from mdo_subsystems.evaluation.calls import Call, Kind, Layout, Outcome
from mdo_subsystems.evaluation.contract import spans
from mdo_subsystems.evaluation.local_function import LocalFunction
from mdo_subsystems.evaluation.model import Element
from mdo_subsystems.evaluation.plans import Plan, Request

Answered = Sequence[tuple[Call, Outcome]]

SAME = 1e-10  # relative; another processor or library rounds differently
SAME_SLOPES = 1e-6  # of a row's largest entry; iterative solvers leave derivatives less exact
NOISE_FACTOR = 10  # a measured noise rests on few samples, and both answers have it
MOST_TRIES = 4  # of recorded calls, if the discipline is flaky


def recheck(wiring: Wiring, index: int, answered: Answered, edited: bool) -> Plan[str | None]:
    """Repeat the last call and Jacobian, and the first call after an edit. Say what differs."""
    values, slopes, *products = ([each for each in answered if each[0].kind == k] for k in Kind)
    if not values:
        return None
    discipline, code = wiring.problem.disciplines[index], wiring.codes[index]
    shapes = values[-1][1].shapes
    # What nothing uses may be a timing or a count, which differs from call to call.
    kept = np.concatenate(
        [
            np.full(b - a, name not in code.unused)
            for name, (a, b) in spans(code.outputs, shapes).items()
        ]
    )
    # The very first calls may have had placeholders of other shapes.
    layout = Layout(values[-1][0].layout.inputs, shapes)
    values = [(c, o) for c, o in values if (c.layout.inputs, o.shapes) == layout]
    columns = np.arange(len(values[-1][0].inputs))
    element = Element(
        index, layout, columns, int(kept.sum()), False, None, discipline.precision, kept=kept
    )
    usual = np.median(
        [
            np.abs(each.outputs[kept])
            for _, each in values[-MOST_TRIES:]
            if each.outputs is not None
        ],
        axis=0,
    )

    for tries in [values[::-1], *[values] * (edited and len(values) > 1)]:
        repeated = yield from _repeat(element, tries)
        if repeated is None:
            return "fails where it worked"
        call, old, new = repeated
        assert old.outputs is not None and new.outputs is not None
        gap, size = np.abs(new.outputs - old.outputs[kept]), np.abs(new.outputs)
        allowed = SAME * np.maximum(size, usual) + 2 * element.noise(new.outputs)
        if (gap > allowed).any() and discipline.precision is None:
            accuracy = yield from noise.measure(
                _local_function(wiring, element, call.inputs, new.outputs)
            )
            allowed = allowed + NOISE_FACTOR * (0 if accuracy.noise is None else accuracy.noise)
        if (gap > allowed).any():
            return "gives other values now"
    for recorded, function in zip(products, (code.jvp, code.vjp), strict=True):
        whole = replace(element, kept=None)
        if recorded and function and (repeated := (yield from _repeat(whole, recorded[::-1]))):
            call, old, new = repeated
            then, now = (np.nan_to_num(np.asarray(each.outputs)) for each in (old, new))
            if largest(then - now) > max(SAME_SLOPES, 2 * (element.precision or 0)) * largest(now):
                return f"its {call.kind.label} gives other values now"
    if slopes and discipline.has_jacobian:
        return (yield from _recheck_jacobian(element, slopes[::-1]))
    return None


def _repeat(element: Element, tries: Answered) -> Plan[tuple[Call, Outcome, Outcome] | None]:
    for call, old in tries[:MOST_TRIES]:
        [new] = yield [Request(element, call.inputs, call.kind, call.seed)]
        if not new.failed:
            return call, old, new
    return None


def _recheck_jacobian(element: Element, tries: Answered) -> Plan[str | None]:
    repeated = yield from _repeat(element, tries)
    if repeated is None:
        return "its Jacobian fails where it worked"
    call, old, new = repeated
    assert element.kept is not None and old.jacobian is not None and new.jacobian is not None
    shape = element.size, len(call.inputs)
    then, now = (
        old.jacobian.matrix((len(element.kept), shape[1]))[element.kept],
        new.jacobian.matrix(shape),
    )
    rows, _, gaps = Entries.of(abs(then - now))
    share = max(SAME_SLOPES, 2 * (element.precision or 0))
    excess = gaps - share * abs(now).max(axis=1).toarray().ravel()[rows] if len(rows) else gaps
    if (excess > 0).any():
        [again] = yield [Request(element, call.inputs, Kind.JACOBIAN)]
        scatter = 0 if again.jacobian is None else abs(again.jacobian.matrix(shape) - now).max()
        if excess.max() > NOISE_FACTOR * scatter:
            return "its Jacobian gives other values now"
    return None


def _local_function(wiring: Wiring, element: Element, x: Floats, outputs: Floats) -> LocalFunction:
    declared = wiring.problem.guesses | wiring.problem.variables
    lower, upper = np.full(len(x), -np.inf), np.full(len(x), np.inf)
    names, shapes = wiring.reads[element.discipline], element.layout.inputs
    stops = np.cumsum([np.prod(shape, dtype=int) for shape in shapes])
    for name, shape, stop in zip(names, shapes, stops, strict=True):
        if name in declared:
            low, high = declared[name].limits.fitted(name, shape)
            lower[stop - len(low) : stop], upper[stop - len(low) : stop] = low, high
        if name in wiring.files:
            lower[stop - 1] = upper[stop - 1] = x[stop - 1]
    scale = scaling.from_start(x, lower, upper)
    return LocalFunction(element, x, outputs, element.noise(outputs), lower, upper, scale, 0 * x)
