"""Limits and variables as a user states them, with the checks of their numbers."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mdo_subsystems.arrays import Floats, Shape
from mdo_subsystems.errors import ProblemError


@dataclass(frozen=True)
class Limits:
    lower: Floats
    upper: Floats

    def fitted(self, name: str, shape: Shape) -> tuple[Floats, Floats]:
        """Return both limits, flat, for a value of this shape."""
        sides = (side.reshape(()) if side.size == 1 else side for side in (self.lower, self.upper))
        try:
            lower, upper = (np.broadcast_to(side, shape).ravel() for side in sides)
        except ValueError:
            raise ProblemError(
                f"{name!r} has shape {shape}, but its limits have shape {self.lower.shape}; "
                "give scalars, or one limit for each entry"
            ) from None
        return lower, upper


UNLIMITED = Limits(np.array(-np.inf), np.array(np.inf))


@dataclass(frozen=True)
class Variable:
    start: Floats | None
    limits: Limits
    scale: Floats | float = 0.0  # its size, or 0 if that is to be found
    unit: str | None = None  # of a guess that is not yet in its coupling's own


def finite(value: ArrayLike, what: str) -> Floats:
    array = _numbers(value, what)
    if not np.isfinite(array).all():
        raise ProblemError(f"{what} holds NaN or infinity; give finite numbers")
    if not array.size:
        raise ProblemError(f"{what} is empty; give at least one number")
    return array


def _numbers(value: ArrayLike, what: str) -> Floats:
    try:
        return np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise ProblemError(f"{what} is {value!r:.80}; give a number or an array") from None


def checked_limits(name: str, lower: ArrayLike | None, upper: ArrayLike | None) -> Limits:
    low = _numbers(-np.inf if lower is None else lower, f"the lower limit of {name!r}")
    high = _numbers(np.inf if upper is None else upper, f"the upper limit of {name!r}")
    try:
        low, high = np.broadcast_arrays(low, high)
    except ValueError:
        raise ProblemError(f"the limits of {name!r} differ in shape; give them the same") from None
    if np.isnan(low).any() or np.isnan(high).any():
        raise ProblemError(f"a limit of {name!r} is NaN or None; use infinity for no limit")
    crossed = (low > high) | (low == np.inf) | (high == -np.inf)
    if crossed.any():
        raise ProblemError(
            f"the bounds of {name!r} cross: lower {low[crossed][0]:g} is not below "
            f"upper {high[crossed][0]:g}; swap or correct them"
        )
    return Limits(low, high)


def checked_variable(
    name: str,
    start: Floats | None,
    lower: ArrayLike | None,
    upper: ArrayLike | None,
    scale: ArrayLike | None,
) -> Variable:
    limits = checked_limits(name, lower, upper)
    if start is not None:
        limits.fitted(name, start.shape)
    if scale is None:
        return Variable(start, limits)
    sizes = finite(scale, f"the scale of {name!r}")
    if (sizes <= 0).any() or (start is not None and sizes.size > 1 and sizes.shape != start.shape):
        raise ProblemError(
            f"the scale of {name!r} is {scale!r:.80}; give a positive number, or one for each entry"
        )
    return Variable(start, limits, sizes)
