"""The default QP solver: PIQP finds the active set, and a direct solve makes it exact."""

import numpy as np
from scipy import sparse

from mdo_subsystems.arrays import largest
from mdo_subsystems.qp import settings
from mdo_subsystems.qp.active_set import polish
from mdo_subsystems.qp.highs import solve_by_simplex_start
from mdo_subsystems.qp.problem import QP, Solution


def solve_qp(qp: QP, previous: Solution | None = None) -> Solution | None:
    """Solve a convex QP. The previous active set is tried first, and usually still holds."""
    rows, count = qp.normals.shape
    plain = qp.without_unreachable().lifted()
    solution = None
    if previous is not None and len(previous.step) == count:
        guess = Solution(0 * previous.step, 0 * previous.duals, previous.sides)
        solution = polish(plain, guess.padded(*plain.normals.shape), settings.WARM_ATTEMPTS)
    if solution is None:
        solution = _solve_cold(plain, 1.0 if previous is None else largest(previous.duals))
    return solution and solution.within(rows, count)


def _solve_cold(qp: QP, expected_dual: float) -> Solution | None:
    """Solve without a guess of the active set: by PIQP, and by HiGHS if that fails twice.

    PIQP is slow to reach multipliers far above 1, so the objective is scaled down until none is
    expected.
    """
    shrinking = settings.LARGEST_DUAL / max(expected_dual, settings.LARGEST_DUAL)
    factor = max(shrinking, settings.DEEPEST_SHRINKING)
    for attempt in (factor, factor * settings.SECOND_SHRINKING):
        rough, converged = _interior_point(qp, attempt)
        exact = polish(qp, rough, settings.POLISH_ATTEMPTS) if rough and converged else None
        if converged:
            return exact or rough
    exact = rough and polish(qp, rough, settings.POLISH_ATTEMPTS)
    return exact or solve_by_simplex_start(qp)


def _interior_point(qp: QP, factor: float) -> tuple[Solution | None, bool]:
    """Return PIQP's last iterate unless it proved there is no solution, and if it converged."""
    import piqp  # slow to import

    equal = qp.row_lower == qp.row_upper
    # An interior point needs an interior, which a variable between equal bounds lacks.
    fixed = np.flatnonzero(qp.lower == qp.upper)
    if len(fixed):
        rough, converged = _interior_point(qp.pinned(fixed), factor)
        return rough and rough.unpinned(fixed), converged
    # PIQP prints a warning for a row without a finite limit.
    ranged = ~equal & (np.isfinite(qp.row_lower) | np.isfinite(qp.row_upper))
    matrices = [factor * qp.hessian.convex, qp.normals[equal], qp.normals[ranged]]
    count = len(qp.gradient)
    entries = sum(matrix.nnz for matrix in matrices)
    if count > settings.DENSE_SIZE and entries > settings.DENSE_FILL * count * (count + len(equal)):
        solver = piqp.DenseSolver()
        hessian, equalities, ranges = (matrix.toarray(order="F") for matrix in matrices)
    else:
        solver = piqp.SparseSolver()
        hessian, equalities, ranges = (sparse.csc_matrix(matrix) for matrix in matrices)
    absolute = max(settings.QP_ACCURACY / 10 * factor, settings.REGULARIZATION)
    solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = absolute
    solver.settings.eps_rel = solver.settings.eps_duality_gap_rel = settings.QP_ACCURACY / 100
    solver.settings.max_iter = settings.PIQP_ITERATIONS[factor != 1]
    solver.setup(
        hessian, factor * qp.gradient,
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
    duals = np.append(duals, result.z_bu - result.z_bl) / factor
    lower, upper = qp.limits
    values = qp.limited(step)
    slack = np.where(duals > 0, upper - values, values - lower)
    held = (np.abs(duals) > slack) | (lower == upper)
    sides = np.where(duals > 0, 1, -1) * held
    info = result.info
    error = max(info.primal_res, info.dual_res / factor, info.duality_gap / factor)
    nearly = error <= settings.NEARLY_SOLVED
    return Solution(step, duals * held, sides), status == piqp.PIQP_SOLVED or nearly
