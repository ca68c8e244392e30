"""Values and Jacobians of a whole model, from one round of calls to its disciplines."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from mdo_subsystems.arrays import EPSILON, Entries, Floats, Indices, Mask, Sparse, diagonal
from mdo_subsystems.errors import AnalysisError, EvaluationError
from mdo_subsystems.evaluation import noise, scaling
from mdo_subsystems.evaluation.answering import answer, call_of
from mdo_subsystems.evaluation.calls import Call, Caller, Kind, Outcome, Prefetcher
from mdo_subsystems.evaluation.differences import (
    CENTRAL,
    MOST_SHORTENINGS,
    Estimate,
    difference,
    first_samples,
    shortened,
)
from mdo_subsystems.evaluation.fields import members, sensitivities
from mdo_subsystems.evaluation.local_function import LocalFunction
from mdo_subsystems.evaluation.model import Accuracy, Model, Point
from mdo_subsystems.evaluation.plans import Plan, Request, carry_out, together


class Functions(Protocol):
    """What an optimizer needs. A point without a value raises `EvaluationError`."""

    @property
    def owner(self) -> Indices:
        """For each output, the term of the Lagrangian that it belongs to."""

    def scale(self, x: Floats) -> Floats:
        """Return the variables' magnitudes at `x`."""

    def prefetch(self, x: Floats, near: Point) -> None:
        """Say that the point which is evaluated next will probably be differentiated."""

    def evaluate(self, x: Floats, near: Point) -> Point: ...

    def differentiate(self, point: Point, near: Point | None = None) -> Point: ...

    def refine(self, point: Point) -> Point | None:
        """Return the point with better derivatives or error bounds, if there can be any."""


