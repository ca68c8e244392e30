"""For a QP on which the interior point has failed: HiGHS tells whether it has a solution at all."""

from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from mdo_subsystems.arrays import Floats, largest
from mdo_subsystems.qp import settings
from mdo_subsystems.qp.active_set import polish
from mdo_subsystems.qp.problem import QP, Solution

if TYPE_CHECKING:
    import highspy


def solve_by_simplex_start(qp: QP) -> Solution | None:
    """Solve by HiGHS's active-set method, which starts from a vertex that its simplex finds."""
    import highspy  # slow to import

    if (count := len(qp.gradient)) > settings.MOST_HIGHS_VARIABLES:
        return None
    highs = load(qp)
    highs.changeColsCost(count, np.arange(count, dtype=np.int32), qp.gradient)
    triangle = sparse.csc_array(sparse.tril(qp.hessian.convex))
    entries = triangle.nnz, 1, triangle.indptr, triangle.indices, triangle.data
    if highs.passHessian(count, *entries) == highspy.HighsStatus.kError:
        return None
    highs.setOptionValue(
        "qp_iteration_limit", settings.ITERATIONS_PER_LIMIT * len(qp.limits[0]) + 100
    )
    if run(highs, qp) != highspy.HighsModelStatus.kOptimal:
        return None
    found = highs.getSolution()
    step: Floats = np.clip(found.col_value, qp.lower, qp.upper)
    duals = -np.append(found.row_dual, found.col_dual)
    (lower, upper), values = qp.limits, qp.limited(step)
    if largest(values - np.clip(values, lower, upper)) > settings.NEARLY_SOLVED:
        return None
    rough = Solution(step, duals, np.where(lower == upper, 1, np.sign(duals)).astype(np.intp))
    return polish(qp, rough, attempts=2) or rough


def run(highs: "highspy.Highs", qp: QP) -> "highspy.HighsModelStatus":
    """Run HiGHS, and return its status. That is an error if it does not hold the whole QP.

    It leaves out rows that it refuses, as for a huge entry, and would then solve the rest.
    """
    import highspy  # slow to import

    is_whole = (highs.getNumRow(), highs.getNumCol()) == qp.normals.shape
    if not is_whole or highs.run() == highspy.HighsStatus.kError:
        return highspy.HighsModelStatus.kSolveError
    return highs.getModelStatus()


def load(qp: QP) -> "highspy.Highs":
    """Return a silent HiGHS instance that holds a QP's limits."""
    import highspy  # slow to import

    highs, normals = highspy.Highs(), qp.normals
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("primal_feasibility_tolerance", settings.QP_ACCURACY)
    highs.addVars(len(qp.lower), qp.lower, qp.upper)
    rows = normals.shape[0], qp.row_lower, qp.row_upper
    highs.addRows(*rows, normals.nnz, normals.indptr[:-1], normals.indices, normals.data)
    return highs
