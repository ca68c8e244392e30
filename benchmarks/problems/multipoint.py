"""One wing, trimmed in many flight conditions, with scenarios and by hand.

OPTIMA holds the least mean drag, by SLSQP on the analysis, whose trim has a closed form.
"""

import numpy as np

import mdo

OPTIMA = {4: 0.90208553, 16: 0.92639327, 64: 0.93808078, 256: 0.93996985, 1000: 0.94060181}
LOW, HIGH = [6, 0.8, 0.06, 0.5], [20, 3, 0.18, 8]


def geometry(shape):
    span, chord, thickness, skin = shape
    depth = thickness * chord
    return {
        "area": span * chord,
        "aspect": span / chord,
        "form": 0.006 * (1 + 2 * thickness + 60 * thickness**4),
        "modulus": 1e-3 * skin * 0.5 * chord * depth,
        "stiffness": 1e5 * skin * chord * depth**2 / span,
        "mass": 600 + 8 * skin * span * chord + 2 * span**1.5,
    }


def aero(area, aspect, form, pressure, alpha, twist):
    lift = 2 * np.pi * aspect / (aspect + 2) * (alpha + twist)
    drag = 0.25 / area + form + lift**2 / (0.85 * np.pi * aspect) + 0.02 * lift**4
    return {"lift": pressure * area * lift / 1e4, "drag": pressure * area * drag / 1e3, "cl": lift}


def structure(shape, modulus, stiffness, mass, payload, lift):
    return {
        "twist": -20 * lift * shape[1] / stiffness,
        "stress": 3.8e4 * lift * shape[0] / 10 / modulus / 2e8,
        "trim": lift - 9.81 * (mass + payload) / 1e4,
    }


def conditions(count):
    grid = (np.arange(count) + 0.5) / count
    loads = (np.arange(count) * 0.618034) % 1
    return {
        f"c{i}": {"pressure": 800 + 2000 * g, "payload": 100 + 300 * w}
        for i, (g, w) in enumerate(zip(grid, loads, strict=True))
    }


GEOMETRY = ["area", "aspect", "form", "modulus", "stiffness", "mass"]
AERO = ["area", "aspect", "form", "pressure", "alpha", "twist"], ["lift", "drag", "cl"]
STRUCTURE = (
    ["shape", "modulus", "stiffness", "mass", "payload", "lift"],
    ["twist", "stress", "trim"],
)


def problem(count):
    problem = mdo.Problem(
        [
            mdo.Discipline("geometry", geometry, ["shape"], GEOMETRY),
            mdo.Discipline("aero", aero, *AERO),
            mdo.Discipline("structure", structure, *STRUCTURE),
        ]
    )
    problem.variable("shape", [10, 1.5, 0.12, 3], lower=LOW, upper=HIGH)
    problem.variable("alpha", 0.1, lower=-0.1, upper=0.5)
    problem.parameter("pressure", 1500)
    problem.parameter("payload", 200)
    problem.constrain("trim", equals=0)
    problem.constrain("stress", upper=1)
    problem.constrain("cl", upper=1.2)
    problem.scenarios(conditions(count), local=["alpha"])
    problem.minimize(mdo.mean("drag"))
    return problem


def by_hand(count):
    cases, shared = conditions(count), {"shape", *GEOMETRY}
    disciplines = [mdo.Discipline("geometry", geometry, ["shape"], GEOMETRY)]
    for case in cases:
        for function, sides in (aero, AERO), (structure, STRUCTURE):
            names = [{n: n if n in shared else f"{n}_{case}" for n in side} for side in sides]
            disciplines.append(mdo.Discipline(f"{function.__name__}_{case}", function, *names))
    problem = mdo.Problem(disciplines)
    problem.variable("shape", [10, 1.5, 0.12, 3], lower=LOW, upper=HIGH)
    for case, values in cases.items():
        problem.variable(f"alpha_{case}", 0.1, lower=-0.1, upper=0.5)
        for name, value in values.items():
            problem.parameter(f"{name}_{case}", value)
        problem.constrain(f"trim_{case}", equals=0)
        problem.constrain(f"stress_{case}", upper=1)
        problem.constrain(f"cl_{case}", upper=1.2)
    problem.minimize(*(f"drag_{case}" for case in cases))  # count times the mean
    return problem


def bracket(count, by_hand=False, coupled=False):
    """Three bars under many loads, of which three size them. Without the loop, each ends at 1."""
    loads = np.random.default_rng(0).uniform(0.2, 0.9, (count, 3))
    loads[[1, count // 2, -1]] += np.eye(3) * (1 - loads[[1, count // 2, -1]].diagonal())

    def stress(size, load, sag=0.0):
        return (load + 0.1 * sag) / size**3 * (1 + 0.1 * size.sum()) / 1.3

    def deflection(stress):
        return stress.sum() / 30

    def parts(suffix):
        inputs = {"size": "size", "load": f"load{suffix}"} | (
            {"sag": f"sag{suffix}"} if coupled else {}
        )
        loop = mdo.Discipline(
            f"bending{suffix}", deflection, {"stress": f"stress{suffix}"}, [f"sag{suffix}"]
        )
        return [
            mdo.Discipline(f"bars{suffix}", stress, inputs, [f"stress{suffix}"]),
            *[loop] * coupled,
        ]

    suffixes = [f"_{number}" for number in range(count)] if by_hand else [""]
    mass = mdo.Discipline("mass", lambda size: size @ size, ["size"], ["mass"])
    problem = mdo.Problem([mass, *(part for suffix in suffixes for part in parts(suffix))])
    problem.variable("size", [2, 3, 2.5], lower=0.1, upper=5)
    for suffix, load in zip(suffixes, loads, strict=False):
        problem.parameter(f"load{suffix}", load)
        problem.constrain(f"stress{suffix}", upper=1)
    if not by_hand:
        problem.scenarios({f"c{number}": {"load": load} for number, load in enumerate(loads)})
    problem.minimize("mass")
    return problem
