"""What a run has learned of its disciplines, for another run to start with."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mdo.engine.formulation import Formulation
from mdo.modelling.values import Values
from mdo_coordinators.system import System
from mdo_subsystems.arrays import Entries, Floats, Sparse
from mdo_subsystems.evaluation.model import Accuracy, Point
from mdo_subsystems.sqp.secants import Secants
from mdo_subsystems.sqp.state import FIRST_RADIUS

MOST_NUMBERS = 200_000  # of curvature, since a record takes them anew in every iteration


@dataclass(frozen=True)
class WarmStart:
    """It only guides steps. Whether a point is optimal is still measured there."""

    layout: str  # a digest of the names and shapes that its vectors follow
    last: Mapping[str, Any]  # the variables and the couplings' copies, by name
    typical: Floats
    stated: Floats
    accuracies: tuple[Accuracy | None, ...]  # where anything was measured
    secants: Secants
    radius: float = FIRST_RADIUS  # of the first step

    @classmethod
    def of(
        cls, formulation: Formulation, system: System, point: Point, secants: Secants
    ) -> "WarmStart":
        model, accuracies = system.model, (each.accuracy for each in system.model.elements)
        return cls(
            _layout(formulation),
            dict(Values(formulation.variables, point.x)),
            model.typical,
            model.stated,
            tuple(
                None if new is old.accuracy else new
                for new, old in zip(accuracies, formulation.elements, strict=True)
            ),
            secants.latest(MOST_NUMBERS // (2 * len(secants.rows) + len(point.x))),
        )

    def without_accuracies(self) -> "WarmStart":
        """Under far other constants, a discipline may round or fail as it did not before."""
        return replace(self, accuracies=(None,) * len(self.accuracies))

    def fits(self, formulation: Formulation) -> bool:
        return self.layout == _layout(formulation)

    def applied(self, formulation: Formulation, system: System) -> tuple[System, Point]:
        """Return the system with this knowledge, and its start, differentiated without trials."""
        evaluator, pairs = (
            system.evaluator,
            zip(system.model.elements, self.accuracies, strict=True),
        )
        elements = tuple(replace(each, accuracy=known) if known else each for each, known in pairs)
        evaluator.model = replace(
            system.model, elements=elements, typical=self.typical, stated=self.stated
        )
        # Like a run under way, one that knows a discipline to be exact leaves it at that.
        noises = {index: elements[index].accuracy.noise for index in evaluator.differenced()}
        doubtful = (index for index, noise in noises.items() if noise is None or noise.any())
        start = evaluator.with_measured_noise(formulation.start, doubtful)
        system = replace(system, secants=self.secants, radius=self.radius, seen=self._seen(system))
        return system, evaluator.differentiate(start, insist=True)

    def _seen(self, system: System) -> Sparse:
        """A slope that has changed was not always 0. That holds where the accuracies do."""
        rows, columns = self.secants.rows, self.secants.columns
        is_known = np.array([each is not None for each in self.accuracies], float)
        return Entries(rows, columns, is_known[system.model.owner[rows]]).matrix(system.model.shape)


def _layout(formulation: Formulation) -> str:
    parts = formulation.variables.shapes, formulation.computed.shapes, formulation.outputs.shapes
    return hashlib.sha256(repr((parts, formulation.units)).encode()).hexdigest()
