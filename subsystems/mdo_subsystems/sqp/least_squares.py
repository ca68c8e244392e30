"""The Hessian of a sum of squares, 2 J'W J + 2 sum of w_i r_i H_i (Nocedal and Wright, 10.3).

The first term is Gauss and Newton's, and costs no call. The second comes from the secant pairs, as
any other output's curvature does. It matters only where the residuals stay large, so it is left out
while the sum falls quickly (Fletcher and Xu, 1987).
"""

from dataclasses import replace

import numpy as np

from mdo_subsystems.arrays import Sparse, diagonal, largest, rescaled
from mdo_subsystems.curvature.hessians import Hessian, HessianModel, SecantData
from mdo_subsystems.derivatives.settings import LONG_ROUNDING
from mdo_subsystems.sqp import settings
from mdo_subsystems.sqp.program import Linearization
from mdo_subsystems.sqp.state import State


def gauss_newton_matrix(here: Linearization) -> Sparse:
    """Return 2 J'W J, in scaled variables."""
    assert here.program.objective.squares is not None
    roots = np.sqrt(2 * here.program.objective.squares)
    weighted = rescaled(here.point.derivatives().tocsr(), roots, here.scale)
    return weighted.T @ weighted


def other_curvature(state: State, data: SecantData, model: HessianModel) -> Hessian:
    """Return the rest of the Lagrangian's Hessian."""
    here, program = state.here, state.here.program
    if state.before is None or falls_quickly(state) or seems_linear(state):
        data = replace(data, weights=program.objective.cost + program.select.T @ state.multipliers)
    others = program.objective.linear_gradient(here.point) * here.scale
    if len(data.secants) or others.any():
        return model(replace(data, gradient=others if others.any() else data.gradient))
    return replace(model(data), convex=diagonal(0 * others))


def falls_quickly(state: State) -> bool:
    """Tell whether the last step has removed a good share of the sum."""
    here, objective = state.here, state.here.program.objective
    now, before = (objective.squared(e.point.outputs) for e in (here, state.before or here))
    return now < settings.QUICK_FALL * before


def seems_linear(state: State) -> bool:
    """Tell whether the last step has left the Jacobian as it was, within its error.

    A short step does so in any model, and counts only if no step has ever shown a change.
    """
    if state.before is None:
        return False
    old, new = state.before.point, state.here.point
    is_short = largest((new.x - old.x) / state.here.scale) < settings.SHORT_STEP
    if is_short and len(state.secants.rows):
        return False
    allowed = old.errors() + new.errors() + LONG_ROUNDING * abs(new.derivatives())
    return not ((abs(new.derivatives() - old.derivatives()) - allowed).data > 0).any()
