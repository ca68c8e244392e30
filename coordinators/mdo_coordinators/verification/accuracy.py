"""The accuracy that can be stated of a noisy optimum."""

from math import ceil, floor, log10

import numpy as np

from mdo_coordinators.candidate import Candidate
from mdo_coordinators.verification import settings
from mdo_coordinators.verification.fits import ObjectiveForm
from mdo_coordinators.verification.reduced_hessian import ReducedHessian
from mdo_subsystems.arrays import largest
from mdo_subsystems.settings import LARGEST_ERROR


def objective_size(candidate: Candidate) -> float:
    return max(abs(candidate.here.objective), candidate.variation)


def is_small(candidate: Candidate, hessian: ReducedHessian, share: float) -> bool:
    small = hessian.gain(candidate) <= share * objective_size(candidate)
    return small and accuracy_of(candidate, hessian) <= LARGEST_ERROR


def accuracy_of(candidate: Candidate, hessian: ReducedHessian) -> float:
    """Return the largest relative error that noise leaves: of gradient, objective or rows."""
    here, stiffness = candidate.here, largest(hessian.curvatures)
    rows = np.maximum(candidate.linearized.row_scale, np.abs(here.constraints))
    return max(
        largest(hessian.gradient(candidate)) / max(candidate.variation, stiffness),
        hessian.gain(candidate)
        / max(objective_size(candidate), settings.STIFFNESS_SHARE * stiffness),
        largest(here.worst_excess / rows),
        candidate.mismatch,
    )


def against_values(candidate: Candidate, gain: float) -> float:
    """Return the relative error that a possible gain implies, judged by the objective's values.

    `accuracy_of` judges it by the derivatives too. But where a code blows up nearby, those are no
    measure of the objective, and a gain beyond its own values is never small. Where the variables
    have run away, the gain itself must be small.
    """
    system = candidate.system
    values = max(abs(system.reference().first_objective), abs(candidate.here.objective))
    has_run_away = ObjectiveForm(candidate).has_run_away()
    return (1 if has_run_away else LARGEST_ERROR) * gain / values if values else 0.0


def rounded_up(value: float, digits: int) -> float:
    if not 0 < value < np.inf:
        return value
    place = 10.0 ** (floor(log10(value)) + 1 - digits)
    return float(f"{ceil(round(value / place, 6)) * place:.{digits}g}")
