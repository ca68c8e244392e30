"""The weighted mean and standard deviation of some names, as a discipline."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mdo.modelling.disciplines import Discipline
from mdo.modelling.entries import places_in
from mdo.modelling.terms import factors, require_one_shape
from mdo_subsystems.arrays import Entries, Floats, Indices, Sparse, diagonal


def statistic(
    term: str,
    weights: Mapping[str, float],
    entries: str,
    unit: str | None,
    form: Sparse | None = None,
    corrections: Floats | None = None,
) -> Discipline:
    """`entries` is a subscript such as `[-1]`, or nothing."""
    form = diagonal(np.array(list(weights.values()))) if form is None else form
    own = _Statistic(
        factors(term),
        dict(weights),
        entries,
        form,
        np.zeros(2) if corrections is None else corrections,
    )
    units = dict.fromkeys(["value", *weights], unit) if unit else None
    return Discipline(term, own.value, list(weights), {"value": term}, own.jacobian, units=units)


@dataclass(frozen=True)
class _Statistic:
    """m = w'y and s^2 = (y - m)'F (y - m), entry by entry, where F's rows add up to w.

    The corrections are added to m and to s^2, and the value is the factors times m and s.
    """

    factors: tuple[float, float]
    weights: dict[str, float]
    entries: str
    form: Sparse
    corrections: Floats

    def value(self, /, **inputs: Any) -> dict[str, Any]:
        return {"value": self._with_rates(inputs)[0]}

    def jacobian(self, /, **inputs: Any) -> dict[str, Any]:
        blocks = {}
        for name, rates in zip(self.weights, self._with_rates(inputs)[1], strict=True):
            places = self._places(inputs[name]).ravel()
            entries = Entries(np.arange(places.size), places, np.ravel(rates))
            blocks[name] = entries.matrix((places.size, np.size(inputs[name])))
        return {"value": blocks}

    def _places(self, value: Any) -> Indices:
        shape = np.shape(value)
        if self.entries:
            return places_in(self.entries, shape)
        return np.arange(np.size(value)).reshape(shape)

    def _with_rates(self, inputs: Mapping[str, Any]) -> tuple[Floats, Floats]:
        chosen = {
            name + self.entries: np.ravel(inputs[name])[self._places(inputs[name])]
            for name in self.weights
        }
        require_one_shape(chosen)
        values = np.array(list(chosen.values()))
        weights = np.reshape(list(self.weights.values()), (-1, *[1] * (values.ndim - 1)))
        mean = (weights * values).sum(axis=0)
        weighted = (self.form @ (values - mean).reshape(len(values), -1)).reshape(values.shape)
        variance = (weighted * (values - mean)).sum(axis=0) + self.corrections[1]
        deviation = np.sqrt(np.maximum(variance, 0))
        of_mean, of_deviation = self.factors
        value = of_mean * (mean + self.corrections[0]) + of_deviation * deviation
        rates = of_mean * weights + of_deviation * weighted / np.where(deviation, deviation, 1)
        return value, rates
