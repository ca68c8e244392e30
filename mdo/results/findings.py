"""What a run found, in the user's names, units and sign: the data that every view reads."""

from collections import ChainMap, Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from math import nan
from typing import Any, NamedTuple

import numpy as np

from mdo.names.values import Values
from mdo.results.advice import batch_advice, cost_advice
from mdo.results.description import Description
from mdo.results.fit import Fit
from mdo.results.limits import Limit
from mdo.results.uncertainty import Uncertainty
from mdo_subsystems.calls.account import Account, Span
from mdo_subsystems.calls.messages import Kind
from mdo_subsystems.settings import TOLERANCE
from mdo_subsystems.status import Status
from mdo_subsystems.terminal import visible, visible_lines

CALL_COUNTS = ("calls", "jacobian_calls", "jvp_calls", "vjp_calls")  # one member for each `Kind`
# The members that a result and a study have in common, which say what they have taken.
EFFORTS = (
    *CALL_COUNTS,
    "vain_calls",
    "check_calls",
    "reused_calls",
    "rounds",
    "workers",
    "events",
    "timeline",
    "pending",
)


class Violation(NamedTuple):
    """The constraint or coupling that is furthest beyond its limit, for that limit's size."""

    label: str
    excess: float
    size: float  # of the limit, or of the coupling
    unit: str = ""
    is_coupling: bool = False
    is_state: bool = False  # then the excess is how far it would have to move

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


@dataclass(frozen=True)
class Failure:
    """One failed call of a discipline, or of its Jacobian."""

    discipline: str
    inputs: Values
    message: str
    traceback: str = ""
    was_stopped: bool = False
    """The call did not end by itself: it passed its timeout, or its worker was lost."""
    given: Mapping[str, Any] = field(default_factory=dict)
    """The choices and the swept parameters that the discipline reads."""

    def __str__(self) -> str:
        named = {**self.inputs, **self.given}
        with np.printoptions(threshold=12, precision=10):
            inputs = ", ".join(f"{name}={value}" for name, value in named.items())
        text = (
            f"discipline {self.discipline!r} failed at {inputs or 'its constants'}: {self.message}"
        )
        return visible_lines(f"{text}\n{self.traceback}".rstrip())


@dataclass(frozen=True)
class PendingCall:
    """One call whose answer a run is waiting for."""

    discipline: str
    inputs: Values
    message: str
    given: Mapping[str, Any] = field(default_factory=dict)
    """The choices and the swept parameters that the discipline reads."""


def failures_in(account: Account, reads: Sequence[Sequence[str]]) -> list[Failure]:
    """`reads` holds the names of each discipline's inputs."""
    return [
        Failure(
            account.names[call.discipline],
            Values.named(reads[call.discipline], call.inputs, call.layout.inputs),
            (f"in its {call.kind.label}: " if call.kind else "") + fault.message,
            fault.traceback,
            fault.timed_out or fault.lost_worker,
        )
        for call, fault in account.faults
    ]


def counts_in(account: Account) -> dict[str, Any]:
    """Return the members of a result that count each kind of call."""
    return {name: account.counts(kind) for name, kind in zip(CALL_COUNTS, Kind, strict=True)}


def efforts_in(account: Account, reads: Sequence[Sequence[str]]) -> dict[str, Any]:
    """Return the `EFFORTS`. `reads` holds the names of each discipline's inputs."""
    return counts_in(account) | {
        "vain_calls": account.by_name(account.vain),
        "check_calls": account.by_name(account.checks),
        "reused_calls": account.by_name(Counter(index for index, _, _ in account.reused)),
        "rounds": account.rounds,
        "workers": account.workers,
        "events": list(account.events),
        "timeline": list(account.spans),
        "pending": [
            PendingCall(
                account.names[call.discipline],
                Values.named(reads[call.discipline], call.inputs, call.layout.inputs),
                message,
            )
            for call, message in account.pending.values()
        ],
    }


@dataclass(frozen=True, repr=False, kw_only=True)
class FoundDesign:
    """The design that a run returns, with all that is known of it."""

    values: Values
    meets_limits: bool | None = None
    """The one verdict on feasibility, which `feasible` gives. Old records may lack it."""
    objective: float = nan
    violation: float = nan
    """The largest excess over a limit, or mismatch of a coupling, in the user's units."""
    worst_violation: Violation | None = None
    optimality: float = nan
    """The relative error in the Karush-Kuhn-Tucker conditions."""
    possible_gain: float = nan
    """Where noise limits the accuracy: a bound on what the objective could still gain."""
    multipliers: Values = field(default_factory=lambda: Values.of({}))
    """d(objective)/d(limit), for each constraint and for each design variable's bounds."""
    eliminated: Sequence[str] = ()
    """The couplings that were solved for at every point. The others were variables."""
    uncertainty: Uncertainty | None = None
    """What sampling has found at this design, if inputs are uncertain."""
    fit: Fit | None = None
    """What the minimum of `mdo.squares` says of its parameters."""
    twins: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """For each output that has a coarse twin, its `error`, and whether it was `used` at the end.

    The twin was corrected to match the fine code at one design, and then predicted the next. The
    error is the sum of those misses over that of the true changes, or None if nothing changed."""


POINT = tuple(each.name for each in fields(FoundDesign))


