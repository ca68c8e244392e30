"""A problem as plain data: what results, records and reports know about it."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mdo.modelling.limits import Limits, Variable
from mdo.names.parsing import array_of, split_case
from mdo.names.refs import at
from mdo.names.suggestions import suggestion
from mdo.partitioning import Partition
from mdo.results.encoding import plain
from mdo.spec.terms import have_one_shape
from mdo.wiring.wiring import Wiring
from mdo_subsystems.arrays import Floats
from mdo_subsystems.errors import listed

# The members in which a problem may not differ from that of a record which it resumes.
IDENTITY = (
    "disciplines",
    "variables",
    "choices",
    "guesses",
    "parameters",
    "constraints",
    "objective",
    "sense",
    "weights",
    "scenarios",
    "distributions",
    "probabilities",
    "states",
)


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
    twins: dict[str, str] = field(
        default_factory=dict
    )  # of the `disciplines`: name -> the fine one
    times: dict[str, list[float]] = field(default_factory=dict)  # of the outputs that are series

    @classmethod
    def of(cls, wiring: Wiring, partition: Partition | None) -> "Description":
        """Describe a reduced spec. The reductions' inverses add what they have taken out."""
        spec, limited = wiring.spec, wiring.spec.constraints
        return cls(
            {
                name: {"inputs": wiring.reads[index], "outputs": wiring.outputs(index)}
                for index, name in enumerate(wiring.names)
            },
            {name: _variable(each) for name, each in spec.variables.items()},
            {name: _variable(each) for name, each in spec.guesses.items()},
            {name: _constant(value) for name, value in spec.parameters.items()},
            {name: _limits(each.limits) for name, each in limited.items()},
            [goal.term.label for goal in spec.objective],
            "minimize" if spec.sign > 0 else "maximize",
            partition.to_dict()["subsystems"] if partition else [],
            partition.linking if partition else [],
            costs={each.name: float(each.cost) for each in spec.called if each.cost},
            twins={wiring.names[twin]: wiring.names[i] for i, twin in spec.twins.items()},
            weights={goal.term.label: goal.weight for goal in spec.objective if goal.weight != 1},
            choices={name: list(each.options) for name, each in spec.choices.items()},
            bounds=spec.auxiliaries,
            distributions={n: _rounded(each.quantiles()) for n, each in spec.distributions.items()},
            probabilities={n: each.probability for n, each in limited.items() if each.probability},
            times={
                name: each.times.tolist()
                for each in spec.disciplines
                for name in each.outputs.values()
                if each.times is not None
            },
            states={name: residual.label for name, residual in spec.states.items()},
        )

    @property
    def names(self) -> list[str]:
        """Of the disciplines and of their twins."""
        return list(self.disciplines)

    @property
    def design(self) -> list[str]:
        """The names of all that the user lets the optimizer decide."""
        return [name for name in (*self.variables, *self.choices) if name not in self.bounds]

    def amount(self, label: str, number: str) -> str:
        """Return the text of a number, followed by the unit that this name or its entries have."""
        return number + unit_of(label, self.units)

    def heading(self, label: str) -> str:
        """Return the title of a column or an axis, such as "mass in kg"."""
        return f"{label} in{unit}" if (unit := unit_of(label, self.units)) else label

    def look_up(self, name: str, values: Mapping[str, Any]) -> Any:
        """Return the value of a name, with or without a scenario.

        A name that each scenario has gives all their values, in their order: as one array if they
        have one shape, and as a list if not. One that they share may be asked for in any of them.
        """
        if name in values:
            return values[name]
        shared, case = split_case(name, self.scenarios)
        if case in self.scenarios and shared in values:
            return values[shared]
        if self.scenarios and all(at(name, each) in values for each in self.scenarios):
            parts = [values[at(name, each)] for each in self.scenarios]
            return np.array(parts) if have_one_shape(parts) else parts
        raise KeyError(f"there is no value for {name!r}{suggestion(name, values)}")

    def used_names(self) -> set[str]:
        """Return all that a discipline reads, or that the objective or a constraint names."""
        outputs = {name for each in self.disciplines.values() for name in each["outputs"]}
        used = {array_of(label, outputs) for label in (*self.objective, *self.constraints)}
        return used.union(*(each["inputs"] for each in self.disciplines.values()))

    def difference_from(self, recorded: Mapping[str, Any]) -> str | None:
        """Say where a recorded description is of another problem, if it is."""
        present = json.loads(json.dumps(plain(self)))
        for key in IDENTITY:
            then, now = recorded.get(key, {}), present[key]
            if isinstance(now, dict) and then != now:
                names = [name for name in then | now if then.get(name) != now.get(name)]
                return f"{key}: {listed(list(map(repr, names)))}"
            if then != now:
                return key
            if key in ("disciplines", "variables") and list(then) != list(now):
                return f"{key} or their order"
        return None


def unit_of(label: str, units: dict[str, str]) -> str:
    """Return the unit of a name or of its entries, after a space; or nothing."""
    while label not in units and label.endswith("]"):
        label = label.rpartition("[")[0]
    return f" {units[label]}" if label in units else ""


def _rounded(values: Floats) -> list[float]:
    """Another version of SciPy may differ in the last digits."""
    return [float(f"{value:.9g}") for value in values.ravel()]


def _limits(limits: Limits) -> dict[str, Any]:
    return {"lower": plain(limits.lower), "upper": plain(limits.upper)}


def _variable(variable: Variable) -> dict[str, Any]:
    return {"start": plain(variable.start), **_limits(variable.limits)}


def _constant(value: Any) -> Any:
    simple = value is None or isinstance(value, float | str | bool)
    numeric = isinstance(value, np.ndarray) and value.dtype.kind in "fb"
    return plain(value) if simple or numeric else type(value).__name__
