"""One problem to solve: its present form, where to start, and the way back to the user's terms."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mdo.engine.found import Found, Progress, Solved
from mdo.engine.warm_start import WarmStart
from mdo.names.values import Values
from mdo.partitioning import Partition
from mdo.reductions.inverse import Inverse, Reduction
from mdo.results.description import Description
from mdo.spec.spec import Spec
from mdo.wiring.wiring import Wiring
from mdo_subsystems.arrays import Floats
from mdo_subsystems.status import Stop


@dataclass(frozen=True)
class Instance:
    wiring: Wiring
    inverses: tuple[Inverse, ...] = ()
    """Of the reductions that have led from the user's problem to this one, the first first."""
    name: str = "run"
    """It tells a run from all others of its study, in the record too."""
    is_model: bool = False
    """Other runs rest on this one, so a mistake in it ends the study, as one in the first does."""
    partition: Partition | None = None
    """If one has been made for it already."""
    start: Mapping[str, Any] = field(default_factory=dict)
    """What it does not name starts where the spec says."""
    own_start: Mapping[str, Any] | None = None
    """The start to fall back on, if `start` is where another run has ended."""
    warm_start: WarmStart | None = None
    edited: Collection[int] = ()
    """The disciplines that have changed since the warm start was made."""
    visited: Sequence[Floats] = ()
    """The designs of the run that this one resumes."""
    samples: Mapping[int, Sequence[tuple[Floats, Floats, Floats]]] = field(default_factory=dict)
    """By discipline, inputs at which its outputs are known, with those and with their errors."""

    @property
    def spec(self) -> Spec:
        return self.wiring.spec

    def reduced(self, *reductions: Reduction) -> "Instance":
        instance = self
        for reduction in reductions:
            spec, inverse = reduction(instance.spec)
            instance = replace(
                instance.restated(spec),
                inverses=(*instance.inverses, inverse),
                start=inverse.start(instance.start),
            )
        return instance

    def restated(self, spec: Spec) -> "Instance":
        """Put another spec in the place of this one. Results are not mapped back from it."""
        return self if spec is self.spec else replace(self, wiring=Wiring(spec))

    def forward(self, values: Mapping[str, Any]) -> Mapping[str, Any]:
        """Map the user's starting values through all reductions."""
        for inverse in self.inverses:
            values = inverse.start(values)
        return values

    def progress_back(self, progress: Progress) -> Progress:
        for inverse in reversed(self.inverses):
            progress = inverse.progress(progress)
        return progress

    def found_back(self, found: Found) -> Found:
        for inverse in reversed(self.inverses):
            found = inverse.found(found)
        return found

    def description(self) -> Description:
        """Describe the problem in the user's terms."""
        description = Description.of(self.wiring, self.partition)
        for inverse in reversed(self.inverses):
            description = inverse.description(description)
        return description

    def at_start(self, stop: Stop) -> Found:
        """Return what a driver has to show if it has not evaluated any design."""
        design = {}
        for name, each in self.spec.variables.items():
            stated, given = np.asarray(each.start), np.asarray(self.start.get(name, each.start))
            design[name] = given.reshape(stated.shape) if given.size == stated.size else stated
        description = Description.of(self.wiring, self.partition)
        eliminated = self.partition.eliminated if self.partition else ()
        return Found(
            stop=stop,
            description=description,
            values=Values.of(design),
            eliminated=eliminated,
        )

    def after(self, solved: Solved, is_alike: bool) -> "Instance":
        """Start where another run has ended, with what it has learned.

        The noise that it has measured is kept only if it `is_alike`. That means that this run has
        the same constants, or lies between two runs that have ended.
        """
        known = solved.warm_start and solved.warm_start.without_samples()
        return replace(
            self,
            start={**solved.result.values, **solved.result.given},
            own_start=self.start if self.own_start is None else self.own_start,
            warm_start=known if known is None or is_alike else known.without_accuracies(),
        )

    def resumed(self, solved: Solved) -> "Instance":
        """Start where this same run had ended before a discipline was edited."""
        instance, known = self.after(solved, is_alike=False), solved.warm_start
        # The optimizer's own copies of the couplings make it the very same point.
        last = known.last if known and solved.result.success else {}
        return replace(instance, start={**instance.start, **last})

    def anew(self) -> "Instance":
        """Undo `after`, under another name."""
        assert self.own_start is not None
        name = f"{self.name}, anew"
        return replace(self, name=name, start=self.own_start, warm_start=None, own_start=None)
