"""A two-stage amplifier that meets its limits in five process corners. Least power: 0.17365 mW.

It needs ngspice.
"""

from pathlib import Path

import mdo

CORNERS = {
    "tt": {"temp": 27, "vdd": 3.3, "dvt": 0, "kp": 1, "ktol": 1},
    "ss_hot": {"temp": 125, "vdd": 3.0, "dvt": 0.1, "kp": 0.85, "ktol": 1.1},
    "ss_cold": {"temp": -40, "vdd": 3.0, "dvt": 0.1, "kp": 0.85, "ktol": 1.1},
    "ff_hot": {"temp": 125, "vdd": 3.6, "dvt": -0.1, "kp": 1.15, "ktol": 0.9},
    "ff_cold": {"temp": -40, "vdd": 3.6, "dvt": -0.1, "kp": 1.15, "ktol": 0.9},
}
VARIABLES = {  # start, lower, upper
    "ibias": (30, 2, 200),
    "w1": (20, 2, 300),
    "w3": (15, 2, 100),
    "w6": (100, 5, 600),
    "w7": (35, 5, 300),
    "cc": (3, 1, 10),
    "rz": (2, 0.1, 20),
}
LIMITS = {
    "gain": (80, None),
    "ugf": (10e6, None),
    "pm": (60, None),
    "slew": (10, None),
    "offset": (-0.5, 0.5),
}

circuit = mdo.Executable(
    "circuit",
    ["ngspice", "-b", "amp.cir"],
    [*VARIABLES, *CORNERS["tt"]],
    {name: mdo.Field("stdout.txt", after=name) for name in ["power", *LIMITS]},
    templates={"amp.cir": Path(__file__).with_suffix(".cir")},
    environment={"OMP_NUM_THREADS": "1"},
    timeout=20,
)

problem = mdo.Problem([circuit])
for name, (start, lower, upper) in VARIABLES.items():
    problem.variable(name, start, lower, upper)
for name, (lower, upper) in LIMITS.items():
    problem.constrain(name, lower, upper)  # in every corner
problem.scenarios(CORNERS)
problem.minimize("power@tt")

if __name__ == "__main__":
    print(mdo.solve(problem))
