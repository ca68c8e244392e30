"""How the outputs of one design scatter."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from mdo.modelling.values import Index
from mdo.results import settings
from mdo.results.description import plain

_MOMENTS = ("mean", "std", "mean_errors", "std_errors")


class Row(NamedTuple):
    label: str
    mean: float
    mean_error: float
    std: float
    std_error: float
    quantiles: list[float]  # of 5% and 95%
    causes: str


@dataclass(frozen=True, kw_only=True)
class Uncertainty:
    """All is by name. Each error is a standard error of the sampling."""

    mean: dict[str, Any] = field(default_factory=dict)
    std: dict[str, Any] = field(default_factory=dict)
    mean_errors: dict[str, Any] = field(default_factory=dict)
    std_errors: dict[str, Any] = field(default_factory=dict)
    quantiles: dict[str, dict[float, Any]] = field(default_factory=dict)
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

    def rows(self) -> list["Row"]:
        """List each output's moments. Of an array, take the one of `entries`."""
        rows = []
        for name, deviations in self.std.items():
            entry = self.entries.get(name, int(np.argmax(np.nan_to_num(deviations))))
            mean, std, mean_error, std_error, *levels = (
                float(np.ravel(each)[entry])
                for each in (
                    *(getattr(self, key)[name] for key in _MOMENTS),
                    *(
                        self.quantiles.get(name, {}).get(q, deviations * np.nan)
                        for q in (0.05, 0.95)
                    ),
                )
            )
            shares = list(self.importance.get(name, {}).items())[: settings.MOST_CAUSES]
            causes = ", ".join(f"{input} {share:.0%}" for input, share in shares if round(share, 2))
            label = Index({name: np.shape(deviations)}).label(entry)
            rows.append(Row(label, mean, mean_error, std, std_error, levels, causes))
        return rows

    def to_dict(self) -> dict[str, Any]:
        """Return everything as plain data. NaN and infinity become None."""
        return dict(plain(self))

    @staticmethod
    def restored(data: Mapping[str, Any] | None) -> "Uncertainty | None":
        if data is None:
            return None
        members = {key: _numbers(data[key]) for key in _MOMENTS}
        quantiles = {
            name: {float(level): value for level, value in _numbers(own).items()}
            for name, own in data["quantiles"].items()
        }
        return Uncertainty(**{**data, **members, "quantiles": quantiles})


def _numbers(named: Mapping[str, Any]) -> dict[str, Any]:
    arrays = {name: np.array(value, float) for name, value in named.items()}
    return {name: each if each.ndim else float(each) for name, each in arrays.items()}
