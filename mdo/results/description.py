"""A problem as plain data: what results, records and reports know about it."""

from dataclasses import dataclass, field, is_dataclass
from pathlib import PurePath
from typing import Any

import numpy as np

from mdo.modelling.limits import Limits, Variable
from mdo.modelling.terms import parsed
from mdo.modelling.wiring import Wiring
from mdo.partitioning import Partition
from mdo_subsystems.arrays import Floats


@dataclass(frozen=True)
class Description:
    """Every field holds only what JSON can. A missing limit is None."""

    disciplines: dict[str, dict[str, list[str]]]  # name -> inputs, outputs
    variables: dict[str, dict[str, Any]]  # name -> start, lower, upper
    guesses: dict[str, dict[str, Any]]
    parameters: dict[str, Any]  # name -> value, or the name of its type
    constraints: dict[str, dict[str, Any]]  # name -> lower, upper
    objective: list[str]
    sense: str
    subsystems: list[dict[str, Any]]  # name, disciplines, variables
    linking: list[str]
    costs: dict[str, float] = field(default_factory=dict)  # as declared
    units: dict[str, str] = field(default_factory=dict)
    choices: dict[str, list[Any]] = field(default_factory=dict)  # name -> options
    weights: dict[str, float] = field(default_factory=dict)  # of the objective, where not 1
    scenarios: dict[str, float] = field(default_factory=dict)  # name -> weight
    bounds: list[str] = field(default_factory=list)  # the variables that stand for a worst case
    distributions: dict[str, Any] = field(default_factory=dict)  # name -> some quantiles
    probabilities: dict[str, float] = field(default_factory=dict)  # that limits must hold with
    states: dict[str, str] = field(default_factory=dict)  # name -> residual
    squares: list[str] = field(default_factory=list)  # the residuals of a fit

    @classmethod
    def of(cls, wiring: Wiring, partition: Partition) -> "Description":
        problem = wiring.problem
        return cls(
            {
                code.name: {"inputs": wiring.reads[index], "outputs": wiring.outputs(index)}
                for index, code in enumerate(wiring.codes)
            },
            {name: _variable(each) for name, each in problem.variables.items()},
            {name: _variable(each) for name, each in problem.guesses.items()},
            {name: described_constant(value) for name, value in problem.parameters.items()},
            {name: _limits(each) for name, each in problem.constraints.items()},
            list(problem.objective),
            "minimize" if problem.sign > 0 else "maximize",
            partition.to_dict()["subsystems"],
            partition.linking,
            {each.name: float(each.cost) for each in problem.disciplines if each.cost},
            wiring.units.of,
            {name: list(each.options) for name, each in problem.choices.items()},
            {name: weight for name, weight in problem.weights.items() if weight != 1},
            problem.shares,
            [name for name in problem.terms if name in problem.variables],
            {name: _rounded(each.quantiles()) for name, each in problem.distributions.items()},
            problem.probabilities,
            problem.states,
            [parsed(term)[1] for term in wiring.squares],
        )

    def unit(self, label: str) -> str:
        return unit_of(label, self.units)

    @property
    def names(self) -> list[str]:
        return list(self.disciplines)


def unit_of(label: str, units: dict[str, str]) -> str:
    """Return the unit of a name or of its entries, after a space; or nothing."""
    while label not in units and label.endswith("]"):
        label = label.rpartition("[")[0]
    return f" {units[label]}" if label in units else ""


def limits_of(entry: dict[str, Any], like: Any) -> tuple[Floats, Floats]:
    """Return the flat limits of a described variable or constraint, for a value `like`."""
    lower, upper = np.array(entry["lower"], float), np.array(entry["upper"], float)
    limits = Limits(
        np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)
    )
    return limits.fitted("", np.shape(like))


def plain(value: Any) -> Any:
    """Convert to what strict JSON holds: lists for arrays, and None for NaN and infinity."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return value if value - value == 0 else None
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, PurePath):
        return str(value)
    if is_dataclass(value):
        value = vars(value)
    if hasattr(value, "items"):
        return {key: plain(item) for key, item in value.items()}
    return value


def number(value: float | None) -> float:
    """Undo `plain`."""
    return float("nan") if value is None else value


def _rounded(values: Floats) -> list[float]:
    """Another version of SciPy may differ in the last digits."""
    return [float(f"{value:.9g}") for value in values.ravel()]


def _limits(limits: Limits) -> dict[str, Any]:
    return {"lower": plain(limits.lower), "upper": plain(limits.upper)}


def _variable(variable: Variable) -> dict[str, Any]:
    return {"start": plain(variable.start), **_limits(variable.limits)}


def described_constant(value: Any) -> Any:
    simple = value is None or isinstance(value, float | str | bool)
    numeric = isinstance(value, np.ndarray) and value.dtype.kind in "fb"
    return plain(value) if simple or numeric else type(value).__name__
