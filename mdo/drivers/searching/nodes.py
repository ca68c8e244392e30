"""What stands for one discipline while a point is chosen: its kriging, or its own quick code.

Values go by name, each as an array with a flat row for every point.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from mdo.drivers.searching import settings
from mdo.drivers.searching.cube import Cube
from mdo.names.values import Values
from mdo.wiring.wiring import Wiring
from mdo_subsystems.arrays import Floats, Shape
from mdo_subsystems.calls.account import Account
from mdo_subsystems.calls.messages import Call, Kind, Layout
from mdo_subsystems.kriging.global_fit import GlobalFit, Hyperparameters

Named = dict[str, Floats]


class Kriged:
    """A Gaussian process for each output, over the inputs that it is given."""

    def __init__(self, cube: Cube, inputs: Sequence[str], outputs: Sequence[str]) -> None:
        self.cube, self.inputs, self.outputs = cube, inputs, outputs
        self.places: list[Floats] = []
        self.seen: dict[str, list[Floats]] = {name: [] for name in outputs}
        self.fits: dict[str, GlobalFit] = {}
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
        if self._fitted < len(self.places):
            self._fit()
        places = self._features(values)
        return {n: fit.predict(places, deviations.get(n, 0.0)) for n, fit in self.fits.items()}

    def within_seen(self, name: str, values: Floats) -> Floats:
        """Cut predictions of an output back to the range of its samples."""
        return np.clip(values, np.min(self.seen[name], axis=0), np.max(self.seen[name], axis=0))

    def _fit(self) -> None:
        places, self._fitted = np.array(self.places), len(self.places)
        if tunes := len(places) >= settings.RETUNING * self._tuned:
            self._tuned = len(places)
        for name, own in self.seen.items():
            old = self.fits.get(name)
            known = old.hyperparameters if old else Hyperparameters.expected(places.shape[1])
            self.fits[name] = GlobalFit(places, np.array(own), known, tunes)

    def _features(self, values: Mapping[str, Floats]) -> Floats:
        """A discipline without inputs gets one that is always 0."""
        none = np.zeros((len(next(iter(values.values()))), 1))
        return np.hstack([self.cube.features(name, values) for name in self.inputs] or [none])


class Called:
    """A cheap discipline. Its calls are made in this process, and are counted but not recorded."""

    def __init__(self, wiring: Wiring, index: int, shapes: Mapping[str, Shape], account: Account):
        self.spec, self.code = wiring.spec, wiring.codes[index]
        self.index, self.account = index, account
        self.reads, self.outputs = wiring.reads[index], wiring.outputs(index)
        self.layout = Layout(*(tuple(shapes[n] for n in own) for own in (self.reads, self.outputs)))
        self.unanswered = Values.of({name: np.full(shapes[name], np.nan) for name in self.outputs})

    def predict(self, values: Mapping[str, Floats], deviations: Mapping[str, Floats]) -> Named:
        discipline, found = self.spec.disciplines[self.index], []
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
            found.append(self.unanswered.flat if outcome.outputs is None else outcome.outputs)
        self.account.calls[self.index, Kind.VALUE] += len(found)
        table = np.array(found)
        return {name: table[:, own] for name, own in self.unanswered.index.slices.items()}
