"""The time that a run or a study may take, and the calls that it may make of each discipline."""

import time
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field

from mdo_subsystems.errors import TimeLimitError


@dataclass
class Budget:
    """Every attempt counts, at values and at derivatives alike."""

    limits: Mapping[int, int] = field(default_factory=dict)
    deadline: float = float("inf")  # on the clock of `time.monotonic`
    spent: Counter[int] = field(default_factory=Counter)
    promised: Counter[int] = field(default_factory=Counter)  # to work in flight
    excuses_checks: bool = False  # the calls that check a record are not charged

    def check_time(self) -> None:
        if time.monotonic() > self.deadline:
            raise TimeLimitError

    def room(self, discipline: int) -> float:
        taken = self.spent[discipline] + self.promised[discipline]
        return self.limits.get(discipline, float("inf")) - taken

    def lacking(self, counts: Mapping[int, int]) -> list[int]:
        """Return the disciplines that have no room for so many calls."""
        return [index for index, count in counts.items() if count > self.room(index)]

    @contextmanager
    def promising(self, counts: Mapping[int, int]) -> Iterator[None]:
        """Keep other runs of a study from these calls, until they are counted."""
        self.promised += Counter(counts)
        try:
            yield
        finally:
            self.promised -= Counter(counts)
