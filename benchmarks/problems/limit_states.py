"""Seeded designs with one limit on a probability, whose exact probability of failure is known."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import integrate, optimize, special, stats

import mdo

BOUNDS = 0.3, 40


@dataclass
class Case:
    family: str
    problem: mdo.Problem
    allowed: float
    failing: Callable  # design -> the exact probability of failure
    cost: Callable

    def least(self, start, share=1.0):
        """Return the exact optimum nearest to a design, with that share of the allowed failures."""

        def room(x):
            return np.log(share * self.allowed) - np.log(max(self.failing(x), 1e-300))

        limit = {"type": "ineq", "fun": room}
        options = {"eps": 1e-6, "ftol": 1e-9}
        # A long step may land where every draw fails, and no slope leads back.
        for reach in (100, 1.5, 1.1):
            bounds = np.clip(np.outer(start, [1 / reach, reach]), *BOUNDS)
            found = optimize.minimize(
                self.cost, start, method="SLSQP", bounds=bounds, constraints=limit, options=options
            )
            if room(found.x) > -1e-2:
                return found.fun
        raise RuntimeError(f"no exact optimum was found from {start}")


def _over_normal(function):
    return integrate.quad(
        lambda v: stats.norm.pdf(v) * function(v), -9, 9, epsabs=0, epsrel=1e-9, points=[0]
    )[0]


def _normals(size):
    return {"w": stats.norm(np.zeros(size), 1)}


def lognormal(rng):
    """A product of skewed factors."""
    sigmas, powers = rng.uniform(0.1, 0.4, size := rng.integers(2, 7)), rng.uniform(0.5, 1.5, size)
    spread = np.linalg.norm(sigmas * powers)

    def model(x, w):
        return np.prod(w**powers) / (x[0] * x[1])

    return (
        model,
        {"w": stats.lognorm(sigmas)},
        {"upper": 1},
        lambda x: stats.norm.sf(np.log(x[0] * x[1]) / spread),
    )


def gamma_sum(rng):
    """A sum of skewed loads, which is far from linear in u."""
    shapes = rng.uniform(1, 3, rng.integers(2, 6))

    def model(x, w):
        return x[0] * x[1] - w.sum()

    return (
        model,
        {"w": stats.gamma(shapes)},
        {"lower": 0},
        lambda x: stats.gamma(shapes.sum()).sf(x[0] * x[1]),
    )


def extreme(rng):
    """A Gumbel load on a Weibull strength."""
    load, strength = (
        stats.gumbel_r(2, rng.uniform(0.2, 0.5)),
        stats.weibull_min(rng.uniform(12, 25)),
    )
    v = np.linspace(-8, 8, 1601)
    strengths = np.where(v < 0, strength.ppf(stats.norm.cdf(v)), strength.isf(stats.norm.sf(v)))

    def failing(x):
        return integrate.trapezoid(stats.norm.pdf(v) * load.sf(strengths * x[0] * x[1]), v)

    return lambda x, w, s: w / (s * x[0] * x[1]), {"w": load, "s": strength}, {"upper": 1}, failing


def correlated(rng):
    """The design turns the direction of failure."""
    root = rng.normal(size=(3, 3)) * 0.15
    mean, covariance = np.array([1.0, 2.0, 0.0]), root @ root.T + 0.01 * np.eye(3)

    def along(x):
        return np.array([1 / x[0], 1 / x[1], 0.1])

    def failing(x):
        return stats.norm.sf((1 - mean @ along(x)) / np.sqrt(along(x) @ covariance @ along(x)))

    return (
        lambda x, w: w @ along(x),
        {"w": stats.multivariate_normal(mean, covariance)},
        {"upper": 1},
        failing,
    )


def curved(rng):
    """A paraboloid in rotated axes, bent either way."""
    size = rng.integers(2, 7)
    bend, turn = rng.uniform(-0.15, 0.09), np.linalg.qr(rng.normal(size=(size, size)))[0]
    r = np.linspace(0.005, 12, 1200)

    def model(x, w):
        u = turn @ w
        return (u[0] + bend * u[1:] @ u[1:]) / (x[0] * x[1])

    density = stats.chi(size - 1).pdf(r)

    def failing(x):
        return density @ stats.norm.sf(x[0] * x[1] - bend * r**2) / density.sum()

    return model, _normals(size), {"upper": 1}, failing


def two_sided(rng):
    """A window that one variable centres, while a wider one costs more."""
    shape = rng.uniform(4, 20)
    scatter = stats.gamma(shape, loc=-np.sqrt(shape), scale=1 / np.sqrt(shape))

    def failing(x):
        return scatter.sf(x[0] + 2) + scatter.cdf(-x[1])

    def model(x, w):
        return (w + x[1]) / (x[0] + 2 + x[1])

    return model, {"w": scatter}, {"lower": 0, "upper": 1}, failing


def hidden_modes(rng):
    """The code returns only the worse of two modes, which the medians cannot both show."""
    turn = np.linalg.qr(rng.normal(size=(size := rng.integers(2, 9), size)))[0]
    ratio = rng.uniform(0.9, 1.1)

    def model(x, w):
        return max(turn[0] @ w - x[0] * x[1], (turn[1] @ w - ratio * x[0] * x[1]) * 3)

    def tails(x):
        return stats.norm.sf([x[0] * x[1], ratio * x[0] * x[1]])

    return model, _normals(size), {"upper": 0}, lambda x: tails(x).sum() - tails(x).prod()


def saddle(rng):
    """A product of two inputs, which fails in two opposite corners."""
    shift = rng.uniform(0, 0.2)

    def failing(x):
        return _over_normal(lambda v: stats.norm.sf(x[0] * x[1] / max(abs(v + shift), 1e-9)))

    return lambda x, w: (w[0] + shift) * w[1] / (x[0] * x[1]), _normals(2), {"upper": 1}, failing


def members(rng, size=None):
    """An array of stresses, each with its own load."""
    loads = rng.uniform(0.8, 1.2, size := size or rng.integers(2, 6))

    def sizes(x):
        return x[np.arange(size) % 2]

    def failing(x):
        return -np.expm1(stats.norm.logcdf((sizes(x) / loads - 1) / 0.2).sum())

    return lambda x, w: loads * (1 + 0.2 * w) / sizes(x), _normals(size), {"upper": 1}, failing


def loop(rng):
    """A load that grows with the deflection that it causes."""
    sigmas = rng.uniform(0.1, 0.3, 2)

    def failing(x):
        return stats.norm.sf(np.log(x[0] * x[1] / (1 + 0.5 * np.tanh(1))) / np.linalg.norm(sigmas))

    disciplines = [
        mdo.Discipline("air", lambda g, w: w * (1 + 0.5 * np.tanh(g)), ["g", "w"], ["load"]),
        mdo.Discipline(
            "model", lambda x, load, s: load / (s * x[0] * x[1]), ["x", "load", "s"], ["g"]
        ),
    ]
    return (
        disciplines,
        dict(zip("ws", map(stats.lognorm, sigmas), strict=True)),
        {"upper": 1},
        failing,
    )


def _over_factor(sigma, exceeds):
    """P(factor * y > x0 x1) for a lognormal factor, where `exceeds` gives P(y > level)."""
    v = np.linspace(-8, 8, 3201)
    return lambda x: integrate.trapezoid(
        stats.norm.pdf(v) * exceeds(x[0] * x[1] / np.exp(sigma * v)), v
    )


def resonance(rng):
    """An amplitude that peaks at a speed within the scatter, and falls again beyond it."""
    peak, width, sigma = rng.uniform(-2.5, 2.5), rng.uniform(0.1, 0.6), rng.uniform(0.03, 0.15)

    def model(x, speed, load):
        return load * 10 / np.hypot(1, (speed - peak) / width) / (x[0] * x[1])

    def exceeds(level):
        half = width * np.sqrt(((10 / level) ** 2 - 1).clip(min=0))
        return stats.norm.cdf(peak + half) - stats.norm.cdf(peak - half)

    inputs = {"speed": stats.norm(), "load": stats.lognorm(sigma)}
    return model, inputs, {"upper": 1}, _over_factor(sigma, exceeds)


def band(rng):
    """A load that rises steadily, but for a bump on its way."""
    place, width, height = rng.uniform(-2, 2.5), rng.uniform(0.1, 0.4), rng.uniform(1, 6)
    v, sigma = np.linspace(-8, 8, 160_001), rng.uniform(0.02, 0.06)

    def load(v):
        return 8 + v + height * np.exp(-(((v - place) / width) ** 2))

    order = np.argsort(-load(v))
    above = np.cumsum(stats.norm.pdf(v[order])) * (v[1] - v[0])

    def model(x, w, factor):
        return factor * load(w) / (x[0] * x[1])

    failing = _over_factor(sigma, lambda level: np.interp(-level, -load(v[order]), above, left=0))
    return model, {"w": stats.norm(), "factor": stats.lognorm(sigma)}, {"upper": 1}, failing


def bolts(rng):
    """Up to sixty stresses, each with its own load."""
    return members(rng, rng.integers(17, 61))


def worst_of_many(rng):
    """The code returns only the largest of many loads."""
    size = rng.integers(5, 31)

    def failing(x):
        return -np.expm1(size * stats.norm.logcdf(x[0] * x[1] - 5))

    return lambda x, w: (5 + w.max()) / (x[0] * x[1]), _normals(size), {"upper": 1}, failing


def steep_mode(rng):
    """Among up to a hundred inputs, a second mode overtakes the first only far out."""
    turn = np.linalg.qr(rng.normal(size=(size := rng.integers(10, 101), 2)))[0].T
    slope, crossing = rng.uniform(2, 4), rng.uniform(2, 4)
    start = 10 + crossing * (1 - slope)

    def model(x, w):
        return max(10 + turn[0] @ w, start + slope * turn[1] @ w) / (x[0] * x[1])

    def failing(x):
        return -np.expm1(stats.norm.logcdf([x[0] * x[1] - 10, (x[0] * x[1] - start) / slope]).sum())

    return model, _normals(size), {"upper": 1}, failing


def radial(rng):
    """A distance from a centre, which fails on all sides."""
    size = int(np.geomspace(2, 100, 50)[rng.integers(50)])
    offset = rng.uniform(0.01, 1.5) * np.ones(size) / np.sqrt(size)

    def model(x, w):
        return np.linalg.norm(w + offset) / (x[0] * x[1])

    squares = stats.ncx2(size, offset @ offset)
    return model, _normals(size), {"upper": 1}, lambda x: squares.sf((x[0] * x[1]) ** 2)


def bundle(rng):
    """A strength that is the sum of up to a hundred exponential parts."""
    size = rng.integers(10, 101)

    def model(x, w):
        return x[0] * x[1] * w.mean()

    def failing(x):
        return stats.gamma(size).cdf(5 * size / (x[0] * x[1]))

    return model, {"w": stats.expon(scale=np.ones(size))}, {"lower": 5}, failing


def redundant(rng):
    """All of several members must fail."""
    size = rng.integers(2, 5)

    def failing(x):
        return stats.norm.sf(x[0] * x[1] - 6) ** size

    return lambda x, w: (6 + w.min()) / (x[0] * x[1]), _normals(size), {"upper": 1}, failing


def one_load(rng):
    """A single input, with a tail as heavy as Student's or Pareto's."""
    load = [stats.t(5, 10), stats.pareto(6, scale=3), stats.gumbel_r(8)][rng.integers(3)]
    return lambda x, w: w / (x[0] * x[1]), {"w": load}, {"upper": 1}, lambda x: load.sf(x[0] * x[1])


def rectangle(rng):
    """Two clearances, each of which fails on both sides: four regions in one output."""
    ratio, offsets = rng.uniform(0.7, 1.3), rng.uniform(-0.4, 0.4, 2)

    def model(x, w):
        return np.abs((w + offsets) * [1, ratio]).max() / (x[0] * x[1])

    def failing(x):
        room = x[0] * x[1] / np.array([1, ratio])
        outside = stats.norm.sf(room - offsets) + stats.norm.sf(room + offsets)
        return outside.sum() - outside.prod()

    return model, _normals(2), {"upper": 1}, failing


def second_largest(rng):
    """One member may yield, but not two."""
    size, load = rng.integers(3, 9), stats.gumbel_r(5, rng.uniform(0.3, 0.8))

    def model(x, w):
        return np.sort(w)[-2] / (x[0] * x[1])

    loads = stats.gumbel_r(np.full(size, 5), load.args[1])
    return model, {"w": loads}, {"upper": 1}, lambda x: stats.binom.sf(1, size, load.sf(x.prod()))


def ripple(rng):
    """A load with a periodic part, as of a gear's teeth, under a lognormal factor."""
    waves, height, sigma = rng.uniform(1.5, 5), rng.uniform(0.3, 1.5), rng.uniform(0.03, 0.1)
    v = np.linspace(-8, 8, 6401)

    def load(v):
        return 10 + 0.5 * v + height * np.sin(waves * v)

    def model(x, w, factor):
        return factor * load(w) / (x[0] * x[1])

    def failing(x):
        beyond = stats.norm.sf(np.log(x[0] * x[1] / load(v)) / sigma)
        return integrate.trapezoid(stats.norm.pdf(v) * beyond, v)

    return model, {"w": stats.norm(), "factor": stats.lognorm(sigma)}, {"upper": 1}, failing


