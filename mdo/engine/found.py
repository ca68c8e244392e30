"""What a driver hands back, in the terms of the spec that it was given."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from mdo.engine.warm_start import WarmStart
from mdo.names.values import Values
from mdo.results.description import Description
from mdo.results.findings import FoundDesign, Violation
from mdo.results.result import Result
from mdo_subsystems.arrays import Floats
from mdo_subsystems.status import Stop


class Progress(NamedTuple):
    """One iterate. The run adds its number and its cost, to make an `Iteration` of it."""

    phase: str
    objective: float
    violation: float
    optimality: float | None  # None if no derivatives were taken there
    design: Values
    details: Mapping[str, Any]
    worst_violation: Violation | None
    feasible: bool | None


class Slope(NamedTuple):
    """What is minimized, to first order, at one point."""

    x: Values  # the design, the states and the couplings' copies
    gradient: Floats
    lagrangian: float
    lagrangian_gradient: Floats


@dataclass(frozen=True, kw_only=True)
class Found(FoundDesign):
    """Why a driver has ended, the design that it returns, and what it has learned."""

    meets_limits: bool = False
    stop: Stop
    description: Description
    given: Mapping[str, Any] = field(default_factory=dict)
    warm_start: WarmStart | None = None
    slope: Slope | None = None


class Solved(NamedTuple):
    """A whole run in the user's terms, with what it can hand on to other runs."""

    result: Result
    warm_start: WarmStart | None = None
    slope: Slope | None = None
