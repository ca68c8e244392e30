"""The one way to sample a function along a move, within bounds and in spite of failures."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from mdo_subsystems.arrays import Floats, Mask, uneven
from mdo_subsystems.calls.plans import Plan, attempt, together
from mdo_subsystems.derivatives import settings
from mdo_subsystems.model.element import LocalFunction

T = TypeVar("T")


class Parabola(NamedTuple):
    """f(x + t move) - f(x) = derivative t + curvature t^2 / 2, through two samples."""

    nodes: tuple[float, float]  # their t
    changes: tuple[Floats, Floats]

    @property
    def weights(self) -> tuple[float, float]:
        """Of each change in the derivative."""
        a, b = self.nodes
        return b / (a * (b - a)), a / (b * (a - b))

    @property
    def derivative(self) -> Floats:
        return self.weights[0] * self.changes[0] + self.weights[1] * self.changes[1]

    @property
    def curvature(self) -> Floats:
        (a, b), (at_a, at_b) = self
        values: Floats = 2 * (at_a / a - at_b / b) / (a - b)
        return values


def probe(
    function: Callable[[Floats], Plan[T]], move: Floats, nodes: Iterable[float] = (1.0,)
) -> Plan[tuple[float, T] | None]:
    """Return t and function(t move) for the first node that answers, or nearly that node.

    A code that fails at scattered points usually answers at one that is a little nearer.
    """
    for share in (node * retry for node in nodes for retry in settings.RETRY_SHARES):
        if (found := (yield from attempt(function(share * move)))) is not None:
            return share, found
    return None


def parabola(
    function: Callable[[Floats], Plan[Floats]], move: Floats, nodes: Sequence[float] = (1.0, -1.0)
) -> Plan[Parabola | None]:
    """Interpolate the changes at the first two nodes that answer."""
    samples, nodes = list[tuple[float, Floats]](), list(nodes)
    while (lacking := 2 - len(samples)) and nodes:
        chosen, nodes = nodes[:lacking], nodes[lacking:]
        samples += filter(None, (yield from together(probe(function, move, [n]) for n in chosen)))
    if len(samples) < 2:
        return None
    (a, at_a), (b, at_b) = samples
    return Parabola((a, b), (at_a, at_b))


def inward(lengths: Floats, x: Floats, lower: Floats, upper: Floats) -> Floats:
    """Return moves of these lengths: upwards if possible, and shortened only if boxed in."""
    above, below = upper - x, x - lower
    upwards = (above >= lengths) | (above >= below)
    return np.where(upwards, np.minimum(lengths, above), -np.minimum(lengths, below))


def generic_move(local: LocalFunction, length: float, inputs: Mask) -> Floats:
    """Return a move of some inputs by up to `length` scales, in no special direction."""
    lengths = length * uneven(len(local.x)) * local.scale * inputs
    return inward(lengths, local.x, local.lower, local.upper)


def fitting(local: LocalFunction, move: Floats, nodes: Iterable[float]) -> list[float]:
    """Return the nodes t, from -1 to 1, that keep an inward move within the bounds."""
    return [t for t in nodes if t > 0 or (local.moved(t * move) == local.x + t * move).all()]


def axes_and_diagonals(inputs: Mask) -> Floats:
    """Return rows along each of these inputs, and then along each pair, the nearest pairs first.

    The curvatures along them determine a Hessian.
    """
    axes = np.eye(len(inputs))[inputs]
    return np.vstack([axes, *(axes[apart:] + axes[:-apart] for apart in range(1, len(axes)))])


def within_bounds(local: LocalFunction, length: float, direction: Floats) -> Floats:
    """Return the inputs after a move of so many scales, in which each turns back from a bound."""
    move = length * local.scale * direction / np.linalg.norm(direction)
    ahead, back = local.moved(move), local.moved(-move)
    return np.where(2 * np.abs(ahead - local.x) < np.abs(back - local.x), back, ahead)
