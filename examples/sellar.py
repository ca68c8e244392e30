"""Sellar, Batill and Renaud's two coupled disciplines. The optimum is 3.183394."""

import numpy as np

import mdo


@mdo.discipline(outputs=["y1"])
def first(z, x, y2):
    return z[0] ** 2 + z[1] + x - 0.2 * y2


@mdo.discipline(outputs=["y2", "cost"])
def second(z, x, y1):
    y2 = np.sqrt(y1) + z[0] + z[1]
    return y2, x**2 + z[1] + y1 + np.exp(-y2)


problem = mdo.Problem([first, second])
problem.variable("z", [5, 2], lower=[-10, 0], upper=10)
problem.variable("x", 1, lower=0, upper=10)
problem.constrain("y1", lower=3.16)
problem.constrain("y2", upper=24)
problem.minimize("cost")

if __name__ == "__main__":
    print(mdo.solve(problem, workers=2))
