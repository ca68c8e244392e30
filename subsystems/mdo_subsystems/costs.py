"""Which disciplines are worth a surrogate. Methods go by declared costs only, never by timing."""

from collections.abc import Sequence

import numpy as np

from mdo_subsystems import settings
from mdo_subsystems.arrays import Mask


def costly(seconds: Sequence[float]) -> Mask:
    """Return the fewest disciplines that take nearly all of an iteration, if some others remain."""
    times = np.asarray(seconds, float)
    order = np.argsort(times, kind="stable")
    cheap = np.cumsum(times[order])[:-1]
    needed = settings.COSTLY_RATIO * (cheap + settings.OVERHEAD)
    enough = np.flatnonzero(times.sum() - cheap >= needed)
    # Equals stay on one side, and costs without any gap are no case for surrogates.
    enough = enough[
        times[order][enough + 1] >= np.sqrt(settings.COSTLY_RATIO) * times[order][enough]
    ]
    chosen: Mask = times > (times[order][enough[-1]] if len(enough) else np.inf)
    return chosen