def weakest_link(rng):
    """A chain of up to forty links with Weibull strengths, under a lognormal load."""
    size, shape, sigma = rng.integers(3, 41), rng.uniform(10, 20), rng.uniform(0.05, 0.2)

    def model(x, links, load):
        return 4 * load / (links.min() * x[0] * x[1])

    inputs = {"links": stats.weibull_min(np.full(size, shape)), "load": stats.lognorm(sigma)}
    failing = _over_factor(sigma, lambda level: -np.expm1(-size * (4 / level) ** shape))
    return model, inputs, {"upper": 1}, failing


def von_mises(rng):
    """A shaft's equivalent stress, from bending and torsion that may change their signs."""
    bending, torsion = stats.norm(rng.uniform(0, 4), 1.5), stats.norm(rng.uniform(0, 2), 0.8)
    angles = np.linspace(-np.pi / 2, np.pi / 2, 2001)

    def failing(x):
        shear, room = x.prod() / 3**0.5 * np.sin(angles), x.prod() * np.cos(angles)
        inside = torsion.pdf(shear) * (bending.sf(room) + bending.cdf(-room))
        return integrate.trapezoid(inside, shear) + torsion.cdf(shear[0]) + torsion.sf(shear[-1])

    inputs = {"b": bending, "t": torsion}
    return lambda x, b, t: np.hypot(b, 3**0.5 * t) / x.prod(), inputs, {"upper": 1}, failing


