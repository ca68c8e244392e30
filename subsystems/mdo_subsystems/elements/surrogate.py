"""A local surrogate of a costly discipline: its tangent, and a kriged remainder for each output.

Engineering quantities are often near to powers of each other. So an output's model may be one of
its logarithm, or in the logarithms of the inputs: Schmit's intervening variables.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mdo_subsystems.arrays import Entries, Floats
from mdo_subsystems.calls.plans import Plan, at_once
from mdo_subsystems.elements import settings
from mdo_subsystems.kriging.interpolant import Interpolant
from mdo_subsystems.kriging.remainder import Remainder
from mdo_subsystems.model.element import (
    Accuracy,
    Derivatives,
    Element,
    ElementValues,
    Interior,
    LocalFunction,
)


class GradientSample(NamedTuple):
    """An element's outputs and dense Jacobian at its inputs x, with bounds on their errors."""

    x: Floats
    outputs: Floats
    jacobian: Floats
    jacobian_error: Floats
    noise: Floats

    @classmethod
    def of(cls, local: LocalFunction, found: Derivatives | None) -> "GradientSample":
        """Without derivatives, the Jacobian is left at 0."""
        shape, rounding = (len(local.outputs), len(local.x)), (found or local).accuracy.rounding
        tables = found[:2] if found else (None, None)
        jacobian, error = ((each or Entries.join([])).matrix(shape).toarray() for each in tables)
        noise = local.noise if rounding is None else local.noise + rounding
        return cls(local.x, local.outputs, jacobian, error, noise)


@dataclass(frozen=True)
class Axes:
    """The coordinates  c log(v / c)  or  v - c  of values v, about the centre c.

    Far from c the logarithm goes on along its tangent, so that every value has a coordinate.
    """

    centre: Floats
    inverse: Floats  # 1 / c where the coordinate is logarithmic, and 0 where it is linear

    def of(self, values: Floats) -> tuple[Floats, Floats]:
        """Return the coordinates of values, and d value / d coordinate."""
        move = values - self.centre
        ratio = np.clip(1 + move * self.inverse, 1 / settings.WIDEST_RATIO, settings.WIDEST_RATIO)
        curved = np.log(ratio) + (1 + move * self.inverse - ratio) / ratio
        moved = np.divide(curved, self.inverse, out=move + 0 * curved, where=self.inverse != 0)
        return moved, ratio

    def at(self, coordinates: Floats) -> tuple[Floats, Floats]:
        """Return the values at coordinates, and d value / d coordinate."""
        power, limit = coordinates * self.inverse, np.log(settings.WIDEST_RATIO)
        inner = np.clip(power, -limit, limit)
        curved = np.expm1(inner) + np.exp(inner) * (power - inner)
        move = np.divide(curved, self.inverse, out=coordinates.copy(), where=self.inverse != 0)
        return self.centre + move, np.exp(inner)


@dataclass(frozen=True)
class Quadratic:
    """The remainder d' H d / 2, with a matrix H for each output."""

    matrices: Floats

    def at(self, moves: Floats) -> tuple[Floats, Floats]:
        """Return the value and the gradient after each output's move."""
        gradients = (self.matrices @ moves[..., None])[..., 0]
        return (gradients * moves).sum(axis=1) / 2, gradients


@dataclass(frozen=True)
class GradientFit:
    """u(d) = gradient . d + diagonal . d^2 / 2 + remainder(d)

    Here d is the scaled move on the axes, and each output has its own.
    """

    inputs: Axes  # (outputs, inputs)
    outputs: Axes  # (outputs,)
    scale: Floats  # (outputs, inputs), as are the next two
    gradient: Floats
    diagonal: Floats
    remainder: Remainder | Quadratic | None

    def predict(self, x: Floats) -> tuple[Floats, Floats]:
        """Return the outputs and their Jacobian."""
        moves, input_rates = self.inputs.of(x)
        moves = moves / self.scale
        u, gradient = self.remainder.at(moves) if self.remainder else (0, 0)
        u = u + ((self.gradient + self.diagonal * moves / 2) * moves).sum(axis=-1)
        gradient = gradient + self.gradient + self.diagonal * moves
        values, output_rates = self.outputs.at(u)
        return values, output_rates[:, None] * gradient / (input_rates * self.scale)


@dataclass(frozen=True, kw_only=True)
class LocalSurrogate(Element):
    fit: GradientFit | Interpolant
    has_jacobian: bool = True
    precision: float | None = 0.0

    @property
    def disciplines(self) -> Sequence[int]:
        return []

    def evaluate(self, inputs: Floats, near: Interior | None = None) -> Plan[ElementValues]:
        return at_once(ElementValues(self.fit.predict(inputs)[0]))

    def linearize(self, local: LocalFunction) -> Plan[Derivatives]:
        return at_once(Derivatives(Entries.of(self.fit.predict(local.x)[1]), None, self.accuracy))

    def measure_noise(self, local: LocalFunction) -> Plan[Accuracy]:
        return at_once(self.accuracy)
