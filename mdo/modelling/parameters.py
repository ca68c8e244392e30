"""The check of a parameter's value."""

from collections.abc import Container
from typing import Any

import numpy as np

from mdo_subsystems.errors import ProblemError


def parameter_value(name: str, value: Any, unit: str | None = None) -> Any:
    """Return numbers as a float or an array of floats, and anything else as it is."""
    try:
        numeric = isinstance(value, int | float | list | tuple | np.ndarray | np.number)
        numeric = numeric and np.asarray(value).dtype.kind in "iuf"
    except ValueError:
        numeric = False
    if unit is not None and not numeric:
        raise ProblemError(f"parameter {name!r} has a unit, but is no number")
    if not numeric:
        return value
    if np.isnan(array := np.array(value, float)).any():
        raise ProblemError(f"parameter {name!r} is NaN; give it a number")
    return array if array.ndim else float(array)


def other_value(name: str, value: Any, unit: str | None, uncertain: Container[str]) -> Any:
    """Check a value that is to replace that of a parameter, as in a sweep."""
    if name in uncertain:
        raise ProblemError(f"{name!r} is uncertain, so it cannot be given values too")
    return parameter_value(name, value, unit)
