"""The lightest roof truss, analyzed by CalculiX (the program `ccx`).

Rain collects where the roof sags, so the load depends on the displacements that it causes.
"""

from pathlib import Path

import numpy as np

import mdo

NODES = np.array([(x, y) for x in (0, 2000, 4000) for y in (0, 2000)], float)
BARS = np.array([(1, 3), (0, 2), (2, 3), (1, 2), (0, 3), (3, 5), (2, 4), (4, 5), (3, 4), (2, 5)])
MODULUS = 210e3

structure = mdo.Executable(
    "structure",
    command=["ccx", "-i", "truss"],
    inputs=["area", "load", "nodes", "bars", "modulus"],
    templates={"truss.inp": Path(__file__).with_suffix(".inp")},
    # Each line below the label holds a node's number and its three displacements.
    outputs={
        "shift": mdo.Field("truss.dat", "displacements", lines_below=1, shape=(4, 4), column=1),
        "lift": mdo.Field("truss.dat", "displacements", lines_below=1, shape=(4, 4), column=2),
    },
    timeout=60,
)


@mdo.discipline(outputs=["load", "stress", "sag", "mass"])
def roof(area, shift, lift):
    spans = NODES[BARS[:, 1]] - NODES[BARS[:, 0]]
    lengths = np.linalg.norm(spans, axis=1)
    moves = np.vstack([np.zeros((2, 2)), np.column_stack([shift, lift])])
    stretch = np.sum((moves[BARS[:, 1]] - moves[BARS[:, 0]]) * spans, axis=1) / lengths
    mass = 7.85e-6 * area @ lengths
    load = 30e3 + 4.9 * mass - 600 * lift[[1, 3]]
    return load, MODULUS * stretch / lengths, -lift[3], mass


def sizing(structure):
    problem = mdo.Problem([structure, roof])
    problem.parameter("nodes", NODES)
    problem.parameter("bars", BARS)
    problem.parameter("modulus", MODULUS)
    problem.variable("area", np.full(10, 800), lower=50, upper=3000)
    problem.guess("load", [35e3, 35e3])
    problem.constrain("stress", lower=-160, upper=160)
    problem.constrain("sag", upper=10)
    problem.minimize("mass")
    return problem


problem = sizing(structure)

if __name__ == "__main__":
    print(mdo.solve(problem, workers=2))
