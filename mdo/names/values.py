"""Named scalars and arrays, stored as one flat vector."""

from collections.abc import Iterable, Iterator, Mapping
from math import prod
from typing import Any, NewType

import numpy as np

from mdo.names.parsing import ref_in
from mdo.names.refs import Ref
from mdo_subsystems.arrays import Floats, Indices, Shape
from mdo_subsystems.calls.messages import unflatten

# A float, or an array of floats.
Numbers = NewType("Numbers", Any)  # type: ignore[valid-newtype]


class Index:
    """Where each name lies in a flat vector."""

    def __init__(self, shapes: Mapping[str, Shape]) -> None:
        self.shapes = dict(shapes)
        self.slices: dict[str, slice] = {}
        self.size = 0
        for name, shape in shapes.items():
            self.slices[name] = slice(self.size, self.size + prod(shape))
            self.size += prod(shape)

    def positions(self, name: str | Ref) -> Indices:
        """Return the flat places of a whole value, or of some entries of one."""
        if isinstance(name, Ref) and name.subscript:
            return np.ravel(self.slices[name.name].start + name.places(self.shapes[name.name]))
        span = self.slices[name.name if isinstance(name, Ref) else name]
        return np.arange(span.start, span.stop)

    def shape(self, ref: Ref) -> Shape:
        shape = self.shapes[ref.name]
        return ref.places(shape).shape if ref.subscript else shape

    def names(self) -> list[str]:
        """Return the name that each entry belongs to."""
        return [name for name, shape in self.shapes.items() for _ in range(prod(shape))]

    def label(self, position: int) -> str:
        name = next(name for name, span in self.slices.items() if position < span.stop)
        entry = np.unravel_index(position - self.slices[name].start, self.shapes[name])
        return f"{name}[{','.join(map(str, entry))}]" if entry else name

    def labels(self) -> list[str]:
        """Return a label for every entry, such as `z[1]`."""
        return [
            f"{name}[{','.join(map(str, entry))}]" if shape else name
            for name, shape in self.shapes.items()
            for entry in np.ndindex(shape)
        ]


class Values(Mapping[str, Any]):
    """A read-only mapping that gives a float for a scalar, and a fresh array otherwise."""

    def __init__(self, index: Index, flat: Floats) -> None:
        self.index = index
        self.flat = flat

    @classmethod
    def of(cls, values: Mapping[str, Any]) -> "Values":
        arrays = {name: np.asarray(value, float) for name, value in values.items()}
        flat = np.concatenate([np.empty(0), *arrays.values()], axis=None)
        return cls(Index({name: array.shape for name, array in arrays.items()}), flat)

    @classmethod
    def named(cls, names: Iterable[str], flat: Floats, shapes: tuple[Shape, ...]) -> "Values":
        """Name the flat inputs or outputs of a call."""
        return cls.of(dict(zip(names, unflatten(flat, shapes), strict=True)))

    def __getitem__(self, name: str | Ref) -> Any:
        """A user may name entries too, as in `values["t[-1]"]`."""
        ref = name if isinstance(name, Ref) else ref_in(name, self.index.shapes)
        places = self.index.positions(ref) if ref.subscript else self.index.slices[ref.name]
        entries, shape = self.flat[places], self.index.shape(ref)
        return entries.reshape(shape).copy() if shape else float(entries[0])

    def __iter__(self) -> Iterator[str]:
        return iter(self.index.shapes)

    def __len__(self) -> int:
        return len(self.index.shapes)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Mapping):
            return NotImplemented
        same_names = self.keys() == other.keys()
        return same_names and all(np.array_equal(self[name], other[name]) for name in self)

    def __repr__(self) -> str:
        return repr(dict(self))
