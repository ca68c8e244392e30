"""A design variable that takes one of some numbers or names, or an array of such."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import isclose, isfinite, prod
from typing import Any, TypeAlias

import numpy as np

from mdo.modelling import settings
from mdo_subsystems.arguments import at_most, require_count
from mdo_subsystems.arrays import Shape
from mdo_subsystems.errors import ProblemError

Option: TypeAlias = int | float | str


@dataclass(frozen=True)
class Choice:
    name: str
    options: tuple[Option, ...]  # numbers in rising order; names as they were given
    value: Any  # an option, or an array of them
    shape: Shape = ()

    @classmethod
    def of(cls, name: str, options: Iterable[Any], start: Any, shape: Any = ()) -> "Choice":
        if isinstance(options, str | bytes) or not isinstance(options, Iterable):
            raise ProblemError(f"the options of {name!r} are {options!r:.80}; give a list of them")
        listed = at_most(f"options of {name!r}", options, settings.MOST_OPTIONS)
        listed = [each.item() if isinstance(each, np.generic) else each for each in listed]
        if not listed:
            raise ProblemError(f"{name!r} has no options; give at least one")
        for each in listed:
            if not (isinstance(each, str) or (isinstance(each, int | float) and isfinite(each))):
                raise ProblemError(
                    f"an option of {name!r} is {each!r:.80}; give finite numbers or names, and let "
                    "a discipline look up what belongs to a name"
                )
        listed = list(dict.fromkeys(listed))
        if not any(isinstance(each, str) for each in listed):
            listed.sort()
        elif not isinstance(options, list | tuple | Mapping | np.ndarray):
            listed.sort(key=str)  # a set's order differs from run to run
        choice = cls(name, tuple(listed), listed[0], _shape_of(name, shape, listed))
        middle = listed[len(listed) // 2 * choice.is_ordered]
        return choice.at(middle if start is None else start)

    @cached_property
    def is_ordered(self) -> bool:
        return not any(isinstance(each, str) for each in self.options)

    def at(self, value: Any) -> "Choice":
        """Return the choice with the options that this value means."""
        return replace(self, value=self.of_places(self.places(value)))

    def of_places(self, places: Sequence[int]) -> Any:
        """Return the value that has the options at these places. An array cannot be changed."""
        if not self.shape:
            return self.options[places[0]]
        value = np.array(self.options)[list(places)].reshape(self.shape)
        value.flags.writeable = False
        return value

    def places(self, value: Any) -> list[int]:
        """Return the place of each entry among the options. One value stands for all entries."""
        if not self.shape:
            return [self._place(value)]
        given = np.array(value, object)
        if given.shape not in ((), self.shape):
            raise ProblemError(
                f"{self.name!r} has shape {self.shape}, but is given as {given.shape}"
            )
        return [self._place(each) for each in np.broadcast_to(given, self.shape).flat]

    def _place(self, value: Any) -> int:
        if np.ndim(value) == 0:
            if value in self.options:
                return self.options.index(value)
            for place, each in enumerate(self.options) if isinstance(value, float) else ():
                if not isinstance(each, str) and isclose(each, value, rel_tol=settings.TYPED):
                    return place
        shown = ", ".join(map(repr, self.options[: settings.MOST_SHOWN_OPTIONS]))
        more = ", ..." * (len(self.options) > settings.MOST_SHOWN_OPTIONS)
        raise ProblemError(
            f"{value!r:.80} is no option of {self.name!r}, which takes {shown}{more}"
        )


def _shape_of(name: str, given: Any, options: Sequence[Option]) -> Shape:
    shape = tuple(given) if isinstance(given, tuple | list) else (given,)
    for length in shape:
        require_count(f"the shape of {name!r}", length, least=1)
    require_count(f"the size of {name!r}", prod(shape), least=1, most=settings.MOST_CHOICE_ENTRIES)
    if shape and len({isinstance(each, str) for each in options}) > 1:
        raise ProblemError(f"{name!r} is an array, so its options must be all numbers or all names")
    return tuple(map(int, shape))
