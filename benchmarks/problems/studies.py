"""Known problems with several optima, several objectives, or discrete sizes."""

import numpy as np

import mdo


def stated(function, outputs, start, lower, upper, **options):
    """The outputs that begin with g are at most 0, and the first is minimized."""
    problem = mdo.Problem([mdo.Discipline("model", function, ["x"], outputs, **options)])
    problem.variable("x", start, lower, upper)
    for name in outputs:
        if name.startswith("g"):
            problem.constrain(name, upper=0)
    problem.minimize(outputs[0])
    return problem


def camel():
    """Six humps. Its minima come in pairs, at -1.0316285, -0.2154638 and 2.1042503."""

    def height(x):
        a, b = x
        return (4 - 2.1 * a**2 + a**4 / 3) * a**2 + a * b + (4 * b**2 - 4) * b**2

    return stated(height, ["f"], [2, 1], [-3, -2], [3, 2])


def wells():
    """Styblinski and Tang's function of 3 variables, with 8 minima."""
    return stated(lambda x: (x**4 - 16 * x**2 + 5 * x).sum() / 2, ["f"], np.ones(3), -5, 5)


def bnh():
    """By Binh and Korn."""

    def model(x):
        limits = [(x[0] - 5) ** 2 + x[1] ** 2 - 25, 7.7 - (x[0] - 8) ** 2 - (x[1] + 3) ** 2]
        return 4 * x @ x, (x - 5) @ (x - 5), limits

    return stated(model, ["f1", "f2", "g"], [2.5, 1.5], 0, [5, 3])


def tnk():
    """By Tanaka: the front is a wavy constraint, and is broken."""

    def model(x):
        wave = 1 + 0.1 * np.cos(16 * np.arctan2(*x)) - x @ x
        return x[0], x[1], [wave, (x - 0.5) @ (x - 0.5) - 0.5]

    return stated(model, ["f1", "f2", "g"], [np.pi / 2] * 2, 0, np.pi)


def welded_beam():
    """Cost against deflection, after Deb."""

    def model(x):
        weld, length, height, width = x
        load, reach = 6000, np.hypot(length, weld + height) / 2
        inertia = 2 * np.sqrt(0.5) * weld * length * (length**2 / 12 + (weld + height) ** 2 / 4)
        direct, twisting = (
            load / (np.sqrt(2) * weld * length),
            load * (14 + length / 2) * reach / inertia,
        )
        shear = np.sqrt(direct**2 + twisting**2 + direct * twisting * length / reach)
        buckling = 64746.022 * (1 - 0.0282346 * height) * height * width**3
        limits = [
            shear / 13600 - 1,
            16.8 / (width * height**2) - 1,
            weld - width,
            1 - buckling / load,
        ]
        cost = 1.10471 * weld**2 * length + 0.04811 * height * width * (14 + length)
        return cost, 2.1952 / (width * height**3), limits

    lower, upper = np.array([0.125, 0.1, 0.1, 0.125]), np.array([5, 10, 10, 5])
    return stated(model, ["f1", "f2", "g"], (lower + upper) / 2, lower, upper)


def sandgren():
    """A pressure vessel of plates in sixteenths of an inch. The least cost is 6059.714."""

    @mdo.discipline(outputs=["cost", "walls", "volume"])
    def vessel(shell, head, radius, length):
        material = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
        welding = 3.1661 * shell**2 * length + 19.84 * shell**2 * radius
        walls = [0.0193 * radius - shell, 0.00954 * radius - head]
        return material + welding, walls, np.pi * radius**2 * (length + 4 / 3 * radius)

    problem = mdo.Problem([vessel])
    for name in ("shell", "head"):
        problem.choice(name, 0.0625 * np.arange(1, 100))
    for name in ("radius", "length"):
        problem.variable(name, 100, lower=10, upper=200)
    problem.constrain("walls", upper=0)
    problem.constrain("volume", lower=1_296_000)
    problem.minimize("cost")
    return problem


def sellar():
    """Sellar's problem, with the least of its first coupling as a parameter."""

    @mdo.discipline(outputs=["y1", "margin"])
    def first(z, x, y2, least):
        y1 = z[0] ** 2 + z[1] + x - 0.2 * y2
        return y1, y1 - least

    @mdo.discipline(outputs=["y2", "cost"])
    def second(z, x, y1):
        y2 = np.sqrt(y1) + z[0] + z[1]
        return y2, x**2 + z[1] + y1 + np.exp(-y2)

    problem = mdo.Problem([first, second])
    problem.variable("z", [5, 2], lower=[-10, 0], upper=10)
    problem.variable("x", 1, lower=0, upper=10)
    problem.parameter("least", 3.16)
    problem.constrain("margin", lower=0)
    problem.minimize("cost")
    return problem


def sagging_beam(materials=("steel", "titanium", "aluminium")):
    """Cost against sag. A costly code gives the stiffness, and a cheap loop a field of sags."""
    data = {"steel": (2.1, 7.8), "titanium": (1.1, 9.0), "aluminium": (0.7, 4.1)}
    places = np.linspace(0, 1, 30)

    def section(width, height, material):
        modulus, price = data[material]
        return modulus * width * height**3, price * width * height

    def loads(sag):
        return 1 + 0.3 * np.tanh(sag)

    def bending(load, stiffness):
        sag = np.cumsum(load * places) / len(places) / stiffness
        return sag, sag[-1]

    problem = mdo.Problem(
        [
            mdo.discipline(["stiffness", "price"], cost=100)(section),
            mdo.discipline(["load"])(loads),
            mdo.discipline(["sag", "tip"])(bending),
        ]
    )
    problem.variable("width", 1, 0.5, 2)
    problem.variable("height", 1, 0.5, 2)
    problem.choice("material", materials)
    problem.guess("sag", 0 * places)
    problem.guess("stiffness", lower=0.01)
    return problem
