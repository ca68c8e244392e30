"""The lightest cantilever that holds in all but 0.135% of cases (Wu and others, 2001): 9.53.

Its loads and its material scatter. Sized for their means it would be 18% lighter, and would fail
half the time.
"""

import numpy as np
from scipy import stats

import mdo

LENGTH = 100


@mdo.discipline(outputs=["area", "usage", "tip"])
def beam(width, height, strength, modulus, side, down):
    stress = 6 * LENGTH * (down / height + side / width) / (width * height)
    bending = np.hypot(down / height**2, side / width**2)
    return width * height, stress / strength, 4 * LENGTH**3 * bending / (modulus * width * height)


problem = mdo.Problem([beam])
problem.variable("width", 3.5, lower=1, upper=5)
problem.variable("height", 3.5, lower=1, upper=5)
problem.uncertain("strength", stats.norm(40000, 2000))
problem.uncertain("modulus", stats.norm(2.9e7, 1.45e6))
problem.uncertain("side", stats.norm(500, 100))
problem.uncertain("down", stats.norm(1000, 100))
problem.constrain("usage", upper=1, probability=stats.norm.cdf(3))
problem.constrain("tip", upper=2.2535, probability=stats.norm.cdf(3))
problem.minimize("area")

if __name__ == "__main__":
    print(mdo.solve(problem))
