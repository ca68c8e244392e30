"""What a run found, in the user's names, units and sign: the data that every view reads."""

from collections import ChainMap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from mdo.modelling.terms import looked_up
from mdo.modelling.values import Values
from mdo.results import settings
from mdo.results.advice import cost_advice
from mdo.results.description import Description, limits_of, number
from mdo.results.fit import Fit
from mdo.results.uncertainty import Uncertainty
from mdo_subsystems.calls.ledger import Ledger, Span
from mdo_subsystems.calls.messages import Kind
from mdo_subsystems.status import Status
from mdo_subsystems.terminal import visible, visible_lines

CALL_COUNTS = ("calls", "jacobian_calls", "jvp_calls", "vjp_calls")  # one member for each `Kind`


class Violation(NamedTuple):
    """The constraint or coupling that is furthest beyond its limit, for that limit's size."""

    label: str
    excess: float
    size: float  # of the limit, or of the coupling
    unit: str = ""
    is_coupling: bool = False
    is_state: bool = False  # then the excess is how far it would have to move

    @classmethod
    def restored(cls, data: Sequence[Any] | None) -> "Violation | None":
        return None if data is None else cls(*data)

    @property
    def place(self) -> str:
        kind = "state" if self.is_state else "coupling"
        name, own = (
            (f"the {kind} {self.label}", "value") if self.is_coupling else (self.label, "limit")
        )
        share = f"{self.excess / self.size:.1g} of its {own}" if self.size else f"its {own} is 0"
        return visible(f"in {name} ({share})")

    def __str__(self) -> str:
        return f"{self.excess:.2g}{self.unit} {self.place}"


@dataclass(frozen=True)
class Iteration:
    """One entry of the history. `entry[name]` is a design variable's value there."""

    iteration: int
    phase: str
    """The kind of step that led here."""
    objective: float
    violation: float
    optimality: float
    step: float
    """The Euclidean length of the design's move."""
    calls: int
    """Model and Jacobian calls of all disciplines so far."""
    seconds: float
    design: Values = field(repr=False)
    details: Mapping[str, Any] = field(repr=False)
    """What the method has to add, as plain data."""
    worst_violation: Violation | None = field(default=None, repr=False)
    feasible: bool | None = field(default=None, repr=False)
    """Whether it meets the constraints. Older records do not say."""

    def __getitem__(self, name: str) -> Any:
        return self.design[name]

    @classmethod
    def restored(cls, data: Mapping[str, Any]) -> "Iteration":
        numbers = {
            key: number(data[key]) for key in ("objective", "violation", "optimality", "step")
        }
        worst = {"worst_violation": Violation.restored(data.get("worst_violation"))}
        return cls(**{**data, **numbers, **worst, "design": Values.of(data["design"])})


@dataclass(frozen=True)
class Failure:
    """One failed call of a discipline, or of its Jacobian."""

    discipline: str
    inputs: Values
    message: str
    traceback: str = ""
    was_stopped: bool = False
    """The call did not end by itself: it passed its timeout, or its worker was lost."""

    def __str__(self) -> str:
        with np.printoptions(threshold=12, precision=10):
            inputs = ", ".join(f"{name}={value}" for name, value in self.inputs.items())
        text = (
            f"discipline {self.discipline!r} failed at {inputs or 'its constants'}: {self.message}"
        )
        return visible_lines(f"{text}\n{self.traceback}".rstrip())


def failures_in(ledger: Ledger, reads: Sequence[Sequence[str]]) -> list[Failure]:
    """`reads` holds the names of each discipline's inputs."""
    return [
        Failure(
            ledger.names[call.discipline],
            Values.named(reads[call.discipline], call.inputs, call.layout.inputs),
            (f"in its {call.kind.label}: " if call.kind else "") + fault.message,
            fault.traceback,
            fault.timed_out or fault.lost_worker,
        )
        for call, fault in ledger.faults
    ]


def counts_in(ledger: Ledger) -> dict[str, Any]:
    """Return the members of a result that count each kind of call."""
    return {name: ledger.counts(kind) for name, kind in zip(CALL_COUNTS, Kind, strict=True)}


