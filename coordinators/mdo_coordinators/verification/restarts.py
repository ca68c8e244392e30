"""Where a check sends a method, to go on from there."""

from typing import NamedTuple

import numpy as np

from mdo_coordinators.candidate import Candidate
from mdo_coordinators.system import System
from mdo_coordinators.verification import saddles, settings
from mdo_subsystems.arrays import Floats, largest
from mdo_subsystems.model.model import Point


class Restart(NamedTuple):
    point: Point  # differentiated
    phase: str | None = None  # None if it is the last point again
    keeps_curvature: bool = False


class Escapes:
    """Leaves points that are stationary but no minima, and remembers that, so no run circles."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.searched: tuple[Floats, Floats] | None = None  # for a way downhill: where, and scales
        self.left_at = np.inf  # the objective where a way downhill was last seen
        self.fallback: Point | None = None  # left for a point that need not lead to a better one

    def find_downhill(self, candidate: Candidate) -> Point | None:
        """Search for a lower point beside a stationary one, unless that was done before.

        A search that found nothing holds within the length of its probes, in the same scales.
        """
        known, x, scale = self.searched, candidate.point.x, candidate.scale
        if (
            known is not None
            and largest(np.array([x - known[0], scale - known[1]]) / scale) < settings.PROBE
        ):
            return None
        if not self.is_new(candidate):
            return None
        lower = saddles.find_downhill(candidate)
        self.searched = None if lower else (x, scale)
        return lower

    def is_new(self, candidate: Candidate) -> bool:
        """Tell whether the objective has fallen since the run last left a stationary point.

        If not, the lower Lagrangian beside that point came only of the constraints' curvature, and
        leaving again would not help.
        """
        return candidate.here.objective < self.left_at

    def leave(self, candidate: Candidate, lower: Point) -> Restart:
        """Go on from the lower point, or from as near to it as the move limit allows."""
        self.left_at = candidate.here.objective - candidate.objective_error
        if (excess := largest(move := candidate.move_to(lower)) / self.system.move_limit) > 1:
            lower = candidate.visit(move / excess) or lower
        return Restart(self.system.evaluator.differentiate(lower, candidate.point), "perturbation")
