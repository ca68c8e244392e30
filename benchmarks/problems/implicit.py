"""Systems that are known only through residuals, with solutions that need no `mdo`."""

import numpy as np
from scipy import optimize, sparse

import mdo

THERMAL_VOLTAGE = 0.02585


def diodes(count, volts, factor=1.0, resistance=1e3):
    """A source and a resistor feed diodes in series. Return the problem, and the exact voltages."""
    saturation = np.geomspace(1e-15, 1e-11, count)

    def circuit(source, v):
        through = saturation * np.expm1((v - np.append(v[1:], 0)) / THERMAL_VOLTAGE)
        into = np.append((source - v[0]) / resistance, through[:-1])
        return factor * (into - through), into[0]

    problem = mdo.Problem([mdo.discipline(["surplus", "current"])(circuit)])
    problem.variable("source", volts, 0, 1000)
    problem.state("v", np.zeros(count), residual="surplus")

    def drops(current):
        return THERMAL_VOLTAGE * np.log1p(current / saturation)

    def excess(current):
        return drops(current).sum() + resistance * current - volts

    current = optimize.brentq(excess, 0, volts / resistance, xtol=1e-300, rtol=1e-15)
    return problem, np.cumsum(drops(current)[::-1])[::-1]


def bratu(size, kind="jacobian", factor=1.0):
    """u'' + rate exp(u) = 0, with u = 0 at both ends: the least rate that makes the mean 0.2."""
    ones = np.ones(size)
    second = (
        sparse.diags([ones[1:], -2 * ones, ones[1:]], [-1, 0, 1], format="csr") * (size + 1) ** 2
    )

    def jacobian(rate, u):
        by_state = second + sparse.diags(rate * np.exp(u))
        return {"r": {"u": factor * by_state, "rate": factor * np.exp(u)[:, None]}}

    def jvp(inputs, tangents):
        blocks = jacobian(**inputs)["r"]
        return {"r": blocks["u"] @ tangents["u"] + blocks["rate"][:, 0] * tangents["rate"]}

    def vjp(inputs, cotangents):
        blocks, seed = jacobian(**inputs)["r"], cotangents["r"]
        return {"u": blocks["u"].T @ seed, "rate": blocks["rate"][:, 0] @ seed}

    options = {
        "jacobian": {"jacobian": jacobian},
        "sparsity": {"sparsity": {"r": {"u": second != 0, "rate": ones[:, None]}}},
        "products": {"jvp": jvp, "vjp": vjp},
        "nothing": {},
    }[kind]

    def heat(rate, u):
        return factor * (second @ u + rate * np.exp(u))

    problem = mdo.Problem(
        [
            mdo.discipline(["r"], **options)(heat),
            mdo.Discipline("mean", lambda u: u.sum() / (size + 1), ["u"], ["mean"]),
        ]
    )
    problem.variable("rate", 1.0, 0.1, 3.4)
    problem.state("u", 0 * ones, residual="r")
    problem.constrain("mean", lower=0.2)
    problem.minimize("rate")
    return problem


def bratu_solution(rate, x):
    """The lower branch, in closed form."""
    theta = optimize.brentq(lambda t: t - np.sqrt(2 * rate) * np.cosh(t / 4), 0, 4.79, xtol=1e-15)
    return -2 * np.log(np.cosh((x - 0.5) * theta / 2) / np.cosh(theta / 4))


BRATU_RATE = optimize.brentq(
    lambda rate: bratu_solution(rate, np.linspace(0, 1, 20001))[1:].mean() - 0.2, 1, 3.4
)
