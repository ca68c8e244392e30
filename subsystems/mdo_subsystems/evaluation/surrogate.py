"""A costly discipline's local model: its value, its slopes, and a curvature for each output.

Engineering quantities are often near to powers of each other. So an output's quadratic may be one
of its logarithm, or in the logarithms of the inputs: Schmit's intervening variables.
"""

from dataclasses import dataclass, replace

import numpy as np

from mdo_subsystems.arrays import TINY, Entries, Floats
from mdo_subsystems.evaluation.calls import Kind, Outcome
from mdo_subsystems.evaluation.kriging import Remainder

WIDEST_RATIO = 10.0  # beyond it a logarithm goes on straight, so that every value has one


@dataclass(frozen=True)
class Axes:
    """Coordinates that are 0 at `centre`, and have the slope 1 there."""

    centre: Floats
    bent: Floats  # 1 / centre where the coordinate is logarithmic, and 0 where it is linear

    def of(self, values: Floats) -> tuple[Floats, Floats]:
        """Return the coordinates of values, and d value / d coordinate."""
        move = values - self.centre
        ratio = np.clip(1 + move * self.bent, 1 / WIDEST_RATIO, WIDEST_RATIO)
        curved = np.log(ratio) + (1 + move * self.bent - ratio) / ratio
        return np.divide(curved, self.bent, out=move + 0 * curved, where=self.bent != 0), ratio

    def at(self, coordinates: Floats) -> tuple[Floats, Floats]:
        """Return the values at coordinates, and d value / d coordinate."""
        power = coordinates * self.bent
        inner = np.clip(power, -np.log(WIDEST_RATIO), np.log(WIDEST_RATIO))
        curved = np.expm1(inner) + np.exp(inner) * (power - inner)
        move = np.divide(curved, self.bent, out=coordinates.copy(), where=self.bent != 0)
        return self.centre + move, np.exp(inner)


@dataclass(frozen=True)
class LocalSurrogate:
    """u(d) = slopes . d + diagonal . d^2 / 2 + remainder(d) + sum of factor (vector . d)^2 / 2

    Here d is the move on the axes, in magnitudes, and each output has its own.
    """

    inputs: Axes  # (outputs, inputs)
    outputs: Axes  # (outputs,)
    scale: Floats  # (outputs, inputs), as are the next two
    slopes: Floats
    diagonal: Floats
    remainder: Remainder | None
    terms: tuple[tuple[Floats, Floats], ...] = ()  # the factors and vectors

    def answer(self, x: Floats, kind: Kind) -> Outcome:
        values, jacobian = self.predict(x)
        return Outcome(jacobian=Entries.of(jacobian)) if kind == Kind.JACOBIAN else Outcome(values)

    def predict(self, x: Floats) -> tuple[Floats, Floats]:
        moves, runs = self.inputs.of(x)
        heights, slopes = self._on_axes(moves / self.scale)
        values, rises = self.outputs.at(heights)
        return values, rises[:, None] * slopes / (runs * self.scale)

    def through(self, x: Floats, outputs: Floats) -> "LocalSurrogate":
        """Bend the model along a move, so that it also has the values that were found there."""
        moves = self.inputs.of(x)[0] / self.scale
        missing = self.outputs.of(outputs)[0] - self._on_axes(moves)[0]
        overlap = (moves**2).sum(axis=-1)
        factors = 2 * missing * (overlap > 0) / (overlap**2 + TINY)
        return replace(self, terms=(*self.terms, (factors, moves)))

    def _on_axes(self, moves: Floats) -> tuple[Floats, Floats]:
        """Return u and its slopes."""
        bend = self.diagonal * moves
        for factors, vectors in self.terms:
            bend += (factors * (vectors * moves).sum(axis=-1))[:, None] * vectors
        values, slopes = self.remainder.at(moves) if self.remainder else (0, 0)
        return values + ((self.slopes + bend / 2) * moves).sum(axis=-1), slopes + self.slopes + bend
