"""The statement of a problem. Solving never changes it."""

from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mdo.modelling.choices import Choice, Option
from mdo.modelling.disciplines import Discipline, PathLike
from mdo.modelling.distributions import Distribution, Estimated, checked_probability
from mdo.modelling.limits import Limits, Variable, checked_limits, checked_variable, finite
from mdo.modelling.scenarios import Scenarios
from mdo.modelling.terms import Term
from mdo_subsystems.errors import ProblemError, listed
from mdo_subsystems.own_optimizer import METHODS
from mdo_subsystems.subproblem import Optimizer


@dataclass(frozen=True)
class Subsystem:
    """Disciplines that are optimized together, over the design variables that they own."""

    name: str
    disciplines: list[str]
    variables: list[str]
    optimizer: Optimizer | None = None


class Problem:
    """Disciplines coupled by name: an output feeds every input that has its name.

    Stating a variable, a parameter, a guess or the objective again replaces it.
    """

    def __init__(self, disciplines: Iterable[Discipline]) -> None:
        self.disciplines: list[Discipline] = (
            [disciplines] if isinstance(disciplines, Discipline) else list(disciplines)
        )
        for each in self.disciplines:
            if not isinstance(each, Discipline):
                raise ProblemError(
                    f"{each!r} is not a discipline; decorate it with @mdo.discipline(outputs=[...])"
                )
        self.variables: dict[str, Variable] = {}
        self.choices: dict[str, Choice] = {}
        self.parameters: dict[str, Any] = {}
        self.guesses: dict[str, Variable] = {}  # of couplings and states
        self.states: dict[str, str] = {}  # the residual of each
        self.constraints: dict[str, Limits] = {}
        self.objective: tuple[str, ...] = ()
        self.sign = 1.0  # of the objective in what is minimized
        self.weights: dict[str, float] = {}  # of the objective's names, where they are not 1
        self.cases: Scenarios | None = None
        # Of a parameter, which holds the mean; or of what is added to a design variable.
        self.distributions: dict[str, Distribution] = {}
        self.probabilities: dict[str, float] = {}  # with which constraints must hold
        self.subsystems: list[Subsystem] = []
        self.eliminations: dict[str, bool] = {}
        self.one_simulator: list[str] = []  # `minimize`'s functions that share their probes
        self.units: dict[str, str] = {}  # of variables and parameters
        self.guess_units: dict[str, str] = {}
        self.limit_units: dict[tuple[str, str], str] = {}  # by constraint and side
        # What the expansion of scenarios leaves in their place.
        self.shares: dict[str, float] = {}  # each scenario's weight
        self.scenario_of: dict[str, str] = {}  # of each repeated discipline
        self.terms: dict[str, Term] = {}
        self.gaps: dict[str, tuple[str, str]] = {}  # constraints on a name less a variable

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
        self.variables[name] = checked_variable(name, first, lower, upper, scale)
        self.distributions.pop(name, None)
        if scatter is not None:
            what = f"the scatter of {name!r}"
            self.distributions[name] = Distribution.of(scatter, what, first.shape)
        _state_unit(self.units, name, units)

    def choice(
        self,
        name: str,
        options: Iterable[Option],
        start: Option | None = None,
        *,
        units: str | None = None,
    ) -> None:
        """Add a design variable that takes one of these numbers or names, exactly as listed.

        By default it starts at the middle number, or at the first name.
        """
        choice = Choice.of(name, options, start)
        if units is not None and not choice.is_ordered:
            raise ProblemError(f"choice {name!r} has a unit, but its options are no numbers")
        self.choices[name] = choice
        _state_unit(self.units, name, units)

    def parameter(self, name: str, value: Any, *, units: str | None = None) -> None:
        """Give an input a constant value. Anything but numbers is passed on as it is."""
        try:
            numeric = isinstance(value, int | float | list | tuple | np.ndarray | np.number)
            numeric = numeric and np.asarray(value).dtype.kind in "iuf"
        except ValueError:
            numeric = False
        if numeric:
            value = np.array(value, float)
            if np.isnan(value).any():
                raise ProblemError(f"parameter {name!r} is NaN; give it a number")
            value = value if value.ndim else float(value)
        if units is not None and not numeric:
            raise ProblemError(f"parameter {name!r} has a unit, but is no number")
        self.parameters[name] = value
        self.distributions.pop(name, None)
        _state_unit(self.units, name, units)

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
            self.distributions[each] = checked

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
        self.guesses[name] = checked_variable(name, start, lower, upper, scale)
        _state_unit(self.guess_units, name, units)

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
        self.states[name] = residual
        _state_unit(self.units, name, units)

    def coupling(self, name: str, *, eliminate: bool) -> None:
        """Have a coupling solved for at every point, or made a variable, whatever its width."""
        if not isinstance(eliminate, bool):
            raise ProblemError(f"eliminate is {eliminate!r} for {name!r}; give True or False")
        self.eliminations[name] = eliminate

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
        inputs = dict.fromkeys(sorted(read - set(self.variables))) | self.parameters
        units = {
            name: each.units[own]
            for each in self.disciplines
            for own, name in each.inputs.items()
            if own in each.units
        }
        self.cases = Scenarios.of(cases, local, weights, inputs, units | self.units)

    def minimize(self, *names: str, weights: ArrayLike | None = None) -> None:
        """Minimize the sum of these scalar outputs or terms, each times its weight."""
        (self.objective, self.weights), self.sign = _objective(names, weights), 1.0

    def maximize(self, *names: str, weights: ArrayLike | None = None) -> None:
        """Maximize the sum of these scalar outputs or terms, each times its weight."""
        (self.objective, self.weights), self.sign = _objective(names, weights), -1.0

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
        for side, limit in (("lower", lower), ("upper", upper)):
            if limit is not None:
                _state_unit(self.limit_units, (name, side), units)
        if (earlier := self.constraints.get(name)) is not None:
            lower = earlier.lower if lower is None else lower
            upper = earlier.upper if upper is None else upper
        limits = checked_limits(name, lower, upper)
        if (
            probability := self.probabilities.get(name) if probability is None else probability
        ) is not None:
            self.probabilities[name] = checked_probability(name, probability, limits)
        self.constraints[name] = limits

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
        self.subsystems.append(Subsystem(name, names, owned, optimizer))

    @property
    def constants(self) -> dict[str, Any]:
        """What one continuous optimization leaves as it is: the parameters and the choices."""
        return self.parameters | {name: each.value for name, each in self.choices.items()}

    def with_values(self, values: Mapping[str, Any]) -> "Problem":
        """Return a copy in which these parameters and choices have other values."""
        other = copy(self)
        vars(other).update({name: copy(member) for name, member in vars(self).items()})
        for name, value in values.items():
            if name in self.choices:
                other.choices[name] = self.choices[name].at(value)
            elif name in self.distributions:
                raise ProblemError(f"{name!r} is uncertain, so it cannot be given values too")
            else:
                other.parameter(name, value, units=self.units.get(name))
        return other

    def report(self, path: PathLike, parts: int | None = None) -> None:
        """Draw the structure as one self-contained HTML page. No discipline is called."""
        Path(path).write_text(self._html(parts, whole_page=True), "utf-8", "backslashreplace")

    def _repr_html_(self) -> str | None:
        try:
            return self._html(None, whole_page=False)
        except ProblemError:
            return None  # a problem that is still being stated shows its plain form

    def _html(self, parts: int | None, whole_page: bool) -> str:
        from mdo.results.report import problem_html

        return problem_html(self, parts, whole_page)

    def __repr__(self) -> str:
        variables = len(self.variables) + len(self.choices)
        return (
            f"<Problem: {len(self.disciplines)} disciplines, {variables} variables, "
            f"{len(self.constraints)} constraints>"
        )


def _state_unit(units: dict[Any, str], key: object, unit: str | None) -> None:
    if unit is None:
        units.pop(key, None)
    elif isinstance(unit, str) and unit:
        units[key] = unit
    else:
        raise ProblemError(f'the unit of {key!r} is {unit!r}; give text such as "m/s"')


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
