"""Values and Jacobians of a whole model, from rounds of calls that all its elements share."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Protocol, TypeVar

import numpy as np

from mdo_subsystems.arrays import Entries, Floats, Indices, Mask, Sparse, diagonal
from mdo_subsystems.calls.messages import Call, Caller, Outcome, Prefetcher
from mdo_subsystems.calls.plans import Plan, attempt, carry_out, together
from mdo_subsystems.derivatives import noise
from mdo_subsystems.derivatives.broyden import broyden_update
from mdo_subsystems.derivatives.differences import CENTRAL, difference
from mdo_subsystems.model.element import Accuracy, Derivatives, LocalFunction
from mdo_subsystems.model.model import Model, Point

T = TypeVar("T")


class Functions(Protocol):
    """What an optimizer needs. A point without a value raises `EvaluationError`."""

    @property
    def owner(self) -> Indices:
        """For each output, the term of the Lagrangian that it belongs to."""

    def scale(self, x: Floats) -> Floats: ...

    def prefetch(self, x: Floats, near: Point) -> None:
        """Say that the point which is evaluated next will probably be differentiated."""

    def evaluate(self, x: Floats, near: Point) -> Point: ...

    def differentiate(self, point: Point, near: Point | None = None) -> Point: ...

    def refine(self, point: Point) -> Point | None:
        """Return the point with better derivatives or error bounds, if there can be any."""


class Evaluator:
    """The `Functions` of a model. It learns each element's accuracy as the run goes."""

    def __init__(self, model: Model, caller: Caller, prefetcher: Prefetcher | None = None) -> None:
        self.model, self.caller, self.prefetcher = model, caller, prefetcher
        self._likely: Callable[[], Iterator[Call]] | None = None
        self.pending: Point | None = None  # whose derivatives have been asked for, and not found

    @property
    def owner(self) -> Indices:
        return self.model.owner

    def scale(self, x: Floats) -> Floats:
        return self.model.scales.at(x)

    def run(self, plan: Plan[T]) -> T:
        """Carry out a plan. What is to be prefetched is announced to each of its rounds."""
        likely, self._likely = self._likely, None

        def caller(calls: Sequence[Call]) -> list[Outcome]:
            if likely is not None and self.prefetcher is not None:
                self.prefetcher(likely)
            return self.caller(calls)

        return carry_out(plan, caller)

    def prefetch(self, x: Floats, near: Point, only: Mask | None = None) -> None:
        def calls() -> Iterator[Call]:
            model = self.model
            there = replace(near, x=np.clip(x, model.lower, model.upper))
            chosen = np.flatnonzero(model.readers_of(there.x != near.x) if only is None else only)
            for index in sorted(chosen, key=lambda index: not model.elements[index].has_jacobian):
                if model.elements[index].size and index not in model.idle:
                    yield from model.elements[index].first_calls(*model.near(there, [index]))

        self._likely = calls

    def evaluate(self, x: Floats, near: Point, only: Mask | None = None) -> Point:
        return self.run(self.evaluation(x, near, only))

    def evaluation(self, x: Floats, near: Point, only: Mask | None = None) -> Plan[Point]:
        """Call the elements whose inputs differ from those at `near`, or `only` some."""
        model = self.model
        x = np.clip(x, model.lower, model.upper)
        chosen = model.readers_of(x != near.x) if only is None else only
        elements = [model.elements[index] for index in np.flatnonzero(chosen)]
        found = yield from together(
            each.evaluate(x[each.columns], near.interiors.get(each.discipline)) for each in elements
        )
        outputs = near.outputs.copy()
        outputs[chosen[model.owner]] = np.concatenate([np.empty(0), *(f.outputs for f in found)])
        pairs = zip(elements, found, strict=True)
        interiors = {each.discipline: f.interior for each, f in pairs if f.interior is not None}
        return Point(x, outputs, model.noise(outputs), interiors={**near.interiors, **interiors})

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
        if near is not None and model.idle:
            near, only = self._screened(point, near), only & ~self._idle
        chosen = [i for i in np.flatnonzero(only).tolist() if model.elements[i].size]
        plans = (
            _insisting(each) if insist else each.element.linearize(each)
            for each in model.near(point, chosen)
        )
        self.pending = point
        found, self.pending = dict(zip(chosen, self.run(together(plans)), strict=True)), None
        self.update((index, each.accuracy) for index, each in found.items())
        blocks, kept = {index: each.jacobian for index, each in found.items()}, ~only[model.owner]
        jacobian = self._assemble(blocks, near and near.jacobian, kept)
        blocks = {index: each.error for index, each in found.items() if each.error is not None}
        error = near.jacobian_error if near else None
        if blocks or error is not None:
            error = self._assemble(blocks, error, kept)
        interiors = {
            model.elements[i].discipline: f.interior for i, f in found.items() if f.interior
        }
        bounds = self.model.noise(point.outputs) if blocks else point.noise
        interiors = {**point.interiors, **interiors}
        return Point(point.x, point.outputs, bounds, jacobian, error, interiors)

    @property
    def _idle(self) -> Mask:
        return np.isin(np.arange(len(self.model.elements)), list(self.model.idle))

    def _screened(self, point: Point, near: Point) -> Point:
        """Give the idle elements' rows of the Jacobian Broyden's update, which takes no call.

        Each such entry's error bound is its whole value.
        """
        idle, others = (diagonal(1.0 * each[self.owner]) for each in (self._idle, ~self._idle))
        updated = idle @ broyden_update(near, point, self.scale(point.x))
        jacobian, error = (
            others @ near.derivatives() + updated,
            others @ near.errors() + abs(updated),
        )
        return replace(near, jacobian=jacobian, jacobian_error=error)

    def refine(self, point: Point) -> Point | None:
        """Switch to central differences and measure the noise, and return the point with those.

        Return None if both were done near this point already.
        """
        forward, before = self.widen(CENTRAL, self.model.differenced), self.model.elements
        stale = self._stale(point, np.flatnonzero(~self._idle).tolist())
        self.measure(point, stale)
        now = self.model.elements
        outdated = (i for i in stale if noise.outdates(now[i].accuracy, before[i].accuracy))
        again = {*forward, *(index for index in outdated if not now[index].has_jacobian)}
        measured = len(self._stale(point, stale)) < len(stale)
        return self.redo(point, again) if again or measured else None

    def widen(self, samples: int, among: Iterable[int]) -> list[int]:
        """Use this many samples for each input from now on. Return the elements that had fewer."""
        known = ((index, self.model.elements[index].accuracy) for index in among)
        wider = {i: replace(each, samples=samples) for i, each in known if each.samples < samples}
        self.update(wider.items())
        return list(wider)

    def with_measured_noise(self, point: Point, among: Iterable[int]) -> Point:
        self.measure(point, self._stale(point, among))
        return replace(point, noise=self.model.noise(point.outputs))

    def with_estimated_noise(self, point: Point, among: Iterable[int]) -> Point:
        indices = self._stale(point, among)
        plans = (each.element.estimate_noise(each) for each in self.model.near(point, indices))
        self.update(zip(indices, self.run(together(plans)), strict=True))
        return replace(point, noise=self.model.noise(point.outputs))

    def measure(self, point: Point, indices: Sequence[int]) -> None:
        plans = (each.element.measure_noise(each) for each in self.model.near(point, indices))
        self.update(zip(indices, self.run(together(plans)), strict=True))

    def redo(self, point: Point, indices: Iterable[int]) -> Point:
        """Difference some elements again, with what is now known of their accuracy."""
        only = np.isin(np.arange(len(self.model.elements)), list(indices))
        point = replace(point, noise=self.model.noise(point.outputs))
        return self.differentiate(point, point, only) if only.any() else point

    def update(self, accuracies: Iterable[tuple[int, Accuracy]]) -> None:
        elements = self.model.elements
        if changes := {i: each for i, each in accuracies if each is not elements[i].accuracy}:
            pairs = enumerate(elements)
            new = (replace(e, accuracy=changes[i]) if i in changes else e for i, e in pairs)
            self.model = replace(self.model, elements=tuple(new))

    def _stale(self, point: Point, among: Iterable[int]) -> list[int]:
        pairs = zip(indices := list(among), self.model.near(point, indices), strict=True)
        return [index for index, local in pairs if noise.is_stale(local)]

    def _assemble(self, blocks: dict[int, Entries], old: Sparse | None, kept: Mask) -> Sparse:
        model = self.model
        rows, columns, values = Entries.join(blocks.values())
        element = np.repeat(np.array(list(blocks), np.intp), [len(b.rows) for b in blocks.values()])
        readers, read = model.reads
        first_read = np.searchsorted(readers, element)
        parts = [Entries(rows + model.offsets[element], read[first_read + columns], values)]
        if old is not None and kept.any():
            entries = Entries.of(old)
            parts.append(entries.where(kept[entries.rows]))
        return Entries.join(parts).matrix(model.shape)


def _insisting(local: LocalFunction) -> Plan[Derivatives]:
    plan = local.element.linearize(local)
    if not local.element.has_jacobian or local.element.uses_chain_rule:
        return (yield from plan)
    return (yield from attempt(plan)) or (yield from difference(local))
