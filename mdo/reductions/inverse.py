"""What a reduction is, and how its results find their way back."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, TypeAlias

from mdo.engine.found import Found, Progress
from mdo.results.description import Description
from mdo.spec.spec import Spec


class Inverse:
    """Maps between a spec and its reduced form. This one changes nothing."""

    def start(self, values: Mapping[str, Any]) -> Mapping[str, Any]:
        """Map starting values forward, to the names of the reduced spec."""
        return values

    def progress(self, progress: Progress) -> Progress:
        """Map an iterate back, for the history."""
        return progress

    def description(self, description: Description) -> Description:
        """Add what the reduction has taken out of the problem."""
        return description

    def found(self, found: Found) -> Found:
        """Map a driver's result back."""
        return replace(found, description=self.description(found.description))


Reduction: TypeAlias = Callable[[Spec], tuple[Spec, Inverse]]
