"""The whole problem as a coordinator sees it, and what every method is."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, ClassVar

from mdo_subsystems.arrays import Floats, Indices, Sparse
from mdo_subsystems.evaluation.evaluator import Evaluator
from mdo_subsystems.evaluation.model import Model, Point
from mdo_subsystems.execution.executor import Executor
from mdo_subsystems.sqp.direction import Parts, estimate_multipliers
from mdo_subsystems.sqp.loop import Iterates, Loop
from mdo_subsystems.sqp.optimality import ReferenceScales
from mdo_subsystems.sqp.program import Linearization, Program
from mdo_subsystems.sqp.secants import Secants
from mdo_subsystems.sqp.state import FIRST_RADIUS, State
from mdo_subsystems.subproblem import Optimizer


@dataclass(frozen=True)
class Subsystem:
    name: str
    elements: tuple[int, ...]
    local: Indices  # the variables that no other subsystem reads or writes
    owned: Indices  # the design variables that are its to change, shared ones included
    optimizer: Optimizer | None = None


@dataclass(frozen=True)
class System:
    """Variables are the design followed by copies of the coupled outputs (the IDF form).

    The program's rows are the user's constraints, followed by `output - copy = 0`.
    """

    evaluator: Evaluator
    executor: Executor
    program: Program
    coupled_rows: Indices  # the output that each copy stands for
    subsystems: tuple[Subsystem, ...]
    tolerance: float
    labels: Callable[[], tuple[list[str], list[str]]]  # of the variables, and of the rows
    output_label: Callable[[int], str]
    secants: Secants | None = None  # from an earlier run
    radius: float = FIRST_RADIUS
    seen: Sparse | None = None  # nonzero where such a run has met a slope
    visited: Sequence[Floats] = ()  # the designs of this run, before it was resumed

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

    def loop(
        self,
        start: Point,
        parts: Parts | None = None,
        reference_scales: ReferenceScales | None = None,
    ) -> Loop:
        """Return the SQP loop over all variables. One that takes over gets the run's scales."""
        state = State.at(self.linearized(start))
        state = replace(
            state, reference_scales=reference_scales or state.reference_scales, radius=self.radius
        )
        if self.secants:
            state = replace(
                state, secants=self.secants, multipliers=estimate_multipliers(state.here)
            )
        return Loop(state, self.evaluator, self.tolerance, parts)


@dataclass(frozen=True)
class Method(ABC):
    """Frozen settings that know how to iterate."""

    name: ClassVar[str]

    def options(self) -> dict[str, Any]:
        return asdict(self)

    @abstractmethod
    def iterate(self, system: System, start: Point) -> Iterates:
        """Yield measured points from a differentiated start; return why no more can be done."""
