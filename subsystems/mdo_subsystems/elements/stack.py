"""Disciplines of the same inputs as one element, so that they are called at the same points."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from mdo_subsystems.arrays import Floats
from mdo_subsystems.calls.messages import Call
from mdo_subsystems.calls.plans import Plan, together
from mdo_subsystems.derivatives import differences
from mdo_subsystems.elements.plain import Plain
from mdo_subsystems.model.element import ElementValues, Interior, LocalFunction


@dataclass(frozen=True, kw_only=True)
class Stack(Plain):
    """The members have no derivatives, and all their outputs are in the model."""

    members: tuple[Plain, ...]

    @property
    def disciplines(self) -> Sequence[int]:
        return [member.discipline for member in self.members]

    def evaluate(self, inputs: Floats, near: Interior | None = None) -> Plan[ElementValues]:
        found = yield from together(member.evaluate(inputs) for member in self.members)
        return ElementValues(np.concatenate([each.outputs for each in found]))

    def first_calls(self, local: LocalFunction) -> Iterable[Call]:
        samples = differences.first_samples(local)
        return (Call(each.discipline, each.layout, x) for x in samples for each in self.members)
