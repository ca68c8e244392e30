"""One round of a step: what it is to hold, and making its calls.

It holds, in the order of their worth: the values and the derivatives at the end of the step; the
values at its other lengths; the first calls of verification, if the step is short; the derivatives
at those other lengths, as far as the surrogates are in doubt; and neighbours that show curvature.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mdo_coordinators.batches import settings
from mdo_coordinators.batches.neighbours import neighbours
from mdo_coordinators.batches.quadratics import Quadratics
from mdo_coordinators.system import System
from mdo_subsystems.arrays import Floats, largest
from mdo_subsystems.calls.messages import Call
from mdo_subsystems.calls.plans import Plan, attempt, together
from mdo_subsystems.derivatives.differences import CENTRAL, FOURTH_ORDER
from mdo_subsystems.elements.surrogate import GradientSample
from mdo_subsystems.evaluation.evaluator import Evaluator
from mdo_subsystems.model.element import Derivatives, LocalFunction
from mdo_subsystems.model.model import Point


class Tried(NamedTuple):
    point: Point
    derivatives: dict[int, Derivatives] | None  # by element, if the round had room for them


class _Beside(NamedTuple):
    element: int
    local: LocalFunction  # at the neighbour, but still with the outputs of the point
    has_gradient: bool


def widen_differences(evaluator: Evaluator, point: Point, is_noisy: bool) -> None:
    """Double the samples of the coarsest differences from now on, if that takes no more rounds."""
    elements = evaluator.model.elements
    places = [evaluator.places(e) for e in evaluator.model.near(point, range(len(elements)))]
    chosen = [i for i in evaluator.model.differenced if not elements[i].uses_chain_rule]
    fewest = min((elements[i].accuracy.samples for i in chosen), default=FOURTH_ORDER)
    coarse = [i for i in chosen if elements[i].accuracy.samples == fewest]
    fits = sum(places[i] - 1 for i in coarse) <= evaluator.batch.room_after(sum(places))
    if fits and fewest < (FOURTH_ORDER if is_noisy else CENTRAL):
        evaluator.widen(2 * fewest, coarse)


class Round:
    """It is planned by taking from its room, and then carried out."""

    def __init__(
        self, system: System, models: Mapping[int, Quadratics], old: Point, modelled: Point
    ) -> None:
        self.system, self.models, self.old, self.modelled = system, models, old, modelled
        evaluator, model = system.evaluator, system.model
        moved = np.flatnonzero(model.readers_of(modelled.x != old.x)).tolist()
        self.functions = dict(zip(moved, model.near(modelled, moved), strict=True))
        self.places = {index: evaluator.places(each) for index, each in self.functions.items()}
        self.values = {i: evaluator.batch.places(model.elements[i].disciplines) for i in moved}
        self.step = largest(((modelled.x - old.x) / evaluator.scale(old.x))[: system.design_size])
        self.room = evaluator.batch.room_after(sum(self.places.values()))
        if self.step < settings.LAST_STEP:
            self.room = max(self.room - len(list(evaluator.checks_at(modelled.x, old))), 0)
        self.xs, self.differentiated, self.beside = [modelled.x], 1, list[_Beside]()

    @property
    def room_for_points(self) -> int:
        return self.room // max(sum(self.values.values()), 1)

    def add_points(self, xs: Sequence[Floats], share: float) -> None:
        """Evaluate at these points too. Their derivatives may take this share of the room."""
        self.xs += xs
        self.room -= len(xs) * sum(self.values.values())
        each = max(sum(self.places.values()) - sum(self.values.values()), 1)
        count = min(int(share * self.room / each), len(xs))
        self.differentiated, self.room = 1 + count, self.room - count * each

    def add_neighbours(self, null_space: Floats) -> None:
        wishes = []
        for index, local in self.functions.items():
            free = int((local.upper > local.lower).sum())
            known = index in self.models and self.models[index].observed(local.x, local.scale)
            if not known or not free:
                continue
            # A gradient gives a column of the Hessian, of which on average half is new.
            has_gradients = self.places[index] < self.values[index] * free / 2
            places = self.places[index] if has_gradients else self.values[index]
            moves = null_space[local.element.columns]
            found = neighbours(local, known, moves, self.step, has_gradients, self.room)
            wishes += [(worth, places, index, x, has_gradients) for worth, x in found]
        for _, places, index, x, has_gradient in sorted(wishes, key=lambda each: -each[0]):
            if places <= self.room:
                self.room -= places
                local = self.system.model.moved(self.modelled, index, x)
                self.beside.append(_Beside(index, local, has_gradient))

    def carry_out(self) -> list[Tried | None]:
        """Make the calls, and enter all that they show in the models. None stands for a failure."""
        evaluator = self.system.evaluator
        along = together(attempt(self._along(place)) for place in range(len(self.xs)))
        plans: list[Plan[Any]] = [along, together(attempt(self._sampled(e)) for e in self.beside)]
        evaluator.expect(self._likely)
        tried, samples = evaluator.run(together(plans))
        bases, *_ = [each and self._entered(each) for each in tried]
        for (index, _, has_gradient), sample in zip(self.beside, samples, strict=True):
            if bases and sample:
                self.models[index].add(bases[index], sample, has_gradient)
        return list(tried)

    def _entered(self, tried: Tried) -> dict[int, GradientSample]:
        """Enter a point along the step in the models, and return it as their samples."""
        samples, indices = {}, [index for index in self.functions if index in self.models]
        for index, local in zip(indices, self.system.model.near(tried.point, indices), strict=True):
            found, own = (tried.derivatives or {}).get(index), self.models[index]
            samples[index] = GradientSample.of(local, found)
            if found is not None:
                own.add_gradient(samples[index])
            elif own.centre is not None:
                own.add(own.centre, samples[index], has_gradient=False)
        return samples

    def _likely(self) -> Iterator[Call]:
        evaluator = self.system.evaluator
        for x in self.xs[: self.differentiated]:
            yield from evaluator.differences_at(x, self.old)
        for _, local, has_gradient in self.beside:
            yield from local.element.first_calls(local) if has_gradient else ()
        yield from evaluator.checks_at(self.xs[0], self.old)
        yield from evaluator.refinement_at(self.xs[0], self.old)

    def _along(self, place: int) -> Plan[Tried]:
        evaluator = self.system.evaluator
        point = yield from evaluator.evaluation(self.xs[place], self.old)
        if place >= self.differentiated:
            return Tried(point, None)
        moved = self.system.model.readers_of(point.x != self.old.x)
        return Tried(point, (yield from evaluator.linearization(point, moved)))

    def _sampled(self, beside: _Beside) -> Plan[GradientSample]:
        element = (local := beside.local).element
        found = yield from element.evaluate(local.x, self.old.interiors.get(element.discipline))
        local = replace(local, outputs=found.outputs, interior=found.interior)
        derivatives = (yield from element.linearize(local)) if beside.has_gradient else None
        return GradientSample.of(local, derivatives)
