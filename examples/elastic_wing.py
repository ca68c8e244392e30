"""An elastic wing: a lifting line and a beam exchange loads and bending at every station.

The calls do not grow with the stations. With 400 of them, the least fuel is 10207.509 kg.
"""

import numpy as np

import mdo

SPAN, PRESSURE = 15.0, 9000.0


class Wing:
    """The four disciplines, on stations that run from the tip to the root."""

    def __init__(self, stations):
        theta = (np.arange(stations) + 0.5) * np.pi / (2 * stations)
        eta = np.cos(theta)
        y, self.dy = SPAN * eta, SPAN * np.sin(theta) * np.pi / (2 * stations)
        chord = 4 - 2.4 * eta
        self.radius = 0.06 * chord  # of the tubular spar
        self.odd, mu = 2 * np.arange(stations) + 1, chord * 2 * np.pi / (8 * SPAN)
        self.sines = np.sin(np.outer(theta, self.odd))
        lifting_line = self.sines * (1 + np.outer(mu / np.sin(theta), self.odd))
        self.influence = np.linalg.inv(lifting_line) * mu
        self.splines = np.array([np.interp(eta, np.linspace(0, 1, 4), e) for e in np.eye(4)]).T
        self.arms = np.maximum(y[None] - y[:, None], 0) * self.dy
        self.inboard = (y[None] < y[:, None]) * self.dy + np.diag(self.dy) / 2
        self.eta = eta

    def geometry(self, twist, skin):
        return self.splines @ np.radians(twist), self.splines @ skin * 1e-3

    def aero(self, alpha, jig, bend):
        modes = self.influence @ (np.radians(alpha) + jig - 0.35 * np.sin(bend))
        load = PRESSURE * 8 * SPAN * (self.sines @ modes)
        drag = PRESSURE * np.pi * (2 * SPAN) ** 2 * (self.odd @ modes**2) + 9000
        return load, 2 * load @ self.dy, drag

    def structure(self, gauge, load):
        moment, inertia = self.arms @ load, 4 * np.pi * self.radius**3 * gauge
        bend = self.inboard @ (moment / (7e10 * inertia))
        stress = 2.5 * moment * self.radius / inertia / 3e8
        at_gauges = np.interp(np.linspace(0, 0.8, 8), self.eta[::-1], stress[::-1])
        return bend, at_gauges, 2800 * 16 * np.pi * (self.radius * gauge) @ self.dy

    def mission(self, lift, drag, mass):
        fuel = (35000 + mass) * np.expm1(1.5e-5 * drag)
        return fuel, lift / (9.81 * (35000 + mass + fuel / 2)) - 1


def wing(stations):
    model = Wing(stations)
    problem = mdo.Problem(
        [
            mdo.discipline(["jig", "gauge"])(model.geometry),
            mdo.discipline(["load", "lift", "drag"])(model.aero),
            mdo.discipline(["bend", "stress", "mass"])(model.structure),
            mdo.discipline(["fuel", "trim"])(model.mission),
        ]
    )
    problem.variable("alpha", 5, lower=0, upper=12)
    problem.variable("twist", np.zeros(4), lower=[0, -8, -8, -8], upper=[0, 8, 8, 8])
    problem.variable("skin", np.full(4, 20.0), lower=2, upper=60)
    problem.guess("bend", np.zeros(stations))
    problem.constrain("stress", upper=1)
    problem.constrain("trim", equals=0)
    problem.minimize("fuel")
    return problem


problem = wing(400)

if __name__ == "__main__":
    print(mdo.solve(problem))
