"""The constants of a reaction, fitted to runs at three temperatures. The data are simulated.

Each run has its own first concentration, and all share the rate and the activation energy.
"""

import numpy as np

import mdo

TIMES, GAS_CONSTANT = np.linspace(0, 60, 13), 8.314e-3


@mdo.discipline(outputs=["concentration"])
def reactor(rate, energy, first, kelvin):
    return first * np.exp(-rate * np.exp(-energy / GAS_CONSTANT * (1 / kelvin - 1 / 320)) * TIMES)


@mdo.discipline(outputs=["misfit"])
def comparison(concentration, measured):
    return concentration - measured


noise = np.random.default_rng(0).normal(0, 0.01, (3, len(TIMES)))
RUNS = {
    name: {"kelvin": kelvin, "measured": reactor(0.03, 50, first, kelvin) + error}
    for name, kelvin, first, error in zip(
        ("cold", "warm", "hot"), (300, 320, 340), (1.0, 0.9, 1.1), noise, strict=True
    )
}

problem = mdo.Problem([reactor, comparison])
problem.variable("rate", 0.1, lower=0)
problem.variable("energy", 30, lower=0)
problem.variable("first", 1)
problem.scenarios(RUNS, local=["first"])
problem.minimize(mdo.squares("misfit"))

if __name__ == "__main__":
    print(mdo.solve(problem))
