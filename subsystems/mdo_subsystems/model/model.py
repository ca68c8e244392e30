"""The disciplines as one function from a vector of variables to a vector of outputs."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from mdo_subsystems.arrays import Floats, Indices, Mask, Sparse, concatenated
from mdo_subsystems.model.element import Element, Interior, LocalFunction
from mdo_subsystems.model.scales import Scales


@dataclass(frozen=True)
class Point:
    """Variables with their outputs and, once differentiated, the outputs' Jacobian."""

    x: Floats
    outputs: Floats
    noise: Floats  # a bound on each output's error beyond rounding
    jacobian: Sparse | None = None
    jacobian_error: Sparse | None = None  # a bound for each differenced entry
    interiors: Mapping[int, Interior] = field(default_factory=dict)  # by `Element.discipline`

    def derivatives(self) -> Sparse:
        assert self.jacobian is not None, "the point has not been differentiated"
        return self.jacobian

    def errors(self) -> Sparse:
        """Return `jacobian_error`, which is 0 where all derivatives are supplied."""
        return 0 * self.derivatives() if self.jacobian_error is None else self.jacobian_error


@dataclass(frozen=True)
class Model:
    """Elements side by side: each writes its own rows, in order, and may read any variable."""

    elements: tuple[Element, ...]
    lower: Floats  # no discipline is ever called outside these
    upper: Floats
    scales: Scales
    idle: frozenset[int] = frozenset()  # the elements whose derivatives are not needed for now

    @cached_property
    def offsets(self) -> Indices:
        return np.cumsum([0, *(element.size for element in self.elements)])

    @cached_property
    def owner(self) -> Indices:
        """The element that writes each output row."""
        return np.repeat(np.arange(len(self.elements)), np.diff(self.offsets))

    @cached_property
    def reads(self) -> tuple[Indices, Indices]:
        """Every (element, column) that is read, as two arrays."""
        counts = [len(element.columns) for element in self.elements]
        readers = np.repeat(np.arange(len(counts)), counts)
        return readers, concatenated(element.columns for element in self.elements)

    @cached_property
    def differenced(self) -> list[int]:
        """The elements whose derivatives are needed, and not supplied."""
        free, elements = self.readers_of(self.upper > self.lower), enumerate(self.elements)
        return [
            i for i, e in elements if free[i] and e.size and not (e.has_jacobian or i in self.idle)
        ]

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.owner), len(self.lower)

    def with_elements(self, changes: Mapping[int, Element]) -> "Model":
        """Return the model with other elements in these places, which write the same rows."""
        return replace(self, elements=tuple(changes.get(i, e) for i, e in enumerate(self.elements)))

    def rows(self, element: int) -> slice:
        return slice(self.offsets[element], self.offsets[element + 1])

    def readers_of(self, columns: Mask) -> Mask:
        readers, read = self.reads
        return np.bincount(readers[columns[read]], minlength=len(self.elements)) > 0

    def read_by(self, elements: Sequence[int]) -> Mask:
        readers, read = self.reads
        return np.bincount(read[np.isin(readers, elements)], minlength=len(self.lower)) > 0

    def noise(self, outputs: Floats) -> Floats:
        """Return a bound on each output's error, as far as it is declared or has been measured."""
        bounds = np.zeros(len(outputs))
        for index, element in enumerate(self.elements):
            accuracy = element.accuracy
            is_measured = accuracy.noise is not None or accuracy.rounding is not None
            if element.precision or accuracy.digits or is_measured:
                rows = self.rows(index)
                bounds[rows] = element.noise(outputs[rows])
                bounds[rows] += 0 if accuracy.rounding is None else accuracy.rounding
        return bounds

    def near(self, point: Point, elements: Iterable[int]) -> list[LocalFunction]:
        """Return some elements as functions near a point."""
        scales, found = self.scales, []
        table = np.array(
            [point.x, self.lower, self.upper, scales.at(point.x), scales.fine(point.x)]
        )
        for index in elements:
            element, outputs = self.elements[index], point.outputs[self.rows(index)]
            x, lower, upper, scale, fine = table.take(element.columns, axis=1)
            interior = point.interiors.get(element.discipline)
            found.append(LocalFunction(element, x, outputs, lower, upper, scale, fine, interior))
        return found

    def moved(self, point: Point, element: int, inputs: Floats) -> LocalFunction:
        """Return an element near other inputs than the point's. Its outputs are still the old."""
        x = point.x.copy()
        x[self.elements[element].columns] = inputs
        return self.near(replace(point, x=x), [element])[0]

    def part(self, elements: Sequence[int], extra: Indices) -> "Part":
        """Cut out some elements, with the variables that they read and the `extra` ones."""
        chosen = [self.elements[index] for index in elements]
        columns = np.unique(concatenated([*(element.columns for element in chosen), extra]))
        rows = concatenated(np.arange(self.offsets[i], self.offsets[i + 1]) for i in elements)
        local = tuple(replace(e, columns=np.searchsorted(columns, e.columns)) for e in chosen)
        model = Model(local, self.lower[columns], self.upper[columns], self.scales[columns])
        return Part(model, rows, columns)


@dataclass(frozen=True)
class Part:
    """A model cut from a larger one, with the rows and columns that it has there."""

    model: Model
    rows: Indices
    columns: Indices

    def view(self, point: Point) -> Point:
        jacobian, error = (
            None if matrix is None else matrix[self.rows][:, self.columns]
            for matrix in (point.jacobian, point.jacobian_error)
        )
        rows, own = self.rows, (element.discipline for element in self.model.elements)
        interiors = {key: point.interiors[key] for key in own if key in point.interiors}
        x = point.x[self.columns]
        return Point(x, point.outputs[rows], point.noise[rows], jacobian, error, interiors)
