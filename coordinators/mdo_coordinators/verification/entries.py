"""What a run that is being verified reports: each of its iterates, and its end."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from mdo_coordinators.system import System
from mdo_subsystems.sqp.optimality import Measured, measure
from mdo_subsystems.sqp.state import Iterate
from mdo_subsystems.status import Stop


@dataclass(frozen=True)
class Entry(Measured):
    """A method's iterate, with the residuals that were measured here."""

    phase: str | None
    details: Mapping[str, Any]
    is_estimated: bool = False

    @classmethod
    def estimated(cls, system: System, iterate: Iterate) -> "Entry":
        """Measure an iterate whose Jacobian is only an estimate. Only its feasibility is known."""
        here, multipliers = system.linearized(iterate.point), iterate.multipliers
        found = measure(here, multipliers, None, system.reference()).residuals
        residuals = replace(found, optimality=np.inf, unexplained=np.inf)
        return cls(here, multipliers, residuals, iterate.phase, iterate.details, True)


class Conclusion(NamedTuple):
    stop: Stop
    possible_gain: float = float("nan")  # of the objective, where noise limits the accuracy
