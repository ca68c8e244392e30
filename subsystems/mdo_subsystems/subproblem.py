"""A subsystem's optimization: a self-contained job that an actor can run."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from mdo_subsystems.arrays import Floats, largest
from mdo_subsystems.calls.batch import Ahead
from mdo_subsystems.calls.messages import Caller
from mdo_subsystems.curvature.secants import Secants
from mdo_subsystems.evaluation.evaluator import Evaluator
from mdo_subsystems.model.model import Model, Point
from mdo_subsystems.own_optimizer import run_own_optimizer
from mdo_subsystems.sqp.line_search import Merit
from mdo_subsystems.sqp.loop import Loop
from mdo_subsystems.sqp.optimality import ReferenceScales
from mdo_subsystems.sqp.program import Linearization, Program
from mdo_subsystems.sqp.settings import FIRST_RADIUS
from mdo_subsystems.sqp.state import State

Optimizer: TypeAlias = str | Callable[..., Any]


@dataclass(frozen=True)
class Solved:
    point: Point
    multipliers: Floats
    secants: Secants  # the pairs that it was given, followed by the new ones
    new_pairs: int
    steps: int
    gain: float  # in the merit function


@dataclass(frozen=True)
class Subproblem:
    """Lower objective + penalty . violation. Equal bounds hold the linking variables fixed."""

    name: str
    model: Model
    program: Program
    start: Point
    secants: Secants
    multipliers: Floats
    penalty: Floats
    max_steps: int
    radius: float = FIRST_RADIUS
    shortest_step: float = 0.0  # relative; the subproblem counts as solved below it
    least_gain: float = 0.0  # a step that promises less is not worth its calls
    optimizer: Optimizer | None = None

    @property
    def disciplines(self) -> list[int]:
        return [each for element in self.model.elements for each in element.disciplines]

    @property
    def can_pause(self) -> bool:
        return self.optimizer is None

    def __call__(self, caller: Caller, ahead: Ahead | None = None) -> Solved:
        evaluator = Evaluator(self.model, caller, ahead)
        merit = Merit(self.program, self.penalty)
        state = self._state(evaluator, self.start, self.secants)
        memories = [self.secants]
        if self.optimizer is not None:
            point = run_own_optimizer(self.optimizer, self.name, evaluator, merit, self.start)
            if point is not self.start:
                memories.append(self.secants.learn(self.start, point))
                state = self._state(evaluator, point, memories[-1])
        loop = Loop(state, evaluator, 0.0, penalty=self.penalty)
        multipliers = self.multipliers
        noise = np.abs(self.program.objective.cost_at(self.start)) @ self.start.noise
        while (direction := loop.direction()) is not None:
            multipliers = direction.multipliers
            promise = merit.predicted_decrease(loop.state.here, direction.step)
            if (
                self.optimizer is not None
                or len(memories) > self.max_steps
                or largest(direction.solution.step) <= self.shortest_step
                or promise <= self.least_gain + noise
                or loop.advance(direction).point is None
            ):
                break
            memories.append(loop.state.secants)
        point, new_pairs = loop.state.here.point, len(set(map(id, memories))) - 1
        gain = merit.at(self.start) - merit.at(point)
        return Solved(point, multipliers, memories[-1], new_pairs, len(memories) - 1, gain)

    def _state(self, evaluator: Evaluator, point: Point, secants: Secants) -> State:
        here = Linearization.at(self.program, point, evaluator.scale(point.x))
        penalty = np.minimum(self.penalty, 2 * np.abs(self.multipliers))
        reference = ReferenceScales.at(here)
        return State(here, reference, secants, self.multipliers, penalty, self.radius)
