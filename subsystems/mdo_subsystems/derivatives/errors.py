"""The one model of errors.

A computed output is off by at most  noise + ROUNDING * (|f| + |J| |x|).  The noise is declared, or
measured in `noise`. `differences` turns both into a bound on each entry of the Jacobian.
"""

import numpy as np

from mdo_subsystems.arrays import Floats, Mask, Sparse
from mdo_subsystems.derivatives import settings
from mdo_subsystems.model.model import Point


def terms(outputs: Floats, jacobian: Sparse, x: Floats) -> Floats:
    """Return |f| + |J| |x|: the size of what is added up, or cancels, in each output."""
    sizes: Floats = np.abs(outputs) + abs(jacobian) @ np.abs(x)
    return sizes


def rounding_errors(point: Point) -> Floats:
    return settings.ROUNDING * terms(point.outputs, point.derivatives(), point.x)


def value_errors(point: Point) -> Floats:
    return point.noise + rounding_errors(point)


def is_noisy(point: Point, weights: Floats) -> bool:
    """Tell whether a weighted sum of the outputs has more noise than a coupled analysis leaves."""
    weights = np.abs(weights)
    return bool(weights @ point.noise > settings.FAINT_NOISE * (weights @ np.abs(point.outputs)))


def stands_out(changes: Floats, errors: Floats, entries: Floats) -> Mask:
    """Tell which changes of Jacobian entries are real, given the sum of their two error bounds."""
    rounding = 4 * settings.ROUNDING * np.abs(entries)  # two entries, each of two sums
    chosen: Mask = np.abs(changes) > settings.USUAL_ERROR * errors + rounding
    return chosen
