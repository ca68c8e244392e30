"""Values and Jacobians of a whole model, from rounds of calls that all its elements share."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any, Protocol, TypeVar

import numpy as np

from mdo_subsystems.arrays import Entries, Floats, Indices, Mask, Sparse, diagonal
from mdo_subsystems.calls.batch import Ahead, Batch
from mdo_subsystems.calls.messages import Call, Caller, Likely, Outcome
from mdo_subsystems.calls.plans import Plan, attempt, carry_out, opening, together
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

    @property
    def batch(self) -> Batch: ...

    def prefetch(self, x: Floats, near: Point, *, instead: Sequence[Floats] = ()) -> None:
        """Say that the point which is evaluated next will probably be differentiated.

        If it is rejected, the points `instead` will be tried in turn.
        """

    def evaluate(self, x: Floats, near: Point) -> Point: ...

    def differentiate(self, point: Point, near: Point | None = None) -> Point: ...

    def refine(self, point: Point) -> Point | None:
        """Return the point with better derivatives or error bounds, if there can be any."""


class Evaluator:
    """The `Functions` of a model. It learns each element's accuracy as the run goes."""

    def __init__(self, model: Model, caller: Caller, ahead: Ahead | None = None) -> None:
        self.model, self.caller = model, caller
        self.prefetcher, self.batch = ahead or Ahead(lambda _: None, Batch())
        self._likely: Likely | None = None
        # Lists the first calls of verification at a point, of which only x is known yet.
        self.checks: Callable[[Point], Iterable[Call]] | None = None
        # By element, inputs and outputs around the start, which a batch has had room for.
        self.surveyed: dict[int, list[tuple[Floats, Floats]]] = {}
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
            if likely is not None:
                self.prefetcher(likely)
            return self.caller(calls)

        return carry_out(plan, caller)

    def expect(self, calls: Likely) -> None:
        """Name the calls that will probably be needed during the next plan, or after it."""
        self._likely = calls

    def foresee(self, plans: Callable[[], Iterable[Plan[Any]]]) -> None:
        """With a batch, fill the next round with the first calls of plans that may follow it.

        Unlike `expect`, this can be called from within a plan.
        """
        if self.batch.has_room:
            self.prefetcher(lambda: chain.from_iterable(map(opening, plans())))

    def prefetch(
        self, x: Floats, near: Point, only: Mask | None = None, *, instead: Sequence[Floats] = ()
    ) -> None:
        def calls() -> Iterator[Call]:
            yield from self.differences_at(x, near, only)
            for other in instead:
                yield from opening(self.evaluation(other, near))
            yield from self.checks_at(x, near)
            for other in instead:
                yield from self.differences_at(other, near)
            yield from self.refinement_at(x, near)

        self.expect(calls)

    def differences_at(self, x: Floats, near: Point, only: Mask | None = None) -> Iterator[Call]:
        """List the first calls of the derivatives at x. Supplied Jacobians come first."""
        model = self.model
        there = replace(near, x=np.clip(x, model.lower, model.upper))
        chosen = np.flatnonzero(model.readers_of(there.x != near.x) if only is None else only)
        for index in sorted(chosen, key=lambda index: not model.elements[index].has_jacobian):
            if model.elements[index].size and index not in model.idle:
                yield from model.elements[index].first_calls(*model.near(there, [index]))

    def checks_at(self, x: Floats, near: Point) -> Iterable[Call]:
        """List the calls that would follow if x were the last iterate. Only a batch makes them."""
        if self.checks is None or not self.batch.has_room or near.jacobian is None:
            return ()
        return self.checks(replace(near, x=np.clip(x, self.model.lower, self.model.upper)))

    def refinement_at(self, x: Floats, near: Point) -> Iterator[Call]:
        """List the calls that `refine` would make at x. Only a batch makes them."""
        model = self.model
        if self.batch.has_room:
            there = replace(near, x=np.clip(x, model.lower, model.upper))
            for local in model.near(there, model.differenced):
                central = replace(local.accuracy, samples=max(local.accuracy.samples, CENTRAL))
                yield from local.element.first_calls(local.with_accuracy(central))
            yield from self.noise_calls(there, model.differenced)

    def places(self, local: LocalFunction) -> int:
        """Return about how many places in a round an element's value and derivatives take."""
        element, free = local.element, int((local.upper > local.lower).sum())
        members = self.batch.places(element.disciplines)
        if not element.size:
            return members
        listed = self.batch.places(call.discipline for call in element.first_calls(local))
        if element.uses_chain_rule or not listed:
            return members * free * element.accuracy.samples
        return members + listed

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
        known: dict[int, Derivatives] | None = None,
    ) -> Point:
        """Add the Jacobian, keeping the rows of `near` whose inputs have not changed.

        To `insist` is to difference a discipline whose own Jacobian fails at this point. The
        derivatives are `known` if `linearization` has been carried out already.
        """
        model = self.model
        if near is not None and near.jacobian is None:
            near = None
        if only is None:
            only = model.readers_of(point.x != near.x if near else model.upper > model.lower)
        if near is not None and model.idle:
            near, only = self._screened(point, near), only & ~self._idle
        self.pending = point
        found, self.pending = known or self.run(self.linearization(point, only, insist)), None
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

    def linearization(
        self, point: Point, only: Mask, insist: bool = False
    ) -> Plan[dict[int, Derivatives]]:
        """Differentiate some elements, and learn nothing from that yet."""
        model = self.model
        chosen = [i for i in np.flatnonzero(only).tolist() if model.elements[i].size]
        found = yield from together(
            _insisting(each) if insist else each.element.linearize(each)
            for each in model.near(point, chosen)
        )
        return dict(zip(chosen, found, strict=True))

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
        self._adopt(zip(indices, self.run(together(plans)), strict=True))
        return replace(point, noise=self.model.noise(point.outputs))

    def measure(self, point: Point, indices: Sequence[int]) -> None:
        if self.batch.has_room and indices:
            every = np.isin(np.arange(len(self.model.elements)), indices)
            self.expect(
                lambda: chain(
                    self.noise_calls(point, indices), self.differences_at(point.x, point, every)
                )
            )
        plans = (each.element.measure_noise(each) for each in self.model.near(point, indices))
        self._adopt(zip(indices, self.run(together(plans)), strict=True))

    def _adopt(self, measured: Iterable[tuple[int, Accuracy]]) -> None:
        """With a batch, differences are made ahead. So their steps change only for good reason."""
        elements = self.model.elements
        if self.batch.has_room:
            measured = [
                (i, noise.with_old_steps(each, elements[i].accuracy)) for i, each in measured
            ]
        self.update(measured)

    def noise_calls(self, point: Point, indices: Sequence[int]) -> Iterator[Call]:
        """List the calls that measuring the noise of these elements is likely to take."""
        for local in self.model.near(point, indices):
            for part in local.element.parts(local) if local.element.uses_chain_rule else [local]:
                yield from noise.likely_calls(part)

    def redo(self, point: Point, indices: Iterable[int]) -> Point:
        """Difference some elements again, with what is now known of their accuracy."""
        only = np.isin(np.arange(len(self.model.elements)), list(indices))
        point = replace(point, noise=self.model.noise(point.outputs))
        return self.differentiate(point, point, only) if only.any() else point

    def update(self, accuracies: Iterable[tuple[int, Accuracy]]) -> None:
        elements = self.model.elements
        if changes := {i: each for i, each in accuracies if each is not elements[i].accuracy}:
            new = {
                index: replace(elements[index], accuracy=each) for index, each in changes.items()
            }
            self.model = self.model.with_elements(new)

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
