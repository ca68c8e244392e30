"""The Hessian of a sum of squares, 2 J'W J + 2 sum of w_i r_i H_i (Nocedal and Wright, 10.3).

The first term is Gauss and Newton's, and costs no call. The second comes from the secant pairs, as
any other output's curvature does. It matters only where the residuals stay large, so it is left out
while the sum falls quickly (Fletcher and Xu, 1987).
"""

from dataclasses import replace

import numpy as np

from mdo_subsystems.arrays import diagonal, rescaled
from mdo_subsystems.curvature.hessians import Hessian, HessianModel, SecantData
from mdo_subsystems.sqp import settings
from mdo_subsystems.sqp.state import State


def least_squares_hessian(state: State, data: SecantData, model: HessianModel) -> Hessian:
    here, program = state.here, state.here.program
    assert program.squares is not None
    weighted = rescaled(here.point.derivatives().tocsr(), np.sqrt(2 * program.squares), here.scale)
    now, before = (program.squared(each.point.outputs) for each in (here, state.before or here))
    if state.before is None or now < settings.QUICK_FALL * before:
        data = replace(data, weights=program.cost + program.select.T @ state.multipliers)
    others = (here.point.derivatives().T @ program.cost + program.linear_cost) * here.scale
    if len(data.secants) or others.any():
        rest = model(replace(data, gradient=others if others.any() else data.gradient))
    else:
        rest = replace(model(data), convex=diagonal(0 * others))
    return rest.plus(weighted.T @ weighted)
