"""The one history of a run's iterates. Hessians, surrogates and checks are functions of it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from mdo_subsystems.arrays import Floats, Sparse
from mdo_subsystems.curvature import settings
from mdo_subsystems.curvature.secants import Secants
from mdo_subsystems.model.model import Point
from mdo_subsystems.model.scales import Scales
from mdo_subsystems.scaling.rules import relative_jacobian


class History:
    def __init__(self, start: Point, earlier: Sequence[Floats] = ()) -> None:
        """`earlier` holds the designs that the run had visited before it was resumed."""
        self.start, self.secants = start, Secants.none(len(start.x))
        self.points: list[Point] = []  # the latest, differentiated; oldest first
        # Of the first iterate and the latest ones. They take less memory, so there may be more.
        self.places = [np.append(design, start.x[len(design) :]) for design in earlier]
        # By element, what its surrogate was last fitted to: inputs, outputs, and so on, stacked.
        self.samples: dict[int, Sequence[Floats]] = {}
        # By element, what is known of it from outside the run: inputs, outputs, and their errors.
        self.values: dict[int, list[tuple[Floats, Floats, Floats]]] = {}
        # The differenced entries that have been.
        self.ever_nonzero: Sparse = sparse.csr_array((len(start.outputs), len(start.x)))
        self.largest: Sparse = self.ever_nonzero  # of `relative_jacobian`, at any point
        self.first: Point = start  # of the run. Steps on twins may have led from it to `start`.
        self.objective_size: float | None = None  # as measured at the last point that was checked

    def add(self, point: Point, scales: Scales, secants: Secants | None = None) -> None:
        """Append an iterate, or refine the last. A method shares the `secants` it has learned."""
        point = replace(point, interiors={})  # they may hold files, and wide fields
        if self.points and np.array_equal(self.points[-1].x, point.x):
            self.points.pop()
        else:
            self.visit(point.x)
            if secants and secants is not self.secants:
                self.secants = secants
            elif self.points:
                self.secants = self.secants.learn(self.points[-1], point)
        count = min(
            settings.MOST_KEPT_ENTRIES // (point.derivatives().nnz + 1) + 1, settings.MEMORY
        )
        self.points = [*self.points[-count:], point]
        self.note(point, scales)

    def visit(self, x: Floats) -> None:
        """Append the place of an iterate, which need not be differentiated."""
        if not self.places or not np.array_equal(self.places[-1], x):
            self.places = [*self.places[:1], *self.places[1:][-settings.MEMORY :], x]

    def note(self, point: Point, scales: Scales) -> None:
        """Record which derivatives are nonzero at a point, and how large. It need be no iterate."""
        if point.jacobian_error is not None:
            self.ever_nonzero = self.ever_nonzero + abs(point.derivatives())
        self.largest = self.largest.maximum(relative_jacobian(point, scales))

    def forget_curvature(self) -> None:
        self.secants = Secants.none(len(self.start.x))
