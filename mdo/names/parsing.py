"""Reading names as users write them. It is the only code that takes a name's text apart.

A name that exists exactly as it is written always wins, so an output may be called `u[0]` or
`mean(y)`. That is why most of these functions are told which names are `known`.
"""

import re
from collections.abc import Container
from typing import NamedTuple

from mdo.names.refs import Ref

_AXIS = r" *(?:-?\d+|(?:-?\d+)? *: *(?:-?\d+)? *(?:: *(?:-?[1-9]\d*)?)?) *"
_ENTRIES = re.compile(rf"(.+)\[({_AXIS}(?:,{_AXIS})*)\]")
_TERM = re.compile(r"(\w+)\((.+?)(?:, std=(-?\d+\.?\d*(?:e[-+]?\d+)?))?\)", re.DOTALL)


class Applied(NamedTuple):
    """A function of a name, such as `mean(drag, std=2)`."""

    function: str
    argument: str
    deviations: float = 0.0


def ref_in(label: str, known: Container[str]) -> Ref:
    """Read a name that may end in a subscript, such as `t[-1]`, `g[2:5]` or `u[:, 0]`."""
    match = None if label in known or not isinstance(label, str) else _ENTRIES.fullmatch(label)
    if match is None or match[1] not in known:
        return Ref(label)
    index = tuple(
        slice(*(int(end) if end.strip() else None for end in axis.split(":")))
        if ":" in axis
        else int(axis)
        for axis in match[2].split(",")
    )
    return Ref(match[1], None, f"[{match[2]}]", index)


def array_of(label: str, known: Container[str]) -> str:
    """Return the name of the array whose entries these are."""
    return ref_in(label, known).name


def split_case(label: str, cases: Container[str]) -> tuple[str, str | None]:
    """Take the case out of `g@gust[0]` or `g[0]@gust`, and return `g[0]` and `gust`.

    What follows the last `@` is returned even if it is none of the `cases`.
    """
    name, sign, rest = label.rpartition("@")
    if not sign:
        return label, None
    case = ref_in(rest, cases)
    return name + case.subscript, case.name


def applied_in(label: str) -> Applied:
    """Read a function of a name. Any other name is the argument of the function ""."""
    match = _TERM.fullmatch(label) if isinstance(label, str) else None
    return Applied(match[1], match[2], float(match[3] or 0)) if match else Applied("", label)
