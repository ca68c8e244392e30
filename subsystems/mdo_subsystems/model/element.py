"""The protocol of a model's elements, and an element as a function near one point."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from mdo_subsystems.arrays import EPSILON, Entries, Floats, Indices, Mask, Sparse
from mdo_subsystems.calls.messages import Call
from mdo_subsystems.calls.plans import Plan
from mdo_subsystems.model.digits import printing_error


@dataclass(frozen=True)
class Accuracy:
    """How far an element's outputs can be trusted, and how to difference them.

    Records hold these fields by name.
    """

    relative_noise: float = EPSILON  # of the outputs' variation over one scale; it sets the step
    samples: int = 1  # of each input in a difference
    shortening: Floats | float = 1.0  # of each input's step, where truncation was too large
    noise: Floats | None = None  # measured: a bound on each output's error
    measured_at: tuple[Floats, Floats] | None = None  # the inputs and the outputs there
    resolution: Floats | None = None  # the spacing of the values that each input is rounded to
    rounding: Floats | None = None  # each output's error from that, or from a coupled analysis
    members: tuple["Accuracy", ...] = ()  # of a group's disciplines
    whole: bool = False  # a group is differenced as one discipline, not member by member
    unmoved: Mask | None = None  # outputs that have never changed, so could show no noise
    digits: int = 0  # that the outputs were seen to have, if they are printed
    finest: float = 0.0  # the power of ten of the finest place among them


@dataclass(frozen=True)
class Interior:
    """What an element has computed beyond the model's outputs."""

    outputs: Floats  # all those of its disciplines
    # The move of its inputs, in scales, that would change its couplings as much as their error.
    mismatch: float = field(default=0.0, kw_only=True)


class ElementValues(NamedTuple):
    outputs: Floats
    interior: Interior | None = None


class Derivatives(NamedTuple):
    jacobian: Entries
    error: Entries | None  # a bound for each entry; None if they were supplied
    accuracy: Accuracy  # with what was learned on the way
    interior: Interior | None = None


@dataclass(frozen=True, kw_only=True)
class Element(ABC):
    """A function from some of a model's variables to some of its outputs.

    It keeps no state, so it can run on any actor. Its plans raise `ElementValuesError` on failure.
    """

    discipline: int  # of several, the first
    columns: Indices  # the variables that it reads, in the order of its inputs
    size: int  # of its outputs
    has_jacobian: bool  # its derivatives take no differences
    pattern: Sparse | None = None  # declared nonzeros of its Jacobian
    precision: float | None = None  # declared relative error of its outputs
    accuracy: Accuracy = Accuracy()
    cost: float | None = None  # declared seconds for one call of each of its disciplines

    @property
    def disciplines(self) -> Sequence[int]:
        """Those that it calls."""
        return [self.discipline]

    @property
    def is_looped(self) -> bool:
        """Whether one value takes several calls of a discipline."""
        return False

    @property
    def uses_chain_rule(self) -> bool:
        """Whether its derivatives are put together from those of several disciplines."""
        return False

    @abstractmethod
    def evaluate(self, inputs: Floats, near: Interior | None = None) -> Plan[ElementValues]:
        """`near` is its interior at a nearby point, to start from."""

    @abstractmethod
    def linearize(self, local: "LocalFunction") -> Plan[Derivatives]:
        """Return the Jacobian, at least over the inputs whose bounds leave them room."""

    @abstractmethod
    def measure_noise(self, local: "LocalFunction") -> Plan[Accuracy]: ...

    def estimate_noise(self, local: "LocalFunction") -> Plan[Accuracy]:
        """Find enough of it to choose difference steps. Verification will measure it."""
        return self.measure_noise(local)

    def first_calls(self, local: "LocalFunction") -> Iterable[Call]:
        """List calls that `linearize` will make whatever the outputs, so they can be prefetched."""
        return ()

    def parts(self, local: "LocalFunction") -> list["LocalFunction"]:
        """Return each of its disciplines as a function near this point."""
        return [local]

    def noise(self, outputs: Floats) -> Floats:
        """Return a bound on the outputs' own error: as declared, measured or printed."""
        if self.precision is not None:
            values: Floats = self.precision * np.abs(outputs)
            return values
        if (accuracy := self.accuracy).noise is not None:
            return accuracy.noise
        if accuracy.digits:
            return printing_error(outputs, accuracy.digits, accuracy.finest)
        return np.zeros(self.size)


@dataclass(frozen=True)
class LocalFunction:
    """An element near the point x. Arrays follow its own inputs and outputs."""

    element: Element
    x: Floats
    outputs: Floats
    lower: Floats
    upper: Floats
    scale: Floats
    fine_scale: Floats  # see `Scales.fine`
    interior: Interior | None = None

    @property
    def accuracy(self) -> Accuracy:
        return self.element.accuracy

    @property
    def noise(self) -> Floats:
        return self.element.noise(self.outputs)

    @property
    def resolution(self) -> Floats:
        known = self.accuracy.resolution
        return np.zeros(len(self.x)) if known is None else known

    def with_accuracy(self, accuracy: Accuracy) -> Self:
        return replace(self, element=replace(self.element, accuracy=accuracy))

    def only(self, inputs: Mask) -> Self:
        """Fix all other inputs."""
        lower, upper = (np.where(inputs, bound, self.x) for bound in (self.lower, self.upper))
        return replace(self, lower=lower, upper=upper)

    def moved(self, move: Floats) -> Floats:
        return np.clip(self.x + move, self.lower, self.upper)

    def change_at(self, inputs: Floats) -> Plan[Floats]:
        """Return f(inputs) - f(x)."""
        found = yield from self.element.evaluate(inputs, self.interior)
        return found.outputs - self.outputs

    def change(self, move: Floats) -> Plan[Floats]:
        """Return f(x + move) - f(x), never leaving the bounds."""
        return self.change_at(self.moved(move))
