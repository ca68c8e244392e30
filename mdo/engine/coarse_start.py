"""The start of a run that has twins: steps on those, up to where the method takes over."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from mdo.engine import settings
from mdo.engine.formulation import Formulation
from mdo_coordinators.surrogates.twin_steps import TwinSteps, can_save_differences
from mdo_coordinators.system import System
from mdo_coordinators.verification import Entry
from mdo_subsystems.arrays import Floats
from mdo_subsystems.curvature.history import History
from mdo_subsystems.errors import EvaluationError
from mdo_subsystems.model.model import Point
from mdo_subsystems.scaling.settings import MISJUDGED


class CoarseStart:
    """The steps need scales, which trials on the twins provide.

    Attributes:
        places: Of the iterates so far.
    """

    def __init__(self, formulation: Formulation, system: System) -> None:
        self.formulation, self.system, self.places = formulation, system, list[Floats]()
        self.guessed, self.last, self.radius = system.model.scales, formulation.start, system.radius

    def entries(self) -> Iterator[Entry]:
        """Yield the start and each step, or nothing if the twins can save no fine differences."""
        if not can_save_differences(self.system) or (start := self._calibrated()) is None:
            return
        steps, measuring = TwinSteps(replace(self.system, history=History(start))), None
        for iterate in steps.run():
            measuring = measuring or replace(self.system, history=History(iterate.point))
            self.last = replace(iterate.point, jacobian=None)
            self.places.append(iterate.point.x)
            yield Entry.estimated(measuring, iterate)
        reached = max(steps.surrogates.radius, settings.LEAST_RADIUS_AFTER_TWINS)
        self.radius = min(reached, self.radius)

    def handed_over(self, visited: Sequence[Floats]) -> System:
        """Return the system with its scales tried on the fine codes, at the last iterate.

        A twin may know nothing of a variable, or be far too rough in one. So its scales are the
        guess for those trials only where they are near the first guess.
        """
        system, found, x = self.system, self.system.model.scales, self.last.x
        ratios = found.at(x) / self.guessed.at(x)
        if (np.maximum(ratios, 1 / ratios) >= MISJUDGED).any() or len(self.places) == 1:
            system.evaluator.model = replace(system.model, scales=self.guessed)
        start = self.formulation.calibrated(system, self.last, has_moved=True)
        history = History(start, [*visited, *self.places])
        history.first = self.formulation.start
        return replace(system, history=history, radius=self.radius)

    def _calibrated(self) -> Point | None:
        """Find the scales with each twin in its fine element's place. Return None if a twin fails.

        Return the start with its fine values, and with the derivatives that were found in this way.
        """
        evaluator, fine, start = self.system.evaluator, self.system.model, self.formulation.start
        twins = {index: each.coarse for index, each in self.system.twins.items()}
        inner = {e.element.discipline: e.interior for e in twins.values() if e.interior is not None}
        near = replace(start, interiors={**start.interiors, **inner})
        evaluator.model = fine.with_elements({index: each.element for index, each in twins.items()})
        try:
            only = np.isin(np.arange(len(fine.elements)), list(twins))
            coarse = evaluator.evaluate(start.x, near, only)
            found = self.formulation.calibrated(self.system, coarse)
            fine = evaluator.model.with_elements({index: fine.elements[index] for index in twins})
        except EvaluationError:
            return None
        finally:
            evaluator.model, evaluator.pending = fine, None
        own = {key: found.interiors[key] for key in start.interiors}
        return replace(found, outputs=start.outputs, noise=fine.noise(start.outputs), interiors=own)
