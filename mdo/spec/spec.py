"""The frozen form of a problem. A reduction makes a changed copy with `dataclasses.replace`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from mdo.modelling.choices import Choice
from mdo.modelling.distributions import Distribution
from mdo.modelling.limits import UNLIMITED, Limits, Variable
from mdo.modelling.parameters import other_value
from mdo.modelling.scenarios import Scenarios
from mdo.modelling.subsystems import Subsystem
from mdo.names.refs import Ref, at
from mdo.spec.terms import Derived, Term
from mdo_subsystems.arrays import Floats
from mdo_subsystems.calls.code import Conversion, Function
from mdo_subsystems.external.queue import Queue


@dataclass(frozen=True)
class DisciplineSpec:
    """A discipline. `Discipline` and its `Traits` explain most members."""

    name: str
    function: Function
    inputs: Mapping[str, str]
    """From the function's own names to the problem's. So are the `outputs`."""
    outputs: Mapping[str, str]
    jacobian: Function | None = None
    has_jacobian: bool = False
    is_factory: bool = False
    jvp: Function | None = None
    vjp: Function | None = None
    sparsity: Mapping[str, Mapping[str, Any]] | None = None
    precision: float | None = None
    cost: float | None = None
    timeout: float | None = None
    retries: int = 1
    resources: Mapping[str, float] = field(default_factory=dict)
    files: tuple[Path, ...] = ()
    file_outputs: frozenset[str] = frozenset()
    optional: frozenset[str] = frozenset()
    lacks_partials: Mapping[str, str] = field(default_factory=dict)
    defaults: Mapping[str, Any] = field(default_factory=dict)
    ranges: Mapping[str, Limits] = field(default_factory=dict)
    times: Floats | None = None
    is_deferred: bool = False
    queue: Queue | None = None
    units: Mapping[str, str] = field(default_factory=dict)
    conversions: Mapping[str, Conversion] = field(default_factory=dict)
    """For each input that needs one, from the problem's unit to the function's."""
    coarse: "DisciplineSpec | None" = None
    """Its twin, whose outputs have the same names in the problem, and come in the same order."""
    is_twin: bool = False
    returned: tuple[str, ...] = ()
    """The order in which the function returns its outputs, if that may be another."""
    block: str | None = None
    """Copies of disciplines that serve one case form a block, as in a block-angular matrix."""
    copy_of: str | None = None
    """The discipline whose code it shares with other blocks."""
    shares_probes: bool = False
    """It may be one simulator with others that say so, and is differenced at the same points."""
    is_derived: bool = False
    """A reduction has added it, and it takes no time."""

    @classmethod
    def of(
        cls,
        name: str,
        function: Function,
        inputs: Mapping[str, str],
        output: str,
        jacobian: Function | None = None,
    ) -> "DisciplineSpec":
        """Return a discipline that a reduction adds. Its function calls its output `value`."""
        outputs = {"value": output}
        return cls(name, function, inputs, outputs, jacobian, bool(jacobian), is_derived=True)

    def copied(self, block: str, tag: str, rename: Callable[[str], str]) -> "DisciplineSpec":
        """Return a copy for one case, which has that tag and other names in the problem."""
        return replace(
            self,
            name=at(self.name, tag),
            block=block,
            copy_of=self.name,
            coarse=self.coarse and self.coarse.copied(block, tag, rename),
            inputs={own: rename(each) for own, each in self.inputs.items()},
            outputs={own: rename(each) for own, each in self.outputs.items()},
            defaults={rename(each): value for each, value in self.defaults.items()},
        )


@dataclass(frozen=True)
class Goal:
    """One term of the objective."""

    term: Term
    weight: float = 1.0


@dataclass(frozen=True)
class Constraint:
    term: Term
    limits: Limits = UNLIMITED
    minus: str | None = None
    """A scalar variable that is subtracted from the term before the limits apply."""
    probability: float | None = None
    units: Mapping[str, str] = field(default_factory=dict)
    """Of the limits "lower" and "upper", where they are not yet in the term's own unit."""

    def overridden_by(self, other: "Constraint") -> "Constraint":
        """Return it with each side that the other one limits, and that one's probability if any."""
        sides = {side: each for side, each in vars(other.limits).items() if np.isfinite(each).any()}
        units = {side: unit for side, unit in self.units.items() if side not in sides}
        units |= {side: unit for side, unit in other.units.items() if side in sides}
        limits, probability = replace(self.limits, **sides), other.probability or self.probability
        return replace(self, limits=limits, probability=probability, units=units)


