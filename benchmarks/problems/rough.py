"""Seeded problems with known optima, made as rough as real codes are.

Each is stated in variables z of order 1, and posed in random units.
"""

import zlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

import mdo


@dataclass
class Smooth:
    """minimize f(z) subject to g(z) <= 0 and the bounds. Every local minimum has the value 0."""

    functions: Callable  # z -> f, g
    lower: np.ndarray
    upper: np.ndarray


def bowl(rng):
    """A convex problem, built around a point that meets its optimality conditions."""
    size = rng.integers(2, 7)
    best = rng.uniform(0.5, 2, size) * rng.choice([-1, 1], size)
    rotation = np.linalg.qr(rng.normal(size=(size, size)))[0]
    hessian = rotation * 10 ** rng.uniform(-0.7, 0.7, size) @ rotation.T
    active = rng.integers(0, min(size, 3))
    normals, bends = rng.normal(size=(active + 1, size)), rng.uniform(0, 0.5, active + 1)
    slack = np.append(np.zeros(active), rng.uniform(0.5, 2))
    slope = -rng.uniform(0.3, 2, active) @ normals[:active]
    lower, upper = np.full(size, -4.0), np.full(size, 4.0)
    if size - active > 1 and rng.random() < 0.4:
        (upper if best[0] > 0 else lower)[0] = best[0]
        slope[0] -= np.sign(best[0]) * rng.uniform(0.3, 2)
    tilt = rng.normal(size=size) / 3

    def functions(z):
        d = z - best
        f = slope @ d + d @ hessian @ d / 2 + np.expm1(tilt @ d) - tilt @ d
        return f, normals @ d + bends * (d @ d) / 2 - slack

    return Smooth(functions, lower, upper)


def valley(rng):
    """Rosenbrock's, with walls of random steepness."""
    walls, best = 10 ** rng.uniform(0, 2), rng.uniform(0.5, 1.5)

    def functions(z):
        return walls * (z[1] - z[0] ** 2) ** 2 + (z[0] - best) ** 2, np.array([z.sum() - 7])

    return Smooth(functions, np.full(2, -3.0), np.full(2, 4.0))


def wells(rng):
    """Double wells beside single ones, so that 0 is a saddle point or a maximum."""
    size = rng.integers(1, 5)
    double = np.append(True, rng.random(size - 1) < 0.5)
    depth, best = rng.uniform(0.3, 2, size), rng.uniform(0.7, 1.5, size)

    def functions(z):
        terms = np.where(double, (z**2 - best**2) ** 2, (z - best) ** 2)
        return depth @ terms, np.array([z @ z - 20])

    return Smooth(functions, np.full(size, -2.0), np.full(size, 2.0))


@dataclass
class Case:
    problem: mdo.Problem
    truth: Callable  # design -> the exact objective's excess, and violation in natural units
    unit: float  # of the objective
    least: float
    digits: int
    failing: float
    traits: str


class Roughness:
    """What is done to one discipline. The same inputs always give the same answer."""

    def __init__(self, rng, digits, failing):
        self.digits, self.failing, self.salt = digits, failing, rng.bytes(4)
        self.noisy = rng.random() < 0.3

    def chance(self, *inputs):
        key = np.concatenate([np.ravel(each) for each in inputs]).tobytes()
        return np.random.default_rng(zlib.crc32(key + self.salt))

    def printed(self, values, unit, chance):
        if self.noisy:
            values = values + 10.0**-self.digits * chance.uniform(-2, 2, np.shape(values))
        rounded = [float(f"{value:.{self.digits}g}") for value in np.ravel(unit * values)]
        return np.reshape(rounded, np.shape(values))


