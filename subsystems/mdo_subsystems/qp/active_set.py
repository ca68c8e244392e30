"""Solving a QP exactly from a good guess of its active set."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from mdo_subsystems.arrays import TINY, Entries, Floats, Mask, Sparse, diagonal, largest, sum_by
from mdo_subsystems.derivatives.settings import LONG_ROUNDING
from mdo_subsystems.qp import settings
from mdo_subsystems.qp.problem import QP, Solution


def polish(qp: QP, guess: Solution, attempts: int) -> Solution | None:
    """Solve a QP by correcting a guess of its active set, or return None after these attempts.

    Each adds the violated limits, and releases those whose multipliers have the wrong sign.
    """
    lower, upper = qp.limits
    equal = lower == upper
    finite = np.isfinite(np.where(guess.sides > 0, upper, lower))
    guess = replace(guess, sides=np.where(equal, 1, guess.sides * finite))
    for _ in range(attempts):
        solution = stationary_point(qp, qp.hessian.convex, guess)
        if solution is None:
            # Nearly parallel constraints cannot bear the regularization.
            solution = stationary_point(qp, qp.hessian.convex, guess, settings.LEAST_REGULARIZATION)
        if solution is None:
            return None
        values = qp.limited(solution.step)
        margin = settings.QP_ACCURACY * min(largest(solution.step), 1.0) + LONG_ROUNDING
        outside = (values > upper + margin).astype(np.intp) - (values < lower - margin)
        least = LONG_ROUNDING * max(largest(qp.gradient), largest(solution.duals))
        wrong = ~equal & (solution.sides * solution.duals < -least)
        if not outside.any() and not wrong.any():
            return solution
        sides = np.where(outside != 0, outside, solution.sides * ~wrong)
        if np.array_equal(sides, guess.sides):
            return None
        guess = replace(guess, sides=sides)
    return None


def stationary_point(
    qp: QP, hessian: Sparse, guess: Solution, regularization: float | None = None
) -> Solution | None:
    """Solve the KKT equations with the guess's limits held, starting from the guess.

    [H  A'] [d]   [-gradient]
    [A  0 ] [y] = [  limits ]
    """
    rows, count = qp.normals.shape
    target = np.where(guess.sides > 0, qp.limits[1], qp.limits[0])
    held, free = guess.sides[:rows] != 0, guess.sides[rows:] == 0
    unknown = np.append(free, held)
    whole = _kkt_matrix(hessian, qp.normals)
    state = np.append(np.where(free, guess.step, target[rows:]), guess.duals[:rows] * held)
    right = np.append(-qp.gradient, np.where(held, target[:rows], 0))

    def residual() -> Floats:
        left: Floats = right - sum_by(whole.rows, whole.values * state[whole.columns], count + rows)
        return left

    if unknown.any():
        place, free_count = np.cumsum(unknown) - 1, int(free.sum())
        i, j, values = whole.where(unknown[whole.rows] & unknown[whole.columns])
        entries = Entries(place[i], place[j], values)
        solve = _factorized(entries, free_count, int(unknown.sum()), regularization)
        if solve is None:
            return None
        last = np.inf
        for _ in range(settings.MOST_KKT_REFINEMENTS):
            left = residual()[unknown]
            if not largest(left) < last / 2:
                break
            last = largest(left)
            state[unknown] += solve(left)
    left = residual()
    terms = np.bincount(whole.rows, np.abs(whole.values * state[whole.columns]), count + rows)
    allowed = settings.QP_ACCURACY * largest(qp.gradient) + LONG_ROUNDING * (terms + 1) + TINY
    rounding = LONG_ROUNDING * (terms[count:] + 1)
    allowed[count:] = settings.QP_ACCURACY * min(largest(state[:count]), 1.0) + rounding
    if not (np.abs(left) <= allowed)[unknown].all():
        return None
    duals = np.append(state[count:], np.where(free, 0, left[:count]))
    return Solution(state[:count], duals, guess.sides)


def projection(normals: Sparse, free: Mask) -> Callable[[Floats], Floats] | None:
    """Return the projection onto the moves of the free variables that leave these rows alone."""
    count = int(free.sum())
    size = count + normals.shape[0]
    matrix = _kkt_matrix(diagonal(np.ones(count)), normals[:, np.flatnonzero(free)])
    if not count or (solve := _factorized(matrix, count, size, None)) is None:
        return None

    def projected(move: Floats) -> Floats:
        within = np.zeros(len(free))
        within[free] = solve(np.pad(move[free], (0, size - count)))[:count]
        return within

    return projected


def _kkt_matrix(hessian: Sparse, normals: Sparse) -> Entries:
    count, (i, j, values) = hessian.shape[0], Entries.of(normals)
    borders = Entries(i + count, j, values), Entries(j, i + count, values)
    return Entries.join([Entries.of(hessian), *borders])


def _factorized(
    matrix: Entries, variables: int, size: int, regularization: float | None
) -> Callable[[Floats], Floats] | None:
    """Factorize a KKT matrix, regularized to be quasi-definite (Vanderbei, 1995).

    Such a matrix has an LDL' in any order, so a large one is ordered for sparsity alone.
    A stated regularization is too small for that, and needs pivoting.
    """
    import qdldl  # slow to import

    large, places = size > settings.SMALL_KKT and regularization is None, np.arange(size)
    usual = settings.LDL_REGULARIZATION if large else settings.REGULARIZATION
    shift = np.where(places < variables, 1, -1) * (regularization or usual)
    i, j, values = Entries.join(
        [
            matrix.where(matrix.rows <= matrix.columns) if large else matrix,
            Entries(places, places, shift),
        ]
    )
    shifted = sparse.csc_matrix((values, (i, j)), (size, size))
    try:
        return qdldl.Solver(shifted, upper=True).solve if large else _pivoted(shifted)
    except (RuntimeError, ValueError):
        return None


def _pivoted(matrix: sparse.csc_matrix) -> Callable[[Floats], Floats]:
    """Factorize by LU with pivoting, and return the function that solves with it.

    A pivot in a dense row, as of a variable that everything shares, would fill the factors. So such
    rows are scaled down.
    """
    lengths = np.bincount(matrix.indices)
    is_dense = lengths > max(settings.DENSE_ROW, settings.DENSE_RATIO * float(np.median(lengths)))
    weights = np.where(is_dense, settings.DENSE_ROW_WEIGHT, 1.0)
    matrix.data *= weights[matrix.indices]
    factors = splu(matrix)
    return lambda right: factors.solve(weights * right)


def toward_newton(qp: QP, solution: Solution) -> Solution | None:
    """Move toward the step of the unmodified Hessian on the same active set.

    Making each term convex slows the final convergence, since only the sum's curvature along
    the constraints need be positive (SQP+ of Morales, Nocedal and Wu).
    """
    hessian = qp.hessian.unmodified
    newton = None if hessian is None else stationary_point(qp, hessian, solution)
    if hessian is None or newton is None:
        return None
    extra = newton.step - solution.step
    if extra @ (hessian @ extra) <= settings.NEARLY_FLAT * extra @ (qp.hessian @ extra):
        return None
    return qp.extended(solution, extra)
