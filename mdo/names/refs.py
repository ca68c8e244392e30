"""A reference to a named value, or to some entries of it."""

from dataclasses import dataclass, field, replace
from math import prod

import numpy as np

from mdo_subsystems.arrays import Indices, Shape
from mdo_subsystems.errors import ProblemError


@dataclass(frozen=True)
class Ref:
    """What a user writes as `stress`, `stress[2:5]` or `stress@gust[0]`, taken apart."""

    name: str
    case: str | None = None
    subscript: str = ""
    """As it was written, with its brackets. Without one, the whole value is meant."""
    index: tuple[int | slice, ...] = field(default=(), compare=False, repr=False)
    """The subscript as NumPy takes it."""

    @property
    def label(self) -> str:
        return (self.name if self.case is None else at(self.name, self.case)) + self.subscript

    @property
    def refs(self) -> tuple["Ref", ...]:
        """The values that it rests on, as every term of an objective or a constraint lists them."""
        return (self,)

    def renamed(self, name: str) -> "Ref":
        """Return the same entries of another value."""
        return replace(self, name=name, case=None)

    def places(self, shape: Shape) -> Indices:
        """Return the flat places of its entries in an array of this shape, in their own shape."""
        try:
            places = np.asarray(np.arange(prod(shape)).reshape(shape)[self.index])
        except IndexError:
            places = np.empty(0, int)
        if self.subscript and not places.size:
            raise ProblemError(
                f"{self.label!r} names no entry, since {self.name!r} has shape {shape}"
            )
        return places


def at(name: str, case: str) -> str:
    """Return the name of the copy that a value or a discipline has in one case."""
    return f"{name}@{case}"