def stack(rng):
    """Parts with uniform tolerances must fit into a slot (Irwin and Hall's distribution)."""
    size = rng.integers(3, 9)
    counts = np.arange(size + 1)

    def failing(x):
        terms = np.clip(min(2 * size - x.prod(), size) - counts, 0, None) ** size
        return (-1.0) ** counts * special.comb(size, counts) @ terms / special.factorial(size)

    parts = stats.uniform(np.ones(size), 1)
    return lambda x, w: x.prod() - w.sum(), {"w": parts}, {"lower": 0}, failing


def heat_sink(rng):
    """A bounded power, with a beta distribution, heats a chip through skewed resistances."""
    size, shape, duty = rng.integers(2, 13), rng.uniform(1, 4), stats.beta(*rng.uniform(1, 5, 2))
    unit = 3 / (size * shape)

    def failing(x):
        def density(q):
            return duty.pdf(q) * special.gammaincc(size * shape, x.prod() / (1 + q) / unit)

        return integrate.quad(density, 0, 1, epsabs=0, epsrel=1e-9)[0]

    inputs = {"q": duty, "contacts": stats.gamma(np.full(size, shape), scale=unit)}
    return lambda x, q, contacts: (1 + q) * contacts.sum() / x.prod(), inputs, {"upper": 1}, failing


