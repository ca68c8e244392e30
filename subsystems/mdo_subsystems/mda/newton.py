"""Newton's method with a line search (Nocedal and Wright, sections 11.1 and 11.2).

The step solves J d = -r, with J = dr/dy: by a sparse LU factorization where that is affordable, and
else by GMRES on directional differences of r, which never takes more calls than the matrix would.
With the factors, a trial is judged by |J^-1 r|, which no scaling of the equations changes
(Deuflhard's natural monotonicity test, in Newton Methods for Nonlinear Problems, section 3.3).
"""

from collections.abc import Iterator

import numpy as np

from mdo_subsystems.arrays import Floats, largest
from mdo_subsystems.calls.plans import Plan, attempt
from mdo_subsystems.derivatives.probes import probe
from mdo_subsystems.mda import settings
from mdo_subsystems.mda.equations import Equations


def newton(equations: Equations, y: Floats, most_steps: int) -> Plan[tuple[Floats, bool]]:
    """Return the last y, and whether it is a solution. A singular J raises `SingularError`."""
    residual, factors, is_kept = (yield from equations.residual(y)), None, False
    for _ in range(most_steps):
        if not is_kept and not equations.is_converged(residual):
            factors = yield from equations.factorized()
        if equations.is_converged(residual):
            return y, True
        scale = equations.scale()
        step = (
            (yield from _gmres(equations, y, residual))
            if factors is None
            else factors.solve(residual)
        )
        before = np.linalg.norm((residual if factors is None else step) / scale)
        for length in (1.0,) if is_kept else _lengths(largest(step / scale)):
            trial = equations.projected(y + length * step)
            if (found := (yield from attempt(equations.residual(trial)))) is None:
                continue
            after = np.linalg.norm((found if factors is None else factors.solve(found)) / scale)
            if after < (1 - settings.NEWTON_DECREASE * length) * before:
                y, residual = trial, found
                is_kept = factors is not None and after < settings.CHORD * before
                break
        else:
            residual = yield from equations.residual(y)
            if not is_kept:
                break
            is_kept = False
    yield from equations.allow_for_noise(residual)
    return y, equations.is_converged(residual)


def _lengths(size: float) -> Iterator[float]:
    """Backtrack until both the share of a step of this size and the move itself are small."""
    length = 1.0
    while np.isfinite(size) and max(length, length * size) > settings.SHORTEST_NEWTON_STEP:
        yield length
        length *= settings.NEWTON_BACKTRACKING


def _gmres(equations: Equations, y: Floats, residual: Floats) -> Plan[Floats]:
    """Minimize |r + (dr/dy) d| over a Krylov space, by Arnoldi's process (Saad and Schultz, 1986).

    With the Hessenberg matrix H, that least norm is |r| / |z|, where z'H = 0 and z[0] = 1.
    """
    scale, count = equations.scale(), len(y)
    most = min(count, settings.MOST_PRODUCTS, settings.MOST_KRYLOV_NUMBERS // count)
    length, size = np.sqrt(equations.relative_noise() * count), np.linalg.norm(residual / scale)
    basis, hessenberg, z = np.zeros((most + 1, count)), np.zeros((most + 1, most)), np.ones(1)
    basis[0] = -residual / scale / size
    for k in range(most):
        move = length * basis[k] * scale
        if (found := (yield from probe(lambda d: equations.residual(y + d), move))) is None:
            break
        image, known = (found[1] - residual) / (found[0] * length * scale), basis[: k + 1]
        for _ in range(2):  # once more for what rounding has left
            hessenberg[: k + 1, k] += (weights := known @ image)
            image -= weights @ known
        hessenberg[k + 1, k] = rest = np.linalg.norm(image)
        z = np.append(z, -(z @ hessenberg[: k + 1, k]) / rest if rest else np.inf)
        if np.linalg.norm(z) * settings.FORCING >= 1:
            break
        basis[k + 1] = image / rest
    used = len(z) - 1
    weights = np.linalg.lstsq(hessenberg[: used + 1, :used], np.eye(used + 1)[0], rcond=None)[0]
    step: Floats = size * weights @ basis[:used] * scale
    return step
