"""Secant pairs: steps s, with the changes of the outputs' Jacobian J over them.

The changes are kept per output, so y = (J_new - J_old)' weights has the current multipliers.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mdo_subsystems.arrays import Entries, Floats, Indices, Mask, sum_by
from mdo_subsystems.curvature import settings
from mdo_subsystems.derivatives.errors import stands_out
from mdo_subsystems.derivatives.settings import USUAL_ERROR
from mdo_subsystems.model.model import Part, Point


@dataclass(frozen=True)
class Secants:
    """Records hold these fields by name."""

    steps: Floats  # (pairs, variables), oldest first
    rows: Indices  # the Jacobian entries that have been seen to change, sorted
    columns: Indices
    changes: Floats  # (pairs, entries)
    errors: Floats  # the same: how much of each change may be noise

    @classmethod
    def none(cls, variables: int) -> "Secants":
        empty = np.empty(0, np.intp)
        return cls(np.empty((0, variables)), empty, empty, np.empty((0, 0)), np.empty((0, 0)))

    def __len__(self) -> int:
        return len(self.steps)

    def learn(self, old: Point, new: Point, memory: int = settings.MEMORY) -> "Secants":
        """Append the secant pair of a step.

        It holds the Jacobian entries whose change exceeds their error, in this step or in an
        earlier one.
        """
        rows, columns, values = Entries.of(new.derivatives() - old.derivatives())
        errors = np.zeros(len(values))
        if len(values):
            for bound in (old.jacobian_error, new.jacobian_error):
                errors += 0 if bound is None else bound[rows, columns]
            clear = stands_out(values, errors, new.derivatives()[rows, columns])
            known = self._holds(rows, columns)
            if len(self) and known.any() and not clear.any():
                return self  # so short a step would teach only noise
            kept = known | clear
            rows, columns, values, errors = rows[kept], columns[kept], values[kept], errors[kept]
        affordable = settings.MOST_PAIR_NUMBERS // (len(values) + len(new.x))
        memory = min(memory, max(affordable, settings.SHORTEST_MEMORY))
        step = new.x - old.x
        pair = Secants(step[None], rows, columns, values[None], USUAL_ERROR * errors[None])
        return self._with(pair, memory)

    def gradient_changes(self, weights: Floats, entries: Mask | slice = slice(None)) -> Floats:
        """Return the change of the Lagrangian's gradient over each step, or some entries' share."""
        weighted = self.changes[:, entries] * weights[self.rows[entries]]
        columns, count = self.columns[entries], self.steps.shape[1]
        return np.array([sum_by(columns, row, count) for row in weighted]).reshape(-1, count)

    def view(self, part: Part) -> "Secants":
        inside = np.isin(self.rows, part.rows)
        rows = np.searchsorted(part.rows, self.rows[inside])
        columns = np.searchsorted(part.columns, self.columns[inside])
        tables = self.changes[:, inside], self.errors[:, inside]
        return Secants(self.steps[:, part.columns], rows, columns, *tables)

    def latest(self, count: int) -> "Secants":
        first = max(len(self) - count, 0)
        tables = self.changes[first:], self.errors[first:]
        return Secants(self.steps[first:], self.rows, self.columns, *tables)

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
        padded = (
            np.pad([s.changes, s.errors], ((0, 0), (0, depth - len(s)), (0, 0))) for _, s in learned
        )
        changes, errors = np.concatenate(list(padded), axis=2)
        return self._with(Secants(steps, rows, columns, changes, errors), settings.MEMORY)

    def _holds(self, rows: Indices, columns: Indices) -> Mask:
        width = self.steps.shape[1]
        own, asked = self.rows * width + self.columns, rows * width + columns
        is_held: Mask = np.searchsorted(own, asked, "right") > np.searchsorted(own, asked, "left")
        return is_held

    def _with(self, newer: "Secants", memory: int) -> "Secants":
        older, width = self.latest(memory - len(newer)), self.steps.shape[1]
        keys = np.concatenate([each.rows * width + each.columns for each in (older, newer)])
        union, places = np.unique(keys, return_inverse=True)
        tables = np.zeros((2, len(older) + len(newer), len(union)))
        tables[:, : len(older), places[: len(older.rows)]] = older.changes, older.errors
        tables[:, len(older) :, places[len(older.rows) :]] = newer.changes, newer.errors
        return Secants(np.vstack([older.steps, newer.steps]), *np.divmod(union, width), *tables)
