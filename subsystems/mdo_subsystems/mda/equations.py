"""What the nonlinear solvers need of a system r(y) = 0."""

from typing import Protocol

from mdo_subsystems.arrays import Floats
from mdo_subsystems.calls.plans import Plan
from mdo_subsystems.mda.factors import Factors


class Equations(Protocol):
    """All but `residual` refer to the y at which that was last called."""

    def residual(self, y: Floats) -> Plan[Floats]:
        """Return r(y). Raise `EvaluationError` where it has no value."""

    def factorized(self) -> Plan[Factors | None]:
        """Return the factors of -dr/dy, or None if that would cost too many calls.

        Without them, r must be in the units of y.
        """

    def projected(self, y: Floats) -> Floats:
        """Return the nearest y within its bounds."""

    def scale(self) -> Floats: ...

    def relative_noise(self) -> float: ...

    def is_converged(self, residual: Floats) -> bool:
        """Tell whether a residual is within the tolerance, or within the noise."""

    def allow_for_noise(self, residual: Floats) -> Plan[None]:
        """Measure what may keep a residual from falling."""
