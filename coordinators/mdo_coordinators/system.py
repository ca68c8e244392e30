"""The whole problem as a coordinator sees it, and what every method is."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import ClassVar

import numpy as np

from mdo_coordinators.screening import Screening
from mdo_coordinators.twins import Twin
from mdo_subsystems.arrays import Indices, Mask, largest
from mdo_subsystems.curvature.history import History
from mdo_subsystems.evaluation.evaluator import Evaluator
from mdo_subsystems.execution.executor import Oracle
from mdo_subsystems.mda.network import StateName
from mdo_subsystems.model.model import Model, Point
from mdo_subsystems.sqp.direction import Parts, estimate_multipliers
from mdo_subsystems.sqp.loop import Loop
from mdo_subsystems.sqp.optimality import ReferenceScales
from mdo_subsystems.sqp.program import Linearization, Program
from mdo_subsystems.sqp.settings import FIRST_RADIUS
from mdo_subsystems.sqp.state import Iterates, State
from mdo_subsystems.subproblem import Optimizer


@dataclass(frozen=True)
class SubsystemLayout:
    name: str
    elements: tuple[int, ...]
    local: Indices  # the variables that no other subsystem reads or writes
    owned: Indices  # the design variables that are its to change, shared ones included
    optimizer: Optimizer | None = None


@dataclass(frozen=True)
class System:
    """Variables are the design followed by copies of the coupled outputs (the IDF form).

    The program's rows are the user's constraints, followed by `output - copy = 0`. A state is a
    copy whose row is `residual = 0`.
    """

    evaluator: Evaluator
    executor: Oracle
    program: Program
    coupled_rows: Indices  # the output that each copy stands for
    subsystems: tuple[SubsystemLayout, ...]
    tolerance: float
    labels: Callable[[], tuple[list[str], list[str]]]  # of the variables, and of the rows
    output_label: Callable[[int], str]
    history: History  # verification adds each iterate to it
    radius: float = FIRST_RADIUS  # of the first step
    move_limit: float = np.inf  # of the design in any iteration, in scales
    screening: Screening | None = None
    states: tuple[StateName, ...] = ()
    twins: Mapping[int, Twin] = field(default_factory=dict)  # by element

    @property
    def is_state(self) -> Mask:
        """Of the copies."""
        known = self.program.is_state
        return np.zeros(len(self.coupled_rows), bool) if known is None else known

    @property
    def model(self) -> Model:
        return self.evaluator.model

    @property
    def design_size(self) -> int:
        return len(self.program.lower) - len(self.coupled_rows)

    @property
    def constraint_count(self) -> int:
        return len(self.program.row_lower) - len(self.coupled_rows)

    def name(self, element: int) -> str:
        disciplines = self.model.elements[element].disciplines
        return " + ".join(self.executor.codes[each].name for each in disciplines)

    def linearized(self, point: Point) -> Linearization:
        return Linearization.at(self.program, point, self.evaluator.scale(point.x))

    def reference(self) -> ReferenceScales:
        found = ReferenceScales.at(self.linearized(self.history.start))
        first, start = self.history.first, self.history.start
        value, distance = (
            self.program.objective(first),
            (start.x - first.x) / self.evaluator.scale(start.x),
        )
        slope = abs(value - found.first_objective) / max(largest(distance), 1)
        size = self.history.objective_size or max(found.objective, slope)
        return replace(found, objective=size, first_objective=value)

    def loop(self, start: Point, parts: Parts | None = None) -> Loop:
        """Return the SQP loop over all variables, with the curvature that the history holds."""
        state = State.at(self.linearized(start), self.reference())
        state = state.limited(self.move_limit, self.radius)
        if secants := self.history.secants:
            state = replace(state, secants=secants, multipliers=estimate_multipliers(state.here))
        screen = partial(self.screening.woken, self.evaluator) if self.screening else None
        return Loop(state, self.evaluator, self.tolerance, parts, screen=screen)


@dataclass(frozen=True)
class Method(ABC):
    """Frozen settings that know how to iterate.

    Users see the subclasses. So what only verification calls has a leading underscore.
    """

    name: ClassVar[str]

    def _allows_global_steps(self) -> bool:
        """Tell whether steps over all variables may take over from it, as at a kink."""
        return True

    def _uses_twins(self) -> bool:
        """Tell whether it takes steps on surrogates, of which a twin can be the trend."""
        return False

    def _prepared(self, system: System) -> System:
        """Return the system with whatever every step of the run must keep to."""
        return system

    @abstractmethod
    def _iterate(self, system: System, start: Point) -> Iterates:
        """Yield a differentiated start, and the points after it; return why no more can be done."""
