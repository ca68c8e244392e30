"""A probability of failure with its error."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mdo.uncertainty import settings


class Estimate(NamedTuple):
    probability: float
    error: float  # the standard error

    def suffices(self, allowed: float, share: float = settings.RELATIVE_ERROR) -> bool:
        """Tell whether the error is that share of the probability, or of `allowed` if more."""
        is_small = self.error <= share * max(self.probability, allowed)
        return is_small and (self.is_known or self.bound <= settings.NEGLIGIBLE * allowed)

    @property
    def is_known(self) -> bool:
        """Few draws of a skewed distribution underestimate its mean, and their own error too."""
        return self.error <= settings.LARGEST_KNOWN_ERROR * self.probability

    @property
    def bound(self) -> float:
        """What can be said of a probability that is not known: it is at most this."""
        return min(self.probability + settings.BOUND_ERRORS * self.error, 1.0)

    @classmethod
    def sum(cls, parts: Sequence["Estimate"]) -> "Estimate":
        probabilities, errors = np.array(parts).T
        return cls(min(float(probabilities.sum()), 1.0), float(np.linalg.norm(errors)))
