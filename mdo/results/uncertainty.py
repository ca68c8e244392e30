"""How the outputs of one design scatter."""

from dataclasses import dataclass, field
from typing import Any

from mdo.names.values import Numbers
from mdo.results.encoding import plain


@dataclass(frozen=True, kw_only=True)
class Uncertainty:
    """All is by name. Each error is a standard error of the sampling."""

    mean: dict[str, Numbers] = field(default_factory=dict)
    std: dict[str, Numbers] = field(default_factory=dict)
    mean_errors: dict[str, Numbers] = field(default_factory=dict)
    std_errors: dict[str, Numbers] = field(default_factory=dict)
    quantiles: dict[str, dict[float, Numbers]] = field(default_factory=dict)
    """`[name][0.95]`, of the samples."""
    probabilities: dict[str, float] = field(default_factory=dict)
    """That a limit holds. Without its scenario, a name has the least of them."""
    probability_errors: dict[str, float] = field(default_factory=dict)
    importance: dict[str, dict[str, float]] = field(default_factory=dict)
    """`[name][input]`: the share of the variance that the input causes alone, the largest first."""
    importance_errors: dict[str, dict[str, float]] = field(default_factory=dict)
    entries: dict[str, int] = field(default_factory=dict, repr=False)
    """The flat place of the entry that `importance` is of: the one that fails most often if the
    name has a limit, and otherwise the one that scatters most."""
    limits: dict[str, dict[str, Any]] = field(default_factory=dict, repr=False)
    """Of each limit's most critical entry: `label`, `lower`, `upper`, `required`, `samples`.
    Also its `method`, and `is_bound` if it is only known to hold at least that often."""
    warnings: list[str] = field(default_factory=list)
    """Draws at which a code has failed."""
    nominal_objective: float | None = None
    """The optimum if the limits had to hold at the nominal values only."""

    @property
    def unmet(self) -> list[str]:
        """The limits that hold less often than they must."""
        required = {name: each["required"] or 0.0 for name, each in self.limits.items()}
        return [name for name, least in required.items() if self.probabilities[name] < least]

    def to_dict(self) -> dict[str, Any]:
        """Return everything as plain data. NaN and infinity become None."""
        return dict(plain(self))
