"""The disciplines as one function from a vector of variables to a vector of outputs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from mdo_subsystems.arrays import EPSILON, Floats, Indices, Mask, Sparse, concatenated
from mdo_subsystems.evaluation.calls import Kind, Layout
from mdo_subsystems.evaluation.surrogate import LocalSurrogate


@dataclass(frozen=True)
class Accuracy:
    """How far a discipline's outputs can be trusted, and how to difference them."""

    relative_noise: float = EPSILON  # of the outputs' variation; it sets the step
    samples: int = 1  # of each input in a difference
    shortening: Floats | float = 1.0  # of each input's step, where the outputs curl within it
    noise: Floats | None = None  # measured: a bound on each output's error
    measured_at: tuple[Floats, Floats] | None = None  # the inputs and the outputs there
    resolution: Floats | None = None  # the spacing of the values that each input is rounded to
    rounding: Floats | None = None  # what that did to each output, at the last differences
    members: tuple["Accuracy", ...] = ()  # of a group's disciplines
    whole: bool = False  # a group is differenced as one discipline, not member by member
    unmoved: Mask | None = None  # outputs that have never changed, so could show no noise


@dataclass(frozen=True)
class Element:
    """One discipline's place in a model."""

    discipline: int
    layout: Layout
    columns: Indices  # the variables that it reads, in the order of its inputs
    size: int  # of its outputs
    has_jacobian: bool
    pattern: Sparse | None = None  # declared nonzeros of its Jacobian
    precision: float | None = None  # declared relative error of its outputs
    accuracy: Accuracy = Accuracy()
    kept: Mask | None = None  # of the discipline's outputs, if some are not in the model
    products: frozenset[Kind] = frozenset()  # those that the discipline supplies
    group: "Group | None" = None  # if it stands for several; then `discipline` is the first
    cost: float | None = None  # declared seconds per call
    surrogate: LocalSurrogate | None = None  # answers in the discipline's place

    @property
    def disciplines(self) -> list[int]:
        """Those that it calls."""
        members = [self] if self.group is None else self.group.members
        return [member.discipline for member in members if self.surrogate is None]

    @property
    def is_lazy(self) -> bool:
        """Tell whether it is a group whose members are differenced one by one."""
        return self.group is not None and not self.accuracy.whole

    def noise(self, outputs: Floats) -> Floats:
        """Return a bound on the outputs' own error: as declared, or as measured."""
        if self.precision is not None:
            values: Floats = self.precision * np.abs(outputs)
            return values
        return np.zeros(self.size) if self.accuracy.noise is None else self.accuracy.noise


@dataclass(frozen=True)
class Group:
    """Disciplines whose couplings are eliminated, so that they act as one element.

    Its inner vector holds the element's inputs, and then the members' outputs in turn. The members'
    columns point into that vector.
    """

    name: str
    members: tuple[Element, ...]  # in the order of a sweep
    stages: tuple[tuple[int, ...], ...]  # each is a loop, or members that can be called at once
    looped: tuple[bool, ...]
    block: Indices  # for each inner entry, the number of the name that it belongs to
    lower: Floats  # the ranges of the members' outputs, as their readers must get them
    upper: Floats
    exposed: Indices  # the inner entries that are the element's outputs
    guarded: Mask  # of the members' outputs: a value outside its range fails the analysis
    is_file: Mask  # of the inner entries
    tolerance: float

    @cached_property
    def offsets(self) -> Indices:
        inputs = len(self.block) - len(self.lower)
        return np.cumsum([inputs, *(member.size for member in self.members)])

    @property
    def inputs(self) -> int:
        return int(self.offsets[0])

    def rows(self, member: int) -> slice:
        return slice(self.offsets[member], self.offsets[member + 1])

    def reads_fields(self, member: Element) -> bool:
        return bool((member.columns >= self.inputs).any())

    def magnitudes(self, vectors: Floats) -> Floats:
        """Return, for each inner entry, the root mean square of its name's entries.

        Of several vectors, as rows, the largest counts.
        """
        starts = np.flatnonzero(np.diff(self.block, prepend=-1))
        squares = np.add.reduceat(np.atleast_2d(vectors) ** 2, starts, axis=1).max(axis=0)
        values: Floats = np.sqrt(squares / np.bincount(self.block))[self.block]
        return values


@dataclass(frozen=True)
class Hidden:
    """What an element computed beyond the model's outputs."""

    outputs: Floats  # all those of its disciplines


@dataclass(frozen=True)
class Point:
    """Variables with their outputs and, once differentiated, the outputs' Jacobian."""

    x: Floats
    outputs: Floats
    noise: Floats  # a bound on each output's error beyond rounding
    jacobian: Sparse | None = None
    jacobian_error: Sparse | None = None  # a bound on the error of each differenced entry
    hidden: Mapping[int, Any] = field(default_factory=dict)  # by discipline; see `Outcome`

    def derivatives(self) -> Sparse:
        assert self.jacobian is not None, "the point has not been differentiated"
        return self.jacobian

    def errors(self) -> Sparse:
        """Return `blur`, which is 0 where all derivatives are supplied."""
        return 0 * self.derivatives() if self.jacobian_error is None else self.jacobian_error


@dataclass(frozen=True)
class Model:
    """Elements side by side: each writes its own rows, in order, and may read any variable."""

    elements: tuple[Element, ...]
    lower: Floats  # no discipline is ever called outside these
    upper: Floats
    typical: Floats  # the variables' natural magnitudes, as guessed
    stated: Floats  # magnitudes that are known, or 0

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

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.owner), len(self.lower)

    def rows(self, element: int) -> slice:
        return slice(self.offsets[element], self.offsets[element + 1])

    def readers_of(self, columns: Mask) -> Mask:
        readers, read = self.reads
        return np.bincount(readers[columns[read]], minlength=len(self.elements)) > 0

    def part(self, elements: Sequence[int], extra: Indices | None = None) -> "Part":
        """Cut out some elements, with the variables that they read and the `extra` ones."""
        chosen = [self.elements[index] for index in elements]
        read = [element.columns for element in chosen]
        columns = np.unique(concatenated(read if extra is None else [*read, extra]))
        rows = concatenated(np.arange(self.offsets[i], self.offsets[i + 1]) for i in elements)
        local = tuple(replace(e, columns=np.searchsorted(columns, e.columns)) for e in chosen)
        limits = self.lower, self.upper, self.typical, self.stated
        model = Model(local, *(each[columns] for each in limits))
        return Part(model, rows, columns)


@dataclass(frozen=True)
class Part:
    """A model cut from a larger one, with the rows and columns that it has there."""

    model: Model
    rows: Indices
    columns: Indices

    def view(self, point: Point) -> Point:
        jacobian, jacobian_error = (
            None if matrix is None else matrix[self.rows][:, self.columns]
            for matrix in (point.jacobian, point.jacobian_error)
        )
        rows, own = self.rows, (element.discipline for element in self.model.elements)
        hidden = {key: point.hidden[key] for key in own if key in point.hidden}
        x = point.x[self.columns]
        return Point(x, point.outputs[rows], point.noise[rows], jacobian, jacobian_error, hidden)
