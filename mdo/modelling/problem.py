"""The statement of a problem. Solving never changes it."""

from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mdo.modelling.choices import Choice, Option
from mdo.modelling.disciplines import Discipline, PathLike
from mdo.modelling.distributions import Distribution, Estimated, checked_probability
from mdo.modelling.limits import Limits, Variable, checked_limits, checked_variable, finite
from mdo.modelling.parameters import other_value, parameter_value
from mdo.modelling.scenarios import Scenarios
from mdo.modelling.subsystems import Subsystem
from mdo_subsystems.errors import ProblemError, listed
from mdo_subsystems.own_optimizer import METHODS
from mdo_subsystems.subproblem import Optimizer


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


class Problem:
    """Disciplines coupled by name: an output feeds every input that has its name.

    Stating a variable, a parameter, a guess or the objective again replaces it.
    """

    def __init__(self, disciplines: Iterable[Discipline]) -> None:
        self._stated = Statement([])
        self.disciplines = [disciplines] if isinstance(disciplines, Discipline) else [*disciplines]

    @property
    def disciplines(self) -> list[Discipline]:
        """Assign another list to solve the same problem with other codes."""
        return self._stated.disciplines

    @disciplines.setter
    def disciplines(self, disciplines: list[Discipline]) -> None:
        for each in disciplines:
            if not isinstance(each, Discipline):
                raise ProblemError(
                    f"{each!r} is not a discipline; decorate it with @mdo.discipline(outputs=[...])"
                )
        self._stated.disciplines = list(disciplines)

    @property
    def parameters(self) -> Mapping[str, Any]:
        """The value of each parameter. An uncertain one has its mean."""
        return dict(self._stated.parameters)

    @property
    def cases(self) -> Scenarios | None:
        """The scenarios as they were understood: their `cases` and their `weights`, by name."""
        return self._stated.scenarios

    def variable(
        self,
        name: str,
        start: ArrayLike,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        *,
        scale: ArrayLike | None = None,
        units: str | None = None,
        scatter: Any = None,
    ) -> None:
        """Add a design variable. `start` gives its shape, and is moved inside the bounds.

        `scale` is the size that it will have, if its start does not show that. What is built is the
        variable plus a draw of `scatter`, a `scipy.stats` distribution, for each entry.
        """
        first = finite(start, f"the start of {name!r}")
        self._stated.variables[name] = checked_variable(name, first, lower, upper, scale)
        self._stated.distributions.pop(name, None)
        if scatter is not None:
            what = f"the scatter of {name!r}"
            self._stated.distributions[name] = Distribution.of(scatter, what, first.shape)
        _state_unit(self._stated.units, name, units)

    def choice(
        self,
        name: str,
        options: Iterable[Option],
        start: Option | Sequence[Option] | None = None,
        *,
        units: str | None = None,
        shape: int | Sequence[int] = (),
    ) -> None:
        """Add a design variable that takes one of these numbers or names, exactly as listed.

        By default it starts at the middle number, or at the first name. With a `shape`, it is an
        array, and each entry takes one of the options.
        """
        choice = Choice.of(name, options, start, shape)
        if units is not None and not choice.is_ordered:
            raise ProblemError(f"choice {name!r} has a unit, but its options are no numbers")
        self._stated.choices[name] = choice
        _state_unit(self._stated.units, name, units)

    def parameter(self, name: str, value: Any, *, units: str | None = None) -> None:
        """Give an input a constant value. Anything but numbers is passed on as it is."""
        self._stated.parameters[name] = parameter_value(name, value, units)
        self._stated.distributions.pop(name, None)
        _state_unit(self._stated.units, name, units)

    def uncertain(
        self,
        name: str | Sequence[str] | Estimated,
        distribution: Any = None,
        *,
        units: str | None = None,
    ) -> None:
        """Give an input a continuous `scipy.stats` distribution. Its nominal value is the mean.

        A list of names shares one `multivariate_normal`. A result's `fit`, given alone, stands for
        those of its parameters that the disciplines read, with its estimates and its covariance.
        """
        own_units: Mapping[str, str] = {}
        if isinstance(name, str):
            found = {name: Distribution.of(distribution, f"the distribution of {name!r}")}
        elif isinstance(name, Estimated) and distribution is None and units is None:
            read = {each for discipline in self.disciplines for each in discipline.inputs.values()}
            if not (names := [each for each in name.estimates if each in read]):
                raise ProblemError(f"no discipline reads {listed(list(name.estimates))} of the fit")
            found, own_units = Distribution.fitted(name, names), name.units
        elif isinstance(name, list | tuple) and all(isinstance(each, str) for each in name):
            found = Distribution.shared(list(name), distribution)
        else:
            raise ProblemError(
                "uncertain takes a name or a list of names, with a distribution, or else a "
                f"result's fit alone; it was given {name!r:.80}"
            )
        for each, checked in found.items():
            self.parameter(each, checked.mean, units=own_units.get(each, units))
            self._stated.distributions[each] = checked

    def guess(
        self,
        name: str,
        value: ArrayLike | None = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        *,
        scale: ArrayLike | None = None,
        units: str | None = None,
    ) -> None:
        """Give a coupling variable a start and shape, and a range that its readers never leave."""
        start = None if value is None else finite(value, f"the guess of {name!r}")
        guess = checked_variable(name, start, lower, upper, scale)
        self._stated.guesses[name] = replace(guess, unit=_checked_unit(name, units))

    def state(
        self,
        name: str,
        start: ArrayLike,
        residual: str,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        *,
        scale: ArrayLike | None = None,
        units: str | None = None,
    ) -> None:
        """Add an unknown that is found by making the output `residual` zero. Both have one size."""
        if not isinstance(residual, str):
            raise ProblemError(
                f"the residual of {name!r} is {residual!r:.80}; give an output's name"
            )
        self.guess(name, finite(start, f"the start of {name!r}"), lower, upper, scale=scale)
        self._stated.states[name] = residual
        _state_unit(self._stated.units, name, units)

    def coupling(self, name: str, *, eliminate: bool) -> None:
        """Have a coupling solved for at every point, or made a variable, whatever its width."""
        if not isinstance(eliminate, bool):
            raise ProblemError(f"eliminate is {eliminate!r} for {name!r}; give True or False")
        self._stated.eliminations[name] = eliminate

    def scenarios(
        self,
        cases: Mapping[str, Mapping[str, Any]] | PathLike,
        local: Iterable[str] = (),
        weights: Mapping[str, float] | ArrayLike | None = None,
    ) -> None:
        """Have one design serve in many cases. `"name@case"` is then a name's value in one.

        Args:
            cases: For each name, values of parameters; or a CSV file with a row for each.
            local: The design variables that each scenario has for itself.
            weights: In `mdo.mean` and `mdo.std`; equal by default.
        """
        read = {name for each in self.disciplines for name in each.inputs.values()}
        read -= {name for each in self.disciplines for name in each.outputs.values()}
        inputs = dict.fromkeys(sorted(read - set(self._stated.variables))) | self._stated.parameters
        units = {
            name: each.units[own]
            for each in self.disciplines
            for own, name in each.inputs.items()
            if own in each.units
        }
        self._stated.scenarios = Scenarios.of(
            cases, local, weights, inputs, units | self._stated.units
        )

    def minimize(self, *names: str, weights: ArrayLike | None = None) -> None:
        """Minimize the sum of these scalar outputs or terms, each times its weight."""
        self._optimize(names, weights, 1.0)

    def maximize(self, *names: str, weights: ArrayLike | None = None) -> None:
        """Maximize the sum of these scalar outputs or terms, each times its weight."""
        self._optimize(names, weights, -1.0)

    def constrain(
        self,
        name: str,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        equals: ArrayLike | None = None,
        *,
        units: str | None = None,
        probability: float | None = None,
    ) -> None:
        """Limit an output. What is not given stays as in an earlier call.

        With a `probability`, all its entries and sides must hold at once that often.
        """
        if (equals is None) == (lower is None and upper is None):
            raise ProblemError(f"constrain {name!r} with lower= and/or upper=, or else equals=")
        if equals is not None:
            lower = upper = finite(equals, f"the target of {name!r}")
        sides = dict(self._stated.limit_units.get(name, {}))
        for side, limit in (("lower", lower), ("upper", upper)):
            if limit is not None:
                _state_unit(sides, side, _checked_unit(name, units))
        if (earlier := self._stated.constraints.get(name)) is not None:
            lower = earlier.lower if lower is None else lower
            upper = earlier.upper if upper is None else upper
        limits = checked_limits(name, lower, upper)
        if (
            probability := self._stated.probabilities.get(name)
            if probability is None
            else probability
        ) is not None:
            self._stated.probabilities[name] = checked_probability(name, probability, limits)
        self._stated.constraints[name], self._stated.limit_units[name] = limits, sides

    def subsystem(
        self,
        name: str,
        disciplines: Sequence[str | Discipline],
        variables: Sequence[str] | None = None,
        optimizer: Optimizer | None = None,
    ) -> None:
        """Partition by hand. It also owns each variable that only its disciplines read.

        `optimizer` is a `scipy.optimize.minimize` method, or a function called like that one.
        """
        if isinstance(optimizer, str) and optimizer.lower() not in METHODS:
            raise ProblemError(
                f"subsystem {name!r} asks for the optimizer {optimizer!r}; "
                f"give a function or one of {', '.join(sorted(METHODS))}"
            )
        members = [disciplines] if isinstance(disciplines, str | Discipline) else disciplines
        names = [each.name if isinstance(each, Discipline) else each for each in members]
        owned = [variables] if isinstance(variables, str) else list(variables or ())
        self._stated.subsystems.append(Subsystem(name, names, owned, optimizer))

    def with_values(self, values: Mapping[str, Any]) -> "Problem":
        """Return a copy in which these parameters and choices have other values."""
        stated = (other := copy(self))._stated
        for name, value in values.items():
            if name in stated.choices:
                stated.choices[name] = stated.choices[name].at(value)
            else:
                unit = stated.units.get(name)
                stated.parameters[name] = other_value(name, value, unit, stated.distributions)
        return other

    def report(self, path: PathLike, parts: int | None = None) -> None:
        """Draw the structure as one self-contained HTML page. No discipline is called."""
        Path(path).write_text(self._html(parts, whole_page=True), "utf-8", "backslashreplace")

    def _optimize(self, names: Sequence[str], weights: ArrayLike | None, sign: float) -> None:
        stated = self._stated
        (stated.objective, stated.weights), stated.sign = _objective(names, weights), sign

    def _repr_html_(self) -> str | None:
        try:
            return self._html(None, whole_page=False)
        except ProblemError:
            return None  # a problem that is still being stated shows its plain form

    def _html(self, parts: int | None, whole_page: bool) -> str:
        from mdo.tasks.structure import problem_html

        return problem_html(self, parts, whole_page)

    def __copy__(self) -> "Problem":
        """What is stated of a copy afterwards leaves this one as it is."""
        other = object.__new__(type(self))
        vars(other).update(vars(self), _stated=self._stated.copy())
        return other

    def __repr__(self) -> str:
        variables = len(self._stated.variables) + len(self._stated.choices)
        return (
            f"<Problem: {len(self.disciplines)} disciplines, {variables} variables, "
            f"{len(self._stated.constraints)} constraints>"
        )


