"""SciPy's distributions, as maps from independent standard normal variables u."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import prod
from numbers import Real
from typing import Any, Protocol, runtime_checkable

import numpy as np

from mdo.modelling import settings
from mdo.modelling.limits import Limits
from mdo.names.parsing import applied_in
from mdo.names.values import Index, Values
from mdo_subsystems.arguments import require_count
from mdo_subsystems.arrays import Floats, Indices, Shape
from mdo_subsystems.errors import ProblemError, listed


@runtime_checkable
class Estimated(Protocol):
    """What `Problem.uncertain` reads of a fit."""

    @property
    def estimates(self) -> Values: ...
    @property
    def labels(self) -> list[str]: ...
    @property
    def covariance(self) -> Floats: ...
    @property
    def units(self) -> Mapping[str, str]: ...


@dataclass(frozen=True)
class Distribution:
    """Independent entries x = F^-1(Phi(u)), or some entries of a multivariate normal."""

    given: Any
    mean: Floats  # the median, where there is no mean
    covariance: Floats | None = None  # of the whole multivariate normal
    places: Indices = field(default_factory=lambda: np.empty(0, int))  # of these entries in that
    group: tuple[str, ...] = ()  # the names that share it, if there are several

    @classmethod
    def of(cls, given: Any, what: str, shape: Shape | None = None) -> "Distribution":
        """One with a `shape` is repeated to fill it."""
        if _is_multivariate_normal(given):
            found = cls(given, np.array(given.mean, float), given.cov, np.arange(given.dim))
        else:
            found = cls._of(given, what)
        if shape is None or shape == found.mean.shape:
            return found
        if found.mean.size > 1:
            raise ProblemError(f"{what} has shape {found.mean.shape}, but the variable has {shape}")
        mean, size = np.full(shape, found.mean.item()), prod(shape)
        if found.covariance is None:
            return cls(given, mean)
        return cls(given, mean, found.covariance * np.eye(size), np.arange(size))

    @classmethod
    def shared(cls, names: list[str], given: Any) -> dict[str, "Distribution"]:
        """Give each name one entry of a multivariate normal."""
        if not _is_multivariate_normal(given):
            raise ProblemError(
                f"the distribution of {listed(names)} is {given!r:.80}; several names share a "
                "multivariate_normal(mean, cov), and independent ones each take a call of their own"
            )
        if given.dim != len(names) or len(set(names)) < len(names):
            raise ProblemError(
                f"the distribution of {listed(names)} has {given.dim} entries; name each once"
            )
        return cls._split(Values(Index(dict.fromkeys(names, ())), given.mean), given.cov)

    @classmethod
    def fitted(cls, fit: Estimated, names: list[str]) -> dict[str, "Distribution"]:
        """Give these parameters of a fit its estimates and their covariance."""
        means = Values.of({name: fit.estimates[name] for name in names})
        places = {label: place for place, label in enumerate(fit.labels)}
        if missing := [label for label in means.index.labels() if label not in places]:
            raise ProblemError(
                f"the fit has no standard error for {listed(missing)}: the data do not identify "
                "that, or it rests on a bound; make it a parameter of the fit, and fit again"
            )
        own = [places[label] for label in means.index.labels()]
        if not np.isfinite(covariance := fit.covariance[np.ix_(own, own)]).all():
            raise ProblemError("the fit has no covariance: it needs more readings than parameters")
        return cls._split(means, covariance)

    @classmethod
    def _split(cls, means: Values, covariance: Floats) -> dict[str, "Distribution"]:
        return {
            name: cls(None, np.array(mean), covariance, means.index.positions(name), tuple(means))
            for name, mean in means.items()
        }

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
        size = np.size(given.support()[0])
        require_count(f"the number of entries in {what}", size, 1, settings.MOST_UNCERTAIN)
        with np.errstate(all="ignore"):
            mean, median = np.array(given.mean(), float), np.array(given.median(), float)
        exists = np.isfinite(mean)
        if not np.isfinite(median).all():
            raise ProblemError(
                f"{what} has invalid parameters, such as a scale that is not above 0"
            )
        # SciPy integrates some means numerically, and then misses a narrow peak in a wide range.
        grid, density = normal_grid(settings.CHECKING_POINTS)
        values = cls(given, median).at(np.outer(grid, np.ones(median.size)))
        own = (density @ values).reshape(median.shape)
        deviation = np.sqrt(density @ (values - own.ravel()) ** 2).reshape(median.shape)
        mean = np.where(np.abs(mean - own) > settings.MEAN_DOUBT * deviation, own, mean)
        return cls(given, np.where(exists, mean, median))

    def at(self, u: Floats) -> Floats:
        """Return independent entries for each row of u.

        Each tail has a function of its own, to keep digits.
        """
        from scipy.special import ndtr  # slow to import

        names = ("ppf", "isf") if hasattr(self.given, "ppf") else ("icdf", "iccdf")
        tail = ndtr(-np.abs(u)).reshape(-1, *self.mean.shape)
        below, above = (getattr(self.given, name)(tail).reshape(u.shape) for name in names)
        return np.where(u < 0, below, above)

    def quantiles(self) -> Floats:
        """Return the values at u = -3, 0 and 3, by which a record knows it."""
        if self.covariance is None:
            return self.at(np.outer([-3, 0, 3], np.ones(self.mean.size)))
        steps = symmetric_root(self.covariance)[:, self.places]
        values: Floats = self.mean.ravel() + np.vstack([-3 * steps, 0 * steps[:1], 3 * steps])
        return values


def normal_grid(count: int = settings.GRID_POINTS) -> tuple[Floats, Floats]:
    """Return evenly spaced values of u, and their probabilities."""
    grid = np.linspace(-settings.GRID_RADIUS, settings.GRID_RADIUS, count)
    density = np.exp(-(grid**2) / 2)
    return grid, density / density.sum()


def symmetric_root(matrix: Floats) -> Floats:
    values, vectors = np.linalg.eigh(matrix)
    root: Floats = vectors * np.sqrt(values.clip(min=0)) @ vectors.T
    return root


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
    if applied_in(name).function in ("mean", "std"):
        raise ProblemError(f"{name!r} is one number for each design, so it takes no probability")
    return float(probability)
