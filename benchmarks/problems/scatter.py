"""Outputs whose means and deviations are known exactly, or from an integral over one variable.

Each family returns a function of the uncertain array w, its distribution, and the two moments.
"""

import numpy as np
from scipy import integrate, stats

import mdo

GRID = np.linspace(-10, 10, 400_001)


def _moments(values, density=None):
    """Of a function's values on the grid, for a standard normal variable unless told otherwise."""
    density = stats.norm.pdf(GRID) if density is None else density
    mean = integrate.trapezoid(density * values, GRID)
    return mean, np.sqrt(integrate.trapezoid(density * (values - mean) ** 2, GRID))


def _along(rng, function):
    """A function of one direction among up to 30 normal inputs."""
    direction = rng.normal(size=int(np.geomspace(1, 30, 10)[rng.integers(10)]))
    direction /= np.linalg.norm(direction)
    normals = stats.norm(0 * direction)
    return lambda w: function(direction @ w), normals, *_moments(function(GRID))


def shortfall(rng):
    """A penalty that begins up to three and a half deviations out."""
    start, rate = rng.uniform(0, 3.5), 10 ** rng.uniform(0, 3)
    return _along(rng, lambda v: v + rate * np.maximum(v - start, 0))


def step(rng):
    start, height = rng.uniform(-1, 3), 10 ** rng.uniform(0, 2)
    return _along(rng, lambda v: v + height * (v > start))


def peak(rng):
    place, width = rng.uniform(-2, 2), rng.uniform(0.1, 0.6)
    return _along(rng, lambda v: 1 / np.hypot(1, (v - place) / width))


def product(rng):
    size, spread = int(np.geomspace(1, 100, 10)[rng.integers(10)]), rng.uniform(0.1, 1)
    factors = stats.lognorm(np.full(size, spread / np.sqrt(size)))
    return np.prod, factors, stats.lognorm(spread).mean(), stats.lognorm(spread).std()


def ishigami(rng):
    a, b = rng.uniform(3, 8), rng.uniform(0.03, 0.12)
    variance = a**2 / 8 + b * np.pi**4 / 5 + b**2 * np.pi**8 / 18 + 0.5
    return (
        lambda w: np.sin(w[0]) * (1 + b * w[2] ** 4) + a * np.sin(w[1]) ** 2,
        stats.uniform(np.full(3, -np.pi), 2 * np.pi),
        a / 2,
        np.sqrt(variance),
    )


def largest(rng):
    size = rng.integers(2, 31)
    density = size * stats.norm.pdf(GRID) * stats.norm.cdf(GRID) ** (size - 1)
    return np.max, stats.norm(np.zeros(size)), *_moments(GRID, density)


def distance(rng):
    size = int(np.geomspace(2, 100, 10)[rng.integers(10)])
    return np.linalg.norm, stats.norm(np.zeros(size)), stats.chi(size).mean(), stats.chi(size).std()


def heavy_tails(rng):
    size, family = rng.integers(1, 6), [stats.t, stats.pareto][rng.integers(2)]
    each = family(np.full(size, rng.uniform(3, 8)))
    return np.sum, each, each.mean().sum(), np.sqrt(each.var().sum())


def histogram(rng):
    """Measured loads, with empty bins between them."""
    counts = rng.integers(1, 50, 12) * np.r_[1, rng.random(10) < 0.6, 1]
    each = stats.rv_histogram((counts, np.arange(13.0)), density=False)
    return np.square, each, each.moment(2), np.sqrt(each.moment(4) - each.moment(2) ** 2)


FAMILIES = [shortfall, step, peak, product, ishigami, largest, distance, heavy_tails, histogram]


def draw(seed):
    """Minimize the mean plus the deviation of y = (x - 2)^2 + x f(w), with f scaled to 1 +- 1.

    The optimum is 3, at x = 1. Return the family, the problem, and x -> y's mean and deviation.
    """
    family = FAMILIES[seed % len(FAMILIES)]
    function, distribution, mean, deviation = family(np.random.default_rng(seed))

    def model(x, w):
        return (x - 2) ** 2 + x * (1 + (function(w) - mean) / deviation)

    problem = mdo.Problem([mdo.Discipline("model", model, ["x", "w"], ["y"])])
    problem.variable("x", 3, lower=0.1, upper=5)
    problem.uncertain("w", distribution)
    problem.minimize(mdo.mean("y", std=1))
    return family.__name__, problem, lambda x: np.array([(x - 2) ** 2 + x, x])
