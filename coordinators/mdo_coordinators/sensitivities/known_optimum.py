"""Measuring a result's optimum again: its derivatives, scales, noise and multipliers."""

import numpy as np

from mdo_coordinators.candidate import Candidate
from mdo_coordinators.system import System
from mdo_coordinators.verification.gains import Gains
from mdo_coordinators.verification.scales import ScaleChecks
from mdo_coordinators.verification.settings import MOST_RESTARTS
from mdo_coordinators.verification.sizes import Sizes
from mdo_subsystems.derivatives.differences import CENTRAL
from mdo_subsystems.errors import ProblemError
from mdo_subsystems.scaling.calibration import rescaled
from mdo_subsystems.settings import LARGEST_ERROR
from mdo_subsystems.sqp.direction import estimate_multipliers
from mdo_subsystems.sqp.optimality import measure


def known_optimum(system: System, is_noisy: bool) -> Candidate:
    """Differentiate the system's start, which is a result's optimum, and find its multipliers.

    Raise `ProblemError` if that point is no smooth optimum of this system.
    """
    evaluator, point = system.evaluator, system.history.start
    if is_noisy:
        point = evaluator.with_measured_noise(point, range(len(system.model.elements)))
        evaluator.widen(CENTRAL, system.model.differenced)
    point = evaluator.differentiate(point, insist=True)
    point = ScaleChecks(system).too_large_at(point, point.x != 0) or point
    for _ in range(MOST_RESTARTS):
        system.history.start = system.history.first = point
        here = system.linearized(point)
        multipliers = estimate_multipliers(here)
        candidate = Candidate(system, measure(here, multipliers, None, system.reference()))
        sizes = Sizes.at(Gains(candidate), is_first=True)
        system.history.objective_size = sizes.objective
        scales = system.model.scales.replaced(sizes.misjudged, sizes.lengths)
        if (refined := rescaled(evaluator, point, scales)) is None:
            break
        point = refined
    candidate = Candidate(system, measure(here, multipliers, None, system.reference()))
    slope = (np.abs(candidate.gradient) - candidate.error)[~candidate.held].max(initial=0)
    is_level = slope <= LARGEST_ERROR * max(candidate.variation, sizes.objective)
    if candidate.residuals.infeasibility > LARGEST_ERROR or not is_level:
        raise ProblemError(
            "the result is no smooth optimum of this problem; "
            "it may lie on a kink, or the problem was edited"
        )
    return candidate
