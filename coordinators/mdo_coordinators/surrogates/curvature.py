"""The curvature of each output of a costly discipline, from its values and gradients so far."""

from typing import NamedTuple

import numpy as np

from mdo_coordinators.surrogates import settings
from mdo_subsystems.arrays import TINY, Floats, Mask
from mdo_subsystems.curvature.partitioned import diagonal_start
from mdo_subsystems.derivatives.errors import stands_out
from mdo_subsystems.derivatives.settings import USUAL_ERROR
from mdo_subsystems.kriging.remainder import Prior, Remainder, krige


class Track(NamedTuple):
    """Samples on a model's axes, as (outputs, samples, inputs). The last is at 0."""

    places: Floats
    values: Floats
    gradients: Floats
    noise: Floats  # of the values
    errors: Floats  # of the gradients


class Curvature(NamedTuple):
    diagonal: Floats  # what is expected where no step has been
    remainder: Remainder  # what the samples add to that


def curvature(track: Track, weights: Floats, widest: int) -> Curvature | None:
    """Give each output the likelier of two priors. Return None if all outputs are linear.

    The inputs curve an output either one by one, or together along the changes of its gradients.
    Beyond `widest` inputs only the second is tried, within the span of the samples.

    A narrow fit expects no curvature where no step has been. With many inputs an optimizer runs
    into those directions, so a wide fit expects there what it has met elsewhere, with the sign that
    is convex in the Lagrangian. The outputs have these `weights` in that.
    """
    steps, changes = np.diff(track.places, axis=1), np.diff(track.gradients, axis=1)
    clear = stands_out(changes, track.errors[:, 1:] + track.errors[:, :-1], track.gradients[:, 1:])
    if not clear.any():
        return None
    curved, telling = np.asarray(clear.any(axis=1)), clear.any(axis=2, keepdims=True)
    steps, changes = (each * curved[:, None] * telling for each in (steps, changes))
    is_wide = curved.shape[1] > widest
    signs = np.sign(np.where(weights != 0, weights, (steps * changes).sum(axis=(1, 2))))
    expected = is_wide * signs[:, None]

    basis = _span(track, curved) if is_wide else curved[:, None] * np.eye(curved.shape[1])
    own = diagonal_start(steps.swapaxes(0, 1), changes.swapaxes(0, 1))
    usual, together = _together(steps, changes, basis, is_wide)
    crossed = settings.CROSS_SHARE * np.eye(basis.shape[2])
    together += crossed * (usual if is_wide else own)[:, :, None]
    prior = Prior(0 * together[:, 0], together)
    joint, misfit = _fitted(track, settings.USUAL_SHARE * expected * usual * curved, prior, basis)
    if is_wide:
        return joint
    prior = Prior(own, crossed * own[:, :, None])
    separate, less = _fitted(track, 0 * own, prior, basis)
    return _either(less <= misfit, separate, joint)


def _together(
    steps: Floats, changes: Floats, basis: Floats, is_wide: bool
) -> tuple[Floats, Floats]:
    """Return the latest sizes |y| / |s| of the curvature, and the sum of y y' / (|y| |s|).

    Outside a wide model's span nothing corrects that size, and steps overshoot in the stiff
    directions. There it is y'y / s'y, as in limited-memory BFGS (Nocedal and Wright, Eq. 7.20).
    """
    change_norms, step_norms = np.linalg.norm(changes, axis=2), np.linalg.norm(steps, axis=2)
    products = change_norms * step_norms
    inverse = np.divide(1, products, out=0 * step_norms, where=products > TINY)
    weight = settings.STEP_FADING ** np.arange(step_norms.shape[1])[::-1] * (inverse > 0)
    cosines = np.maximum(np.abs((steps * changes).sum(axis=2)) * inverse, settings.LEAST_COSINE)
    curvatures = weight * inverse * change_norms**2 / (cosines if is_wide else 1)
    usual = curvatures.sum(axis=1) / (weight.sum(axis=1) + TINY)
    within = changes @ basis
    return usual[:, None], np.einsum("op,opi,opj->oij", inverse, within, within)


def _span(track: Track, curved: Mask) -> Floats:
    """Return an orthonormal basis of the samples' moves and gradient changes, for each output.

    Kriging with the second prior is exact within this subspace, and adds nothing outside.
    """
    moves, changes = track.places[:, :-1], track.gradients[:, :-1] - track.gradients[:, -1:]
    basis: Floats = np.linalg.qr((np.hstack([moves, changes]) * curved[:, None]).swapaxes(1, 2))[0]
    return basis * curved[:, :, None]


def _fitted(
    track: Track, diagonal: Floats, prior: Prior, basis: Floats
) -> tuple[Curvature, Floats]:
    """Krige what the tangent and an expected curvature miss at the earlier samples."""
    places, tangent = track.places[:, :-1], track.gradients[:, -1:]
    change = diagonal[:, None] * places
    values = track.values[:, :-1] - ((tangent + change / 2) * places).sum(axis=2)
    missed = np.dstack([values, (track.gradients[:, :-1] - tangent - change) @ basis])
    noise, errors = (USUAL_ERROR * (e[:, :-1] + e[:, -1:]) for e in (track.noise, track.errors))
    noise += (errors * np.abs(places) + settings.VALUE_ERROR * np.abs(tangent)).sum(axis=2)
    errors = np.dstack([noise, np.sqrt(errors**2 @ basis**2)])
    remainder, misfit = krige(prior, basis, places @ basis, missed, errors)
    return Curvature(diagonal, remainder), misfit


def _either(is_first: Mask, first: Curvature, second: Curvature) -> Curvature:
    def pick(one: Floats, other: Floats) -> Floats:
        return np.where(is_first.reshape(-1, *[1] * (one.ndim - 1)), one, other)

    a, b = first.remainder, second.remainder
    prior = Prior(*map(pick, a.prior, b.prior))
    remainder = Remainder(prior, a.basis, a.places, pick(a.weights, b.weights))
    return Curvature(pick(first.diagonal, second.diagonal), remainder)
