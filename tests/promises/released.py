"""Runs that combine features, and whose first iterations release 8b5fbd7 has recorded.

A record describes its problem as the reductions leave it, so these hold that description fixed.
They were written by running this file under that release, in tests/data.
"""

import itertools

import numpy as np
from scipy import stats

import mdo


@mdo.discipline(outputs=["stress", "mass", "miss"], units={"load": "N", "stress": "Pa"})
def strut(area, prop, load, density):
    return (load - 1e3 * prop) / area, density * area + prop**2, np.array([area - 2, prop - 1])


def stated():
    problem = mdo.Problem([strut])
    problem.variable("area", 5, lower=0.1, upper=50)
    problem.variable("prop", 0.5, lower=0, upper=2)
    problem.parameter("load", 10, units="kN")
    problem.parameter("density", 1)
    problem.constrain("stress", upper=4, units="kPa")
    problem.minimize("mass")
    return problem


def with_terms(**arguments):
    problem = stated()
    problem.scenarios({"calm": {"load": 6}, "gust": {"load": 12}}, local=["prop"], weights=[3, 1])
    terms = mdo.worst("mass"), mdo.mean("mass"), mdo.squares("miss"), mdo.squares("prop")
    problem.minimize(*terms, weights=[1, 2, 0.5, 0.1])
    problem.constrain(mdo.std("stress"), upper=2, units="kPa")
    problem.constrain("miss[0]@gust", upper=9)
    return [mdo.solve(problem, **arguments)]


def with_choices(**arguments):
    problem = stated()
    problem.choice("ribs", [1, 2, 3])
    problem.disciplines.append(mdo.discipline(["extra"], name="ribs")(lambda ribs: ribs + 4 / ribs))
    problem.minimize("mass", "extra")
    return mdo.sweep(problem, {"density": [1, 2]}, **arguments)


def with_uncertainty(**arguments):
    problem = stated()
    problem.uncertain("load", stats.norm(10, 1), units="kN")
    problem.constrain("stress", upper=4, units="kPa", probability=0.99)
    problem.minimize(mdo.mean("mass"))
    return [mdo.solve(problem, **arguments)]


RUNS = {"terms": with_terms, "choices": with_choices, "uncertainty": with_uncertainty}

if __name__ == "__main__":
    for name, run in RUNS.items():
        entries, last = itertools.count(), 8 if name == "choices" else 3
        run(record=f"version3-{name}.db", callback=lambda _: next(entries) == last)  # noqa: B023
