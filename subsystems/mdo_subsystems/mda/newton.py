"""Newton's method with a line search on |r| (Nocedal and Wright, sections 11.1 and 11.2).

The step solves (dr/dy) d = -r: by a sparse LU factorization where that matrix is affordable, and
else by GMRES on directional differences of r, which never takes more calls than the matrix would.
"""

import numpy as np

from mdo_subsystems.arrays import Floats
from mdo_subsystems.calls.plans import Plan, attempt
from mdo_subsystems.derivatives.probes import probe
from mdo_subsystems.mda import settings
from mdo_subsystems.mda.equations import Equations
from mdo_subsystems.mda.factors import Factors


def newton(equations: Equations, y: Floats) -> Plan[Floats | None]:
    """Return the solution, if it is found. A singular matrix raises `SingularError`."""
    residual = yield from equations.residual(y)
    for _ in range(settings.MOST_NEWTON_STEPS):
        if equations.is_converged(residual):
            return y
        scale, matrix = equations.scale(), (yield from equations.jacobian())
        if matrix is None:
            step = yield from _gmres(equations, y, residual)
        else:
            step = Factors(matrix, scale).solve(-residual)
        for length in settings.STEP_LENGTHS:
            trial = equations.projected(y + length * step)
            found = yield from attempt(equations.residual(trial))
            if found is not None and np.sum((found / scale) ** 2) < np.sum((residual / scale) ** 2):
                y, residual = trial, found
                break
        else:
            residual = yield from equations.residual(y)
            break
    yield from equations.allow_for_noise(residual)
    return y if equations.is_converged(residual) else None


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
