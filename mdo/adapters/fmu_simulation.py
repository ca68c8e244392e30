"""One simulation of an FMU by FMPy. It runs in a process apart, which imports nothing of `mdo`."""

import os
from typing import Any

import fmpy
import fmpy.sundials
import numpy as np

FOLDER = os.environ["MDO_FMU"]  # where the FMU is unpacked
DESCRIPTION = fmpy.read_model_description(FOLDER, validate=False)


class DrivenSolver(fmpy.sundials.CVodeSolver):  # type: ignore[misc]
    """FMPy's own sets the inputs only between steps, and so integrates a ramp as a staircase."""

    def f(self, time: float, *others: Any) -> Any:
        self.set_time(time)
        self.input.apply(time, discrete=False, after_event=True)
        return super().f(time, *others)


fmpy.sundials.CVodeSolver = DrivenSolver


def simulate(times: Any, signals: dict[str, Any], **arguments: Any) -> dict[str, Any]:
    """Return the `output` at these times. The other arguments are those of `fmpy.simulate_fmu`.

    `signals` holds the values of each driven input, and under "time" the times of those.
    """
    columns = [(name, float, np.shape(each)[1:]) for name, each in signals.items()]
    table = np.array(list(zip(*signals.values(), strict=True)), columns) if signals else None
    found = fmpy.simulate_fmu(
        FOLDER, input=table, model_description=DESCRIPTION, record_events=False, **arguments
    )
    if not np.isclose(end := found["time"][-1], arguments["stop_time"]):
        raise RuntimeError(f"the FMU ended its simulation at the time {end:g}")
    return {name: _at(times, found["time"], found[name]) for name in arguments["output"]}


def _at(times: Any, known: Any, values: Any) -> Any:
    """Take the values at these times, and interpolate only where FMPy has none.

    A time that is off by rounding must not fall on the other side of a jump.
    """
    places = np.interp(times, known, np.arange(len(known)))
    places = np.where(np.isclose(places, np.rint(places), rtol=0), np.rint(places), places)
    return np.apply_along_axis(
        lambda own: np.interp(places, np.arange(len(own)), own), 0, 1.0 * values
    )
