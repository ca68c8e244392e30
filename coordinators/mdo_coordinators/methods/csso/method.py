"""The settings of CSSO."""

from dataclasses import dataclass, replace
from typing import Literal

from mdo_coordinators.coupled.reduced import full_point
from mdo_coordinators.methods.csso.published import Published
from mdo_coordinators.methods.csso.safeguarded import Safeguarded
from mdo_coordinators.subspaces.division import Subspaces
from mdo_coordinators.surrogates.value_steps import surrogate_steps
from mdo_coordinators.system import Method, System
from mdo_subsystems.arguments import require_choice, require_count, require_positive
from mdo_subsystems.model.model import Point
from mdo_subsystems.sqp.state import Iterates
from mdo_subsystems.status import Stop


@dataclass(frozen=True)
class CSSO(Method):
    """Subsystems optimize at once; a linear program shares the constraints out among them."""

    name = "csso"
    variant: Literal["safeguarded", "sobieski", "shankar"] = "safeguarded"
    """The convergent algorithm, the original, or that of the thesis's chapter 6."""
    global_steps: bool = True
    """Whether the safeguarded variant may finish with global QP steps."""
    rho: float = 10.0
    """The KS function's first sharpness."""
    move_limit: float | None = None
    """A variable's largest move in one iteration, relative to its scale."""
    hold_iterations: int = 10
    """For "shankar": iterations before the bound on the t coefficients starts to shrink."""

    def __post_init__(self) -> None:
        require_choice("variant", self.variant, ("safeguarded", "sobieski", "shankar"))
        require_positive("rho", self.rho)
        require_count("hold_iterations", self.hold_iterations, least=0)
        if self.move_limit is not None:
            require_positive("move_limit", self.move_limit)

    def _prepared(self, system: System) -> System:
        return replace(system, move_limit=self.move_limit or system.move_limit)

    def _allows_global_steps(self) -> bool:
        return self.global_steps and self.variant == "safeguarded"

    def _uses_twins(self) -> bool:
        return self.variant == "safeguarded"

    def _iterate(self, system: System, start: Point) -> Iterates:
        subspaces = Subspaces(system, start)
        yield subspaces.iterate(subspaces.first, "start")
        if self.variant != "safeguarded":
            modified = self.variant == "shankar"
            published = Published(
                subspaces, modified, self.rho, self.move_limit, self.hold_iterations
            )
            return (yield from published.run())
        safeguarded = Safeguarded(subspaces, self.rho)
        stop: Stop = yield from safeguarded.run(until_settled=self.global_steps)
        if not self.global_steps:
            return stop
        loop = system.loop(start := full_point(safeguarded.here.point))
        return (yield from loop.run("global", surrogate_steps(system, start), first=None))