@dataclass(frozen=True)
class Limit:
    """One entry of a design variable or constraint, beside its limits."""

    label: str
    value: float
    lower: float
    upper: float
    multiplier: float
    is_accepted: bool = False  # as part of a design that was found feasible
    probability: float | None = None  # with which it must hold; `value` is then the nominal one
    is_maximized: bool = False  # the objective

    @property
    def raising_helps(self) -> bool:
        """Tell whether a higher limit would give a better objective."""
        return (self.multiplier > 0) == self.is_maximized

    @property
    def condition(self) -> str:
        """What follows the limit, where that is written out."""
        return f" with probability {self.probability:.12g}" if self.probability else ""

    @classmethod
    def listed(
        cls, described: Mapping[str, dict[str, Any]], values: Values, multipliers: Mapping[str, Any]
    ) -> list["Limit"]:
        rows: list[Limit] = []
        for name, entry in described.items():
            if name in values:
                value = Values.of({name: values[name]})
                own = np.broadcast_to(multipliers.get(name, 0.0), np.shape(value[name]))
                columns = value.flat, *limits_of(entry, value[name]), own.ravel()
                rows += map(cls, value.index.labels(), *(each.tolist() for each in columns))
        return rows

    def is_met(self, tolerance: float) -> bool:
        """Without derivatives, the limit is the only size to judge by. One of 0 allows rounding."""
        nearest = min(max(self.value, self.lower), self.upper)
        return abs(self.value - nearest) <= (tolerance * abs(nearest) or settings.ROUNDING_AT_ZERO)

    @property
    def state(self) -> str:
        """One of "violated", "equal", "lower", "upper", or "" when it is free."""
        if self.probability and self.multiplier:
            return "upper" if self.raising_helps else "lower"
        gap, side = min((self.value - self.lower, "lower"), (self.upper - self.value, "upper"))
        size = abs(np.nan_to_num(getattr(self, side))) or 1.0
        is_held = self.multiplier and -gap <= settings.NOISY_MARGIN * size
        if not (self.is_accepted or is_held or self.is_met(settings.ACTIVE_MARGIN)):
            return "violated"
        if self.lower == self.upper:
            return "equal"
        near = (
            settings.NOISY_MARGIN * max(size, 1)
            if self.multiplier
            else settings.ACTIVE_MARGIN * size
        )
        return side if gap <= near else ""