@dataclass(frozen=True, repr=False, kw_only=True)
class Findings(FoundDesign):
    """`result[name]` is the value of any design variable or output."""

    status: Status
    message: str
    method: str
    description: Description
    history: Sequence[Iteration]
    given: Mapping[str, Any] = field(default_factory=dict)
    """The value of each choice, and of each parameter that a study has set."""
    candidates: Sequence[Mapping[str, Any]] = ()
    """Each combination that was tried, best first: its `choices`, `status`, `message` and
    `objective`, and whether it is `open`, which means that it could not be judged."""
    trace: Sequence[tuple[int, float]] = ()
    """For choices, and for a search: so many calls, and the best feasible objective by then."""
    basins: Sequence[Mapping[str, Any]] = ()
    """For a search, the best `design` of each basin, with its `objective` and its `status`."""
    calls: Mapping[str, int]
    jacobian_calls: Mapping[str, int]
    jvp_calls: Mapping[str, int] = field(default_factory=dict)
    vjp_calls: Mapping[str, int] = field(default_factory=dict)
    check_calls: Mapping[str, int] = field(default_factory=dict)
    """The recorded calls that a resumed run repeated, to see that the model is the same."""
    vain_calls: Mapping[str, int] = field(default_factory=dict)
    """The calls that idle workers made ahead, and that were not needed. `calls` leaves them out."""
    reused_calls: Mapping[str, int] = field(default_factory=dict)
    """The calls that earlier records answered. `calls` leaves them out."""
    rounds: int = 0
    """The rounds of calls that had to follow each other. Older records do not say."""
    workers: int = 0
    """The number of Ray actors, or 0 if all ran in this process."""
    batch: int | None = None
    """The calls that it planned to make at once."""
    call_seconds: Mapping[str, float]
    failures: Sequence[Failure]
    events: Sequence[str]
    """Lost workers, and other things that happened to the run."""
    timeline: Sequence[Span]
    pending: Sequence[PendingCall] = ()
    """The calls that the run is `waiting` for."""
    seconds: float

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
        met = all(row.is_met(TOLERANCE) for row in rows)
        return met and self.violation <= TOLERANCE * size  # the couplings too

    @property
    def iterations(self) -> int:
        return self.history[-1].iteration if self.history else 0

    @property
    def busy(self) -> float:
        """The share of the workers' time that went into calls, from the first to the last."""
        spans = self.timeline
        if not (self.workers and spans):
            return nan
        whole = max(span.end for span in spans) - min(span.start for span in spans)
        return min(sum(span.end - span.start for span in spans) / (self.workers * whole or 1), 1.0)

    @property
    def design(self) -> dict[str, Any]:
        return {name: self[name] for name in self.description.design if name in self}

    def __getitem__(self, name: str) -> Any:
        values = ChainMap[str, Any](self.given, self.values)  # type: ignore[arg-type]
        found = self.description.look_up(name, values)
        # A record holds an array of choices as a list.
        is_listed = name in self.description.choices and isinstance(found, list)
        return np.array(found) if is_listed else found

    def __contains__(self, name: object) -> bool:
        return name in self.given or name in self.values

    @property
    def advice(self) -> list[str]:
        """How a run like this one could be made faster."""
        calls = sum(self.calls[name] + derivative_calls(self, name) for name in self.calls)
        seconds = sum(self.call_seconds.values()) / max(calls, 1)
        return self._cost_advice() + batch_advice(self.workers, self.batch, self.busy, seconds)

    def _cost_advice(self) -> list[str]:
        if self.method not in ("sdp", "csso"):  # the others have no steps on surrogates
            return []
        counts = {
            name: self.calls[name] + derivative_calls(self, name) for name in self.call_seconds
        }
        per_call = {name: self.call_seconds[name] / max(n, 1) for name, n in counts.items()}
        per_iteration = {name: n / (self.iterations + 1) for name, n in counts.items()}
        reads = {name: each["inputs"] for name, each in self.description.disciplines.items()}
        sizes = {name: np.size(each["start"]) for name, each in self.description.variables.items()}
        return cost_advice(per_iteration, per_call, reads, sizes, self.description.costs)


def derivative_calls(result: Findings, discipline: str) -> int:
    """Return the calls of a discipline's Jacobian and products together."""
    counts = result.jacobian_calls, result.jvp_calls, result.vjp_calls
    return sum(each.get(discipline, 0) for each in counts)


def limits_in(result: Findings, described: Mapping[str, dict[str, Any]]) -> list[Limit]:
    """List the entries of `description.variables` or of `description.constraints`."""
    is_feasible, problem = result.feasible, result.description
    return [
        replace(
            row,
            is_accepted=is_feasible,
            is_maximized=problem.sense != "minimize",
            probability=problem.probabilities.get(name) if entry is constraint else None,
        )
        for name, entry in described.items()
        for constraint in [problem.constraints.get(name)]
        for row in Limit.listed({name: entry}, result.values, result.multipliers)
    ]


def objective_size(result: Findings) -> float:
    """Return what a tolerance on the objective is relative to: its value, or its change if more."""
    return max(abs(result.objective), abs(result.history[0].objective - result.objective))


def rank(result: Findings) -> tuple[int, float]:
    """The one order of results: the feasible by objective, others by violation, then failures."""
    if result.feasible:
        return 0, result.objective * (1 if result.description.sense == "minimize" else -1)
    return (1, result.violation) if result.history else (2, 0.0)
