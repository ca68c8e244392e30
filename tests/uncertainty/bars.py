"""A bar whose stress is load / area, so that each probability has a closed form."""

from scipy import stats

import mdo

LOAD, PROBABILITY = stats.norm(100, 10), 0.999
AREA = LOAD.ppf(PROBABILITY) / 50


def stress(area, load):
    return load / area, 2 * area


def bar(function=stress, load=LOAD, **options):
    problem = mdo.Problem(
        [mdo.Discipline("bar", function, ["area", "load"], ["stress", "mass"], **options)]
    )
    problem.variable("area", 5, lower=0.1, upper=50)
    problem.uncertain("load", load)
    problem.constrain("stress", upper=50, probability=PROBABILITY)
    problem.minimize("mass")
    return problem
