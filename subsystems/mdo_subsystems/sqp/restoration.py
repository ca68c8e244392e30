"""Seeking feasibility alone, by Levenberg and Marquardt's method on the rows' violations.

    minimize  |s|^2 / 2 + d' H d / 2   subject to  row_lower <= rows + normals d - s <= row_upper

The sum of squares spreads a violation over all the rows that can share it. The sum of absolute
values would gather it in a few, and so has far more local minima: in a trajectory, for one, it
shrinks the time to 0, which meets every equation of motion.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mdo_subsystems.arrays import Floats, Indices, diagonal, largest, rescaled, row_norms
from mdo_subsystems.curvature.hessians import Hessian, SecantData
from mdo_subsystems.curvature.partitioned import partitioned
from mdo_subsystems.qp.interior_point import solve_qp
from mdo_subsystems.qp.problem import QP, Solution
from mdo_subsystems.sqp import settings
from mdo_subsystems.sqp.scaled import ScaledQP
from mdo_subsystems.sqp.state import State


@dataclass(frozen=True)
class Restoring:
    sizes: Floats  # of the rows
    left: float  # the share of the violation that the linearized step leaves
    descent: float  # the share that a move of one scale removes, to first order


class RestoringStep(NamedTuple):
    problem: ScaledQP
    solution: Solution
    restoring: Restoring


def restoring_step(state: State, owner: Indices) -> RestoringStep | None:
    """Take Gauss and Newton's step, H = 0, while it halves the violation.

    The rows' curvature counts only where much of the violation is there to stay.
    """
    here, program, scale = state.here, state.here.program, state.here.scale
    sizes = _sizes(state)
    nearest = np.clip(here.constraints, program.row_lower, program.row_upper)
    if not (violations := (here.constraints - nearest) / sizes).any():
        return None
    plain = _step(state, sizes, nearest, Hessian(diagonal(0 * scale)))
    is_enough = plain is not None and plain.restoring.left <= settings.GAUSS_NEWTON_SHARE
    if is_enough or not len(state.secants):
        return plain
    weights = program.select.T @ (violations / sizes)
    curvature = partitioned(SecantData(state.secants, weights, owner, scale, 0 * scale))
    return _step(state, sizes, nearest, curvature)


def _sizes(state: State) -> Floats:
    """Return the size that each row's violation is divided by.

    The sizes only grow during one restoration, so that all its steps lower the same measure.
    """
    here = state.here
    sizes = np.maximum(row_norms(here.normals, here.scale), settings.FLAT_ROW * here.excess)
    least = np.where(sizes > 0, 0.0, 1.0) if state.restoring is None else state.restoring
    grown: Floats = np.maximum(sizes, least)
    return grown


def _step(state: State, sizes: Floats, nearest: Floats, curvature: Hessian) -> RestoringStep | None:
    """Solve restoration's QP. `nearest` holds each row's value, or the limit that it breaks."""
    here, program, scale = state.here, state.here.program, state.here.scale
    violations = (here.constraints - nearest) / sizes
    count, rows, worst = len(scale), len(sizes), largest(violations)
    box = ScaledQP.build(here, curvature, state.radius).qp
    padded, normals = curvature.padded(rows), rescaled(here.normals, 1 / sizes, scale)
    gradient, size = normals.T @ violations, np.linalg.norm(violations)
    descent = -gradient / size**2
    room = np.where(descent > 0, program.upper - here.point.x, here.point.x - program.lower) / scale
    rate = np.abs(descent) @ np.minimum(room, 1)
    steepest = largest(gradient) * min(worst, 1) / (settings.FREEDOM * state.radius)
    least = max(steepest, settings.LEAST_CURVATURE * min(worst, 1))
    damping = diagonal(np.append(np.full(count, least), np.ones(rows)))
    # The objective only bends a step that lowers the violation. By itself it is no reason for one.
    objective = here.gradient * scale * (rate > settings.STATIONARY)
    lean = settings.LEAN * min(worst, state.radius, 1) * objective / (largest(objective) or 1)
    # The slack s is the present violation plus a change, so that the QP starts out feasible.
    qp = QP(
        Hessian(padded.convex + damping, padded.low_rank).times(1 / worst),
        np.append(least * lean, violations) / worst,
        sparse.hstack([normals, diagonal(-np.ones(rows))], format="csr"),
        (program.row_lower - nearest) / sizes,
        (program.row_upper - nearest) / sizes,
        np.append(box.lower, np.full(rows, -np.inf)),
        np.append(box.upper, np.full(rows, np.inf)),
    )
    if (solution := solve_qp(qp)) is None:
        return None
    solution = solution.within(rows, count)
    left = np.linalg.norm(here.excess_after(solution.step * scale) / sizes) / size
    problem = ScaledQP(here, box, 1.0, sizes)
    return RestoringStep(problem, solution, Restoring(sizes, float(left), float(rate)))