def statement_of(problem: Problem) -> Statement:
    if not isinstance(problem, Problem):
        raise ProblemError(f"{problem!r:.80} is not an mdo.Problem")
    return problem._stated


def _state_unit(units: dict[str, str], key: str, unit: str | None) -> None:
    if (checked := _checked_unit(key, unit)) is None:
        units.pop(key, None)
    else:
        units[key] = checked


def _checked_unit(name: str, unit: str | None) -> str | None:
    if unit is not None and not (isinstance(unit, str) and unit):
        raise ProblemError(f'the unit of {name!r} is {unit!r}; give text such as "m/s"')
    return unit


def _objective(
    names: Sequence[str], weights: ArrayLike | None
) -> tuple[tuple[str, ...], dict[str, float]]:
    if len(names) == 1 and isinstance(names[0], list | tuple):
        names = names[0]
    if not names or not all(isinstance(name, str) for name in names):
        raise ProblemError(f"the objective is {names!r}; give the names of scalar outputs")
    if weights is None:
        return tuple(names), {}
    if (factors := np.ravel(finite(weights, "the list of weights"))).size != len(names):
        raise ProblemError(
            f"there are {factors.size} weights for {len(names)} terms; give one for each"
        )
    summed = dict.fromkeys(names, 0.0)
    for name, factor in zip(names, factors.tolist(), strict=True):
        summed[name] += factor
    return tuple(summed), summed
