"""Terms of objectives and constraints. Each is a name in results, such as `mean(drag)`."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from mdo.modelling.suggestions import suggestion
from mdo_subsystems.errors import ProblemError, listed

_TERM = re.compile(
    r"(mean|std|worst|squares)\((.+?)(?:, std=(-?\d+\.?\d*(?:e[-+]?\d+)?))?\)", re.DOTALL
)


@dataclass(frozen=True)
class Term:
    """A `mean`, a `worst` or a `squares` that no discipline computes."""

    names: tuple[str, ...]  # in each scenario
    weights: tuple[float, ...] = ()  # of a mean, or of squares
    side: int = 0  # of a worst: 1 if the largest hurts, and -1 if the least
    is_squared: bool = False

    def of(self, values: Mapping[str, Any]) -> Any:
        if self.is_squared:
            return np.dot(self.weights, [np.sum(np.square(values[name])) for name in self.names])
        parts = [values[name] for name in self.names]
        if self.side:
            return self.side * np.max(self.side * np.concatenate(parts, axis=None))
        require_one_shape(dict(zip(self.names, parts, strict=True)))
        return np.tensordot(self.weights, parts, 1)


def mean(name: str, *, std: float = 0.0) -> str:
    """The mean over the weighted scenarios and the uncertain inputs, plus `std` deviations."""
    if not isinstance(std, Real) or not np.isfinite(std):
        raise ProblemError(f"mdo.mean got std={std!r:.80}; give a number of standard deviations")
    term = _term("mean", name)
    return f"{term[:-1]}, std={float(std):.15g})" if std else term


def std(name: str) -> str:
    """The standard deviation of an output, over the weighted scenarios and the uncertain inputs."""
    return _term("std", name)


def worst(name: str) -> str:
    """The value of an output, over all scenarios and entries, on the side that hurts."""
    return _term("worst", name)


def squares(name: str) -> str:
    """The sum of the squares of an array. In the objective, it is summed over the scenarios too."""
    return _term("squares", name)


def _term(kind: str, name: str) -> str:
    if not isinstance(name, str) or not name:
        raise ProblemError(f"mdo.{kind} got {name!r:.80}; give the name of an output")
    return f"{kind}({name})"


def parsed(name: str) -> tuple[str, str]:
    """Return a term's kind and the name within; no kind for any other name."""
    match = _TERM.fullmatch(name) if isinstance(name, str) else None
    return (match[1], match[2]) if match else ("", name)


def factors(term: str) -> tuple[float, float]:
    """Return those of the mean and of the standard deviation in one of these two terms."""
    match = _TERM.fullmatch(term)
    assert match is not None
    return (0.0, 1.0) if match[1] == "std" else (1.0, float(match[3] or 0))


def is_plain_mean(term: str) -> bool:
    return parsed(term)[0] == "mean" and not factors(term)[1]


def at(name: str, scenario: str) -> str:
    return f"{name}@{scenario}"


def looked_up(name: str, values: Mapping[str, Any], scenarios: Collection[str]) -> Any:
    """Return the value of a name, with or without a scenario.

    A name that each scenario has gives all their values, in their order: as one array if they have
    one shape, and as a list if not. A name that they share may be asked for in any of them.
    """
    if name in values:
        return values[name]
    shared, _, case = name.rpartition("@")
    if case in scenarios and shared in values:
        return values[shared]
    if scenarios and all(at(name, each) in values for each in scenarios):
        parts = [values[at(name, each)] for each in scenarios]
        return np.array(parts) if have_one_shape(parts) else parts
    raise KeyError(f"there is no value for {name!r}{suggestion(name, values)}")


def have_one_shape(values: Iterable[Any]) -> bool:
    return len({np.shape(each) for each in values}) == 1


def require_one_shape(values: Mapping[str, Any]) -> None:
    """A mean or a standard deviation over the scenarios is taken entry by entry."""
    if not have_one_shape(values.values()):
        shapes = listed([f"{name!r} has {np.shape(each)}" for name, each in values.items()])
        raise ProblemError(
            f"a mean or a std needs one shape in all scenarios, but {shapes}; "
            "name entries that all of them have, or use mdo.worst or mdo.squares"
        )
