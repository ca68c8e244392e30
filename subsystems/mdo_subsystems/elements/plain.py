"""One discipline as an element."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from mdo_subsystems.arrays import Entries, Floats, Mask
from mdo_subsystems.calls.messages import Call, Kind, Layout
from mdo_subsystems.calls.plans import Plan
from mdo_subsystems.derivatives import differences, noise
from mdo_subsystems.errors import EvaluationError
from mdo_subsystems.model.element import (
    Accuracy,
    Derivatives,
    Element,
    ElementValues,
    Interior,
    LocalFunction,
)


@dataclass(frozen=True, kw_only=True)
class Plain(Element):
    layout: Layout
    kept: Mask | None = None  # of the discipline's outputs, if some are not in the model
    products: frozenset[Kind] = frozenset()  # those that the discipline supplies

    def evaluate(self, inputs: Floats, near: Interior | None = None) -> Plan[ElementValues]:
        [outcome] = yield [Call(self.discipline, self.layout, inputs)]
        # A call that was made along with the first one has not been held to that one's shapes.
        is_alike = outcome.outputs is None or len(outcome.outputs) == self.width
        return self.answer(outcome.outputs if is_alike else None)

    @property
    def width(self) -> int:
        """The number of all the discipline's outputs."""
        return self.size if self.kept is None else len(self.kept)

    def answer(self, outputs: Floats | None) -> ElementValues:
        """Keep the rows that are in the model. All the outputs go along, for the result."""
        if outputs is None or (self.kept is not None and not np.isfinite(outputs[self.kept]).all()):
            raise EvaluationError("a discipline failed")
        if self.kept is None:
            return ElementValues(outputs)
        return ElementValues(outputs[self.kept], Interior(outputs))

    def jacobian(self, inputs: Floats) -> Plan[Entries]:
        """Call the Jacobian that the discipline supplies."""
        [outcome] = yield [Call(self.discipline, self.layout, inputs, Kind.JACOBIAN)]
        if (entries := outcome.jacobian) is not None and self.kept is not None:
            rows, columns, values = entries.where(self.kept[entries.rows])
            entries = Entries((np.cumsum(self.kept) - 1)[rows], columns, values)
            entries = entries if np.isfinite(values).all() else None
        if entries is None:
            raise EvaluationError("a discipline's Jacobian failed")
        return entries

    def product(self, kind: Kind, inputs: Floats, seed: Floats) -> Plan[Floats]:
        """Return J seed for a JVP, or J' seed for a VJP."""
        kept = slice(None) if self.kept is None else self.kept
        if kind == Kind.VJP and self.kept is not None:
            seed, given = np.zeros(len(self.kept)), seed
            seed[kept] = given
        [outcome] = yield [Call(self.discipline, self.layout, inputs, kind, seed)]
        if outcome.outputs is not None:
            image = outcome.outputs[kept] if kind == Kind.JVP else outcome.outputs
            if np.isfinite(image).all():
                return image
        raise EvaluationError(f"a discipline's {kind.label} failed")

    def linearize(self, local: LocalFunction) -> Plan[Derivatives]:
        if not self.has_jacobian:
            return (yield from differences.difference(local))
        return Derivatives((yield from self.jacobian(local.x)), None, self.accuracy)

    def measure_noise(self, local: LocalFunction) -> Plan[Accuracy]:
        if self.precision is not None or not self.size:
            return self.accuracy
        if not (local.upper > local.lower).any():
            return replace(self.accuracy, noise=np.zeros(self.size))
        return (yield from noise.measure(local))

    def estimate_noise(self, local: LocalFunction) -> Plan[Accuracy]:
        is_open = self.precision is None and self.size and (local.upper > local.lower).any()
        return noise.estimate(local) if is_open else self.measure_noise(local)

    def first_calls(self, local: LocalFunction) -> Iterable[Call]:
        if self.has_jacobian:
            return [Call(self.discipline, self.layout, local.x, Kind.JACOBIAN)]
        return (Call(self.discipline, self.layout, x) for x in differences.first_samples(local))
