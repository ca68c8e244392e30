"""Filling the round of the first calls, where there is a batch.

Nothing is known yet of the outputs. But for a discipline that reads design variables alone, the
calls that will find its scales, its noise and its first derivatives do not depend on them.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from mdo.modelling.limits import Limits
from mdo.names.values import Index, Values
from mdo.wiring.wiring import Wiring
from mdo_subsystems.arrays import EPSILON, Floats, concatenated, uneven
from mdo_subsystems.calls.batch import Ahead
from mdo_subsystems.calls.messages import Call
from mdo_subsystems.elements.plain import Plain
from mdo_subsystems.evaluation.evaluator import Evaluator
from mdo_subsystems.model.element import Accuracy
from mdo_subsystems.model.model import Model, Point
from mdo_subsystems.model.scales import Scales
from mdo_subsystems.scaling.calibration import opening_calls


def calls_after(
    wiring: Wiring, values: dict[str, Floats], first: Sequence[Call], ahead: Ahead
) -> Iterator[Call]:
    """List the calls that are likely to follow these first ones, which are made at `values`."""
    spec = wiring.spec
    design = {name: values[name] for name in spec.variables if name not in spec.auxiliaries}
    index = Index({name: value.shape for name, value in design.items()})
    elements = []
    for call in first:
        own, reads = spec.disciplines[call.discipline], wiring.reads[call.discipline]
        is_differenced = not (own.has_jacobian or own.jvp or own.vjp or own.sparsity)
        if is_differenced and design.keys() >= set(reads):
            elements.append(
                Plain(
                    discipline=call.discipline,
                    layout=call.layout,
                    columns=concatenated(map(index.positions, reads)),
                    size=1,
                    has_jacobian=False,
                    precision=own.precision,
                    accuracy=Accuracy(max(own.precision or 0.0, EPSILON)),
                )
            )
    if not elements or not design:
        return
    tables = []
    for name, shape in index.shapes.items():
        each = spec.variables[name]
        stated = Limits(np.asarray(each.scale), np.asarray(each.scale)).fitted(name, shape)[0]
        tables.append([np.ravel(np.asarray(each.start)), *each.limits.fitted(name, shape), stated])
    start, lower, upper, stated = np.concatenate(tables, axis=1)
    scales = Scales.guessed(np.clip(start, lower, upper), lower, upper, stated)
    outputs = np.sqrt(2) * uneven(len(elements))  # as of a code that prints all its digits
    point = Point(Values.of(design).flat, outputs, 0 * outputs)
    model = Model(tuple(elements), lower, upper, scales)
    yield from opening_calls(Evaluator(model, lambda _: [], ahead), point)
