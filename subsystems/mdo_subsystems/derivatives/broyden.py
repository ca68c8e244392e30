"""Updating a Jacobian from values alone."""

from mdo_subsystems.arrays import TINY, Entries, Floats, Sparse, sum_by
from mdo_subsystems.model.model import Point


def broyden_update(old: Point, new: Point, scale: Floats) -> Sparse:
    """Return the least change of J's nonzeros for which J s = y, beyond noise (Schubert, 1970)."""
    jacobian, step = old.derivatives(), new.x - old.x
    missed, noise = new.outputs - old.outputs - jacobian @ step, old.noise + new.noise
    missed -= missed.clip(-noise, noise)
    rows, columns, entries = Entries.of(jacobian)
    moves = (step / scale)[columns]
    shares = moves / (sum_by(rows, moves**2, len(missed))[rows] + TINY)
    changes = missed[rows] * shares / scale[columns]
    return Entries(rows, columns, entries + changes).matrix(jacobian.shape)
