"""Simple decomposition (Shankar, section 2.2): subsystems take turns, and nobody coordinates."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from mdo_coordinators.methods import settings
from mdo_coordinators.subspaces.division import Subspaces
from mdo_coordinators.subspaces.problem import Task
from mdo_coordinators.system import Method, System
from mdo_subsystems.arguments import require_choice
from mdo_subsystems.arrays import largest
from mdo_subsystems.model.model import Point
from mdo_subsystems.sqp.program import Linearization
from mdo_subsystems.sqp.state import Iterates
from mdo_subsystems.sqp.termination import UNBOUNDED, is_unbounded
from mdo_subsystems.status import Status, Stop


@dataclass(frozen=True)
class Sequential(Method):
    """Each subsystem optimizes under its own constraints, with all else fixed (Eq. 2.3)."""

    name = "sequential"
    order: Literal["jacobi", "gauss-seidel"] = "jacobi"
    """Whether the subsystems run at once, or each after the one before."""

    def __post_init__(self) -> None:
        require_choice("order", self.order, ("jacobi", "gauss-seidel"))

    def _allows_global_steps(self) -> bool:
        return False

    def _iterate(self, system: System, start: Point) -> Iterates:
        subspaces = Subspaces(system, start)
        here = subspaces.first
        everyone = range(len(subspaces.members))
        rounds = [list(everyone)] if self.order == "jacobi" else [[index] for index in everyone]
        accuracy = settings.ACCURACY_SHARE * system.tolerance
        visited, first_scale = [here.point.x], here.scale
        yield subspaces.iterate(here, "start")
        while True:
            spans = []
            for members in rounds:
                tasks = [_task(subspaces, here, index, accuracy) for index in members]
                answers = subspaces.solve(here, tasks, responsive=False)
                spans += [answer.span._asdict() for answer in answers.values()]
                here = subspaces.moved(here, subspaces.combined(answers))
            yield subspaces.iterate(here, self.order, subsystems=spans)
            if is_unbounded(here, first_scale, system.tolerance):
                return UNBOUNDED
            gaps = [largest((here.point.x - x) / here.scale) for x in reversed(visited)]
            if gaps[0] <= settings.SETTLED_SHARE * system.tolerance:
                if (refined := subspaces.refined(here)) is None:
                    return _settled(largest(here.excess) > system.tolerance)
                yield subspaces.iterate(here := refined, None)
            elif min(gaps) <= settings.CYCLE_DISTANCE * gaps[0]:
                return Stop(
                    Status.STALLED,
                    "the subsystems undo each other's moves in a cycle; "
                    "sdp and csso coordinate them",
                )
            visited.append(here.point.x)


def _task(subspaces: Subspaces, here: Linearization, index: int, accuracy: float) -> Task:
    own = np.flatnonzero(subspaces.row_owner == index)
    limits = here.program.row_lower, here.program.row_upper
    lower, upper = (limit[own] - here.constraints[own] for limit in limits)
    foreign = np.empty((0, len(subspaces.members[index].variables)))
    return Task(index, own, foreign, lower, upper, settings.FARTHEST * here.scale, accuracy)


def _settled(violated: bool) -> Stop:
    reason = (
        "a subsystem cannot meet its constraints with its own variables"
        if violated
        else "the point is optimal for each subsystem alone but not for the system, "
        "since none gives way for another"
    )
    return Stop(Status.STALLED, f"{reason}; sdp and csso coordinate them")
