"""The weighted mean and standard deviation of some names, as a discipline."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mdo.names.refs import Ref
from mdo.spec.spec import DisciplineSpec
from mdo.spec.terms import Moment, require_one_shape
from mdo_subsystems.arrays import Entries, Floats, Indices, Sparse, diagonal


def statistic(
    moment: Moment,
    weights: Mapping[str, float],
    form: Sparse | None = None,
    corrections: Floats | None = None,
) -> DisciplineSpec:
    """Return a discipline that computes a moment over the names in `weights`, in place of its own.

    `_Statistic` explains the form and the corrections. By default, they give the usual variance.
    """
    own = _Statistic(
        moment.factors,
        dict(weights),
        moment.refs[0],
        diagonal(np.array(list(weights.values()))) if form is None else form,
        np.zeros(2) if corrections is None else corrections,
    )
    inputs = {name: name for name in weights}
    return DisciplineSpec.of(moment.label, own.value, inputs, moment.label, own.jacobian)


@dataclass(frozen=True)
class _Statistic:
    """m = w'y and s^2 = (y - m)'F (y - m), entry by entry, where F's rows add up to w.

    The corrections are added to m and to s^2, and the value is the factors times m and s.
    """

    factors: tuple[float, float]
    weights: dict[str, float]
    entries: Ref  # the same entries are taken of each input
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
        return self.entries.places(np.shape(value))

    def _with_rates(self, inputs: Mapping[str, Any]) -> tuple[Floats, Floats]:
        chosen = {
            name + self.entries.subscript: np.ravel(inputs[name])[self._places(inputs[name])]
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
