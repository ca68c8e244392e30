"""Names of an array's entries, such as `t[-1]`, `g[2:5]` or `u[:, 0]`."""

import re
from collections.abc import Container
from math import prod

import numpy as np

from mdo_subsystems.arrays import Indices, Shape
from mdo_subsystems.errors import ProblemError

_AXIS = r" *(?:-?\d+|(?:-?\d+)? *: *(?:-?\d+)? *(?:: *(?:-?[1-9]\d*)?)?) *"
_ENTRY = re.compile(rf"(.+)\[({_AXIS}(?:,{_AXIS})*)\]")


def array_of(name: str, known: Container[str]) -> str:
    """Return the array whose entries these are. A name that exists as written wins."""
    match = None if name in known or not isinstance(name, str) else _ENTRY.fullmatch(name)
    return match[1] if match and match[1] in known else name


def places_in(name: str, shape: Shape) -> Indices:
    """Return the flat places of these entries in their array, in the entries' own shape."""
    array, _, subscript = name[:-1].rpartition("[")
    index = tuple(
        slice(*(int(end) if end.strip() else None for end in axis.split(":")))
        if ":" in axis
        else int(axis)
        for axis in subscript.split(",")
    )
    try:
        places = np.asarray(np.arange(prod(shape)).reshape(shape)[index])
    except IndexError:
        places = np.empty(0, int)
    if not places.size:
        raise ProblemError(f"{name!r} names no entry, since {array!r} has shape {shape}")
    return places