@dataclass(frozen=True, repr=False)
class Findings:
    """`result[name]` is the value of any design variable or output."""

    status: Status
    message: str
    method: str
    objective: float
    violation: float
    """The largest excess over a limit, or mismatch of a coupling, in the user's units."""
    optimality: float
    """The relative error in the Karush-Kuhn-Tucker conditions."""
    values: Values
    multipliers: Values
    """d(objective)/d(limit), for each constraint and for each design variable's bounds."""
    history: Sequence[Iteration]
    calls: Mapping[str, int]
    jacobian_calls: Mapping[str, int]
    call_seconds: Mapping[str, float]
    failures: Sequence[Failure]
    events: Sequence[str]
    """Lost workers, and other things that happened to the run."""
    timeline: Sequence[Span]
    seconds: float
    description: Description
    possible_gain: float = field(default=float("nan"), kw_only=True)
    """Where noise limits the accuracy: a bound on what the objective could still gain."""
    check_calls: Mapping[str, int] = field(default_factory=dict, kw_only=True)
    """The recorded calls that a resumed run repeated, to see that the model is the same."""
    jvp_calls: Mapping[str, int] = field(default_factory=dict, kw_only=True)
    vjp_calls: Mapping[str, int] = field(default_factory=dict, kw_only=True)
    eliminated: Sequence[str] = field(default=(), kw_only=True)
    """The couplings that were solved for at every point. The others were variables."""
    vain_calls: Mapping[str, int] = field(default_factory=dict, kw_only=True)
    """The calls that idle workers made ahead, and that were not needed. `calls` leaves them out."""
    given: Mapping[str, Any] = field(default_factory=dict, kw_only=True)
    """The value of each choice, and of each parameter that a study has set."""
    candidates: Sequence[Mapping[str, Any]] = field(default=(), kw_only=True)
    """Each combination that was tried, best first: its `choices`, `status`, `message` and
    `objective`, and whether it is `open`, which means that it could not be judged."""
    meets_limits: bool | None = field(default=None, kw_only=True)
    """The run's own verdict, which `feasible` gives. Records of format 3 or earlier may lack it."""
    reused_calls: Mapping[str, int] = field(default_factory=dict, kw_only=True)
    """The calls that earlier records answered. `calls` leaves them out."""
    worst_violation: Violation | None = field(default=None, kw_only=True)
    uncertainty: Uncertainty | None = field(default=None, kw_only=True)
    """What sampling has found at this design, if inputs are uncertain."""

    fit: Fit | None = field(default=None, kw_only=True)
    """What the minimum of `mdo.squares` says of its parameters."""

    @property
    def standard_errors(self) -> Values:
        return self.fit.standard_errors if self.fit else Values.of({})

    @property
    def probabilities(self) -> dict[str, float]:
        """How often each limit that has a `probability` holds, by sampling the disciplines."""
        return self.uncertainty.probabilities if self.uncertainty else {}

    @property
    def probability_errors(self) -> dict[str, float]:
        return self.uncertainty.probability_errors if self.uncertainty else {}

    @property
    def success(self) -> bool:
        return self.status == Status.OPTIMAL

    @property
    def feasible(self) -> bool:
        """Whether the design is known to meet the constraints."""
        if self.success or not self.history:
            return self.success
        if self.meets_limits is not None:
            return self.meets_limits
        rows = Limit.listed(self.description.constraints, self.values, {})
        size = max([1.0, *(abs(row.value) for row in rows)])
        met = all(row.is_met(settings.ACTIVE_MARGIN) for row in rows)
        return met and self.violation <= settings.ACTIVE_MARGIN * size  # the couplings too

    @property
    def iterations(self) -> int:
        return self.history[-1].iteration if self.history else 0

    @property
    def design(self) -> dict[str, Any]:
        names = [*self.description.variables, *self.description.choices]
        return {
            name: self[name]
            for name in names
            if name in self and name not in self.description.bounds
        }

    def __getitem__(self, name: str) -> Any:
        values = ChainMap[str, Any](self.given, self.values)  # type: ignore[arg-type]
        return looked_up(name, values, self.description.scenarios)

    def __contains__(self, name: object) -> bool:
        return name in self.given or name in self.values

    @property
    def advice(self) -> list[str]:
        """How a run like this one could be made faster."""
        if self.method not in ("sdp", "csso"):  # the others have no steps on surrogates
            return []
        counts = {
            name: self.calls[name] + self.derivative_calls(name) for name in self.call_seconds
        }
        per_call = {name: self.call_seconds[name] / max(n, 1) for name, n in counts.items()}
        per_iteration = {name: n / (self.iterations + 1) for name, n in counts.items()}
        reads = {name: each["inputs"] for name, each in self.description.disciplines.items()}
        sizes = {name: np.size(each["start"]) for name, each in self.description.variables.items()}
        return cost_advice(per_iteration, per_call, reads, sizes, self.description.costs)

    def derivative_calls(self, discipline: str) -> int:
        """Return the calls of a discipline's Jacobian and products together."""
        counts = self.jacobian_calls, self.jvp_calls, self.vjp_calls
        return sum(each.get(discipline, 0) for each in counts)

    def limits(self, described: Mapping[str, dict[str, Any]]) -> list[Limit]:
        """List the entries of `description.variables` or of `description.constraints`."""
        is_feasible, problem = self.feasible, self.description
        return [
            replace(
                row,
                is_accepted=is_feasible,
                is_maximized=problem.sense != "minimize",
                probability=problem.probabilities.get(name) if entry is constraint else None,
            )
            for name, entry in described.items()
            for constraint in [problem.constraints.get(name)]
            for row in Limit.listed({name: entry}, self.values, self.multipliers)
        ]


def rank(result: Findings) -> tuple[int, float]:
    """The one order of results: the feasible by objective, others by violation, then failures."""
    if result.feasible:
        return 0, result.objective * (1 if result.description.sense == "minimize" else -1)
    return (1, result.violation) if result.history else (2, 0.0)