FAMILIES = [
    lognormal,
    gamma_sum,
    extreme,
    correlated,
    curved,
    two_sided,
    hidden_modes,
    saddle,
    members,
    loop,
    resonance,
    band,
    bolts,
    worst_of_many,
    steep_mode,
    radial,
    bundle,
    redundant,
    one_load,
    rectangle,
    second_largest,
    ripple,
    weakest_link,
    # These were written after the method was fixed.
    von_mises,
    stack,
    heat_sink,
]
ALLOWED = (0.3, 0.05, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6)


def draw(seed, family=None, allowed=None):
    """The families take turns, and so do the probabilities."""
    rng, family = np.random.default_rng(seed), family or FAMILIES[seed % len(FAMILIES)]
    model, inputs, limits, failing = family(rng)
    allowed, prices = allowed or ALLOWED[seed % len(ALLOWED)], rng.uniform(0.5, 2, 2)
    disciplines = (
        [mdo.Discipline("model", model, ["x", *inputs], ["g"])] if callable(model) else model
    )

    def cost(x):
        return prices @ x

    problem = mdo.Problem([*disciplines, mdo.Discipline("price", cost, ["x"], ["cost"])])
    problem.variable("x", rng.uniform(3, 8, 2), *BOUNDS)
    for name, distribution in inputs.items():
        problem.uncertain(name, distribution)
    problem.constrain("g", **limits, probability=1 - allowed)
    problem.minimize("cost")
    return Case(family.__name__, problem, allowed, failing, cost)
