"""Values and Jacobians of a whole model, from one round of calls to its disciplines."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from mdo_subsystems.arrays import EPSILON, Entries, Floats, Indices, Mask, Sparse
from mdo_subsystems.errors import EvaluationError
from mdo_subsystems.evaluation import noise, scaling
from mdo_subsystems.evaluation.calls import Caller
from mdo_subsystems.evaluation.differences import Estimate, Site, difference
from mdo_subsystems.evaluation.model import Accuracy, Model, Point


class Functions(Protocol):
    """What an optimizer needs. A point without a value raises `EvaluationError`."""

    @property
    def owner(self) -> Indices:
        """For each output, the term of the Lagrangian that it belongs to."""

    def scale(self, x: Floats) -> Floats:
        """Return the variables' magnitudes at `x`."""

    def evaluate(self, x: Floats, near: Point) -> Point: ...

    def differentiate(self, point: Point, near: Point | None = None) -> Point: ...

    def sharpen(self, point: Point) -> Point | None:
        """Return the point with better derivatives or error bounds, if there can be any."""


class Evaluator:
    """The `Functions` of a model. It learns each discipline's accuracy as the run goes."""

    def __init__(self, model: Model, caller: Caller) -> None:
        self.model = model
        self.caller = caller

    @property
    def owner(self) -> Indices:
        return self.model.owner

    def scale(self, x: Floats) -> Floats:
        return scaling.current(self.model.typical, x)

    def evaluate(self, x: Floats, near: Point, only: Mask | None = None) -> Point:
        """Call the disciplines whose inputs differ from those at `near`, or `only` some."""
        model = self.model
        x = np.clip(x, model.lower, model.upper)
        chosen = model.readers_of(x != near.x) if only is None else only
        elements = [model.elements[index] for index in np.flatnonzero(chosen)]
        outcomes = self.caller([element.call(x[element.columns]) for element in elements])
        values = [outcome.outputs for outcome in outcomes if outcome.outputs is not None]
        if len(values) < len(outcomes):
            raise EvaluationError("a discipline failed")
        outputs = near.outputs.copy()
        outputs[chosen[model.owner]] = np.concatenate([np.empty(0), *values])
        return Point(x, outputs, self._noise(outputs))

    def differentiate(
        self, point: Point, near: Point | None = None, only: Mask | None = None
    ) -> Point:
        """Add the Jacobian, keeping the rows of `near` whose inputs have not changed."""
        model = self.model
        if near is not None and near.jacobian is None:
            near = None
        if only is None:
            only = model.readers_of(point.x != near.x if near else model.upper > model.lower)
        chosen = np.flatnonzero(only).tolist()
        supplied = [index for index in chosen if model.elements[index].has_jacobian]
        differenced = [index for index in chosen if not model.elements[index].has_jacobian]
        elements = [model.elements[index] for index in supplied]
        outcomes = self.caller([each.call(point.x[each.columns], True) for each in elements])
        blocks = [outcome.jacobian for outcome in outcomes if outcome.jacobian is not None]
        if len(blocks) < len(outcomes):
            raise EvaluationError("a discipline's Jacobian failed")
        estimates = self._difference(point, differenced)
        blocks += [estimate.jacobian for estimate in estimates]
        kept = ~only[model.owner]
        jacobian = self._assemble(supplied + differenced, blocks, near and near.jacobian, kept)
        blur = None
        if differenced or (near and near.blur is not None):
            blur = self._assemble(
                differenced, [each.blur for each in estimates], near and near.blur, kept
            )
        return replace(point, jacobian=jacobian, blur=blur)

    def calibrate(self, point: Point) -> Point:
        """Differentiate a first point, and set magnitudes and difference steps from it."""
        differenced = self._differenced()
        point = self.differentiate(self.with_measured_noise(point, differenced))
        model = self.model
        typical = scaling.from_derivatives(model.typical, point, model.lower, model.upper)
        self.model = replace(model, typical=typical)
        misjudged = model.readers_of(np.abs(np.log10(typical / model.typical)) > 2)
        again = [index for index in differenced if misjudged[index]]
        self._measure(point, [i for i in again if model.elements[i].precision is None])
        return self._redo(point, again)

    def sharpen(self, point: Point) -> Point | None:
        """Go central and measure the noise, unless both were done near this point."""
        forward, stale = self.go_central(), self._stale(point)
        if not forward and not stale:
            return None
        return self._redo(point, {*forward, *self._measure(point, stale)})

    def go_central(self) -> list[int]:
        """Use central differences from now on, and return the elements for which that is new."""
        elements = self.model.elements
        forward = [i for i in self._differenced() if not elements[i].accuracy.central]
        self._update((i, replace(elements[i].accuracy, central=True)) for i in forward)
        return forward

    def with_measured_noise(self, point: Point, among: Iterable[int]) -> Point:
        self._measure(point, sorted(set(among).intersection(self._stale(point))))
        return replace(point, noise=self._noise(point.outputs))

    def sites(self, point: Point, elements: Iterable[int]) -> list[Site]:
        model, scale = self.model, self.scale(point.x)
        sites = []
        for index in elements:
            element, rows = model.elements[index], model.rows(index)
            x, *limits = (v[element.columns] for v in (point.x, model.lower, model.upper, scale))
            sites.append(Site(element, x, point.outputs[rows], point.noise[rows], *limits))
        return sites

    def _difference(self, point: Point, indices: Sequence[int]) -> list[Estimate]:
        """Difference again with shorter steps where the curvature shows that they were too long."""
        first = difference(self.sites(point, indices), self.caller)
        estimates, shorter = dict(zip(indices, first, strict=True)), {}
        for index, estimate in estimates.items():
            accuracy = self.model.elements[index].accuracy
            if (
                accuracy.central
                and EPSILON < estimate.relative_noise < accuracy.relative_noise / 30
            ):
                shorter[index] = replace(accuracy, relative_noise=estimate.relative_noise)
        if shorter:
            self._update(shorter.items())
            estimates |= zip(
                shorter, difference(self.sites(point, shorter), self.caller), strict=True
            )
        return list(estimates.values())

    def _differenced(self) -> list[int]:
        free = self.model.readers_of(self.model.upper > self.model.lower)
        return [i for i, e in enumerate(self.model.elements) if free[i] and not e.has_jacobian]

    def _stale(self, point: Point) -> list[int]:
        return [
            index
            for index, element in enumerate(self.model.elements)
            if element.precision is None
            and len(element.columns)
            and _is_stale(element.accuracy, point.outputs[self.model.rows(index)])
        ]

    def _measure(self, point: Point, indices: Sequence[int]) -> list[int]:
        """Measure some elements' noise, and return those whose difference step changes much."""
        before = self.model.elements
        measured = noise.measure(self.sites(point, indices), self.caller)
        self._update(zip(indices, measured, strict=True))
        return [
            index
            for index, accuracy in zip(indices, measured, strict=True)
            if not before[index].has_jacobian
            and not 0.01 < accuracy.relative_noise / before[index].accuracy.relative_noise < 100
        ]

    def _update(self, accuracies: Iterable[tuple[int, Accuracy]]) -> None:
        elements = list(self.model.elements)
        for index, accuracy in accuracies:
            elements[index] = replace(elements[index], accuracy=accuracy)
        self.model = replace(self.model, elements=tuple(elements))

    def _redo(self, point: Point, indices: Iterable[int]) -> Point:
        only = np.isin(np.arange(len(self.model.elements)), list(indices))
        point = replace(point, noise=self._noise(point.outputs))
        return self.differentiate(point, point, only) if only.any() else point

    def _noise(self, outputs: Floats) -> Floats:
        bounds = np.zeros(len(outputs))
        for index, element in enumerate(self.model.elements):
            if element.precision is not None:
                rows = self.model.rows(index)
                bounds[rows] = element.precision * np.abs(outputs[rows])
            elif element.accuracy.noise is not None:
                bounds[self.model.rows(index)] = element.accuracy.noise
        return bounds

    def _assemble(
        self, indices: Sequence[int], blocks: Sequence[Entries], old: Sparse | None, kept: Mask
    ) -> Sparse:
        model = self.model
        rows, columns, values = Entries.join(blocks)
        element = np.repeat(np.array(indices, np.intp), [len(block.rows) for block in blocks])
        readers, read = model.reads
        first_read = np.searchsorted(readers, element)
        parts = [Entries(rows + model.offsets[element], read[first_read + columns], values)]
        if old is not None and kept.any():
            entries = Entries.of(old)
            parts.append(entries.where(kept[entries.rows]))
        return Entries.join(parts).matrix(model.shape)


def _is_stale(accuracy: Accuracy, outputs: Floats) -> bool:
    """Printed digits make noise follow an output's size, so a measurement ages with that."""
    if accuracy.noise is None or accuracy.measured_at is None:
        return True
    then, now = np.abs(accuracy.measured_at), np.abs(outputs)
    changed = np.maximum(then, now) > 5 * np.minimum(then, now) + 100 * accuracy.noise
    return bool(np.where(accuracy.noise > 0, changed, then > 100 * now).any())
