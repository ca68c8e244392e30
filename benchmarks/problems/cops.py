"""Problems after the COPS 3.0 report (Dolan, Moré and Munson), and chained Rosenbrock.

The differential equations are discretized by the trapezoidal rule. CasADi gives the derivatives.
"""

import casadi as ca
import numpy as np
from scipy import sparse


class Stated:
    """Collects variables and equalities, and then offers what `benchmarks.cases.Case` needs."""

    def __init__(self):
        self.symbols, self.limits, self.equalities = [], [], [ca.SX(0, 1)]

    def variable(self, size, start=0.0, lower=-np.inf, upper=np.inf):
        self.symbols.append(ca.SX.sym("x", size))
        self.limits.append([np.broadcast_to(each, size) for each in (start, lower, upper)])
        return self.symbols[-1]

    def require_zero(self, *values):
        self.equalities += values

    def integrate(self, state, rate, step):
        self.require_zero(state[1:] - state[:-1] - step / 2 * (rate[1:] + rate[:-1]))

    def minimize(self, objective):
        x, rows = ca.vertcat(*self.symbols), ca.vertcat(*self.equalities)
        self.x0, self.xl, self.xu = np.hstack(self.limits).astype(float)
        expressions = objective, ca.gradient(objective, x), rows, ca.jacobian(rows, x)
        value, gradient, values, jacobian = (ca.Function("f", [x], [each]) for each in expressions)
        self.fun, self.grad = lambda x: float(value(x)), lambda x: gradient(x).full().ravel()
        self.rows = lambda x: values(x).full().ravel()
        self.normals = lambda x: sparse.csr_array(jacobian(x).sparse())
        self.pattern = sparse.csc_array(ca.DM.ones(jacobian.sparsity_out(0)).sparse())
        self.is_equality = np.ones(rows.numel(), bool)
        return self


def chain(n):
    """A hanging chain of a given length."""
    problem, t, h = Stated(), np.arange(n + 1) / n, 1 / n
    slope = problem.variable(n + 1, 8 * (t - 0.25))
    height = problem.variable(n + 1, 8 * t * (t / 2 - 0.25) + 1)
    length = ca.sqrt(1 + slope**2)

    def integral(values):
        return h / 2 * ca.sum1(values[1:] + values[:-1])

    problem.integrate(height, slope, h)
    problem.require_zero(height[0] - 1, height[n] - 3, integral(length) - 4)
    return problem.minimize(integral(height * length))


def elec(n):
    """Electrons on a sphere."""
    problem, rng = Stated(), np.random.default_rng(0)
    theta, phi = 2 * np.pi * rng.random(n), np.pi * rng.random(n)
    starts = np.cos(theta) * np.sin(phi), np.sin(theta) * np.sin(phi), np.cos(phi)
    axes = [problem.variable(n, start) for start in starts]
    problem.require_zero(sum(axis**2 for axis in axes) - 1)
    i, j = map(list, np.triu_indices(n, 1))
    return problem.minimize(ca.sum1(1 / ca.sqrt(sum((axis[i] - axis[j]) ** 2 for axis in axes))))


def robot(n):
    """The quickest turn of a robot's arm."""
    problem, k = Stated(), np.arange(n + 1) / n
    reach = problem.variable(n + 1, 4.5, 0, 5)
    turn = problem.variable(n + 1, 2 * np.pi / 3 * k**2, -np.pi, np.pi)
    tilt = problem.variable(n + 1, np.pi / 4, 0, np.pi)
    rates = [problem.variable(n + 1, start) for start in (0, 4 * np.pi / 3 * k, 0)]
    forces = [problem.variable(n + 1, 0, -1, 1) for _ in range(3)]
    time = problem.variable(1, 1, 0)
    inertia = ((5 - reach) ** 3 + reach**3) / 3
    pushes = forces[0] / 5, forces[1] / (inertia * ca.sin(tilt) ** 2), forces[2] / inertia
    for state, rate in zip([reach, turn, tilt, *rates], [*rates, *pushes], strict=True):
        problem.integrate(state, rate, time / n)
    for end, angle in ((0, 0), (n, 2 * np.pi / 3)):
        problem.require_zero(reach[end] - 4.5, turn[end] - angle, tilt[end] - np.pi / 4)
    problem.require_zero(*(rate[end] for end in (0, n) for rate in rates))
    return problem.minimize(time)


def glider(n):
    """The longest flight of a hang glider through a thermal."""
    problem, k = Stated(), np.arange(n + 1) / n
    x, y = problem.variable(n + 1, 13.23 * k, 0), problem.variable(n + 1, 1000 - 100 * k)
    vx, vy = problem.variable(n + 1, 13.23, 0), problem.variable(n + 1, -1.288)
    coefficient, time = problem.variable(n + 1, 0.7, 0, 1.4), problem.variable(1, 1, 0)
    distance = (x / 100 - 2.5) ** 2
    rise = vy - 2.5 * (1 - distance) * ca.exp(-distance)
    force = 0.5 * 1.13 * 14 * ca.sqrt(vx**2 + rise**2) / 100
    drag, lift = (0.034 + 0.069662 * coefficient**2) * force, coefficient * force
    rates = vx, vy, -lift * rise - drag * vx, lift * vx - drag * rise - 9.81
    for state, rate in zip((x, y, vx, vy), rates, strict=True):
        problem.integrate(state, rate, time / n)
    problem.require_zero(x[0], y[0] - 1000, y[n] - 900, vx[0] - 13.23, vx[n] - 13.23)
    problem.require_zero(vy[0] + 1.288, vy[n] + 1.288)
    return problem.minimize(-x[n])


def minsurf(n):
    """The least surface over an obstacle."""
    problem, h = Stated(), 1 / (n + 1)
    x, y = np.meshgrid(*[np.arange(n + 2) * h] * 2)
    arch, edge = 1 - (2 * x - 1) ** 2, (np.minimum(x, y) == 0) | (np.maximum(x, y) > 1 - h / 2)
    lower = np.where(edge, arch, 1.0 * (np.maximum(abs(x - 0.5), abs(y - 0.5)) <= 0.25))
    limits = np.maximum(arch, lower), lower, np.where(edge, arch, np.inf)
    v = ca.reshape(problem.variable((n + 2) ** 2, *(each.ravel() for each in limits)), n + 2, n + 2)

    def area(first, second, corner):
        return ca.sum1(
            ca.vec(ca.sqrt(1 + ((first - corner) / h) ** 2 + ((second - corner) / h) ** 2))
        )

    below, above = (
        area(v[1:, :-1], v[:-1, 1:], v[:-1, :-1]),
        area(v[:-1, 1:], v[1:, :-1], v[1:, 1:]),
    )
    return problem.minimize(h * h / 2 * (below + above))


def rosen(n):
    problem = Stated()
    x = problem.variable(n, np.tile([-1.2, 1], n // 2))
    return problem.minimize(100 * ca.sumsqr(x[1:] - x[:-1] ** 2) + ca.sumsqr(1 - x[:-1]))
