"""Repeating recorded calls of a discipline, to see whether it still computes the same."""

from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from mdo.modelling.tables.cells import is_rounded
from mdo.record import settings
from mdo.wiring.wiring import Wiring
from mdo_subsystems.arrays import Entries, Floats, largest
from mdo_subsystems.calls.contract import spans
from mdo_subsystems.calls.messages import Call, Key, Kind, Layout, Outcome
from mdo_subsystems.calls.plans import Plan, attempt, carry_out, together
from mdo_subsystems.derivatives import noise
from mdo_subsystems.elements.plain import Plain
from mdo_subsystems.errors import EvaluationError
from mdo_subsystems.execution.executor import Executor
from mdo_subsystems.model.element import LocalFunction
from mdo_subsystems.model.scales import Scales

T = TypeVar("T")
Answered = Sequence[tuple[Call, Outcome]]


def changes(
    wiring: Wiring,
    executor: Executor,
    answered: Mapping[int, Answered],
    edited: Container[int] = (),
) -> tuple[dict[int, str], Answered]:
    """Recheck these disciplines in shared rounds, apart from the run's own calls.

    Return what differs in each that has changed, and the calls that were made.
    """
    made: dict[Key, tuple[Call, Outcome]] = {}

    def caller(calls: Sequence[Call]) -> list[Outcome]:
        outcomes = executor.call(calls)
        made.update({pair[0].key: pair for pair in zip(calls, outcomes, strict=True)})
        return outcomes

    plans = (_recheck(wiring, index, own, index in edited) for index, own in answered.items())
    with executor.ledger.checking():
        found = zip(answered, carry_out(together(plans), caller), strict=True)
    return {index: complaint for index, complaint in found if complaint}, list(made.values())


def has_been_corrected(then: Outcome, now: Outcome) -> bool:
    """Tell whether a table gives another answer now, beyond what saving it may have rounded."""
    if now.pending is not None:  # its row has been removed or emptied
        return False
    if then.outputs is None or now.outputs is None:
        return then.failed != now.failed
    return then.shapes != now.shapes or not all(map(is_rounded, then.outputs, now.outputs))


def _recheck(wiring: Wiring, index: int, answered: Answered, edited: bool) -> Plan[str | None]:
    """Repeat the last call and Jacobian, and the first call after an edit. Say what differs."""
    values, jacobians, *products = ([each for each in answered if each[0].kind == k] for k in Kind)
    if not values:
        return None
    discipline, code = wiring.spec.called[index], wiring.codes[index]
    shapes = values[-1][1].shapes
    # What nothing uses may be a timing or a count, which differs from call to call.
    places = spans(code.outputs, shapes).items()
    kept = np.concatenate([np.full(b - a, name not in code.unused) for name, (a, b) in places])
    # The very first calls may have had placeholders of other shapes.
    layout = Layout(values[-1][0].layout.inputs, shapes)
    values = [(c, o) for c, o in values if (c.layout.inputs, o.shapes) == layout]
    columns = np.arange(len(values[-1][0].inputs))
    element = Plain(
        discipline=index,
        layout=layout,
        columns=columns,
        size=int(kept.sum()),
        has_jacobian=False,
        precision=discipline.precision,
        kept=kept,
    )
    usual = np.median(
        [
            np.abs(each.outputs[kept])
            for _, each in values[-settings.MOST_TRIES :]
            if each.outputs is not None
        ],
        axis=0,
    )

    for tries in [values[::-1], *[values] * (edited and len(values) > 1)]:
        repeated = yield from _repeat(tries, lambda call: element.evaluate(call.inputs))
        if repeated is None:
            return "fails where it worked"
        call, old, new = repeated
        assert old.outputs is not None
        gap, size = np.abs(new.outputs - old.outputs[kept]), np.abs(new.outputs)
        allowed = settings.SAME_VALUES * np.maximum(size, usual) + 2 * element.noise(new.outputs)
        if (gap > allowed).any() and discipline.precision is None:
            local = _local_function(wiring, element, call.inputs, new.outputs)
            accuracy = yield from noise.measure(local)
            if accuracy.noise is not None:
                allowed = allowed + settings.RECHECK_MARGIN * accuracy.noise
        if (gap > allowed).any():
            return "gives other values now"
    whole = replace(element, kept=None)
    share = max(settings.SAME_DERIVATIVES, 2 * (element.precision or 0))
    for recorded, function in zip(products, (code.jvp, code.vjp), strict=True):
        if function and (
            found := (yield from _repeat(recorded[::-1], lambda call: _product(whole, call)))
        ):
            call, old, now = found
            if largest(np.nan_to_num(np.asarray(old.outputs)) - now) > share * largest(now):
                return f"its {call.kind.label} gives other values now"
    if jacobians and discipline.has_jacobian:
        return (yield from _recheck_jacobian(element, jacobians[::-1], share))
    return None


def _repeat(
    tries: Answered, plan: Callable[[Call], Plan[T]]
) -> Plan[tuple[Call, Outcome, T] | None]:
    for call, old in tries[: settings.MOST_TRIES]:
        if (new := (yield from attempt(plan(call)))) is not None:
            return call, old, new
    return None


def _product(element: Plain, call: Call) -> Plan[Floats]:
    [outcome] = yield [call._replace(layout=element.layout)]
    if outcome.outputs is None:
        raise EvaluationError
    return np.nan_to_num(outcome.outputs)


def _recheck_jacobian(element: Plain, tries: Answered, share: float) -> Plan[str | None]:
    repeated = yield from _repeat(tries, lambda call: element.jacobian(call.inputs))
    if repeated is None:
        return "its Jacobian fails where it worked"
    call, old, new = repeated
    assert element.kept is not None and old.jacobian is not None
    shape = element.size, len(call.inputs)
    then = old.jacobian.matrix((len(element.kept), shape[1]))[element.kept]
    now = new.matrix(shape)
    rows, _, gaps = Entries.of(abs(then - now))
    excess = gaps - share * abs(now).max(axis=1).toarray().ravel()[rows] if len(rows) else gaps
    if (excess > 0).any():
        again = yield from attempt(element.jacobian(call.inputs))
        scatter = 0 if again is None else abs(again.matrix(shape) - now).max()
        if excess.max() > settings.RECHECK_MARGIN * scatter:
            return "its Jacobian gives other values now"
    return None


def _local_function(wiring: Wiring, element: Plain, x: Floats, outputs: Floats) -> LocalFunction:
    declared = wiring.spec.declared
    lower, upper = np.full(len(x), -np.inf), np.full(len(x), np.inf)
    names, shapes = wiring.reads[element.discipline], element.layout.inputs
    stops = np.cumsum([np.prod(shape, dtype=int) for shape in shapes])
    for name, shape, stop in zip(names, shapes, stops, strict=True):
        if name in declared:
            low, high = declared[name].limits.fitted(name, shape)
            lower[stop - len(low) : stop], upper[stop - len(low) : stop] = low, high
        if name in wiring.files:
            lower[stop - 1] = upper[stop - 1] = x[stop - 1]
    scales = Scales.guessed(x, lower, upper, 0 * x)
    return LocalFunction(element, x, outputs, lower, upper, scales.at(x), scales.fine(x))
