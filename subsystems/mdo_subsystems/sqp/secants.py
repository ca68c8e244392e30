"""Recent steps with the changes of the outputs' Jacobian: all that a Hessian model learns from.

The changes are kept per output, so each model can be rebuilt with the current multipliers.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mdo_subsystems.arrays import EPSILON, Entries, Floats, Indices, Mask, sum_by
from mdo_subsystems.evaluation.model import Part, Point

MEMORY = 30
# A single BFGS matrix needs about as many pairs as it has rows.
LONG_MEMORY = 400
MOST_NUMBERS = 20_000_000


@dataclass(frozen=True)
class Secants:
    steps: Floats  # (pairs, variables), oldest first
    rows: Indices  # the Jacobian entries that have been seen to change, sorted
    columns: Indices
    changes: Floats  # (pairs, entries)

    @classmethod
    def none(cls, variables: int) -> "Secants":
        empty = np.empty(0, np.intp)
        return cls(np.empty((0, variables)), empty, empty, np.empty((0, 0)))

    def __len__(self) -> int:
        return len(self.steps)

    def learn(self, old: Point, new: Point, memory: int = MEMORY) -> "Secants":
        rows, columns, values = change = Entries.of(new.derivatives() - old.derivatives())
        if len(values):
            # An input that enters linearly shows only noise, and needs no curvature.
            floor = 8 * EPSILON * np.abs(new.derivatives()[rows, columns])
            for blur in (old.blur, new.blur):
                floor += 0 if blur is None else blur[rows, columns]
            width = len(new.x)
            known = np.isin(rows * width + columns, self.rows * width + self.columns)
            if len(self) and known.any() and not (np.abs(values) > floor).any():
                return self  # so short a step would teach only noise
            change = change.where(known | (np.abs(values) > floor))
        memory = min(memory, max(MOST_NUMBERS // (len(change.values) + len(new.x)), 10))
        return self._with(Secants((new.x - old.x)[None], *change[:2], change.values[None]), memory)

    def gradient_changes(self, weights: Floats, entries: Mask | slice = slice(None)) -> Floats:
        """Return the change of the Lagrangian's gradient over each step, or some entries' share."""
        weighted = self.changes[:, entries] * weights[self.rows[entries]]
        columns, count = self.columns[entries], self.steps.shape[1]
        return np.array([sum_by(columns, row, count) for row in weighted]).reshape(-1, count)

    def view(self, part: Part) -> "Secants":
        inside = np.isin(self.rows, part.rows)
        rows = np.searchsorted(part.rows, self.rows[inside])
        columns = np.searchsorted(part.columns, self.columns[inside])
        return Secants(self.steps[:, part.columns], rows, columns, self.changes[:, inside])

    def latest(self, count: int) -> "Secants":
        first = max(len(self) - count, 0)
        return Secants(self.steps[first:], self.rows, self.columns, self.changes[first:])

    def merge(self, learned: Sequence[tuple[Part, "Secants"]]) -> "Secants":
        """Append pairs from parts that moved different variables, side by side."""
        depth = max((len(secants) for _, secants in learned), default=0)
        if depth == 0:
            return self
        steps = np.zeros((depth, self.steps.shape[1]))
        for part, secants in learned:
            steps[: len(secants), part.columns] += secants.steps
        rows = np.concatenate([part.rows[secants.rows] for part, secants in learned])
        columns = np.concatenate([part.columns[secants.columns] for part, secants in learned])
        changes = np.hstack([np.pad(s.changes, ((0, depth - len(s)), (0, 0))) for _, s in learned])
        return self._with(Secants(steps, rows, columns, changes), MEMORY)

    def _with(self, newer: "Secants", memory: int) -> "Secants":
        older, width = self.latest(memory - len(newer)), self.steps.shape[1]
        keys = [each.rows * width + each.columns for each in (older, newer)]
        union = np.union1d(*keys)
        changes = np.zeros((len(older) + len(newer), len(union)))
        changes[: len(older), np.searchsorted(union, keys[0])] = older.changes
        changes[len(older) :, np.searchsorted(union, keys[1])] = newer.changes
        return Secants(np.vstack([older.steps, newer.steps]), *np.divmod(union, width), changes)