def draw(seed, shifted=False, implicit=False):
    """If `shifted`, it is the same problem with its variables' origins moved far away.

    If `implicit`, the model learns two of the variables only through states.
    """
    rng = np.random.default_rng(seed)
    family = rng.choice([bowl, bowl, bowl, valley, wells])
    smooth = family(rng)
    size, digits = len(smooth.lower), int(rng.integers(4, 9))
    spread = rng.choice([0, 6])
    scales, (f_unit, g_unit, y_unit) = (10 ** rng.uniform(-spread, spread, n) for n in (size, 3))
    offset = rng.choice([0, 1, 10]) * rng.uniform(0.5, 2)
    starts = {
        "zero": np.zeros(size),
        "bounds": np.where(rng.random(size) < 0.5, smooth.lower, smooth.upper),
        "inside": rng.uniform(smooth.lower, smooth.upper),
    }
    where = rng.choice(list(starts))
    start = starts[where]
    bounded = (np.abs(smooth.lower) < 2) | (smooth.upper < 2) | (rng.random(size) < 0.6)
    bounded |= where == "bounds"
    # Some inputs go through a deck, with a fixed number of decimals.
    rounded = (rng.random(size) < 0.5) & (rng.random() < 0.4)
    grid = 10 ** (np.floor(np.log10(scales)) - rng.integers(digits - 2, digits + 1, size))
    failing = rng.choice([0, 0, 0.05, 0.1, 0.3])
    cliff = _cliff(rng, smooth, start) if rng.random() < 0.25 else None
    first, second = Roughness(rng, digits, failing), Roughness(rng, digits, failing)
    coupled, lean = rng.random() < 0.4, rng.uniform(0.1, 0.5, 2)
    # Half of the loops exchange fields, whose profile has the mean 1.
    profile = np.linspace(0.5, 1.5, 40) if coupled and rng.random() < 0.5 else 1.0

    far = rng.choice([-1, 1], size) * 10 ** rng.uniform(1, 7, size) * scales
    origin = np.round(far / grid) * grid * shifted
    first_x = start * scales + origin

    def read(x, roughness, *others):
        chance, at_start, x = roughness.chance(x, *others), np.array_equal(x, first_x), x - origin
        z = np.where(rounded, np.round(x / grid) * grid, x) / scales
        if not at_start and (chance.random() < failing or (cliff and cliff(x / scales))):
            raise RuntimeError("no convergence")
        return z, chance

    def results(z, chance):
        f, g = smooth.functions(z)
        return first.printed(f + offset, f_unit, chance), first.printed(g + 1, g_unit, chance)

    def alone(x):
        return results(*read(x, first))

    # The receiver learns z[0] only through the loop, and exactly so where that has converged.
    def sender(x, back):
        z, chance = read(x, second, back)
        return second.printed((z[0] + 5) * profile + lean[0] * np.tanh(back), y_unit, chance)

    def receiver(x, there):
        z, chance = read(x, first, there)
        back = lean[1] * z[-1] * profile**2 + there / y_unit / 10
        z[0] = np.mean(there / y_unit - lean[0] * np.tanh(back)) - 5
        return *results(z, chance), first.printed(back, 1, chance)

    # Drawn last, so that the other problems stay as they are.
    s_unit, r_unit = 10 ** rng.uniform(-spread, spread), 10 ** rng.uniform(-9, 9)
    stiffness, coupled = rng.uniform(0.2, 2), coupled and not implicit

    def laws(s):
        return np.array([np.sinh(stiffness * (s[0] - 5) / 2) + s[1], s[1] + 0.02 * s[1] ** 3])

    def balance(x, s):
        z, chance = read(x, second, s)
        sides = (
            second.printed(laws(each), r_unit, chance) for each in (s / s_unit, z[[0, -1]] + 5)
        )
        return (next(sides) - next(sides))[::-1]  # so a residual need not read its own state

    def through_states(x, s):
        z, chance = read(x, first, s)
        z[-1], z[0] = s[1] / s_unit - 5, s[0] / s_unit - 5
        return results(z, chance)

    problem = mdo.Problem(
        [
            mdo.Discipline("sender", sender, ["x", "back"], ["there"]),
            mdo.Discipline("receiver", receiver, ["x", "there"], ["f", "g", "back"]),
        ]
        if coupled
        else [mdo.Discipline("model", alone, ["x"], ["f", "g"])]
    )
    if implicit:
        problem.disciplines = [
            mdo.Discipline("balance", balance, ["x", "s"], ["r"]),
            mdo.Discipline("model", through_states, ["x", "s"], ["f", "g"]),
        ]
        problem.state("s", np.full(2, 5 * s_unit), residual="r")
        problem.coupling("s", eliminate=bool(rng.random() < 0.25))
    if coupled:
        problem.guess("there", 5 * y_unit * profile)
    lower, upper = (
        np.where(bounded, bound * scales + origin, sign * np.inf)
        for bound, sign in ((smooth.lower, -1), (smooth.upper, 1))
    )
    problem.variable("x", first_x, lower, upper)
    problem.constrain("g", upper=g_unit)
    problem.minimize("f")

    def truth(x):
        f, g = smooth.functions((x - origin) / scales)
        return f_unit * f, max(g.max(), 0)

    marks = {"coupled": coupled, "rounded": rounded.any(), "noisy": first.noisy, "cliff": cliff}
    marks |= {"wide": np.ndim(profile), "scaled": spread, "unbounded": not bounded.all()}
    traits = " ".join([family.__name__, where, *(name for name, on in marks.items() if on)])
    return Case(problem, truth, f_unit, f_unit * offset, digits, failing, traits)


def _cliff(rng, smooth, start):
    """Return a region of failures that begins just beside the start, on its uphill side."""

    def height(z):
        f, g = smooth.functions(z)
        return f + 10 * np.maximum(g, 0).sum()

    uphill = np.array(
        [height(start + 1e-6 * e) - height(start - 1e-6 * e) for e in np.eye(len(start))]
    )
    if np.linalg.norm(uphill) < 1e-9:
        return None
    radius = 0.5
    centre = start + uphill / np.linalg.norm(uphill) * (radius + 10 ** rng.uniform(-6, -3))
    return lambda z: np.linalg.norm(z - centre) < radius
