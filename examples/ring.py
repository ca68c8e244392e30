"""A ring of any number of disciplines, each coupled to both neighbours. Ring 8 gives 12.51415."""

import numpy as np

import mdo


class Station:
    """One discipline of the ring, with its derivatives."""

    def __init__(self, i):
        self.a = 1 + 0.5 * np.sin(1 + i + 2 * np.arange(4))
        self.weight = 10 ** np.sin(3 * i)

    def response(self, z, x, left, right):
        return (
            z[0] * x[0]
            + self.a[0] * x[1] ** 2
            + z[1]
            + 0.3 * np.sqrt(1 + left**2)
            + 0.2 * np.tanh(right)
        )

    def __call__(self, z, x, left, right):
        y = self.response(z, x, left, right)
        own = np.sum((x - self.a) ** 2) + 2 * (x[1] - x[0] ** 2) ** 2
        shared = (z[0] - 1) ** 2 + (z[1] - 0.5) ** 2
        f = self.weight * own + 0.1 * (y - 2) ** 2 + shared + np.exp(-x[2] * z[0])
        return y, f, [y - 3 * self.a[1], self.a[2] + 0.5 - x[2] * x[3]]

    def jacobian(self, z, x, left, right):
        dy = {
            "z": np.array([x[0], 1]),
            "x": np.array([z[0], 2 * self.a[0] * x[1], 0, 0]),
            "left": 0.3 * left / np.sqrt(1 + left**2),
            "right": 0.2 * (1 - np.tanh(right) ** 2),
        }
        pull = 0.2 * (self.response(z, x, left, right) - 2)
        decay, valley = np.exp(-x[2] * z[0]), 4 * (x[1] - x[0] ** 2)
        df = {name: pull * slope for name, slope in dy.items()}
        df["z"] += [2 * (z[0] - 1) - x[2] * decay, 2 * (z[1] - 0.5)]
        df["x"] += self.weight * (2 * (x - self.a) + [-2 * x[0] * valley, valley, 0, 0])
        df["x"][2] -= z[0] * decay
        dg = {name: np.array([slope, 0 * slope]) for name, slope in dy.items()}
        dg["x"][1, 2:] = -x[3], -x[2]
        return {"y": dy, "f": df, "g": dg}


def ring(size, jacobians=True):
    disciplines = []
    for i in range(size):
        station = Station(i)
        inputs = {
            "z": "z",
            "x": f"x{i}",
            "left": f"y{(i - 1) % size}",
            "right": f"y{(i + 1) % size}",
        }
        outputs = {"y": f"y{i}", "f": f"f{i}", "g": f"g{i}"}
        jacobian = station.jacobian if jacobians else None
        disciplines.append(mdo.Discipline(f"station{i}", station, inputs, outputs, jacobian))

    problem = mdo.Problem(disciplines)
    problem.variable("z", [2, 2], lower=[0.1, 0], upper=5)
    for i in range(size):
        problem.variable(f"x{i}", [2, 2, 2, 2], lower=0.1, upper=5)
        problem.guess(f"y{i}", 1)
        problem.constrain(f"g{i}", upper=0)
    problem.minimize(*(f"f{i}" for i in range(size)))
    return problem


problem = ring(8)

if __name__ == "__main__":
    print(mdo.solve(problem, workers=2))
