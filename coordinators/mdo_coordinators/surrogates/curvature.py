"""The curvature of each output of a costly discipline, from its values and slopes so far."""

from typing import NamedTuple

import numpy as np

from mdo_subsystems.arrays import TINY, Floats, Mask
from mdo_subsystems.evaluation.kriging import Prior, Remainder, krige
from mdo_subsystems.sqp.partitioned import START_SHARE, diagonal_start
from mdo_subsystems.sqp.secants import USUAL_ERROR, stands_out

# An undeclared inner tolerance may leave this share of a slope in a value. Over a short move that
# would pass for curvature.
VALUE_DOUBT = 1e-5
# Of an input's own curvature: how large its products with the others are expected to be.
CROSS_SHARE = 0.1
USUAL_SHARE = 0.7  # |y| / |s| overrates the curvature along a step
LEAST_COSINE = 0.3  # between a step and its change of slopes; less is the mark of a saddle
FADING = 0.5  # of a step's say in the usual curvature, with each later step


class Track(NamedTuple):
    """Samples on a model's axes, as (outputs, samples, inputs). The last is at 0."""

    places: Floats
    values: Floats
    slopes: Floats
    noise: Floats  # of the values
    jacobian_error: Floats  # of the slopes


class Curvature(NamedTuple):
    diagonal: Floats  # what is expected where no step has been
    remainder: Remainder  # what the samples add to that


def curvature(track: Track, weights: Floats, is_cautious: bool, widest: int) -> Curvature | None:
    """Give each output the likelier of two priors. Return None if all outputs are linear.

    The inputs curve an output either one by one, or together along the changes of its slopes.
    Beyond `widest` inputs only the second is tried, within the span of the samples.

    A bold model expects no curvature where no step has been. With many free inputs an optimizer
    runs into those blanks, so a cautious or wide model expects there what it has met elsewhere,
    with the sign that is convex in the Lagrangian. The outputs have these `weights` in that.
    """
    steps, changes = np.diff(track.places, axis=1), np.diff(track.slopes, axis=1)
    clear = stands_out(
        changes, track.jacobian_error[:, 1:] + track.jacobian_error[:, :-1], track.slopes[:, 1:]
    )
    if not clear.any():
        return None
    curved, telling = np.asarray(clear.any(axis=1)), clear.any(axis=2, keepdims=True)
    steps, changes = (each * curved[:, None] * telling for each in (steps, changes))
    is_wide = curved.shape[1] > widest
    is_cautious |= is_wide
    signs = np.sign(np.where(weights != 0, weights, (steps * changes).sum(axis=(1, 2))))
    caution = is_cautious * signs[:, None]

    basis = _span(track, curved) if is_wide else curved[:, None] * np.eye(curved.shape[1])
    own = diagonal_start(steps.swapaxes(0, 1), changes.swapaxes(0, 1))
    usual, together = _together(steps, changes, basis, is_wide)
    crossed = CROSS_SHARE * np.eye(basis.shape[2])
    together += crossed * (usual if is_cautious else own)[:, :, None]
    prior = Prior(0 * together[:, 0], together)
    joint, surprise = _fitted(track, USUAL_SHARE * caution * usual * curved, prior, basis)
    if is_wide:
        return joint
    prior = Prior(own, crossed * own[:, :, None])
    separate, less = _fitted(track, START_SHARE * caution * own, prior, basis)
    return _either(less <= surprise, separate, joint)


def _together(
    steps: Floats, changes: Floats, basis: Floats, is_wide: bool
) -> tuple[Floats, Floats]:
    """Return the latest sizes |y| / |s| of the curvature, and the sum of y y' / (|y| |s|).

    Outside a wide model's span nothing corrects that size, and steps overshoot in the stiff
    directions. There it is y'y / s'y, as in limited-memory BFGS (Nocedal and Wright, Eq. 7.20).
    """
    rises, runs = np.linalg.norm(changes, axis=2), np.linalg.norm(steps, axis=2)
    inverse = np.divide(1, rises * runs, out=0 * runs, where=rises * runs > TINY)
    say = FADING ** np.arange(runs.shape[1])[::-1] * (inverse > 0)
    cosines = np.maximum(np.abs((steps * changes).sum(axis=2)) * inverse, LEAST_COSINE)
    usual = (say * inverse * rises**2 / (cosines if is_wide else 1)).sum(axis=1) / (
        say.sum(axis=1) + TINY
    )
    within = changes @ basis
    return usual[:, None], np.einsum("op,opi,opj->oij", inverse, within, within)


def _span(track: Track, curved: Mask) -> Floats:
    """Kriging with the second prior is exact within this subspace, and adds nothing outside."""
    moves, changes = track.places[:, :-1], track.slopes[:, :-1] - track.slopes[:, -1:]
    basis: Floats = np.linalg.qr((np.hstack([moves, changes]) * curved[:, None]).swapaxes(1, 2))[0]
    return basis * curved[:, :, None]


def _fitted(
    track: Track, diagonal: Floats, prior: Prior, basis: Floats
) -> tuple[Curvature, Floats]:
    """Krige what the tangent and an expected curvature miss at the earlier samples."""
    places, tangent = track.places[:, :-1], track.slopes[:, -1:]
    bend = diagonal[:, None] * places
    values = track.values[:, :-1] - ((tangent + bend / 2) * places).sum(axis=2)
    missed = np.dstack([values, (track.slopes[:, :-1] - tangent - bend) @ basis])
    noise, jacobian_error = (
        USUAL_ERROR * (each[:, :-1] + each[:, -1:]) for each in (track.noise, track.jacobian_error)
    )
    noise += (jacobian_error * np.abs(places) + VALUE_DOUBT * np.abs(tangent)).sum(axis=2)
    errors = np.dstack([noise, np.sqrt(jacobian_error**2 @ basis**2)])
    remainder, surprise = krige(prior, basis, places @ basis, missed, errors)
    return Curvature(diagonal, remainder), surprise


def _either(is_first: Mask, first: Curvature, second: Curvature) -> Curvature:
    def pick(one: Floats, other: Floats) -> Floats:
        return np.where(is_first.reshape(-1, *[1] * (one.ndim - 1)), one, other)

    a, b = first.remainder, second.remainder
    prior = Prior(*map(pick, a.prior, b.prior))
    remainder = Remainder(prior, a.basis, a.places, pick(a.weights, b.weights))
    return Curvature(pick(first.diagonal, second.diagonal), remainder)
