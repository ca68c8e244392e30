"""The master problem (Eq. 6): the best combination of the known points and rays.

    minimize  w'Q w / 2 + s . w   subject to  e . w = 1,  w >= 0

where e is 1 for a point and 0 for a ray.
"""

import numpy as np
from scipy import linalg

from mdo_coordinators.methods.sqpd import settings
from mdo_subsystems.arrays import Floats, Mask, largest


def solve_master(q: Floats, s: Floats, e: Floats) -> Floats:
    """Return the weights, with exact zeros. The barrier is needed only if many are zero."""
    size = max(largest(q.diagonal()), largest(s)) or 1.0
    q, s = q / size, s / size
    weights = _exact(q, s, e, np.ones(len(e), bool))
    if weights is None:
        rough, barrier = _barrier(q, s, e)
        weights = _exact(q, s, e, rough**2 > barrier)
        if weights is None:
            weights = rough * (rough > settings.EXACT_GAP)
    return weights / (e @ weights)


def _barrier(q: Floats, s: Floats, e: Floats) -> tuple[Floats, float]:
    """Follow the minimizers of Eq. 8 as the barrier r falls, by Ben Daya's Newton direction."""
    w, r = np.where(e > 0, 1 / e.sum(), 1.0), 1.0
    z = r / w  # tends to r / w; carrying it along lets r fall at every full step
    for _ in range(settings.MOST_BARRIER_STEPS):
        gradient = q @ w + s - r / w
        factors = linalg.lu_factor(
            q + np.diag(z / w + settings.MASTER_ROUNDING), check_finite=False
        )
        along_gradient, along_e = linalg.lu_solve(factors, np.column_stack([gradient, e])).T
        step = along_e * (e @ along_gradient + 1 - e @ w) / (e @ along_e) - along_gradient
        z_step = r / w - z - z / w * step
        fastest = max(np.max(-step / w), np.max(-z_step / z), settings.TIGHT)
        length = min(1.0, settings.TO_BOUNDARY / fastest)
        w, z = w + length * step, z + length * z_step
        if length > settings.FULL_STEP:
            if r < settings.MASTER_ROUNDING:
                break
            r *= settings.BARRIER_REDUCTION
    return w, r


def _exact(q: Floats, s: Floats, e: Floats, support: Mask) -> Floats | None:
    """Solve the KKT equations with only the weights in `support` positive.

    If the result is not optimal, correct the support a few times. Return None if that fails.
    """
    for _ in range(settings.SUPPORT_ATTEMPTS):
        if not e[support].any():
            return None
        border = e[support][None]
        system = np.block([[q[np.ix_(support, support)], border.T], [border, np.zeros((1, 1))]])
        try:
            solution = np.linalg.solve(system, np.append(-s[support], 1))
        except np.linalg.LinAlgError:
            return None
        weights = np.zeros(len(s))
        weights[support] = solution[:-1]
        reduced = q @ weights + s + solution[-1] * e
        missing = ~support & (reduced < -settings.MASTER_ROUNDING)
        if weights.min() >= 0 and not missing.any():
            return weights
        support = (weights > 0) | (missing & (weights.min() >= 0))
    return None


def affinely_independent(vectors: Floats, e: Floats, weights: Floats) -> Floats:
    """Return weights for the same point whose positive ones are a basic solution (Eq. 11)."""
    weights = weights.copy()
    while True:
        used = np.flatnonzero(weights > 0)
        columns = np.vstack([vectors[:, used] / (largest(vectors) or 1.0), e[used]])
        _, values, right = np.linalg.svd(np.linalg.qr(columns, mode="r"))
        if len(values) == len(used) and values[-1] > settings.LP_TOLERANCE * values[0]:
            return weights
        # One pivot: slide along a dependence until a weight reaches zero.
        dependence = right[-1] * np.sign(right[-1][np.abs(right[-1]).argmax()])
        ratios = weights[used] / np.where(dependence > settings.EXACT_GAP, dependence, np.nan)
        weights[used] = np.maximum(weights[used] - np.nanmin(ratios) * dependence, 0)
        weights[used[np.nanargmin(ratios)]] = 0
