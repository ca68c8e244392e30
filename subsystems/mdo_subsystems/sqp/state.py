"""What the SQP loop knows between iterations, and what any method reports."""

from collections.abc import Generator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np

from mdo_subsystems.arrays import Floats
from mdo_subsystems.curvature.secants import Secants
from mdo_subsystems.model.model import Point
from mdo_subsystems.qp.problem import Solution
from mdo_subsystems.sqp import settings
from mdo_subsystems.sqp.optimality import ReferenceScales
from mdo_subsystems.sqp.program import Linearization
from mdo_subsystems.status import Stop


@dataclass(frozen=True)
class State:
    here: Linearization
    reference: ReferenceScales
    secants: Secants
    multipliers: Floats
    penalty: Floats  # of each row in the merit function
    radius: float = settings.FIRST_RADIUS  # the longest move of a variable, in its own scales
    move_limit: float = np.inf  # on the radius
    before: Linearization | None = None
    recent: tuple[tuple[float, Floats], ...] = ()  # earlier objectives and violations
    last_solution: Solution | None = None  # of the QP
    restoring: Floats | None = None  # the rows' scales, while only feasibility is sought
    was_linear: bool = False  # the last step was that of a linear fit, without a trust region

    @classmethod
    def at(cls, here: Linearization, reference: ReferenceScales | None = None) -> "State":
        zeros, secants = np.zeros(len(here.constraints)), Secants.none(len(here.scale))
        return cls(here, reference or ReferenceScales.at(here), secants, zeros, zeros)

    def restarted(self, here: Linearization) -> "State":
        return State.at(here, self.reference).limited(self.move_limit, settings.FIRST_RADIUS)

    def limited(self, move_limit: float, radius: float) -> "State":
        return replace(self, move_limit=move_limit, radius=min(radius, move_limit))


@dataclass(frozen=True)
class Iterate:
    """A differentiated point, with estimates of its multipliers. Verification measures it."""

    point: Point
    multipliers: Floats
    phase: str | None  # the kind of step that led here; None if it is the last point again
    details: Mapping[str, Any] = field(default_factory=dict)  # for the result's history
    secants: Secants | None = None  # if the method keeps them over these same variables
    is_estimated: bool = False  # its Jacobian is a surrogate's, and proves nothing


Iterates: TypeAlias = Generator[Iterate, None, Stop]
