"""An FMU of a heated block is calibrated on two experiments, and then used to design a warm-up.

The measurements are simulated. It needs FMPy, and a C compiler to build the FMU.
"""

import tempfile

import numpy as np
from heater_fmu.build import build

import mdo

folder = tempfile.TemporaryDirectory()
TIMES = np.linspace(0, 600, 11)
block = mdo.from_fmu(
    build(folder.name),
    inputs={"block.capacity": "capacity", "block.conductance": "conductance"},
    outputs=["temperature"],
    times=TIMES,
    signals={"power": "heating"},  # the FMU's input follows our array `heating`
)


@mdo.discipline(outputs=["misfit"])
def comparison(temperature, measured):
    return temperature - measured


def experiment(watts, seed):
    rise = watts / 2.5 * (1 - np.exp(-2.5 / 800 * TIMES))
    noise = np.random.default_rng(seed).normal(0, 0.1, len(TIMES))
    return {"heating": np.full(len(TIMES), watts), "measured": 293.15 + rise + noise}


calibration = mdo.Problem([block, comparison])
calibration.variable("capacity", 500)  # the FMU states the units and the least values
calibration.variable("conductance", 1)
calibration.scenarios({"gentle": experiment(50, seed=0), "strong": experiment(150, seed=1)})
calibration.minimize(mdo.squares("misfit"))


@mdo.discipline(outputs=["energy"], units={"energy": "kJ"})
def meter(heating):
    return 60 * heating[:-1].sum() / 2000 + 60 * heating[1:].sum() / 2000


def warm_up(fitted):
    """Be at 60 °C from the fifth minute on, never above 62 °C, with the least energy."""
    problem = mdo.Problem([block, meter])
    problem.parameter("capacity", fitted["capacity"])
    problem.parameter("conductance", fitted["conductance"])
    problem.variable("heating", np.full(len(TIMES), 100.0))
    problem.constrain("temperature[5:]", lower=60, units="degC")
    problem.constrain(mdo.worst("temperature"), upper=62, units="degC")
    problem.minimize("energy")
    return problem


if __name__ == "__main__":
    fitted = mdo.solve(calibration)
    print(mdo.solve(warm_up(fitted)))
    print(f"\nThe calibration:\n{fitted}")
