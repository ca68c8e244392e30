"""What a study found: the data that its views read."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple, TypeVar, overload

import numpy as np

from mdo.names.values import Values
from mdo.results import settings
from mdo.results.description import Description
from mdo.results.findings import Findings, PendingCall, derivative_calls, rank
from mdo.results.spreadsheets import heading
from mdo_subsystems.calls.account import Span
from mdo_subsystems.status import Status

R = TypeVar("R", bound=Findings, covariant=True)

COLUMNS = ("number", "status", "feasible", "objective", "violation", "calls", "message", "violated")


class Optimum(NamedTuple, Generic[R]):
    """One of a multistart's distinct optima."""

    result: R
    starts: list[int]  # the places in the study of all that led there

    @property
    def reached(self) -> int:
        return len(self.starts)


@dataclass(frozen=True, repr=False, kw_only=True)
class StudyFindings(Generic[R], Sequence[R]):
    kind: str
    """The function that made it."""
    goals: Mapping[str, str]
    """The objectives of a trade-off, each with "minimize" or "maximize"."""
    varied: Sequence[str]
    """The parameters that it has set."""
    status: Status
    """`evaluated` if it ran to its end. Each result has a status of its own."""
    message: str
    results: Sequence[R]
    description: Description
    calls: Mapping[str, int]
    """Of all its runs, also of those that are not among its results."""
    jacobian_calls: Mapping[str, int]
    jvp_calls: Mapping[str, int]
    vjp_calls: Mapping[str, int]
    rounds: int = 0
    """The rounds of calls along the longest chain of runs that had to follow each other."""
    workers: int = 0
    vain_calls: Mapping[str, int] = field(default_factory=dict)
    check_calls: Mapping[str, int] = field(default_factory=dict)
    reused_calls: Mapping[str, int] = field(default_factory=dict)
    leaders: Sequence[int | None] = ()
    """For each start of a multistart, the one that first found its optimum."""
    events: Sequence[str] = ()
    timeline: Sequence[Span] = ()
    pending: Sequence[PendingCall] = ()
    seconds: float = 0.0

    def __len__(self) -> int:
        return len(self.results)

    @overload
    def __getitem__(self, index: int) -> R: ...

    @overload
    def __getitem__(self, index: slice) -> Sequence[R]: ...

    def __getitem__(self, index: int | slice) -> R | Sequence[R]:
        return self.results[index]

    def __iter__(self) -> Iterator[R]:
        return iter(self.results)

    @property
    def is_complete(self) -> bool:
        return self.status == Status.EVALUATED

    @property
    def best(self) -> R | None:
        """The feasible result with the best objective; of a trade-off, that nearest the ideal."""
        chosen = [each for each in self if each.feasible and each.status != Status.KNOWN_OPTIMUM]
        if not chosen or not (self.goals or self.description.objective):
            return None
        if not self.goals:
            return min(chosen, key=rank)
        signs = [1 if sense == "minimize" else -1 for sense in self.goals.values()]
        costs = np.array([[np.ravel(each[n])[0] for n in self.goals] for each in chosen]) * signs
        ranges = np.ptp(costs, axis=0)
        shares = (costs - costs.min(axis=0)) / np.where(ranges, ranges, 1)
        return chosen[int((shares**2).sum(axis=1).argmin())]

    @property
    def optima(self) -> list[Optimum[R]]:
        """The distinct optima of a multistart, best first."""
        found = [
            Optimum(self[leader], [i for i, each in enumerate(self.leaders) if each == leader])
            for leader in dict.fromkeys(self.leaders)
            if leader is not None
        ]
        return sorted(found, key=lambda each: rank(each.result))


def inputs_of(study: StudyFindings[Findings]) -> list[str]:
    """The names that differ from result to result by design."""
    design = sorted(study.description.design, key=lambda name: name in study.description.variables)
    return list(dict.fromkeys([*study.varied, *design]))


def rows_of(study: StudyFindings[Findings]) -> list[dict[str, Any]]:
    """Return each result's status, inputs and narrow outputs. What it lacks is left out."""
    rows = []
    for number, each in enumerate(study):
        outputs = (n for n in each.values if np.size(each[n]) <= settings.WIDEST_OUTPUT)
        names = dict.fromkeys([*inputs_of(study), *study.goals, *outputs])
        row: dict[str, Any] = {"number": number}
        row |= {"status": each.status.value, "feasible": each.feasible}
        row |= {heading(label, COLUMNS): value for label, value in entries(each, names).items()}
        row |= {} if study.goals else {"objective": each.objective}
        calls = sum(count + derivative_calls(each, name) for name, count in each.calls.items())
        reason = each.message if each.status != Status.EVALUATION_FAILED else reason_of(each)
        row |= {"violation": each.violation, "calls": calls, "message": reason}
        rows.append(row | {"violated": str(each.worst_violation or "")})
    return rows


def entries(result: Findings, names: Any) -> dict[str, Any]:
    """Return a result's values by label, with one for each entry of an array."""
    found: dict[str, Any] = {}
    for name in (each for each in names if each in result):
        value = result[name]
        if np.ndim(value) == 0 or np.asarray(value).dtype.kind not in "iuf":
            found[name] = value
        elif np.size(value) == 1:
            found[name] = np.ravel(value)[0].item()
        else:
            flat = Values.of({name: value})
            found |= zip(flat.index.labels(), flat.flat.tolist(), strict=True)
    return found


def reason_of(result: Findings) -> str:
    """Say in one line why a run failed."""
    reason = result.message.partition("\n")[0]
    for failure in result.failures[-1:]:
        reason += f": {failure.discipline}: {failure.message.partition(chr(10))[0]}"
    return reason
