"""What a run knows of a costly element's coarse twin: its samples, and how well it predicts."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from mdo_coordinators import settings
from mdo_subsystems.arrays import Floats, Indices
from mdo_subsystems.calls.messages import Finished
from mdo_subsystems.calls.plans import Plan, attempt
from mdo_subsystems.derivatives import noise
from mdo_subsystems.derivatives.differences import CENTRAL
from mdo_subsystems.elements.corrected import Coarse, Correction
from mdo_subsystems.elements.surrogate import GradientSample
from mdo_subsystems.model.element import LocalFunction


class Twin:
    """It lasts for the whole run, through every restart of the method.

    Attributes:
        is_used: For each output, whether the latest surrogate had the twin as its trend.
        misses: For each `Correction` and each output, the sum of the errors with which one fine
            design has predicted the next.
    """

    def __init__(self, coarse: Coarse) -> None:
        self.coarse, self.is_used = coarse, np.zeros(coarse.element.size, bool)
        self.misses = np.zeros((len(Correction), coarse.element.size))
        self._last: tuple[Floats, Floats] | None = None  # the fine outputs, and its own
        self._samples: dict[bytes, GradientSample | None] = {}
        self._has_failed, self._failed_steps = False, 0

    @property
    def is_given_up(self) -> bool:
        return self._failed_steps >= settings.MOST_TWIN_FAILURES

    @property
    def corrections(self) -> Indices:
        """For each output, whether a factor or a term has predicted its values better."""
        better: Indices = self.misses[: Correction.NONE].argmin(axis=0)
        return better

    def begin_step(self) -> None:
        """Count the steps in a row in which it has failed."""
        if not self.is_given_up:
            self._failed_steps = (self._failed_steps + 1) * self._has_failed
        self._has_failed, self.is_used = False, np.zeros_like(self.is_used)

    def note_failures(self, finished: Finished) -> None:
        own = self.coarse.element.disciplines
        self._has_failed |= any(each.failed and call.discipline in own for call, each in finished)

    def sample(self, fine: LocalFunction) -> Plan[GradientSample | None]:
        """Differentiate the twin at the fine element's inputs. Return None if it fails there."""
        if (key := fine.x.tobytes()) not in self._samples:
            self._samples[key] = yield from attempt(self._sampled(fine))
            self._has_failed |= self._samples[key] is None
        return self._samples[key]

    def keep_only(self, inputs: Iterable[Floats]) -> None:
        self._samples = {key: self._samples[key] for key in (x.tobytes() for x in inputs)}

    def compare(self, fine: Floats, coarse: Floats) -> None:
        """Enter both codes' outputs at one more design."""
        if self._last is not None:
            then, its = self._last
            shifted = then + coarse - its
            scaled = np.divide(then * coarse, its, out=shifted.copy(), where=its != 0)
            self.misses += np.abs(fine - np.array([scaled, shifted, then]))
        self._last = fine, coarse

    def _sampled(self, fine: LocalFunction) -> Plan[GradientSample]:
        """Its calls are cheap, so a noisy twin gets central differences from the start."""
        own = yield from self.coarse.near(fine)
        if not own.element.has_jacobian and noise.is_stale(own):
            own = own.with_accuracy((yield from own.element.measure_noise(own)))
        if own.noise.any():
            own = own.with_accuracy(
                replace(own.accuracy, samples=max(own.accuracy.samples, CENTRAL))
            )
        found = yield from own.element.linearize(own)
        element = replace(own.element, accuracy=found.accuracy)
        self.coarse = replace(self.coarse, element=element, interior=found.interior or own.interior)
        return self.coarse.widened(fine.x, own, found)
