"""A problem with a closed form, for the tests of twins."""

import numpy as np

import mdo

# The least x + 2 y with 1 / x + 8 / y <= 1 is at x = 5, y = 10, by Cauchy and Schwarz.
OPTIMUM = 25.0


def fine(x, y):
    return x + 2 * y, 1 / x + 8 / y


def rough(x, y):
    return 0.9 * x + 2 * y, 1.2 / x + 7 / y


def springs(coarse=rough, function=fine, inputs=("x", "y"), **options):
    model = mdo.Discipline("fine", function, inputs, ["mass", "sag"], coarse=coarse, **options)
    return stated(mdo.Problem([model]))


def stated(problem):
    problem.variable("x", 20, lower=1, upper=40)
    problem.variable("y", 20, lower=1, upper=40)
    problem.constrain("sag", upper=1)
    problem.minimize("mass")
    return problem


def is_solved(result):
    return result.success and np.isclose(result.objective, OPTIMUM, rtol=1e-6)


def phases(result):
    return {each.phase for each in result.history}
