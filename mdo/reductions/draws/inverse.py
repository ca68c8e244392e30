"""From the plain problem of one cycle back to the problem with uncertain inputs."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from mdo.engine.found import Found, Progress, Slope
from mdo.names.values import Values
from mdo.reductions.inverse import Inverse
from mdo.results.description import Description
from mdo.results.findings import Violation
from mdo.spec.terms import Moment
from mdo.wiring.wiring import Wiring
from mdo_subsystems.arrays import concatenated

RESTART = "assessment"  # the phase of an iterate with which a later cycle begins


@dataclass(frozen=True)
class DrawsInverse(Inverse):
    wiring: Wiring
    """Of the problem with uncertain inputs. So are the next two."""
    stated: Description
    eliminated: list[str]
    cycle: int
    multipliers: Mapping[str, Callable[[Values], Any]]
    """For each limit with a probability, how its multiplier follows from those of its copies."""

    def progress(self, progress: Progress) -> Progress:
        return progress._replace(
            phase=RESTART if self.cycle and progress.phase == "start" else progress.phase,
            design=Values.of({name: progress.design[name] for name in self.wiring.spec.variables}),
            details={"cycle": self.cycle},
            worst_violation=_named_plainly(progress.worst_violation),
            feasible=progress.feasible and not self._needs_sampling,
        )

    def description(self, description: Description) -> Description:
        return self.stated

    def found(self, found: Found) -> Found:
        """Keep the values at the nominal draw, and the moments."""
        spec, known = self.wiring.spec, found.warm_start
        moments = (term.label for term in spec.terms if isinstance(term, Moment))
        own = {*spec.variables, *self.wiring.writer, *moments}
        named = {*spec.variables, *spec.constraints}
        multipliers = {name: each for name, each in found.multipliers.items() if name in named}
        multipliers |= {name: of(found.multipliers) for name, of in self.multipliers.items()}
        return replace(
            super().found(found),
            stop=found.stop._replace(message=without_copies(found.stop.message)),
            values=Values.of({name: each for name, each in found.values.items() if name in own}),
            multipliers=Values.of(multipliers),
            meets_limits=found.meets_limits and not self._needs_sampling,
            worst_violation=_named_plainly(found.worst_violation),
            eliminated=self.eliminated,
            twins={without_copies(name): each for name, each in found.twins.items()},
            warm_start=known and replace(known, last=self.wiring.starts_in(known.last)),
            slope=None if self.multipliers or found.slope is None else self._slope(found.slope),
        )

    def _slope(self, slope: Slope) -> Slope:
        """Leave out the copies. With a probability there is none: each cycle has other limits."""
        x = Values.of(self.wiring.starts_in(slope.x))
        own = concatenated(map(slope.x.index.positions, x))
        return Slope(x, slope.gradient[own], slope.lagrangian, slope.lagrangian_gradient[own])

    @property
    def _needs_sampling(self) -> bool:
        """Tell whether some limit is known to hold only once sampling has checked it."""
        limited = self.wiring.spec.constraints.values()
        return any(each.probability or isinstance(each.term, Moment) for each in limited)


def without_copies(text: str) -> str:
    """Put the user's own names in place of those of their copies, in a label or a message."""
    text = re.sub(r"the (quantile|index) of (.+?) \(of 'the \1 of \2'\)", r"\2", text)
    return re.sub(r"( - shift)?@(design point|draw) \d+(\.\d+)*\+*", "", text)


def _named_plainly(violation: Violation | None) -> Violation | None:
    return violation and violation._replace(label=without_copies(violation.label))
