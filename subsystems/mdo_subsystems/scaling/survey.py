"""Values around the start, in the room that a batch has left. They show the first curvature."""

from collections.abc import Iterator
from itertools import chain, islice, zip_longest

from mdo_subsystems.arrays import Floats, uneven
from mdo_subsystems.calls.messages import Call
from mdo_subsystems.calls.plans import Plan, attempt, opening, together
from mdo_subsystems.derivatives.probes import axes_and_diagonals, within_bounds
from mdo_subsystems.evaluation.evaluator import Evaluator
from mdo_subsystems.model.model import Point
from mdo_subsystems.scaling import settings


class Survey:
    def __init__(self, evaluator: Evaluator, point: Point, room: int) -> None:
        """Choose points for each element in turn, until they take so many places."""
        self.evaluator, self.points = evaluator, list[tuple[int, Floats]]()
        model = evaluator.model
        wishes = (self._around(point, index) for index in range(len(model.elements)) if room)
        for index, x in islice(filter(None, chain(*zip_longest(*wishes))), room):
            # The members of a loop take turns, so an analysis needs about one place.
            element = model.elements[index]
            room -= 1 if element.uses_chain_rule else evaluator.batch.places(element.disciplines)
            self.points += [(index, x)] * (room >= 0)

    def first_calls(self, point: Point) -> Iterator[Call]:
        return chain.from_iterable(opening(self._value(point, *each)) for each in self.points)

    def plan(self, point: Point) -> Plan[None]:
        """Evaluate at the points, and leave the values with the evaluator."""
        found = yield from together(attempt(self._value(point, *each)) for each in self.points)
        for (index, x), outputs in zip(self.points, found, strict=True):
            if outputs is not None:
                self.evaluator.surveyed.setdefault(index, []).append((x, outputs))

    def _around(self, point: Point, index: int) -> Iterator[tuple[int, Floats]]:
        [local] = self.evaluator.model.near(point, [index])
        is_slow = self.evaluator.batch.places(local.element.disciplines)
        if is_slow and local.element.size and len(local.x) <= settings.MOST_QUADRATIC_INPUTS:
            # Both senses of a line show how the curvature changes along it.
            lines = axes_and_diagonals(free := local.upper > local.lower)
            across = uneven(len(free)) * free
            for line in (across, -across, *lines, *-lines[: free.sum()]) if free.any() else ():
                yield index, within_bounds(local, settings.SURVEY_MOVE, line)

    def _value(self, point: Point, index: int, x: Floats) -> Plan[Floats]:
        element = self.evaluator.model.elements[index]
        return (yield from element.evaluate(x, point.interiors.get(element.discipline))).outputs
