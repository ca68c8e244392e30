"""Terms of objectives and constraints. Each is a name in results, such as `mean(drag)`."""

from numbers import Real

import numpy as np

from mdo_subsystems.errors import ProblemError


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
    """The value of an output, over all scenarios and entries, on the side that hurts.

    So the worst of a series in time is its peak.
    """
    return _term("worst", name)


def squares(name: str) -> str:
    """The sum of the squares of an array. In the objective, it is summed over the scenarios too."""
    return _term("squares", name)


def _term(kind: str, name: str) -> str:
    if not isinstance(name, str) or not name:
        raise ProblemError(f"mdo.{kind} got {name!r:.80}; give the name of an output")
    return f"{kind}({name})"
