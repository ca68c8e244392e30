"""What a user has stated so far, in the user's own words."""

from collections.abc import Container, Mapping
from copy import copy
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mdo.modelling.choices import Choice
from mdo.modelling.disciplines import Discipline
from mdo.modelling.distributions import Distribution
from mdo.modelling.limits import Limits, Variable
from mdo.modelling.scenarios import Scenarios
from mdo_subsystems.errors import ProblemError
from mdo_subsystems.subproblem import Optimizer


@dataclass(frozen=True)
class Subsystem:
    """Disciplines that are optimized together, over the design variables that they own."""

    name: str
    disciplines: list[str]
    variables: list[str]
    optimizer: Optimizer | None = None


@dataclass
class Statement:
    """The methods of a `Problem` fill it in, and `spec_of` reads it."""

    disciplines: list[Discipline]
    variables: dict[str, Variable] = field(default_factory=dict)
    choices: dict[str, Choice] = field(default_factory=dict)
    parameters: dict[str, Any] = field(default_factory=dict)
    guesses: dict[str, Variable] = field(default_factory=dict)
    states: dict[str, str] = field(default_factory=dict)  # the residual of each
    constraints: dict[str, Limits] = field(default_factory=dict)
    objective: tuple[str, ...] = ()
    sign: float = 1.0  # -1 if the objective is maximized
    weights: dict[str, float] = field(default_factory=dict)  # of the objective's names, if given
    scenarios: Scenarios | None = None
    distributions: dict[str, Distribution] = field(default_factory=dict)
    probabilities: dict[str, float] = field(default_factory=dict)  # by constraint
    subsystems: list[Subsystem] = field(default_factory=list)
    eliminations: dict[str, bool] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)  # of variables, states and parameters
    limit_units: dict[str, dict[str, str]] = field(default_factory=dict)  # by constraint and side

    def copy(self) -> "Statement":
        return Statement(**{name: copy(member) for name, member in vars(self).items()})


def parameter_value(name: str, value: Any, unit: str | None) -> Any:
    """Return numbers as a float or an array of floats, and anything else as it is."""
    try:
        numeric = isinstance(value, int | float | list | tuple | np.ndarray | np.number)
        numeric = numeric and np.asarray(value).dtype.kind in "iuf"
    except ValueError:
        numeric = False
    if unit is not None and not numeric:
        raise ProblemError(f"parameter {name!r} has a unit, but is no number")
    if not numeric:
        return value
    if np.isnan(array := np.array(value, float)).any():
        raise ProblemError(f"parameter {name!r} is NaN; give it a number")
    return array if array.ndim else float(array)


def new_value(name: str, value: Any, uncertain: Container[str], units: Mapping[str, str]) -> Any:
    """Check another value for a parameter, and return it as `parameter_value` does."""
    if name in uncertain:
        raise ProblemError(f"{name!r} is uncertain, so it cannot be given values too")
    return parameter_value(name, value, units.get(name))
