"""SQP on the whole problem, without a decomposed phase."""

from dataclasses import dataclass
from typing import Literal

from mdo_coordinators.coupled.reduced import Reduced
from mdo_coordinators.system import Method, System
from mdo_subsystems.arguments import require_choice
from mdo_subsystems.curvature import hessians
from mdo_subsystems.curvature.partitioned import partitioned
from mdo_subsystems.curvature.settings import LONG_MEMORY, MEMORY
from mdo_subsystems.model.model import Point
from mdo_subsystems.sqp.direction import Parts
from mdo_subsystems.sqp.loop import Loop
from mdo_subsystems.sqp.state import Iterates, State

HESSIANS: dict[str, hessians.HessianModel] = {
    "partitioned": partitioned,
    "bfgs": hessians.dense_bfgs,
    "identity": hessians.identity,
    "zero": hessians.zero,
}


@dataclass(frozen=True)
class SQP(Method):
    """Global QP steps only. The disciplines still run at once on the workers."""

    name = "sqp"
    hessian: Literal["partitioned", "bfgs", "identity", "zero"] = "partitioned"
    """Small SR1 matrices, one dense BFGS matrix, or Anitescu and Serban's constants."""
    formulation: Literal["idf", "mdf"] = "idf"
    """Whether couplings are optimization variables, or are solved for at every point."""

    def __post_init__(self) -> None:
        require_choice("hessian", self.hessian, HESSIANS)
        require_choice("formulation", self.formulation, ("idf", "mdf"))

    def _iterate(self, system: System, start: Point) -> Iterates:
        memory = LONG_MEMORY if self.hessian == "bfgs" else MEMORY
        parts = Parts(HESSIANS[self.hessian], memory=memory)
        if self.formulation == "mdf":
            reduced = Reduced(system)
            loop = Loop(State.at(reduced.start(start)), reduced, system.tolerance, parts)
            return reduced.expanded_all(loop.run("global"))
        return system.loop(start, parts).run("global")
