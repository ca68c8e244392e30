"""The default QP solver: PIQP finds the active set, and a direct solve makes it exact."""

import numpy as np
import piqp
from scipy import sparse

from mdo_subsystems.arrays import largest
from mdo_subsystems.sqp.active_set import polish
from mdo_subsystems.sqp.qp import QP, Solution

WARM_ATTEMPTS = 3
POLISH_ATTEMPTS = 4
DENSE_FILL = 0.3


def solve_qp(qp: QP, previous: Solution | None = None) -> Solution | None:
    """Solve a convex QP. The previous active set is tried first, and usually still holds."""
    rows, count = qp.normals.shape
    plain = qp.lifted()
    solution = None
    if previous is not None and len(previous.step) == count:
        guess = Solution(0 * previous.step, 0 * previous.duals, previous.sides)
        solution = polish(plain, guess.padded(*plain.normals.shape), WARM_ATTEMPTS)
    if solution is None:
        rough, converged = _interior_point(plain)
        if rough is not None:
            solution = polish(plain, rough, POLISH_ATTEMPTS) or (rough if converged else None)
    return solution and solution.within(rows, count)


def _interior_point(qp: QP) -> tuple[Solution | None, bool]:
    """Return PIQP's last iterate unless it proved there is no solution, and if it converged."""
    equal = qp.row_lower == qp.row_upper
    # PIQP prints a warning for a row without a finite limit.
    ranged = ~equal & (np.isfinite(qp.row_lower) | np.isfinite(qp.row_upper))
    matrices = [qp.hessian.convex, qp.normals[equal], qp.normals[ranged]]
    count = len(qp.gradient)
    entries = sum(matrix.nnz for matrix in matrices)
    if count > 20 and entries > DENSE_FILL * count * (count + len(equal)):
        solver = piqp.DenseSolver()
        hessian, equalities, ranges = (matrix.toarray(order="F") for matrix in matrices)
    else:
        solver = piqp.SparseSolver()
        hessian, equalities, ranges = (sparse.csc_matrix(matrix) for matrix in matrices)
    solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = 1e-10
    solver.settings.eps_rel = solver.settings.eps_duality_gap_rel = 1e-11
    solver.settings.max_iter = 120
    solver.setup(
        hessian, qp.gradient,
        equalities, qp.row_upper[equal],
        ranges, qp.row_lower[ranged], qp.row_upper[ranged],
        qp.lower, qp.upper,
    )  # fmt: skip
    status, result = solver.solve(), solver.result
    step = np.clip(result.x, qp.lower, qp.upper)
    hopeless = status in (piqp.PIQP_PRIMAL_INFEASIBLE, piqp.PIQP_DUAL_INFEASIBLE)
    if hopeless or not np.isfinite(step).all():
        return None, False
    duals = np.zeros(len(equal))
    duals[equal], duals[ranged] = result.y, result.z_u - result.z_l
    duals = np.append(duals, result.z_bu - result.z_bl)
    lower, upper = qp.limits
    values = qp.limited(step)
    slack = np.where(duals > 0, upper - values, values - lower)
    held = (np.abs(duals) > slack) | (lower == upper)
    sides = np.where(duals > 0, 1, -1) * held
    nearly = max(result.info.primal_res, result.info.dual_res) <= 1e-7 * max(1, largest(step))
    return Solution(step, duals * held, sides), status == piqp.PIQP_SOLVED or nearly
