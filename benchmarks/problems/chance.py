"""Two classic designs for reliability and one for robustness, with judges that need no `mdo`."""

import numpy as np
from scipy import optimize, stats

import mdo
from examples import cantilever as example
from mdo.modelling.problem import statement_of

THREE_SIGMA = stats.norm.cdf(3)


def margins(a, b):
    return (
        a**2 * b / 20 - 1,
        (a + b - 5) ** 2 / 30 + (a - b - 12) ** 2 / 120 - 1,
        80 / (a**2 + 8 * b + 5) - 1,
    )


def two_variables():
    """Youn and Choi's (2004). Its first-order optimum is 6.7257, and 5.1765 without scatter."""
    problem = mdo.Problem(
        [
            mdo.Discipline("margins", margins, ["a", "b"], ["g1", "g2", "g3"]),
            mdo.Discipline("cost", lambda a, b: a + b, ["a", "b"], ["cost"]),
        ]
    )
    for name in "ab":
        problem.variable(name, 5, lower=0, upper=10, scatter=stats.norm(0, 0.3))
    for name in "g1", "g2", "g3":
        problem.constrain(name, lower=0, probability=THREE_SIGMA)
    problem.minimize("cost")
    return problem


def cantilever():
    """Its first-order optimum is 9.5203, and 7.8235 without scatter."""
    return example.problem.with_values({})


def two_variables_margins(x, u):
    """What must be positive, at the standard normal points in the columns of `u`."""
    return np.array(margins(x[0] + 0.3 * u[0], x[1] + 0.3 * u[1]))


def cantilever_margins(x, u):
    loads = (each.given for each in statement_of(example.problem).distributions.values())
    draws = (d.mean() + d.std() * row for d, row in zip(loads, u, strict=True))
    _, usage, tip = example.beam(*x, *draws)
    return np.array([1 - usage, 1 - tip / 2.2535])


# The problem, its margins, its uncertain inputs, its cost, and its first-order optimum.
CLASSICS = {
    "two variables": (two_variables, two_variables_margins, 2, np.sum, 6.7257),
    "cantilever": (cantilever, cantilever_margins, 4, np.prod, 9.5203),
}


def excess(margins_at, x, size):
    """How often each limit fails in 4 million samples, as a multiple of what is allowed."""
    u = np.random.default_rng(0).standard_normal((size, 4_000_000))
    return np.mean(margins_at(x, u) < 0, axis=1) / (1 - THREE_SIGMA)


def robust(size):
    """mean + 3 std of |x - w|^2, for normal w. Return the problem, and its optimum."""
    means, sigmas = np.linspace(1, 2, size), np.linspace(0.1, 0.3, size)

    def model(x, w):
        return np.sum((x[0] + x[1] * means**2 - w) ** 2)

    problem = mdo.Problem([mdo.Discipline("model", model, ["x", "w"], ["f"])])
    problem.variable("x", [0.0, 1.0], -5, 5)
    problem.uncertain("w", stats.norm(means, sigmas))
    problem.minimize(mdo.mean("f"), mdo.std("f"), weights=[1, 3])

    def exact(x):
        d = x[0] + x[1] * means**2 - means
        return np.sum(d**2 + sigmas**2) + 3 * np.sqrt(np.sum(4 * d**2 * sigmas**2 + 2 * sigmas**4))

    return problem, optimize.minimize(exact, [0.0, 1.0], tol=1e-10).fun