class Evaluator:
    """The `Functions` of a model. It learns each discipline's accuracy as the run goes."""

    def __init__(self, model: Model, caller: Caller, prefetcher: Prefetcher | None = None) -> None:
        self.model, self.caller, self.prefetcher = model, caller, prefetcher
        self._prefetched: Callable[[], Iterator[Call]] | None = None

    @property
    def owner(self) -> Indices:
        return self.model.owner

    def scale(self, x: Floats) -> Floats:
        return np.maximum(scaling.current(self.model.typical, x), self.model.stated)

    def ask(self, requests: Sequence[Request]) -> list[Outcome]:
        """What was foreseen is announced to each round of calls that the answers take."""
        prefetched, self._prefetched = self._prefetched, None

        def caller(calls: Sequence[Call]) -> list[Outcome]:
            if prefetched is not None and self.prefetcher is not None:
                self.prefetcher(prefetched)
            return self.caller(calls)

        return answer(caller, requests)

    def prefetch(self, x: Floats, near: Point, only: Mask | None = None) -> None:
        def samples() -> Iterator[Call]:
            model = self.model
            there = replace(near, x=np.clip(x, model.lower, model.upper))
            chosen = model.readers_of(there.x != near.x) if only is None else only
            for each in (model.elements[index] for index in np.flatnonzero(chosen)):
                if each.has_jacobian and each.size and not (each.group or each.surrogate):
                    yield call_of(Request(each, there.x[each.columns], Kind.JACOBIAN))
            for index in self.differenced():
                if chosen[index]:
                    yield from map(call_of, _first_samples(*self.local_functions(there, [index])))

        self._prefetched = samples

    def evaluate(self, x: Floats, near: Point, only: Mask | None = None) -> Point:
        """Call the disciplines whose inputs differ from those at `near`, or `only` some."""
        model = self.model
        x = np.clip(x, model.lower, model.upper)
        chosen = model.readers_of(x != near.x) if only is None else only
        elements = [model.elements[index] for index in np.flatnonzero(chosen)]
        outcomes = self.ask(
            [Request(e, x[e.columns], near=near.hidden.get(e.discipline)) for e in elements]
        )
        values = [outcome.outputs for outcome in outcomes if outcome.outputs is not None]
        for element, outcome in zip(elements, outcomes, strict=True):
            if outcome.failed and outcome.faults and element.group is not None:
                raise AnalysisError(outcome.faults[-1].message)
        if len(values) < len(outcomes):
            raise EvaluationError("a discipline failed")
        outputs = near.outputs.copy()
        outputs[chosen[model.owner]] = np.concatenate([np.empty(0), *values])
        pairs = zip(elements, outcomes, strict=True)
        hidden = {e.discipline: each.hidden for e, each in pairs if each.hidden is not None}
        return Point(x, outputs, self._noise(outputs), hidden={**near.hidden, **hidden})

    def differentiate(
        self,
        point: Point,
        near: Point | None = None,
        only: Mask | None = None,
        insist: bool = False,
    ) -> Point:
        """Add the Jacobian, keeping the rows of `near` whose inputs have not changed.

        To `insist` is to difference a discipline whose own Jacobian fails at this point.
        """
        model = self.model
        if near is not None and near.jacobian is None:
            near = None
        if only is None:
            only = model.readers_of(point.x != near.x if near else model.upper > model.lower)
        chosen = {i: model.elements[i] for i in np.flatnonzero(only).tolist()}
        chosen = {index: element for index, element in chosen.items() if element.size}
        asked = {
            index: element
            for index, element in chosen.items()
            if element.has_jacobian and element.group is None
        }
        outcomes = self.ask([Request(e, point.x[e.columns], Kind.JACOBIAN) for e in asked.values()])
        pairs = zip(asked, outcomes, strict=True)
        given = {index: each.jacobian for index, each in pairs if each.jacobian is not None}
        if len(given) < len(asked) and not insist:
            raise EvaluationError("a discipline's Jacobian failed")
        supplied, differenced = list(given), [index for index in chosen if index not in given]
        estimates = self._difference(point, differenced)
        blocks = [*given.values(), *(estimate.jacobian for estimate in estimates)]
        kept = ~only[model.owner]
        jacobian = self._assemble(supplied + differenced, blocks, near and near.jacobian, kept)
        jacobian_error = None
        if differenced or (near and near.jacobian_error is not None):
            jacobian_error = self._assemble(
                differenced,
                [each.jacobian_error for each in estimates],
                near and near.jacobian_error,
                kept,
            )
        errors = self._noise(point.outputs) if differenced else point.noise
        found = zip(differenced, estimates, strict=True)
        hidden = {chosen[i].discipline: each.hidden for i, each in found if each.hidden is not None}
        return Point(
            point.x, point.outputs, errors, jacobian, jacobian_error, {**point.hidden, **hidden}
        )

    def with_rows_of(self, point: Point, other: Point, elements: Mask) -> Point:
        """Return a differentiated point with some elements' slopes taken from another."""
        if not elements.any():
            return point
        taken = diagonal(elements[self.model.owner].astype(float))
        kept = diagonal(1 - taken.diagonal())
        jacobian = kept @ point.derivatives() + taken @ other.derivatives()
        return replace(
            point, jacobian=jacobian, jacobian_error=kept @ point.errors() + taken @ other.errors()
        )

    def refine(self, point: Point) -> Point | None:
        """Go central and measure the noise, unless both were done near this point."""
        forward, before = self.widen(CENTRAL), self.model.elements
        stale = self._stale(point, range(len(before)))
        again = {*forward, *self.measure(point, stale)}
        measured = len(self._stale(point, stale)) < len(stale)
        return self.redo(point, again) if again or measured else None

    def resolution(self) -> Floats:
        """Return the coarsest spacing to which any discipline is known to round each variable."""
        spacing = np.zeros(len(self.model.lower))
        for element in self.model.elements:
            if element.accuracy.resolution is not None:
                np.maximum.at(spacing, element.columns, element.accuracy.resolution)
        return spacing

    def differenced(self) -> list[int]:
        free = self.model.readers_of(self.model.upper > self.model.lower)
        elements = enumerate(self.model.elements)
        return [i for i, e in elements if free[i] and e.size and not e.has_jacobian]

    def widen(self, samples: int, among: Iterable[int] | None = None) -> list[int]:
        """Take this many samples in a difference from now on; return to whom that is new."""
        chosen = self.differenced() if among is None else among
        narrow = [index for index in chosen if self.accuracy(index).samples < samples]
        self.update((i, replace(self.accuracy(i), samples=samples)) for i in narrow)
        return narrow

    def with_measured_noise(self, point: Point, among: Iterable[int]) -> Point:
        self.measure(point, self._stale(point, sorted(set(among))))
        return replace(point, noise=self._noise(point.outputs))

    def local_functions(self, point: Point, elements: Iterable[int]) -> list[LocalFunction]:
        model, local_functions = self.model, []
        vectors = point.x, model.lower, model.upper, self.scale(point.x), model.stated
        for index in elements:
            element, outputs = model.elements[index], point.outputs[model.rows(index)]
            x, lower, upper, scale, stated = (vector[element.columns] for vector in vectors)
            errors, hidden = element.noise(outputs), point.hidden.get(element.discipline)
            local_functions.append(
                LocalFunction(element, x, outputs, errors, lower, upper, scale, stated, hidden)
            )
        return local_functions

    def accuracy(self, index: int) -> Accuracy:
        return self.model.elements[index].accuracy

    def measure(self, point: Point, indices: Sequence[int]) -> list[int]:
        """Measure some elements' noise, and return those whose differences that outdates."""
        before = self.model.elements
        measured = carry_out(map(_measured, self.local_functions(point, indices)), self.ask)
        self.update(zip(indices, measured, strict=True))
        return [
            index
            for index, now in zip(indices, measured, strict=True)
            if not before[index].has_jacobian and _outdates(now, before[index].accuracy)
        ]

    def update(self, accuracies: Iterable[tuple[int, Accuracy]]) -> None:
        if not (changes := list(accuracies)):
            return
        elements = list(self.model.elements)
        for index, accuracy in changes:
            elements[index] = replace(elements[index], accuracy=accuracy)
        self.model = replace(self.model, elements=tuple(elements))

    def redo(self, point: Point, indices: Iterable[int]) -> Point:
        """Difference some elements again, with what is now known of their accuracy."""
        only = np.isin(np.arange(len(self.model.elements)), list(indices))
        point = replace(point, noise=self._noise(point.outputs))
        return self.differentiate(point, point, only) if only.any() else point

    def _difference(self, point: Point, indices: Sequence[int]) -> list[Estimate]:
        """Difference again with shorter steps where the curvature shows that they were too long."""
        estimates, order = dict[int, Estimate](), indices
        for attempt in range(MOST_SHORTENINGS + 1):
            lazy = [i for i in indices if self.model.elements[i].is_lazy]
            plain = [i for i in indices if not self.model.elements[i].is_lazy]
            plans = (
                difference(self.local_functions(point, plain)),
                together(map(sensitivities.linearize, self.local_functions(point, lazy))),
            )
            for chosen, found in zip((plain, lazy), carry_out(plans, self.ask), strict=True):
                estimates |= zip(chosen, found, strict=True)
            shorter = {i: _with_other_steps(self.accuracy(i), estimates[i]) for i in indices}
            changes = {i: each for i, each in shorter.items() if each is not None}
            if not changes or attempt == MOST_SHORTENINGS:
                break
            self.update(changes.items())
            indices = list(changes)
        self.update(
            (index, replace(self.accuracy(index), rounding=estimate.rounding))
            for index, estimate in estimates.items()
            if self.accuracy(index).resolution is not None or estimate.hidden is not None
        )
        return [estimates[index] for index in order]

    def _stale(self, point: Point, among: Iterable[int]) -> list[int]:
        elements = self.model.elements
        undeclared = [
            i
            for i in among
            if elements[i].precision is None and elements[i].size and len(elements[i].columns)
        ]
        pairs = zip(undeclared, self.local_functions(point, undeclared), strict=True)
        return [index for index, local in pairs if noise.is_stale(local)]

    def _noise(self, outputs: Floats) -> Floats:
        bounds = np.zeros(len(outputs))
        for index, element in enumerate(self.model.elements):
            accuracy = element.accuracy
            if element.precision or accuracy.noise is not None or accuracy.rounding is not None:
                rows = self.model.rows(index)
                bounds[rows] = element.noise(outputs[rows])
                bounds[rows] += 0 if accuracy.rounding is None else accuracy.rounding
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


def _first_samples(local: LocalFunction) -> Iterable[Request]:
    if local.element.is_lazy:
        return sensitivities.first_samples(local)
    return first_samples(local) if local.element.group is None else ()


def _measured(local: LocalFunction) -> Plan[Accuracy]:
    return members.measure(local) if local.element.is_lazy else noise.measure(local)


def _with_other_steps(accuracy: Accuracy, estimate: Estimate) -> Accuracy | None:
    if (shortening := shortened(accuracy, estimate)) is not None:
        return replace(accuracy, shortening=shortening)
    much_less = EPSILON < estimate.relative_noise < accuracy.relative_noise / 30
    if accuracy.samples == CENTRAL and much_less:
        return replace(accuracy, relative_noise=estimate.relative_noise)
    return None


def _outdates(now: Accuracy, before: Accuracy) -> bool:
    """Tell whether a new measurement changes the steps much, or their error bounds."""
    if now.noise is None or before.noise is None:
        return now.noise is not None
    ratio = now.relative_noise / before.relative_noise
    changed = np.maximum(now.noise, before.noise) > 2 * np.minimum(now.noise, before.noise)
    return bool(changed.any()) or not 0.01 < ratio < 100
