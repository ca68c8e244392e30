"""A member as a linear map that is known only along the directions that it was asked about."""

import numpy as np

from mdo_subsystems.arrays import EPSILON, Floats, Indices, largest
from mdo_subsystems.evaluation.fields.products import Multiplier
from mdo_subsystems.evaluation.plans import Plan

MOST_NUMBERS = 60_000_000  # in one member's basis and images; the error that is left is reported
HALF_THE_DIGITS = np.sqrt(EPSILON)


class LazyMap:
    """It takes some inner entries, divided by their scales, and adds to others."""

    def __init__(self, multiplier: Multiplier, taken: Indices, put: Indices) -> None:
        self.multiplier, self.taken, self.put = multiplier, taken, put
        self.basis, self.images = np.empty((0, len(taken))), np.empty((0, len(put)))
        self.errors = np.empty((0, len(put)))
        self.weights = np.empty((0, 0))  # of the basis, in each column of the solution

    def directions(self, rest: Floats, threshold: float) -> Floats:
        """Return orthonormal rows that span what is left of the columns, down to a threshold."""
        room = min(len(self.taken), MOST_NUMBERS // (len(self.taken) + 2 * len(self.put)))
        if len(self.basis) >= room or largest(np.linalg.norm(rest, axis=1)) <= threshold:
            return rest[:0]
        values, vectors = np.linalg.eigh(rest @ rest.T)
        # Squaring has halved the digits. What is lost below that is found in the next round.
        wanted = values > max(threshold**2, HALF_THE_DIGITS * values[-1])
        new = (vectors[:, wanted].T @ rest)[::-1][: room - len(self.basis)]
        new -= (new @ self.basis.T) @ self.basis
        new /= np.linalg.norm(new, axis=1, keepdims=True)
        new = np.linalg.solve(np.linalg.cholesky(new @ new.T), new)
        return _sparing(new, self.multiplier.cramped)

    def extend(self, directions: Floats, scale: Floats) -> Plan[Floats]:
        """Add directions to the basis, and return their images."""
        images, errors = yield from self.multiplier(directions * scale[self.taken])
        self.basis = np.vstack([self.basis, directions])
        self.images = np.vstack([self.images, images])
        self.errors = np.vstack([self.errors, errors])
        return images


def _sparing(directions: Floats, entries: Indices) -> Floats:
    """Turn orthonormal rows so that as few of them as possible move these entries."""
    if not len(entries):
        return directions
    part = directions[:, entries]
    turn, sizes, _ = np.linalg.svd(part, full_matrices=len(part) > len(entries))
    turned: Floats = turn.T @ directions
    turned[(sizes > HALF_THE_DIGITS).sum() :, entries] = 0
    return turned
