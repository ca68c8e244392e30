"""What a run has learned of its disciplines, for another run to start with."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from mdo.engine import settings
from mdo.engine.formulation import Formulation
from mdo.names.values import Values
from mdo_coordinators.system import System
from mdo_subsystems.arrays import Entries, Floats
from mdo_subsystems.curvature.history import History
from mdo_subsystems.curvature.secants import Secants
from mdo_subsystems.model.element import Accuracy
from mdo_subsystems.model.model import Point
from mdo_subsystems.model.scales import Scales
from mdo_subsystems.sqp.settings import FIRST_RADIUS

T = TypeVar("T")


@dataclass(frozen=True)
class WarmStart:
    """It only guides steps. Whether a point is optimal is still measured there.

    Records hold these fields by name.
    """

    layout: str  # a digest of the names and shapes that its vectors follow
    last: Mapping[str, Any]  # the variables and the couplings' copies, by name
    typical: Floats
    stated: Floats  # `Scales.least`
    accuracies: tuple[Accuracy | None, ...]  # where anything was measured
    secants: Secants
    radius: float = FIRST_RADIUS  # of the first step
    origin: Floats | None = None
    samples: tuple[Sequence[Floats] | None, ...] = ()  # of each element that has a surrogate
    others: Sequence["WarmStart"] = ()  # if the run has solved problems of other layouts on its way

    @classmethod
    def of(cls, formulation: Formulation, system: System, point: Point) -> "WarmStart":
        model, accuracies = system.model, (each.accuracy for each in system.model.elements)
        secants = system.history.secants
        return cls(
            _layout(formulation),
            dict(Values(formulation.index.variables, point.x)),
            model.scales.typical,
            model.scales.least,
            tuple(
                None if new is old.accuracy else new
                for new, old in zip(accuracies, formulation.elements, strict=True)
            ),
            secants.latest(settings.MOST_NUMBERS // (2 * len(secants.rows) + len(point.x))),
            origin=model.scales.origin,
            samples=tuple(
                own if own and own[2].size <= settings.MOST_NUMBERS else None
                for own in map(system.history.samples.get, range(len(model.elements)))
            ),
        )

    def without_accuracies(self) -> "WarmStart":
        """Under far other constants, a discipline may round or fail as it did not before."""
        others = [each.without_accuracies() for each in self.others]
        return replace(self, accuracies=(None,) * len(self.accuracies), others=others)

    def without_samples(self) -> "WarmStart":
        """A surrogate's samples hold only under the constants at which they were taken."""
        return replace(self, samples=(), others=[each.without_samples() for each in self.others])

    def without(self, changed: Sequence[bool]) -> "WarmStart":
        """Forget the noise and the samples of the elements that have changed."""

        def kept(known: Sequence[T | None]) -> tuple[T | None, ...]:
            return tuple(None if c else each for each, c in zip(known, changed, strict=False))

        return replace(self, accuracies=kept(self.accuracies), samples=kept(self.samples))

    def fitting(self, formulation: Formulation) -> "WarmStart | None":
        """Return this one or one of its `others`, if that has the layout of the formulation."""
        layout = _layout(formulation)
        return next((each for each in (self, *self.others) if each.layout == layout), None)

    def applied(
        self, formulation: Formulation, system: System, visited: Sequence[Floats]
    ) -> System:
        """Return the system with this knowledge, and its start differentiated without trials."""
        evaluator, model = system.evaluator, system.model
        origin = model.scales.origin if self.origin is None else self.origin
        scales = Scales(self.typical, self.stated, origin, model.scales.stated)
        evaluator.model = replace(model, scales=scales)
        evaluator.update((index, known) for index, known in enumerate(self.accuracies) if known)
        # Like a run under way, one that knows a discipline to be exact leaves it at that.
        noises = {i: evaluator.model.elements[i].accuracy.noise for i in model.differenced}
        unsure = (index for index, noise in noises.items() if noise is None or noise.any())
        start = evaluator.with_measured_noise(formulation.start, unsure)
        history = History(evaluator.differentiate(start, insist=True), visited)
        # An entry that has changed was not always 0. That holds where the accuracies do.
        history.secants = secants = self.secants
        is_known = np.array([each is not None for each in self.accuracies], float)
        entries = Entries(secants.rows, secants.columns, is_known[model.owner[secants.rows]])
        history.ever_nonzero = entries.matrix(model.shape)
        history.samples = {index: own for index, own in enumerate(self.samples) if own}
        return replace(system, history=history, radius=self.radius)


def _layout(formulation: Formulation) -> str:
    index = formulation.index
    parts = index.variables.shapes, index.computed.shapes, index.outputs.shapes
    return hashlib.sha256(repr((parts, index.members)).encode()).hexdigest()
