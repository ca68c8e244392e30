"""From requests to a model's elements, to calls of the disciplines, and back."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from mdo_subsystems.arrays import Entries
from mdo_subsystems.evaluation.calls import Call, Caller, Kind, Outcome
from mdo_subsystems.evaluation.fields.sweeps import analyze
from mdo_subsystems.evaluation.model import Hidden
from mdo_subsystems.evaluation.plans import Plan, Request, carry_out


def answer(caller: Caller, requests: Sequence[Request]) -> list[Outcome]:
    if any(each.element.group or each.element.surrogate for each in requests):
        return carry_out(map(_answered, requests), partial(answer, caller))
    outcomes = caller([call_of(each) for each in requests])
    return [modelled(*pair) for pair in zip(requests, outcomes, strict=True)]


def modelled(request: Request, outcome: Outcome) -> Outcome:
    """Keep the rows that are in the model. The whole of the outputs goes along for the result."""
    kept = request.element.kept
    if kept is None or outcome.failed or request.kind == Kind.VJP:
        return outcome
    if outcome.jacobian is None:
        assert outcome.outputs is not None
        numbers = outcome.outputs[kept]
        outcome = outcome._replace(outputs=numbers, hidden=Hidden(outcome.outputs))
    else:
        rows, columns, numbers = outcome.jacobian.where(kept[outcome.jacobian.rows])
        place = np.cumsum(kept) - 1
        outcome = outcome._replace(jacobian=Entries(place[rows], columns, numbers))
    return outcome if np.isfinite(numbers).all() else Outcome()


def _answered(request: Request) -> Plan[Outcome]:
    if request.element.surrogate is not None:
        return request.element.surrogate.answer(request.inputs, request.kind)
    if request.element.group is not None:
        return (yield from analyze(request))
    [outcome] = yield [request]
    return outcome


def call_of(request: Request) -> Call:
    element, seed = request.element, request.seed
    if request.kind == Kind.VJP and element.kept is not None:
        seed = np.zeros(len(element.kept))
        seed[element.kept] = request.seed
    return Call(element.discipline, element.layout, request.inputs, request.kind, seed)
