"""The weighted mean or standard deviation of some names, as a discipline."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mdo.modelling.disciplines import Discipline
from mdo.modelling.entries import places_in
from mdo_subsystems.arrays import Entries, Floats, Indices
from mdo_subsystems.errors import ProblemError


def statistic(
    term: str, kind: str, weights: Mapping[str, float], entries: str, unit: str | None
) -> Discipline:
    """`entries` is a subscript such as `[-1]`, or nothing."""
    own, units = _Statistic(kind, dict(weights), entries), {"value": unit} if unit else None
    units = units and dict.fromkeys(["value", *weights], units["value"])
    return Discipline(term, own.value, list(weights), {"value": term}, own.jacobian, units=units)


@dataclass(frozen=True)
class _Statistic:
    """m = sum of w_i y_i, and s = sqrt(sum of w_i (y_i - m)^2), entry by entry."""

    kind: str
    weights: dict[str, float]
    entries: str

    def value(self, /, **inputs: Any) -> dict[str, Any]:
        return {"value": self._with_rates(inputs)[0]}

    def jacobian(self, /, **inputs: Any) -> dict[str, Any]:
        _, rates, places = self._with_rates(inputs)
        rows, shape = np.arange(places.size), (places.size, np.size(next(iter(inputs.values()))))
        blocks = (Entries(rows, places.ravel(), np.ravel(each)).matrix(shape) for each in rates)
        return {"value": dict(zip(self.weights, blocks, strict=True))}

    def _with_rates(self, inputs: Mapping[str, Any]) -> tuple[Floats, Floats, Indices]:
        shapes = {np.shape(each) for each in inputs.values()}
        if len(shapes) > 1:
            raise ProblemError("its shape differs between the scenarios")
        shape = shapes.pop()
        places = (
            places_in(self.entries, shape)
            if self.entries
            else np.arange(int(np.prod(shape))).reshape(shape)
        )
        values = np.array([np.ravel(inputs[name])[places] for name in self.weights])
        weights = np.reshape(list(self.weights.values()), (-1, *[1] * places.ndim))
        mean = (weights * values).sum(axis=0)
        if self.kind == "mean":
            return mean, weights + 0 * values, places
        deviation = np.sqrt((weights * (values - mean) ** 2).sum(axis=0))
        return deviation, weights * (values - mean) / np.where(deviation, deviation, 1), places
