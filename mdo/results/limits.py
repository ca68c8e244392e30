"""The entries of variables and constraints beside their limits, as the views list them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mdo.modelling.limits import Limits
from mdo.names.values import Values
from mdo.results import settings
from mdo_subsystems.arrays import Floats
from mdo_subsystems.settings import TOLERANCE


@dataclass(frozen=True)
class Limit:
    """One entry of a design variable or constraint, beside its limits."""

    label: str
    value: float
    lower: float
    upper: float
    multiplier: float
    is_accepted: bool = False  # as part of a design that was found feasible
    probability: float | None = None  # with which it must hold; `value` is then the nominal one
    is_maximized: bool = False  # the objective

    @property
    def raising_helps(self) -> bool:
        """Tell whether a higher limit would give a better objective."""
        return (self.multiplier > 0) == self.is_maximized

    @property
    def condition(self) -> str:
        """What follows the limit, where that is written out."""
        return f" with probability {self.probability:.12g}" if self.probability else ""

    @classmethod
    def listed(
        cls, described: Mapping[str, dict[str, Any]], values: Values, multipliers: Mapping[str, Any]
    ) -> list["Limit"]:
        rows: list[Limit] = []
        for name, entry in described.items():
            if name in values:
                value = Values.of({name: values[name]})
                own = np.broadcast_to(multipliers.get(name, 0.0), np.shape(value[name]))
                columns = value.flat, *_limits_of(entry, value[name]), own.ravel()
                rows += map(cls, value.index.labels(), *(each.tolist() for each in columns))
        return rows

    @property
    def nearest_limit(self) -> float:
        return min(self.lower, self.upper, key=lambda limit: abs(limit - self.value))

    @property
    def relative_excess(self) -> float:
        """How far the value lies beyond its limits, as a share of the nearer unless that is 0."""
        nearest = min(max(self.value, self.lower), self.upper)
        return abs(self.value - nearest) / (abs(nearest) or 1)

    def is_met(self, tolerance: float) -> bool:
        """Without derivatives, the limit is the only size to judge by. One of 0 allows rounding."""
        nearest = min(max(self.value, self.lower), self.upper)
        return abs(self.value - nearest) <= (tolerance * abs(nearest) or settings.ROUNDING_AT_ZERO)

    @property
    def state(self) -> str:
        """One of "violated", "equal", "lower", "upper", or "" when it is free."""
        if self.probability and self.multiplier:
            side = "upper" if self.raising_helps else "lower"
            return side if np.isfinite(getattr(self, side)) else ""
        gap, side = min((self.value - self.lower, "lower"), (self.upper - self.value, "upper"))
        size = abs(np.nan_to_num(getattr(self, side))) or 1.0
        is_held = self.multiplier and -gap <= settings.NOISY_MARGIN * size
        if not (self.is_accepted or is_held or self.is_met(TOLERANCE)):
            return "violated"
        if self.lower == self.upper:
            return "equal"
        near = settings.NOISY_MARGIN * max(size, 1) if self.multiplier else TOLERANCE * size
        return side if gap <= near else ""


def _limits_of(entry: dict[str, Any], like: Any) -> tuple[Floats, Floats]:
    """Return the flat limits of a described variable or constraint, for a value `like`."""
    lower, upper = np.array(entry["lower"], float), np.array(entry["upper"], float)
    limits = Limits(
        np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)
    )
    return limits.fitted("", np.shape(like))
