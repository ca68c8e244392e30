"""A member as a linear map that is known only along the directions that it was asked about."""

import numpy as np

from mdo_subsystems.arrays import Floats, Indices, largest
from mdo_subsystems.calls.plans import Plan
from mdo_subsystems.elements.group import settings
from mdo_subsystems.elements.group.products import Multiplier
from mdo_subsystems.elements.group.state_loops import LoopMultiplier


class LazyMap:
    """The map z[put] += images' basis (z[taken] / scale), for an orthonormal basis in rows."""

    def __init__(
        self, multiplier: Multiplier | LoopMultiplier, taken: Indices, put: Indices
    ) -> None:
        self.multiplier, self.taken, self.put = multiplier, taken, put
        self.basis, self.images = np.empty((0, len(taken))), np.empty((0, len(put)))
        self.errors = np.empty((0, len(put)))
        self.weights = np.empty((0, 0))  # of the basis, in each row of the solution

    def directions(self, rest: Floats) -> Floats:
        """Return the new directions for the basis: orthonormal rows that span those of `rest`.

        `rest` is in multiples of the tolerance, so singular values below 1 are left out.
        """
        room = min(
            len(self.taken), settings.MOST_BASIS_NUMBERS // (len(self.taken) + 2 * len(self.put))
        )
        if len(self.basis) >= room or largest(np.linalg.norm(rest, axis=1)) <= 1:
            return rest[:0]
        values, vectors = np.linalg.eigh(rest @ rest.T)
        # Squaring has halved the digits. What is lost below that is found in the next round.
        wanted = values > max(1.0, settings.HALF_THE_DIGITS * values[-1])
        new = (vectors[:, wanted].T @ rest)[::-1][: room - len(self.basis)]
        new -= (new @ self.basis.T) @ self.basis
        new /= np.linalg.norm(new, axis=1, keepdims=True)
        new = np.linalg.solve(np.linalg.cholesky(new @ new.T), new)
        return _avoiding(new, self.multiplier.one_sided)

    def extend(self, directions: Floats, scale: Floats) -> Plan[Floats]:
        """Add directions to the basis, and return their images."""
        images, errors = yield from self.multiplier(directions * scale[self.taken])
        self.basis = np.vstack([self.basis, directions])
        self.images = np.vstack([self.images, images])
        self.errors = np.vstack([self.errors, errors])
        return images


def _avoiding(directions: Floats, entries: Indices) -> Floats:
    """Rotate orthonormal rows, by an SVD, so that as few as possible move these entries."""
    if not len(entries):
        return directions
    part = directions[:, entries]
    rotation, sizes, _ = np.linalg.svd(part, full_matrices=len(part) > len(entries))
    rotated: Floats = rotation.T @ directions
    rotated[(sizes > settings.HALF_THE_DIGITS).sum() :, entries] = 0
    return rotated
