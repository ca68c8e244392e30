"""From requests to a model's elements, to calls of the disciplines, and back."""

from collections.abc import Sequence

import numpy as np

from mdo_subsystems.arrays import Entries
from mdo_subsystems.evaluation.calls import Call, Caller, Outcome
from mdo_subsystems.evaluation.model import Element
from mdo_subsystems.evaluation.plans import Request


def answer(caller: Caller, requests: Sequence[Request]) -> list[Outcome]:
    calls = [
        Call(each.element.discipline, each.element.layout, each.inputs, each.derivative)
        for each in requests
    ]
    pairs = zip(requests, caller(calls), strict=True)
    return [modelled(request.element, outcome) for request, outcome in pairs]


def modelled(element: Element, outcome: Outcome) -> Outcome:
    """Keep the rows that are in the model. The whole of the outputs goes along for the result."""
    if element.kept is None or outcome.failed:
        return outcome
    if outcome.jacobian is None:
        assert outcome.outputs is not None
        numbers = outcome.outputs[element.kept]
        outcome = outcome._replace(outputs=numbers, hidden=outcome.outputs)
    else:
        rows, columns, numbers = outcome.jacobian.where(element.kept[outcome.jacobian.rows])
        place = np.cumsum(element.kept) - 1
        outcome = outcome._replace(jacobian=Entries(place[rows], columns, numbers))
    return outcome if np.isfinite(numbers).all() else Outcome()
