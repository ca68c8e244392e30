"""Golinski's speed reducer: a gear pair and two shafts. The least weight is 2994.471.

One function serves both shafts, under different names.
"""

import numpy as np

import mdo


@mdo.discipline(outputs=["gear_weight", "gear_usage"])
def gear(width, module, teeth):
    weight = 0.7854 * width * module**2 * (3.3333 * teeth**2 + 14.9334 * teeth - 43.0934)
    bending = 27 / (width * module**2 * teeth)
    contact = 397.5 / (width * module**2 * teeth**2)
    proportions = [module * teeth / 40, 5 * module / width, width / (12 * module)]
    return weight, [bending, contact, *proportions]


def shaft(width, module, teeth, length, diameter, data):
    torsion, strength, clearance = data
    weight = (0.7854 * length + 7.4777 * diameter - 1.508 * width) * diameter**2
    deflection = 1.93 * length**3 / (module * teeth * diameter**4)
    stress = np.sqrt((745 * length / (module * teeth)) ** 2 + torsion) / (strength * diameter**3)
    return weight, [deflection, stress, (clearance * diameter + 1.9) / length]


def numbered_shaft(n):
    own = {name: f"{name}{n}" for name in ("length", "diameter", "data")}
    shared = {name: name for name in ("width", "module", "teeth")}
    return mdo.Discipline(f"shaft{n}", shaft, shared | own, [f"weight{n}", f"usage{n}"])


problem = mdo.Problem([gear, numbered_shaft(1), numbered_shaft(2)])
problem.variable("width", 3.1, lower=2.6, upper=3.6)
problem.variable("module", 0.75, lower=0.7, upper=0.8)
problem.variable("teeth", 22.5, lower=17, upper=28)
problem.variable("length1", 7.8, lower=7.3, upper=8.3)
problem.variable("length2", 7.8, lower=7.3, upper=8.3)
problem.variable("diameter1", 3.4, lower=2.9, upper=3.9)
problem.variable("diameter2", 5.25, lower=5, upper=5.5)
problem.parameter("data1", [16.9e6, 110, 1.5])
problem.parameter("data2", [157.5e6, 85, 1.1])
for usage in ("gear_usage", "usage1", "usage2"):
    problem.constrain(usage, upper=1)
problem.minimize("gear_weight", "weight1", "weight2")

problem.subsystem("gear", disciplines=["gear"], variables=["width", "module", "teeth"])
problem.subsystem("input shaft", disciplines=["shaft1"], variables=["length1", "diameter1"])
problem.subsystem("output shaft", disciplines=["shaft2"], variables=["length2", "diameter2"])

if __name__ == "__main__":
    print(mdo.solve(problem))
