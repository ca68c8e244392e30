"""SciPy's distributions, as maps from independent standard normal variables u."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from mdo.modelling.limits import Limits
from mdo.modelling.terms import parsed
from mdo_subsystems.arrays import Floats, Shape
from mdo_subsystems.errors import ProblemError


@dataclass(frozen=True)
class Distribution:
    """Independent entries x = F^-1(Phi(u)), or correlated normal ones x = mean + C^(1/2) u."""

    given: Any
    mean: Floats  # the median, where there is no mean
    root: Floats | None = None  # C^(1/2). It is symmetric, so each u stays closest to its own x.

    @classmethod
    def of(cls, given: Any, what: str, shape: Shape | None = None) -> "Distribution":
        """One with a `shape` is repeated to fill it."""
        found = cls._correlated(given) if _is_multivariate_normal(given) else cls._of(given, what)
        if shape is None or shape == found.mean.shape:
            return found
        if found.mean.size > 1:
            raise ProblemError(f"{what} has shape {found.mean.shape}, but the variable has {shape}")
        mean = np.full(shape, found.mean.item())
        return cls(given, mean, None if found.root is None else found.root * np.eye(mean.size))

    @classmethod
    def _correlated(cls, given: Any) -> "Distribution":
        values, vectors = np.linalg.eigh(given.cov)
        root = vectors * np.sqrt(values.clip(min=0)) @ vectors.T
        return cls(given, np.array(given.mean, float), root)

    @classmethod
    def _of(cls, given: Any, what: str) -> "Distribution":
        family = getattr(given, "dist", given)
        is_discrete = any("iscrete" in each.__name__ for each in type(family).__mro__)
        if is_discrete:
            raise ProblemError(
                f"{what} is discrete; give a continuous one, or make its values problem.scenarios"
            )
        is_frozen = hasattr(given, "dist") and hasattr(given, "ppf")
        is_histogram = type(given).__name__ == "rv_histogram"
        if isinstance(given, type) or not (is_frozen or is_histogram or hasattr(given, "icdf")):
            raise ProblemError(
                f"{what} is {given!r:.80}; give a distribution of scipy.stats with its parameters, "
                "such as norm(10, 2), or multivariate_normal(mean, cov) for correlated entries"
            )
        with np.errstate(all="ignore"):
            mean, median = np.array(given.mean(), float), np.array(given.median(), float)
        if not np.isfinite(median).all():
            raise ProblemError(
                f"{what} has invalid parameters, such as a scale that is not above 0"
            )
        return cls(given, np.where(np.isfinite(mean), mean, median))

    def at(self, u: Floats) -> Floats:
        """Return a flat value for each row of u. Each tail has its own function, to keep digits."""
        from scipy.special import ndtr  # slow to import

        if self.root is not None:
            return self.mean.ravel() + u @ self.root
        names = ("ppf", "isf") if hasattr(self.given, "ppf") else ("icdf", "iccdf")
        tail = ndtr(-np.abs(u)).reshape(-1, *self.mean.shape)
        below, above = (getattr(self.given, name)(tail).reshape(u.shape) for name in names)
        return np.where(u < 0, below, above)

    def quantiles(self) -> Floats:
        """Return the values at u = -3, 0 and 3, by which a record knows it."""
        steps = np.ones((1, self.mean.size)) if self.root is None else np.eye(self.mean.size)
        return self.at(np.vstack([-3 * steps, 0 * steps[:1], 3 * steps]))


def _is_multivariate_normal(given: Any) -> bool:
    return type(given).__name__ == "multivariate_normal_frozen"


def checked_probability(name: str, probability: Any, limits: Limits) -> float:
    if not isinstance(probability, Real) or not 0.5 <= float(probability) < 1:
        raise ProblemError(
            f"the probability of {name!r} is {probability!r:.80}; give how often the limit must "
            "hold, from 0.5 to below 1, such as 0.999"
        )
    if (limits.lower == limits.upper).any():
        raise ProblemError(
            f"{name!r} is an equality, which holds with probability 0 under any scatter; "
            f"give it a lower= and an upper= limit, or constrain mdo.mean({name!r})"
        )
    if parsed(name)[0] in ("mean", "std"):
        raise ProblemError(f"{name!r} is one number for each design, so it takes no probability")
    return float(probability)
