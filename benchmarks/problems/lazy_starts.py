"""Seeded problems with known answers, in real units and from starts that nobody thought about.

Each is stated in numbers of order 1, and posed in units from 1e-12 to 1e12. A start is 0, or 1, or
the answer times or over 1,000. Some origins lie up to 1e9 times their span away. A quarter of the
codes print 6 to 8 digits, and the others are exact.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

import mdo
from benchmarks.problems.wrapping import printed


@dataclass
class Case:
    problem: mdo.Problem
    # From a design to the exact objective, and to the exact violation as a share of its limit
    truth: Callable
    least: float
    is_exact: bool
    traits: str
    slopes: dict | None = None  # of the objective and the design, by the parameter "p"
    # Where there are several minima: from a design, the objective at the one that it descends to
    nearest: Callable | None = None


def unit(rng):
    return 10 ** rng.uniform(-12, 12) if rng.random() < 0.8 else 1.0


def lazy(rng, answers):
    """Return a start for these values, and its name."""
    kind = rng.choice(["0", "1", "off"])
    off = answers * 1000.0 ** rng.choice([-1, 1], len(answers))
    return {"0": 0 * answers, "1": 1 + 0 * answers, "off": off}[kind], f"from {kind}"


def posed(rng, problem, truth, least, traits, slopes=None):
    is_exact = rng.random() < 0.75
    problem = problem if is_exact else printed(problem, f"%.{rng.integers(6, 9)}g")
    return Case(problem, truth, least, is_exact, traits, slopes)


def fitted(rng, model, measured, answers, traits, least, **bounds):
    problem = mdo.Problem([mdo.Discipline("model", lambda x: model(x) - measured, ["x"], ["r"])])
    start, name = lazy(rng, answers)
    problem.variable("x", start, **bounds)
    problem.minimize(mdo.squares("r"))

    def truth(design):
        return np.sum((model(design["x"].astype(np.longdouble)) - measured) ** 2), 0.0

    return posed(rng, problem, truth, least, f"{traits} {name}")


def polynomial(rng):
    """A linear fit. The origin is as far as double precision can bear for its degree."""
    degree, span, size = rng.integers(1, 4), unit(rng) ** (1 / 2), unit(rng)
    times = span * (np.linspace(0, 1, 30) + rng.choice([0, 10 ** rng.uniform(0, 9 / degree)]))
    smooth = np.polyval(rng.normal(size=degree + 1), np.linspace(-1, 1, 30))
    measured = size * (smooth + 10 ** rng.uniform(-3, -1) * rng.normal(size=30))
    best = np.polynomial.Polynomial.fit(times, measured, degree)
    powers, least = np.vander(times, degree + 1, True), np.sum((best(times) - measured) ** 2)
    return fitted(rng, lambda x: powers @ x, measured, best.convert().coef, "polynomial", least)


# Each has an amplitude, a positive parameter in a power of the abscissa's unit, and maybe a level.
CURVES = {
    "decay": (lambda x, t: x[0] * np.exp(-x[1] * t), [1, -1]),
    "settling": (lambda x, t: x[0] * np.exp(-x[1] * t) + x[2], [1, -1, 1]),
    "saturation": (lambda x, t: x[0] * t / (x[1] + t), [1, 1]),
    "power": (lambda x, t: x[0] * t ** x[1], [1, 0]),
}


def curve(rng):
    name = rng.choice(list(CURVES))
    (model, powers), times, size = CURVES[name], np.linspace(0.1, 3, 25), unit(rng)
    span = 1.0 if name == "power" else unit(rng) ** (1 / 2)
    true = rng.uniform(0.5, 2, len(powers))
    measured = model(true, times) + 10 ** rng.uniform(-4, -1.5) * rng.normal(size=25)
    best = optimize.least_squares(lambda x: model(x, times) - measured, true, xtol=1e-14)
    units = np.array([size, span ** powers[1], size])[: len(powers)]
    lower = np.array([-np.inf, 0, -np.inf])[: len(powers)]
    least = 2 * best.cost * size**2

    def residuals(x):
        return model(x, times) - measured

    def nearest(design):
        found = optimize.least_squares(residuals, design["x"] / units, bounds=(lower, np.inf))
        return 2 * found.cost * size**2

    def posed_model(x):
        return model(x, times * span)

    case = fitted(rng, posed_model, size * measured, best.x * units, name, least, lower=lower)
    return replace(case, nearest=nearest)


def trade_off(rng):
    """Costs c_i (z_i + b_i^2 / z_i) of positive sizes z, least at z = b, maybe under a limit."""
    count = rng.integers(1, 4)
    units, f_unit, g_unit = np.array([unit(rng) for _ in range(count)]), unit(rng), unit(rng)
    weights, best = rng.uniform(0.5, 2, (2, count))
    # The limit on z[0], in a steep form, takes a share of what it would like to have.
    is_limited, most, steepness = rng.random() < 0.5, 0.7 * best[0], rng.choice([1, 2, 4])
    less = rng.choice([0, 1])  # whether the limit is subtracted within the code

    def model(x):
        z = x / units
        return f_unit * weights @ (z + best**2 / z), g_unit * ((z[0] / most) ** steepness - less)

    answer = np.append(most if is_limited else best[0], best[1:]) * units
    start, name = lazy(rng, answer)
    problem = mdo.Problem([mdo.Discipline("model", model, ["x"], ["f", "g"])])
    problem.variable("x", np.maximum(start, answer / 1e4), lower=answer / 1e4)
    problem.minimize("f")
    if is_limited:
        problem.constrain("g", upper=g_unit * (1 - less))

    def truth(design):
        f, g = model(design["x"])
        return f, max(g / g_unit + less - 1, 0) * is_limited

    return posed(rng, problem, truth, model(answer)[0], f"trade-off {name}")


def bowl(rng):
    """A smooth convex objective, whose least value may be far below all that lie around it."""
    count = rng.integers(1, 4)
    units, f_unit = np.array([unit(rng) for _ in range(count)]), unit(rng)
    best = rng.uniform(0.5, 2, count) + rng.choice([0, 10 ** rng.uniform(0, 9)])
    mixing, level = np.eye(count) + rng.uniform(-0.4, 0.4, (count, count)), 10 ** rng.uniform(-4, 1)

    def model(x):
        return f_unit * (level + np.sum((mixing @ (x / units - best)) ** 2))

    start, name = lazy(rng, best * units)
    problem = mdo.Problem([mdo.Discipline("model", model, ["x"], ["f"])])
    problem.variable("x", start)
    problem.minimize("f")
    return posed(rng, problem, lambda d: (model(d["x"]), 0.0), f_unit * level, f"bowl {name}")


# Each gives the residuals of two states s at the design z, and the solution.
BALANCES = {
    "cubic": (lambda s, z: [s[0] ** 3 + s[0] - z**3 - z, s[1] - 2 * s[0]], lambda z: [z, 2 * z]),
    "product": (lambda s, z: [s[0] * s[1] - 1, s[1] - 1 / z], lambda z: [z, 1 / z]),
    "root": (lambda s, z: [s[0] ** 2 - z**2, s[1] - s[0] - 1], lambda z: [z, z + 1]),
    "linear": (lambda s, z: [s[0] + s[1] - 3 * z, 2 * s[0] - s[1]], lambda z: [z, 2 * z]),
}


def balance(rng):
    """The first state equals the design. A limit on it keeps the design from its aim of 2."""
    name = rng.choice(list(BALANCES))
    (residuals, solution), most = BALANCES[name], rng.uniform(0.7, 1.5)
    units, r_units = np.array([unit(rng), unit(rng)]), np.array([unit(rng), unit(rng)])
    power, f_unit, g_unit = rng.choice([1, 2]), unit(rng), unit(rng)

    def model(x, s):
        z = s / units
        return r_units * residuals(z, x), f_unit * (1 + (x - 2) ** 2), g_unit * z[0] ** power

    problem = mdo.Problem([mdo.Discipline("model", model, ["x", "s"], ["r", "f", "g"])])
    start, where = lazy(rng, solution(most) * units)
    problem.variable("x", rng.uniform(0.3, 3), lower=0.1, upper=5)
    problem.state("s", start, residual="r", lower=0)
    problem.coupling("s", eliminate=bool(rng.random() < 0.3))
    problem.constrain("g", upper=g_unit * most**power)
    problem.minimize("f")

    def truth(design):
        return f_unit * (1 + (design["x"] - 2) ** 2), max((design["x"] / most) ** power - 1, 0)

    return posed(rng, problem, truth, f_unit * (1 + (most - 2) ** 2), f"{name} states {where}")


def sensitive(rng):
    """The cost z + q^4 / z is least at z = q^2, where q = 1 + (p - p0) / span is 1 at present."""
    x_unit, f_unit, span = unit(rng), unit(rng), unit(rng)
    present = span * rng.choice([0, 1, 10 ** rng.uniform(-6, 0), 10 ** rng.uniform(0, 9)])

    def model(x, p):
        return f_unit * (x / x_unit + (1 + (p - present) / span) ** 4 / (x / x_unit))

    problem = mdo.Problem([mdo.Discipline("model", model, ["x", "p"], ["f"])])
    problem.variable("x", x_unit * rng.uniform(0.3, 3), lower=x_unit / 100)
    problem.parameter("p", present)
    problem.minimize("f")
    slopes = {"objective": 4 * f_unit / span, "x": 2 * x_unit / span}
    return posed(
        rng, problem, lambda d: (model(d["x"], present), 0.0), 2 * f_unit, "sensitivity", slopes
    )


FAMILIES = {
    "Linear fits": polynomial,
    "Nonlinear fits": curve,
    "Trade-offs": trade_off,
    "Bowls": bowl,
    "States": balance,
    "Sensitivities": sensitive,
}


def draw(seed):
    family = list(FAMILIES)[seed % len(FAMILIES)]
    return family, FAMILIES[family](np.random.default_rng(seed))
