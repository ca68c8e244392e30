"""Whether Newton's step from a point still promises a gain.

A small gradient does not show that. It is small far along a narrow valley, and also where the least
objective lies far below all values around it. The gain g'H^-1 g / 2 that the step promises, as a
share of the objective, does not change with any unit, nor with any variable's origin.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from mdo_coordinators.candidate import Candidate
from mdo_coordinators.verification import settings
from mdo_coordinators.verification.fits import ObjectiveForm
from mdo_subsystems.arrays import Floats
from mdo_subsystems.derivatives.differences import midpoints
from mdo_subsystems.sqp.direction import Direction, Parts, find_direction
from mdo_subsystems.sqp.line_search import Merit
from mdo_subsystems.sqp.state import State


class Gains:
    """What the run's model of the curvature says of a candidate. It takes no calls."""

    def __init__(self, candidate: Candidate) -> None:
        self.candidate, self.system = candidate, candidate.system
        self.form = ObjectiveForm(candidate)

    @cached_property
    def direction(self) -> Direction | None:
        """The step that the SQP loop would take next."""
        here, system = self.candidate.here, self.system
        state = replace(State.at(here, system.reference()), before=here)
        state = replace(
            state, secants=system.history.secants, multipliers=self.candidate.multipliers
        )
        return find_direction(state, Parts(), system.model.owner)

    @property
    def curvatures(self) -> Floats:
        """The diagonal of the Lagrangian's Hessian, in scaled variables."""
        if self.direction is None:
            return 0 * self.candidate.scale
        problem = self.direction.problem
        return problem.qp.hessian.diagonal() * problem.objective_scale

    @cached_property
    def of_next_step(self) -> float:
        """The next step's predicted gain, or 0 if it changes only the design's last digits."""
        candidate = self.candidate
        bound = float(np.abs(candidate.gradient[~candidate.held]).sum())  # within one scale
        if bound <= candidate.least_gain and not self.form.sees_beyond_a_scale:
            return 0.0
        if self.direction is None:
            return 0.0
        step, merit = self.direction.step, Merit(candidate.program, abs(self.direction.multipliers))
        if (np.abs(step) <= settings.FINEST_STEP * np.abs(candidate.point.x)).all():
            return 0.0
        return merit.predicted_decrease(candidate.here, step) / 2

    def is_biased(self) -> bool:
        """Tell whether forward differences may hide a gain.

        They give the gradient half a step h away. Where that vanishes, h'H h / 8 is left to gain.
        """
        candidate, model = self.candidate, self.system.model
        if self.form.has_unbiased_gradient:
            return False
        offsets = 0 * candidate.scale
        for local in model.near(candidate.point, model.differenced):
            np.maximum.at(offsets, local.element.columns, np.abs(midpoints(local)))
        offsets *= ~candidate.held / candidate.scale
        return bool(
            offsets.any() and (offsets @ np.sqrt(self.curvatures)) ** 2 / 2 > candidate.least_gain
        )
