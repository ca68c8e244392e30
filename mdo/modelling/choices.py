"""A design variable that takes one of some numbers or names."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from math import isclose, isfinite
from typing import Any, TypeAlias

import numpy as np

from mdo.modelling import settings
from mdo_subsystems.arguments import at_most
from mdo_subsystems.errors import ProblemError

Option: TypeAlias = int | float | str


@dataclass(frozen=True)
class Choice:
    name: str
    options: tuple[Option, ...]  # numbers in rising order; names as they were given
    value: Option

    @classmethod
    def of(cls, name: str, options: Iterable[Any], start: Any) -> "Choice":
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
        choice = cls(name, tuple(listed), listed[0])
        middle = listed[len(listed) // 2 * choice.is_ordered]
        return choice.at(middle if start is None else start)

    @property
    def is_ordered(self) -> bool:
        return not any(isinstance(each, str) for each in self.options)

    def at(self, value: Any) -> "Choice":
        """Return the choice with the option that this value means."""
        if np.ndim(value) == 0:
            if value in self.options:
                return replace(self, value=self.options[self.options.index(value)])
            for each in self.options if isinstance(value, float) else ():
                if not isinstance(each, str) and isclose(each, value, rel_tol=settings.TYPED):
                    return replace(self, value=each)
        shown = ", ".join(map(repr, self.options[: settings.MOST_SHOWN_OPTIONS]))
        more = ", ..." * (len(self.options) > settings.MOST_SHOWN_OPTIONS)
        raise ProblemError(
            f"{value!r:.80} is no option of {self.name!r}, which takes {shown}{more}"
        )
