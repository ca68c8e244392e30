"""Which disciplines are worth sparing. Methods go by declared costs only, never by timing."""

from collections.abc import Sequence

import numpy as np

from mdo_subsystems.arrays import Mask

UNDECLARED = 1e-3  # seconds per call: a Python function
OVERHEAD = 5e-3  # seconds that the optimizer itself spends on an iteration
# Sparing takes several cheap iterations for each costly one, so it pays only beyond this ratio.
WORTHWHILE = 10.0


def costly(seconds: Sequence[float]) -> Mask:
    """Return the fewest disciplines that take nearly all of an iteration, if some others remain."""
    times = np.asarray(seconds, float)
    order = np.argsort(times, kind="stable")
    cheap = np.cumsum(times[order])[:-1]
    enough = np.flatnonzero(times.sum() - cheap >= WORTHWHILE * (cheap + OVERHEAD))
    # Equals stay on one side, and a slope of costs without any gap is no case for sparing.
    enough = enough[times[order][enough + 1] >= np.sqrt(WORTHWHILE) * times[order][enough]]
    chosen: Mask = times > (times[order][enough[-1]] if len(enough) else np.inf)
    return chosen
