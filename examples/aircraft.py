"""An aircraft's wing: one costly aerodynamics code beside four cheap beams. Least drag: 1.032290.

Between two calls of `aero`, the beams are sized at once on the workers.
"""

import numpy as np

import mdo

SEGMENTS, BEAMS = 6, 4


def aero(shape, **masses):
    """Stands for an hour of CFD."""
    weight, (span, depth) = 10 + sum(masses.values()), shape
    drag = 0.02 * span * depth + weight**2 / (40 * span**2) + 0.05 * weight
    return drag + 0.3 * (depth - 1.2) ** 2 + 0.3 / depth, weight / span**0.5


def beam(number):
    """A stepped cantilever, with limits on stress, slenderness and sag."""
    arms = SEGMENTS - np.arange(SEGMENTS)

    def size_it(size, shape, load):
        width, height = size[:SEGMENTS], size[SEGMENTS:]
        length = shape[0] / SEGMENTS * (1 + 0.2 * number)
        stress = 6 * load * length * arms / (width * height**2)
        sag = 4 * load * length**3 * ((arms**3 - (arms - 1) ** 3) / (width * height**3)).sum()
        usage = np.r_[stress / 60, height / (8 * width), sag / 2e3 / shape[1]]
        return 0.05 * length * width @ height, usage - 1

    inputs = {"size": f"size{number}", "shape": "shape", "load": "load"}
    return mdo.Discipline(f"beam{number}", size_it, inputs, [f"mass{number}", f"limits{number}"])


def aircraft(function=aero, cost=3600):
    inputs = ["shape", *(f"mass{number}" for number in range(BEAMS))]
    costly = mdo.Discipline("aero", function, inputs, ["drag", "load"], cost=cost)
    problem = mdo.Problem([costly, *map(beam, range(BEAMS))])
    problem.variable("shape", [5, 1], lower=[2, 0.3], upper=[20, 4])
    for number in range(BEAMS):
        problem.variable(f"size{number}", np.full(2 * SEGMENTS, 5.0), lower=0.05, upper=20)
        problem.constrain(f"limits{number}", upper=0)
    problem.minimize("drag")
    return problem


problem = aircraft()

if __name__ == "__main__":
    print(mdo.solve(problem, workers=2))
