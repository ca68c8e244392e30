"""The rewrite of a problem with scenarios as a plain one, in which `name@case` is a name.

Only what depends on a scenario is repeated. In the objective, a mean is a weighted sum, and a worst
is a variable that bounds each scenario's value. Any other statistic becomes a discipline.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from copy import copy
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from mdo.modelling.disciplines import Discipline
from mdo.modelling.entries import array_of, places_in
from mdo.modelling.limits import Limits
from mdo.modelling.problem import Problem, Subsystem
from mdo.modelling.squares import with_disciplines_for_squares
from mdo.modelling.statistics import statistic
from mdo.modelling.suggestions import suggestion
from mdo.modelling.terms import Term, at, is_plain_mean, parsed, squares
from mdo_subsystems.errors import ProblemError

T = TypeVar("T")


def expanded(problem: Problem) -> Problem:
    problem = with_disciplines_for_squares(problem)
    return problem if problem.cases is None else _Expansion(problem).problem()


class _Expansion:
    def __init__(self, stated: Problem) -> None:
        assert stated.cases is not None
        self.stated, self.scenarios, self.cases = stated, stated.cases, stated.cases.cases
        self.new = stated.with_values({})
        self.written = {name for each in stated.disciplines for name in each.outputs.values()}
        self.known = {*self.written, *stated.variables, *stated.states}
        self.settings = {case: self._settings(case) for case in self.cases}
        self.own = set(self.scenarios.local)  # the variables and outputs that each scenario has
        for name in self.own - {*stated.variables, *stated.choices}:
            hint = suggestion(name, [*stated.variables, *stated.choices])
            raise ProblemError(f"local names {name!r}, which is no design variable{hint}")
        varied, self.repeated = self.own.union(*self.settings.values()), set[str]()
        while more := [
            each
            for each in stated.disciplines
            if each.name not in self.repeated and not varied.isdisjoint(each.inputs.values())
        ]:
            self.repeated.update(each.name for each in more)
            self.own.update(name for each in more for name in each.outputs.values())
            self.own.update(
                n for n, own in stated.states.items() if array_of(own, self.written) in self.own
            )
            varied |= self.own

    def problem(self) -> Problem:
        stated, new = self.stated, self.new
        new.cases, new.shares = None, self.scenarios.weights
        new.disciplines = [each for each in stated.disciplines if each.name not in self.repeated]
        repeated = [_sharing(each) for each in stated.disciplines if each.name in self.repeated]
        for case, values in self.settings.items():
            new.disciplines += (copies := [self._copy(each, case) for each in repeated])
            new.scenario_of |= {each.name: case for each in copies}
            for name, value in values.items():
                new.parameter(at(name, case), value, units=stated.units.get(name))
        new.units = new.units | self._each(stated.units)
        for member in ("variables", "guesses", "guess_units", "eliminations", "distributions"):
            setattr(new, member, self._each(getattr(stated, member)))
        new.states = {
            self._in(name, case): self._in(residual, case)
            for case in self.cases
            for name, residual in stated.states.items()
        }
        new.choices = {n: replace(each, name=n) for n, each in self._each(stated.choices).items()}
        new.subsystems = [part for each in stated.subsystems for part in self._subsystems(each)]
        new.constraints, new.limit_units, new.probabilities = {}, {}, {}
        # A limit for one scenario replaces that side of the one for all.
        for name in sorted(stated.constraints, key=lambda name: self._split(name)[1] is not None):
            self._constrain(name)
        self._state_objective()
        return new

    def _settings(self, case: str) -> dict[str, Any]:
        """Return a scenario's parameters, with entries such as `load[0]` put into their arrays."""
        stated, values = self.stated, dict[str, Any]()
        read = {name for each in stated.disciplines for name in each.inputs.values()}
        allowed = {*stated.parameters, *(read - self.known - set(stated.choices))}
        for label, value in self.cases[case].items():
            if (name := array_of(label, stated.parameters)) not in allowed:
                hint = "; make it local" if name in stated.variables else suggestion(name, allowed)
                raise ProblemError(f"scenario {case!r} sets {label!r}, which is no parameter{hint}")
            if name in stated.distributions:
                raise ProblemError(
                    f"scenario {case!r} sets {label!r}, which is uncertain; "
                    "let it set a factor or an offset of that input"
                )
            if name != label:
                array = np.array(values.get(name, stated.parameters[name]), float)
                array.flat[places_in(label, array.shape)] = value
                value = array
            values[name] = value
        return values

    def _copy(self, discipline: Discipline, case: str) -> Discipline:
        def renamed(name: str) -> str:
            return at(name, case) if name in self.own or name in self.settings[case] else name

        return discipline.renamed(at(discipline.name, case), renamed)

    def _each(self, named: Mapping[str, T]) -> dict[str, T]:
        shared = {name: each for name, each in named.items() if name not in self.own}
        own = [name for name in named if name in self.own]
        shared |= {at(name, case): named[name] for case in self.cases for name in own}
        return shared | {name: each for name, each in named.items() if self._split(name)[1]}

    def _subsystems(self, given: Subsystem) -> Iterable[Subsystem]:
        shared = [name for name in given.disciplines if name not in self.repeated]
        owned = [name for name in given.variables if name not in self.own]
        if shared:
            yield replace(given, disciplines=shared, variables=owned)
        for case in self.cases if len(shared) < len(given.disciplines) else ():
            members = [at(name, case) for name in given.disciplines if name in self.repeated]
            local = [at(name, case) for name in given.variables if name in self.own]
            yield Subsystem(at(given.name, case), members, local, given.optimizer)

    def _split(self, label: str) -> tuple[str, str | None]:
        """Return a label without its scenario, and that. Entries may stand on either side."""
        name, sign, rest = label.rpartition("@")
        if not sign or array_of(label, self.known) in self.known:
            return label, None
        if (case := array_of(rest, self.cases)) not in self.cases:
            raise ProblemError(f"{label!r} names no scenario{suggestion(case, self.cases)}")
        return name + rest[len(case) :], case

    def _in(self, label: str, case: str) -> str:
        name = array_of(label, self.known)
        if name not in self.known:
            raise ProblemError(f"{label!r} is no output or variable{suggestion(label, self.known)}")
        return at(name, case) + label[len(name) :] if name in self.own else label

    def _names(self, label: str) -> list[str]:
        label, case = self._split(label)
        return [self._in(label, each) for each in (self.cases if case is None else [case])]

    def _parsed(self, name: str) -> tuple[str, str]:
        return ("", name) if name in self.known else parsed(name)

    def _constrain(self, name: str) -> None:
        (kind, label), limits = self._parsed(name), self.stated.constraints[name]
        names = [self._computed(name)] if kind in ("mean", "std") else self._names(label)
        if kind == "worst":
            self.new.terms[name] = Term(
                tuple(names), side=1 if np.isfinite(limits.upper).any() else -1
            )
        for each in dict.fromkeys(names):
            sides = dict(vars(self.new.constraints.get(each, limits)))
            for side, limit in vars(limits).items():
                if np.isfinite(limit).any():
                    sides[side] = limit
                    self.new.limit_units.pop((each, side), None)
                    if unit := self.stated.limit_units.get((name, side)):
                        self.new.limit_units[each, side] = unit
            self.new.constraints[each] = Limits(**sides)
            if name in self.stated.probabilities:
                self.new.probabilities[each] = self.stated.probabilities[name]

    def _computed(self, term: str) -> str:
        """Add the discipline of a statistic, unless it is there or the uncertainty has a part."""
        if not self.stated.distributions and all(
            each.name != term for each in self.new.disciplines
        ):
            label = parsed(term)[1]
            name, weights = array_of(label, self.known), defaultdict[str, float](float)
            for case, weight in self.scenarios.weights.items():
                weights[self._in(name, case)] += weight
            self.new.disciplines.append(
                statistic(term, weights, label[len(name) :], self._unit(name))
            )
        return term

    def _unit(self, name: str) -> str | None:
        stated = (
            d.units.get(own)
            for d in self.stated.disciplines
            for own, n in d.outputs.items()
            if n == name
        )
        return next(stated, self.stated.units.get(name))

    def _state_objective(self) -> None:
        new, weights = self.new, defaultdict[str, float](float)
        for name in self.stated.objective:
            (kind, label), weight = self._parsed(name), self.stated.weights.get(name, 1.0)
            if self._is_summed(name):
                for each, share in self._squares(name).items():
                    weights[each] += weight * share
            elif kind in ("mean", "std") and (
                name in new.constraints or new.distributions or not is_plain_mean(name)
            ):
                weights[self._computed(name)] += weight
            elif kind == "worst":
                weights[self._bound(name, label, 1 if weight * new.sign >= 0 else -1)] += weight
            elif kind == "mean":
                term = new.terms[name] = Term(tuple(self._names(label)), tuple(new.shares.values()))
                for each, share in zip(term.names, term.weights, strict=True):
                    weights[each] += weight * share
            elif len(names := set(self._names(label))) == 1:
                weights[names.pop()] += weight
            else:
                one = at(name, next(iter(self.cases)))
                raise ProblemError(
                    f"the objective {name!r} differs between the scenarios; "
                    f"give mdo.mean({name!r}), mdo.worst({name!r}), or one such as {one!r}"
                )
        new.objective, new.weights = tuple(weights), dict(weights)

    def _is_summed(self, term: str) -> bool:
        """Tell whether it is squares over the scenarios, or their mean."""
        kind, label = self._parsed(term)
        return self._parsed(label if kind and is_plain_mean(term) else term)[0] == "squares"

    def _squares(self, term: str) -> dict[str, float]:
        """Return each scenario's squares with their factor. What they all share counts once."""
        kind, label = parsed(term)
        names = self._names(parsed(label)[1] if kind == "mean" else label)
        factors = dict.fromkeys(names, 1.0)
        if kind == "mean" and len(factors) > 1:
            factors = dict(zip(names, self.new.shares.values(), strict=True))
        self.new.terms[term] = Term(tuple(factors), tuple(factors.values()), is_squared=True)
        return {squares(name): factor for name, factor in factors.items()}

    def _bound(self, term: str, label: str, side: int) -> str:
        """The epigraph form: minimize t, subject to each value - t <= 0."""
        new, names = self.new, tuple(dict.fromkeys(self._names(label)))
        new.variable(term, 0.0, units=self._unit(array_of(label, self.known)))
        new.terms[term] = Term(names, side=side)
        for name in names:
            new.gaps[gap := f"{name} - {term}"] = name, term
            new.constrain(gap, *((None, 0) if side > 0 else (0, None)))
        return term


class _Once:
    """A factory that all scenarios share, so each process builds its model once."""

    def __init__(self, factory: Callable[[], Any]) -> None:
        self.factory, self.built = factory, list[Any]()

    def __call__(self) -> Any:
        if not self.built:
            self.built.append(self.factory())
        return self.built[0]

    def __reduce__(self) -> tuple[Any, ...]:
        return _Once, (self.factory,)


def _sharing(discipline: Discipline) -> Discipline:
    if discipline.is_factory:
        discipline = copy(discipline)
        discipline.function = _Once(discipline.function)
    return discipline
