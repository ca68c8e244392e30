"""An objective in a model's outputs u(x) and its variables x: linear, plus a sum of squares."""

from dataclasses import dataclass

import numpy as np

from mdo_subsystems.arrays import Floats, Indices, Mask
from mdo_subsystems.model.model import Part, Point


@dataclass(frozen=True)
class Objective:
    """cost . u(x) + linear_cost . x + squares . u(x)^2"""

    cost: Floats
    linear_cost: Floats
    squares: Floats | None = None  # the weights, which are not negative; None if all are 0

    def __call__(self, point: Point) -> float:
        linear = (self.cost * point.outputs).sum() + (self.linear_cost * point.x).sum()
        return float(linear) + self.squared(point.outputs)

    @property
    def used_outputs(self) -> Mask:
        """The outputs that it depends on."""
        chosen: Mask = self.cost != 0
        return chosen if self.squares is None else chosen | (self.squares != 0)

    @property
    def is_sum_of_squares(self) -> bool:
        """Whether it has no other term."""
        return self.squares is not None and not self.cost.any() and not self.linear_cost.any()

    def squared(self, values: Floats) -> float:
        """Return the weighted sum of the squares of these values, one for each output."""
        return 0.0 if self.squares is None else float((self.squares * values) @ values)

    def cost_at(self, point: Point) -> Floats:
        """Return its derivative by each output."""
        return self.cost if self.squares is None else self.cost + 2 * self.squares * point.outputs

    def gradient(self, point: Point) -> Floats:
        gradient: Floats = point.derivatives().T @ self.cost_at(point) + self.linear_cost
        return gradient

    def linear_gradient(self, point: Point) -> Floats:
        """Return the gradient of all terms but the squares."""
        gradient: Floats = point.derivatives().T @ self.cost + self.linear_cost
        return gradient

    def remainder(self, changes: Floats) -> float:
        """Return how much more it changes with these changes of the outputs than `cost_at` says."""
        return self.squared(changes)

    def gain_share(self, variables: int) -> float:
        """Return the share of the usual tolerance that a gain is held to.

        For p variables and n squared residuals it is p / (n - p), and at most 1. The variables are
        then within sqrt(tolerance) of their standard errors (Bates and Watts, 1981).
        """
        if self.squares is None:
            return 1.0
        return variables / max(int(np.count_nonzero(self.squares)) - variables, variables)

    def restricted(self, part: Part) -> "Objective":
        """Return the terms in the outputs and the variables of a part of the model."""
        squares = None if self.squares is None else self.squares[part.rows]
        squares = squares if squares is not None and squares.any() else None
        return Objective(self.cost[part.rows], self.linear_cost[part.columns], squares)

    def condensed(self, unused: int, variables: int) -> tuple["Objective", Indices]:
        """Restate it for a model that has summed up the linear terms, in so many `variables`.

        That model's outputs are this sum, then some `unused` ones, and then the present outputs in
        which the objective is not linear. Their indices are returned too.
        """
        kept = np.flatnonzero([] if self.squares is None else self.squares)
        squares = None if self.squares is None else np.pad(self.squares[kept], (1 + unused, 0))
        cost = np.append(1.0, np.zeros(unused + len(kept)))
        return Objective(cost, np.zeros(variables), squares), kept
