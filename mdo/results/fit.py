"""How well the data determine the parameters of a least-squares fit."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from mdo.names.values import Values
from mdo.results import settings
from mdo_subsystems.arrays import Floats


@dataclass(frozen=True, eq=False)
class Fit:
    """It takes the residuals to be independent, with one variance that is estimated from them."""

    standard_errors: Values
    """By variable. NaN where there is none: on a bound, or not identifiable."""
    labels: list[str]
    """Of the entries that have one, such as `k[1]`."""
    correlations: Floats
    """Between those."""
    unidentifiable: list[str]
    """The entries that can change, alone or together, while no residual does."""
    deviation: float
    """Of one weighted residual."""
    degrees_of_freedom: int
    estimates: Values = field(default_factory=lambda: Values.of({}))
    """By variable."""
    units: Mapping[str, str] = field(default_factory=dict)
    """Of the variables that have one."""

    @property
    def covariance(self) -> Floats:
        """The matrix over `labels`."""
        errors = np.array([self.standard_errors[label] for label in self.labels], float)
        return self.correlations * np.outer(errors, errors)

    def correlation(self, first: str, second: str) -> float:
        return float(self.correlations[self.labels.index(first), self.labels.index(second)])

    @property
    def strong_correlations(self) -> list[tuple[str, str, float]]:
        """The strongest first."""
        sizes = np.triu(np.abs(self.correlations), 1)
        pairs = zip(*np.nonzero(sizes >= settings.STRONG_CORRELATION), strict=True)
        found = [(self.labels[i], self.labels[j], float(self.correlations[i, j])) for i, j in pairs]
        return sorted(found, key=lambda each: -abs(each[2]))
