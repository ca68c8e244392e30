"""Problems whose disciplines exchange fields."""

import numpy as np

import mdo


def shape_chain(points=2000):
    """Three variables become a field, which a solver reads."""
    s = np.linspace(0, 1, points)
    problem = mdo.Problem(
        [
            mdo.Discipline("shape", lambda p: p[0] + p[1] * s + p[2] * s**2, ["p"], ["field"]),
            mdo.Discipline(
                "solver", lambda field: np.mean((np.exp(field) - 2 - s) ** 2), ["field"], ["misfit"]
            ),
        ]
    )
    problem.variable("p", [1, 1, 1])
    problem.minimize("misfit")
    return problem


class HeatedRod:
    """Heaters warm a rod, whose warmth draws a current that warms it in turn.

    Each discipline has products with its Jacobian, and never forms it.
    """

    def __init__(self, width, heaters, feedback=0.3):
        self.s, self.feedback = (np.arange(width) + 0.5) / width, feedback
        self.zone = (self.s * heaters).astype(int)
        self.heaters, self.target = heaters, 1 + 0.5 * np.sin(2 * np.pi * self.s)
        self.probes = np.array([self.s**k for k in range(3)]) / width

    def thermal(self, power, current):
        return {"warmth": power[self.zone] + self.feedback * np.tanh(current)}

    def thermal_jvp(self, inputs, tangents):
        slope = self.feedback / np.cosh(inputs["current"]) ** 2
        return {"warmth": tangents["power"][self.zone] + slope * tangents["current"]}

    def thermal_vjp(self, inputs, cotangents):
        weights, slope = cotangents["warmth"], self.feedback / np.cosh(inputs["current"]) ** 2
        return {"power": np.bincount(self.zone, weights), "current": slope * weights}

    def electric(self, warmth):
        misfit = np.mean((warmth - self.target) ** 2)
        current = 0.5 * (warmth + warmth[::-1] * self.s)
        return {"current": current, "misfit": misfit, "moments": self.probes @ warmth}

    def electric_jvp(self, inputs, tangents):
        move = tangents["warmth"]
        misfit = 2 * np.mean((inputs["warmth"] - self.target) * move)
        return {
            "current": 0.5 * (move + move[::-1] * self.s),
            "misfit": misfit,
            "moments": self.probes @ move,
        }

    def electric_vjp(self, inputs, cotangents):
        weights = cotangents["current"]
        misfit = 2 * cotangents["misfit"] * (inputs["warmth"] - self.target) / len(self.s)
        return {
            "warmth": 0.5 * (weights + (weights * self.s)[::-1])
            + misfit
            + cotangents["moments"] @ self.probes
        }

    def problem(self, *products):
        def discipline(name, inputs, outputs):
            given = {kind: getattr(self, f"{name}_{kind}") for kind in products}
            return mdo.Discipline(name, getattr(self, name), inputs, outputs, **given)

        problem = mdo.Problem(
            [
                discipline("thermal", ["power", "current"], ["warmth"]),
                discipline("electric", ["warmth"], ["current", "misfit", "moments"]),
            ]
        )
        problem.variable("power", np.full(self.heaters, 0.5), lower=-5, upper=5)
        problem.guess("current", np.zeros(len(self.s)))
        problem.constrain("moments", upper=[0.9, 0.4, 0.3])
        problem.minimize("misfit")
        return problem
