"""What stands for one discipline while a point is chosen: its kriging, or its own quick code.

Values go by name, each as an array with a flat row for every point.
"""

from collections.abc import Mapping, Sequence
from math import prod

import numpy as np

from mdo.drivers.searching import settings
from mdo.drivers.searching.cube import Cube
from mdo.wiring.wiring import Wiring
from mdo_subsystems.arrays import TINY, Floats, Shape
from mdo_subsystems.calls.account import Account
from mdo_subsystems.calls.messages import Call, Kind, Layout, Outcome, unflatten
from mdo_subsystems.kriging.global_fit import GlobalFit, Hyperparameters

Named = dict[str, Floats]


class Kriged:
    """A Gaussian process for each output, over the inputs that it is given.

    Attributes:
        trend: The model of a coarse twin, which has many more samples. The processes are then those
            of  y - w c,  with the twin's prediction c.
    """

    def __init__(self, cube: Cube, inputs: Sequence[str], outputs: Sequence[str]) -> None:
        self.cube, self.inputs, self.outputs = cube, inputs, outputs
        self.places: list[Floats] = []
        self.seen: dict[str, list[Floats]] = {name: [] for name in outputs}
        self.fits: dict[str, GlobalFit] = {}
        self.trend: Kriged | None = None
        self._weights: Named = {}
        self._fitted = self._tuned = 0  # the samples at the last fit, and at the last tuning

    def add(self, inputs: Mapping[str, Floats], outputs: Mapping[str, Floats]) -> None:
        """Enter one sample, unless it tells nothing new or has no numbers."""
        [place] = self._features(inputs)
        places = np.array([*self.places, place])
        gaps = np.abs(places[:-1] - place) > settings.NEAREST_SAMPLE * np.ptp(places, axis=0)
        is_new = gaps.any(axis=1).all() and len(places) <= settings.MOST_MODEL_SAMPLES
        numbers = place, *(outputs[name] for name in self.seen)
        if is_new and all(np.isfinite(each).all() for each in numbers):
            self.places.append(place)
            for name, own in self.seen.items():
                own.append(np.ravel(outputs[name]))

    def predict(self, values: Mapping[str, Floats], deviations: Mapping[str, Floats]) -> Named:
        """`deviations` says by how many standard deviations an output is to lie above its mean."""
        return self._predicted(self._features(values), deviations)

    def _predicted(self, places: Floats, deviations: Mapping[str, Floats]) -> Named:
        if self._fitted < len(self.places):
            self._fit()
        found = {n: fit.predict(places, deviations.get(n, 0.0)) for n, fit in self.fits.items()}
        if self.trend is not None and self._weights:
            coarse = self.trend._predicted(places, {})
            found |= {name: found[name] + w * coarse[name] for name, w in self._weights.items()}
        return found

    def within_seen(self, name: str, values: Floats) -> Floats:
        """Cut predictions of an output back to the range of its samples."""
        return np.clip(values, np.min(self.seen[name], axis=0), np.max(self.seen[name], axis=0))

    def _fit(self) -> None:
        places, self._fitted = np.array(self.places), len(self.places)
        if tunes := len(places) >= settings.RETUNING * self._tuned:
            self._tuned = len(places)
        coarse = self.trend._predicted(places, {}) if self.trend and self.trend.places else {}
        for name, samples in self.seen.items():
            own, old = np.array(samples), self.fits.get(name)
            self._weights.pop(name, None)
            if coarse and (weights := _weights(own, coarse[name])).any():
                self._weights[name], own = weights, own - weights * coarse[name]
            known = old.hyperparameters if old else Hyperparameters.expected(places.shape[1])
            self.fits[name] = GlobalFit(places, own, known, tunes)

    def _features(self, values: Mapping[str, Floats]) -> Floats:
        """A discipline without inputs gets one that is always 0."""
        none = np.zeros((len(next(iter(values.values()))), 1))
        return np.hstack([self.cube.features(name, values) for name in self.inputs] or [none])


def _weights(fine: Floats, coarse: Floats) -> Floats:
    """Return the slope of each entry's regression on its twin, or 0 if that explains too little.

    Two samples are always explained, so the share is adjusted for their number.
    """
    count, (y, c) = len(fine), (each - each.mean(axis=0) for each in (fine, coarse))
    slopes = (y * c).sum(axis=0) / ((c**2).sum(axis=0) + TINY)
    left = ((y - slopes * c) ** 2).sum(axis=0) * (count - 1)
    explains = left < settings.MOST_UNEXPLAINED * (y**2).sum(axis=0) * (count - 2)
    weights: Floats = slopes * explains
    return weights


class Called:
    """A cheap discipline or a twin. Its calls are made here, and are counted but not recorded."""

    def __init__(self, wiring: Wiring, index: int, shapes: Mapping[str, Shape], account: Account):
        self.spec, self.code = wiring.spec, wiring.codes[index]
        self.index, self.account = index, account
        self.reads, self.outputs = wiring.reads[index], wiring.outputs(index)
        self.layout = Layout(tuple(shapes[name] for name in self.reads))
        self.sizes = {name: prod(shapes[name]) for name in self.outputs if name in wiring.used}

    def predict(self, values: Mapping[str, Floats], deviations: Mapping[str, Floats]) -> Named:
        discipline, found = self.spec.called[self.index], []
        chosen = {own: n for own, n in discipline.inputs.items() if n in self.spec.choices}
        none = np.empty((len(next(iter(values.values()))), 0))
        for row, inputs in enumerate(np.hstack([none, *(values[name] for name in self.reads)])):
            constants = {}
            for own, name in chosen.items():
                option = self.spec.choices[name].of_places(values[name][row].astype(int).tolist())
                conversion = discipline.conversions.get(own)
                constants[own] = option if conversion is None else conversion.of(option)
            outcome = self.code.run(
                Call(self.index, self.layout, inputs, may_retry=False), constants
            )
            found.append(self._named(outcome))
        self.account.calls[self.index, Kind.VALUE] += len(found)
        return {name: np.array([each[name] for each in found]) for name in self.sizes}

    def _named(self, outcome: Outcome) -> Named:
        """Return the outputs that are used, or NaN for them if the call has failed."""
        if outcome.outputs is not None:
            values = zip(self.outputs, unflatten(outcome.outputs, outcome.shapes), strict=True)
            named = {name: np.ravel(each) for name, each in values}
            if all(named[name].size == size for name, size in self.sizes.items()):
                return named
        return {name: np.full(size, np.nan) for name, size in self.sizes.items()}
