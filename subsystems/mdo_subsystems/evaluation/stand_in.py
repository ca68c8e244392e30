"""A costly discipline's local model: its value, its slopes, and a curvature for each output."""

from dataclasses import dataclass, replace

import numpy as np

from mdo_subsystems.arrays import Entries, Floats
from mdo_subsystems.evaluation.calls import Kind, Outcome


@dataclass(frozen=True)
class StandIn:
    """u(x + d) = outputs + jacobian d + (diagonal . d^2 + sum of factors (vectors . d)^2) / 2"""

    x: Floats
    outputs: Floats
    jacobian: Floats  # (outputs, inputs)
    diagonal: Floats  # (outputs, inputs)
    vectors: Floats  # (terms, outputs, inputs)
    factors: Floats  # (terms, outputs)

    def answer(self, inputs: Floats, kind: Kind) -> Outcome:
        move = inputs - self.x
        if kind == Kind.JACOBIAN:
            return Outcome(jacobian=Entries.of(self.jacobian + self.bend(move)))
        return Outcome(self.values(move))

    def values(self, move: Floats) -> Floats:
        values: Floats = self.outputs + (self.jacobian + self.bend(move) / 2) @ move
        return values

    def bend(self, move: Floats) -> Floats:
        """Return the Jacobian's change over a move."""
        weights = self.factors * (self.vectors @ move)
        change: Floats = self.diagonal * move + np.einsum("to,toi->oi", weights, self.vectors)
        return change

    def with_term(self, vectors: Floats, factors: Floats) -> "StandIn":
        return replace(
            self,
            vectors=np.concatenate(
                [self.vectors, np.broadcast_to(vectors, self.jacobian.shape)[None]]
            ),
            factors=np.vstack([self.factors, factors]),
        )

    def through(self, inputs: Floats, outputs: Floats, scale: Floats) -> "StandIn":
        """Bend the model along a move, so that it also has the values that were found there."""
        move = inputs - self.x
        if not move.any():
            return self
        along = move / scale**2
        return self.with_term(along, 2 * (outputs - self.values(move)) / (along @ move) ** 2)
