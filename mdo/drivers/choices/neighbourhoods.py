"""The combinations of choices around one, and the words for them."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, product

from mdo.drivers.choices import settings
from mdo.drivers.space import Places
from mdo.drivers.wording import counted
from mdo.modelling.choices import Choice

Ring = tuple[int, int]  # how many choices change at once, and by how many places at most


def rings(slots: Sequence[Choice]) -> list[Ring]:
    """Return the nearest neighbourhood, and the wider ones that are small enough to be tried."""

    def is_affordable(ring: Ring) -> bool:
        others = [
            min(2 * ring[1] if c.is_ordered else len(c.options), len(c.options) - 1) for c in slots
        ]
        return (
            sum(others) + (sum(others) ** 2 - sum(n**2 for n in others)) // 2
            <= settings.MOST_NEIGHBOURS
        )

    nearest, *wider = settings.NEIGHBOURHOODS
    return [nearest, *filter(is_affordable, wider)]


def neighbours(slots: Sequence[Choice], centre: Places, ring: Ring) -> Iterator[Places]:
    """Numbers are neighbours if they are near in their catalogue, and all names are."""
    together, distance = ring
    others = []
    for choice, own in zip(slots, centre, strict=True):
        near = (
            range(own - distance, own + distance + 1)
            if choice.is_ordered
            else range(len(choice.options))
        )
        others.append([at for at in near if at != own and 0 <= at < len(choice.options)])
    for count in range(1, together + 1):
        for chosen in combinations(range(len(others)), count):
            for places in product(*(others[index] for index in chosen)):
                yield changed(centre, dict(zip(chosen, places, strict=True)))


def strides(slots: Sequence[Choice], centre: Places, share: int) -> Iterator[Places]:
    """Move each number up and down by one in `share` of its options."""
    for index, choice in enumerate(slots):
        for sign in (-1, 1) if choice.is_ordered else ():
            place = centre[index] + sign * max(len(choice.options) // share, 1)
            yield changed(centre, {index: min(max(place, 0), len(choice.options) - 1)})


def changed(centre: Places, changes: Mapping[int, int]) -> Places:
    return tuple(changes.get(index, place) for index, place in enumerate(centre))


def described(slots: Sequence[Choice], ring: Ring) -> str:
    together, places = ring
    which = "any one choice" if together == 1 or len(slots) == 1 else "one or two choices"
    how = ["to any other name"] * (not all(each.is_ordered for each in slots))
    how += [f"by up to {counted(places, 'place')}"] * any(each.is_ordered for each in slots)
    return f"by a change of {which} {' or '.join(how)}"
