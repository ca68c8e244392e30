"""What the workers are doing, and how long calls take. It never decides what is called."""

from collections import Counter
from dataclasses import dataclass, field

from mdo_subsystems.calls import settings
from mdo_subsystems.calls.messages import Kind


class Timings:
    """The mean of the latest seconds of each kind of call, by which calls are dealt out."""

    def __init__(self) -> None:
        self._means: dict[tuple[int, Kind], float] = {}
        self._counts = Counter[tuple[int, Kind]]()

    def enter(self, discipline: int, kind: Kind, seconds: float) -> None:
        """The first call may have included a set-up, so the second replaces it."""
        key = discipline, kind
        weight = 1 / min(max(self._counts[key], 1), settings.TIMING_WINDOW)
        mean = self._means.get(key, 0.0)
        self._means[key] = mean + weight * (seconds - mean)
        self._counts[key] += 1

    def of(self, discipline: int, kind: Kind = Kind.VALUE) -> float | None:
        return self._means.get((discipline, kind))


@dataclass
class Activity:
    timings: Timings = field(default_factory=Timings)
    at_work: dict[str, tuple[str, float] | None] = field(default_factory=dict)
    """Each worker's task and the time at which it began, or None while the worker is idle."""
