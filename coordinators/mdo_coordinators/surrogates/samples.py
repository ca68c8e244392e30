"""What has been paid for of one element, the surrogate that follows, and where to sample next."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mdo_coordinators.surrogates import settings
from mdo_subsystems.arrays import TINY, Floats, Mask
from mdo_subsystems.derivatives.differences import midpoints
from mdo_subsystems.derivatives.settings import ROUNDING, USUAL_ERROR
from mdo_subsystems.kriging.interpolant import Interpolant, Sites, interpolant
from mdo_subsystems.model.element import Element, LocalFunction


class _Observation(NamedTuple):
    x: Floats
    axis: Floats  # of a derivative; 0 for the values
    seen: Floats
    error: Floats


def observations_used(inputs: int) -> int:
    return settings.PER_INPUT * inputs + settings.FEWEST_OBSERVATIONS


def are_narrow(elements: Sequence[Element]) -> bool:
    """Tell whether these elements have few enough inputs for surrogates fitted to values."""
    entries = sum(each.size * observations_used(len(each.columns)) ** 2 for each in elements)
    variables = {column for each in elements for column in each.columns}
    are_plain = all(not e.is_looped and len(set(e.columns)) == len(e.columns) for e in elements)
    return (
        are_plain
        and len(variables) <= settings.MOST_INPUTS
        and entries <= settings.MOST_INTERPOLATED
    )


class Observations:
    def __init__(self, element: Element) -> None:
        self.known: dict[tuple[bytes, int], _Observation] = {}
        self.depends = np.zeros((element.size, len(element.columns)), bool)

    def add_values(self, x: Floats, outputs: Floats, noise: Floats) -> None:
        error = noise + ROUNDING * np.abs(outputs)
        self.known[x.tobytes(), -1] = _Observation(x, 0 * x, outputs, error)

    def add_jacobian(self, local: LocalFunction, jacobian: Floats, error: Floats) -> None:
        self.depends |= jacobian != 0
        for column, axis in enumerate(np.eye(len(local.x))):
            if local.upper[column] > local.lower[column]:
                place = local.x + axis * midpoints(local)
                found = _Observation(
                    place, axis, jacobian[:, column], USUAL_ERROR * error[:, column]
                )
                self.known[local.x.tobytes(), column] = found

    def fit(self, local: LocalFunction, radius: float) -> Interpolant:
        """Krige the nearest observations."""
        xs, axes, seen, errors = map(np.array, zip(*self.known.values(), strict=True))
        places = (xs - local.x) / local.scale
        distances = np.linalg.norm(places, axis=1)
        near = np.argsort(distances, kind="stable")[: observations_used(len(local.x))]
        is_value: Mask = axes.sum(axis=1, keepdims=True) == 0
        factors = np.where(is_value, 1, axes @ local.scale[:, None])
        seen, errors = (seen - is_value * local.outputs) * factors, errors * factors
        sites = Sites(places[near], axes[near])
        extent = distances[near].max() if is_value[near].sum() > 1 else radius
        data = local.outputs, self.depends, sites, seen[near].T, errors[near].T
        return interpolant(local.x, local.scale, *data, max(extent, settings.SHORTEST_VALUE_STEP))

    def geometry_points(self, local: LocalFunction, length: float) -> list[Floats]:
        """Return points beside x, in the directions that nearby observations span least."""
        free = local.upper > local.lower
        if not (count := int(free.sum()) // settings.INPUTS_PER_POINT):
            return []
        xs, axes, *_ = map(np.array, zip(*self.known.values(), strict=True))
        places = (xs - local.x) / local.scale
        distances = np.linalg.norm(places, axis=1, keepdims=True)
        lines = np.where(axes.any(axis=1, keepdims=True), axes, places / (distances + TINY))
        directions = np.zeros((int(free.sum()), len(free)))
        directions[:, free] = np.linalg.svd(lines[:, free] / (1 + (distances / length) ** 2))[2]
        points = []
        for move in directions[-count:] * local.scale * length / 2:
            sides = local.moved(move), local.moved(-move)
            points.append(max(sides, key=lambda x: np.linalg.norm((x - local.x) / local.scale)))
        return points
