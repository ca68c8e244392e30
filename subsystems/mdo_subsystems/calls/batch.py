"""How many calls a run plans to make at once."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from mdo_subsystems.calls.messages import Prefetcher


@dataclass(frozen=True)
class Batch:
    """It is stated by the user, and never follows from the workers, so a run always repeats."""

    size: int | None = None
    """The calls in one round. Without a size, a run makes only the calls that it needs."""
    quick: frozenset[int] = frozenset()
    """The disciplines that take no time beside the others, and so take no place in a round."""

    @property
    def has_room(self) -> bool:
        """Whether a round can hold more than the one call that it must."""
        return (self.size or 1) > 1

    def places(self, disciplines: Iterable[int]) -> int:
        """Return the places in a round that one call of each of these takes."""
        return sum(each not in self.quick for each in disciplines)

    def holds(self, places: int) -> bool:
        return places <= (self.size or 0)

    def room_after(self, places: int) -> int:
        """Return the places that are left in the last of the rounds that so many take."""
        return -places % (self.size or 1)


class Ahead(NamedTuple):
    """What a procedure needs in order to have calls made before it asks for them."""

    prefetcher: Prefetcher
    batch: Batch
