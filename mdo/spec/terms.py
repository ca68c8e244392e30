"""What an objective or a constraint can be about, besides a plain `Ref`.

Each has the `label` under which results show it, and lists the values that it rests on as `refs`.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias

import numpy as np

from mdo.names.refs import Ref
from mdo.names.values import Values
from mdo_subsystems.errors import ProblemError, listed


@dataclass(frozen=True)
class Squares:
    """The sum of the squares of an array."""

    label: str
    of: Ref
    output: Ref
    """What the optimizer squares. That is `of`, or an output that repeats it."""

    @property
    def refs(self) -> tuple[Ref, ...]:
        return (self.output,)

    def value(self, values: Values) -> Any:
        return np.sum(np.square(values[self.output]))


@dataclass(frozen=True)
class Moment:
    """A multiple of a mean, plus a multiple of a standard deviation."""

    label: str
    factors: tuple[float, float]
    parts: Mapping["Ref | Squares", float]
    """The values that it is taken over, with weights that add up to 1."""

    @property
    def refs(self) -> tuple[Ref, ...]:
        return tuple(ref for part in self.parts for ref in part.refs)

    @property
    def is_plain_mean(self) -> bool:
        return not self.factors[1]


@dataclass(frozen=True)
class Worst:
    """The largest or the least of some values, whichever hurts."""

    label: str
    of: Ref | Squares

    @property
    def refs(self) -> tuple[Ref, ...]:
        return self.of.refs


Term: TypeAlias = Ref | Squares | Moment | Worst


class Derived(Protocol):
    """A value that no discipline computes, but that results are to hold."""

    def value(self, values: Values) -> Any: ...


@dataclass(frozen=True)
class WeightedSum:
    """A `Derived` value, which is a sum entry by entry."""

    parts: Mapping[Ref | Squares, float]

    def value(self, values: Values) -> Any:
        found = {p.label: values[p] if isinstance(p, Ref) else p.value(values) for p in self.parts}
        require_one_shape(found)
        return np.tensordot(list(self.parts.values()), list(found.values()), 1)


def have_one_shape(values: Any) -> bool:
    return len({np.shape(each) for each in values}) == 1


def require_one_shape(values: Mapping[str, Any]) -> None:
    """A mean or a standard deviation of several values is taken entry by entry."""
    if not have_one_shape(values.values()):
        shapes = listed([f"{name!r} has {np.shape(each)}" for name, each in values.items()])
        raise ProblemError(
            f"a mean or a std needs one shape in all scenarios, but {shapes}; "
            "name entries that all of them have, or use mdo.worst or mdo.squares"
        )