@dataclass(frozen=True)
class Spec:
    """Its members mean what the methods of `mdo.Problem` with similar names say."""

    disciplines: tuple[DisciplineSpec, ...]
    variables: Mapping[str, Variable]
    parameters: Mapping[str, Any]
    guesses: Mapping[str, Variable]
    """Of couplings and of states."""
    states: Mapping[str, Ref]
    """The residual of each."""
    objective: tuple[Goal, ...]
    sign: float
    """Of the objective in what is minimized: -1 if it is maximized."""
    constraints: Mapping[str, Constraint]
    """By the label under which results show them."""
    subsystems: tuple[Subsystem, ...]
    eliminations: Mapping[str, bool]

    # What a reduction or a driver must take away before the numerics can solve it.
    choices: Mapping[str, Choice]
    scenarios: Scenarios | None
    distributions: Mapping[str, Distribution]
    """Of a parameter, which holds the mean; or of what is added to a design variable."""
    units: Mapping[str, str]

    # What the reductions leave in their place.
    derived: Mapping[str, Derived] = field(default_factory=dict)
    """One that is also a variable bounds a worst case, and is put on that case at the start."""
    copies: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    """For a name that stands for several, their names and their weights."""
    warnings: tuple[str, ...] = ()
    """What they have found doubtful, for `mdo.check` to show."""

    @cached_property
    def called(self) -> tuple[DisciplineSpec, ...]:
        """All that has a code of its own: the disciplines, and after them their twins."""
        return (*self.disciplines, *(each.coarse for each in self.disciplines if each.coarse))

    @cached_property
    def twins(self) -> dict[int, int]:
        """For each discipline that has a twin, the place of that among the `called`."""
        having = (index for index, each in enumerate(self.disciplines) if each.coarse)
        return {index: place for place, index in enumerate(having, len(self.disciplines))}

    @cached_property
    def outputs(self) -> frozenset[str]:
        return frozenset(name for each in self.disciplines for name in each.outputs.values())

    @cached_property
    def inputs(self) -> frozenset[str]:
        return frozenset(name for each in self.called for name in each.inputs.values())

    @cached_property
    def declared(self) -> dict[str, Variable]:
        """All that has a start or a range: the design variables and the guesses."""
        return {**self.guesses, **self.variables}

    @cached_property
    def held(self) -> dict[str, Any]:
        """What one continuous optimization leaves as it is: the parameters and the choices."""
        return {**self.parameters, **{name: each.value for name, each in self.choices.items()}}

    @cached_property
    def constants(self) -> dict[str, Any]:
        """Those of the held values that are the same in every call."""
        return {name: each for name, each in self.held.items() if name not in self.distributions}

    @cached_property
    def auxiliaries(self) -> list[str]:
        """The variables that are no part of the user's design."""
        return [name for name in self.derived if name in self.variables]

    @property
    def design(self) -> list[str]:
        """The names of all that the optimizer decides, whether continuous or not."""
        return [*self.variables, *self.choices]

    @property
    def terms(self) -> list[Term]:
        """Those of the objective, and then those of the constraints."""
        return [*(g.term for g in self.objective), *(c.term for c in self.constraints.values())]

    def with_values(self, values: Mapping[str, Any]) -> "Spec":
        """Return a spec in which these of the held values are others."""
        choices, parameters = dict(self.choices), dict(self.parameters)
        for name, value in values.items():
            if name in choices:
                choices[name] = choices[name].at(value)
            elif name not in self.constants or value is not parameters[name]:
                parameters[name] = other_value(
                    name, value, self.units.get(name), self.distributions
                )
        return replace(self, choices=choices, parameters=parameters) if values else self

    def with_disciplines(self, added: Sequence[DisciplineSpec]) -> "Spec":
        """Return a copy with more disciplines. They join the first subsystem, if any is stated."""
        names = [each.name for each in added]
        first = [replace(s, disciplines=[*s.disciplines, *names]) for s in self.subsystems[:1]]
        subsystems = (*first, *self.subsystems[1:])
        return replace(self, disciplines=(*self.disciplines, *added), subsystems=subsystems)

    def with_terms(self, change: Callable[[Term], Term]) -> "Spec":
        """Return a copy with each term of the objective and of the constraints changed."""
        return replace(
            self,
            objective=tuple(replace(each, term=change(each.term)) for each in self.objective),
            constraints={n: replace(c, term=change(c.term)) for n, c in self.constraints.items()},
        )
