"""What the SQP loop knows between iterations, as a value that can be copied and sent."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mdo_subsystems.arrays import Floats
from mdo_subsystems.sqp.optimality import ReferenceScales, Residuals
from mdo_subsystems.sqp.program import Linearization
from mdo_subsystems.sqp.qp import Solution
from mdo_subsystems.sqp.secants import Secants

FIRST_RADIUS = 2.0


@dataclass(frozen=True)
class State:
    here: Linearization
    reference_scales: ReferenceScales
    secants: Secants
    multipliers: Floats
    penalty: Floats  # each row's price in the merit function
    radius: float = FIRST_RADIUS  # the longest move of a variable, in its own magnitudes
    before: Linearization | None = None
    recent: tuple[tuple[float, Floats], ...] = ()  # earlier objectives and excesses
    warm_start: Solution | None = None
    restoring: Floats | None = None  # the rows' sizes, while only feasibility is sought
    passed: Sequence[Floats] = ()  # see `Iterate`

    @classmethod
    def at(cls, here: Linearization) -> "State":
        zeros = np.zeros(len(here.constraints))
        return cls(here, ReferenceScales.at(here), Secants.none(len(here.scale)), zeros, zeros)


@dataclass(frozen=True)
class Iterate:
    """A measured point, as a method reports it."""

    here: Linearization
    multipliers: Floats
    residuals: Residuals
    phase: str | None  # the kind of step that led here; None if it is the last point again
    details: Mapping[str, Any] = field(default_factory=dict)
    is_final: bool = False  # its derivatives cannot be improved
    passed: Sequence[Floats] = ()  # the places of a step's own iterations, on the way here

    def is_candidate(self, tolerance: float) -> bool:
        """Tell whether it passes the first-order test, or fails it only by what noise explains."""
        residuals = self.residuals
        return residuals.met(tolerance) or (self.is_final and residuals.met_within_noise(tolerance))
