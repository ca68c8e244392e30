"""Sequentially decomposed programming (Nelson and Papalambros, Algorithm 4)."""

from dataclasses import dataclass

from mdo_coordinators.batches.steps import batch_steps
from mdo_coordinators.decomposition import Decomposition
from mdo_coordinators.surrogates.value_steps import surrogate_steps
from mdo_coordinators.system import Method, System
from mdo_subsystems.arguments import require_count
from mdo_subsystems.model.model import Point
from mdo_subsystems.sqp.state import Iterates


@dataclass(frozen=True)
class SDP(Method):
    """Subsystems optimize at once while far from the solution; a global QP coordinates."""

    name = "sdp"
    subsystem_steps: int = 1
    """The most SQP steps that a subsystem takes in one iteration."""

    def __post_init__(self) -> None:
        require_count("subsystem_steps", self.subsystem_steps, least=1)

    def _uses_twins(self) -> bool:
        return True

    def _iterate(self, system: System, start: Point) -> Iterates:
        # A run that takes over another's curvature is past the phase in which decomposing pays.
        first = None if system.history.secants else Decomposition(system, self.subsystem_steps)
        prelude = batch_steps(system) or surrogate_steps(system, start) or first
        return system.loop(start).run("global", prelude)
