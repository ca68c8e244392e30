"""A copy for each scenario of every discipline and name that depends on the scenario."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from mdo.modelling.parameters import parameter_value
from mdo.modelling.scenarios import Scenarios
from mdo.modelling.subsystems import Subsystem
from mdo.names.parsing import ref_in, split_case
from mdo.names.refs import Ref, at
from mdo.names.suggestions import suggestion
from mdo.spec.spec import DisciplineSpec, Spec
from mdo_subsystems.errors import ProblemError

T = TypeVar("T")


class Expansion:
    """`own` holds the variables, states and outputs that each scenario has for itself."""

    def __init__(self, stated: Spec, scenarios: Scenarios) -> None:
        self.stated, self.cases, self.weights = stated, scenarios.cases, scenarios.weights
        self.known = {*stated.outputs, *stated.variables, *stated.states}
        self.settings = {case: self._settings(case) for case in self.cases}
        self.own, self.repeated = set(scenarios.local), set[str]()
        for name in self.own.difference(stated.design):
            hint = suggestion(name, stated.design)
            raise ProblemError(f"local names {name!r}, which is no design variable{hint}")
        varied = self.own.union(*self.settings.values())
        while more := [
            each
            for each in stated.disciplines
            if each.name not in self.repeated and not varied.isdisjoint(each.inputs.values())
        ]:
            self.repeated.update(each.name for each in more)
            self.own.update(name for each in more for name in each.outputs.values())
            self.own.update(name for name, ref in stated.states.items() if ref.name in self.own)
            varied |= self.own

    def spec(self) -> Spec:
        """Return the expanded spec, but with the objective and the constraints as stated."""
        stated = self.stated
        disciplines = [each for each in stated.disciplines if each.name not in self.repeated]
        repeated = [_sharing(each) for each in stated.disciplines if each.name in self.repeated]
        parameters = dict(stated.parameters)
        copies: dict[str, dict[str, float]] = {}
        for case, values in self.settings.items():
            disciplines += [self._copy(each, case) for each in repeated]
            parameters |= {at(n, case): parameter_value(at(n, case), v) for n, v in values.items()}
            for name in (*values, *sorted(self.own)):
                copies.setdefault(name, {})[at(name, case)] = self.weights[case]
        return replace(
            stated,
            scenarios=None,
            disciplines=tuple(disciplines),
            parameters=parameters,
            copies=copies,
            variables=self._each(stated.variables),
            guesses=self._each(stated.guesses),
            eliminations=self._each(stated.eliminations),
            distributions=self._each(stated.distributions),
            choices={n: replace(each, name=n) for n, each in self._each(stated.choices).items()},
            subsystems=tuple(p for each in stated.subsystems for p in self._subsystems(each)),
            states={
                self.within(Ref(name), case).name: self.within(residual, case)
                for case in self.cases
                for name, residual in stated.states.items()
            },
        )

    def within(self, ref: Ref, case: str) -> Ref:
        """Return what a name is called in a scenario, or in the one that it names itself."""
        if ref.name not in self.known:
            hint = suggestion(ref.name, self.known)
            raise ProblemError(f"{ref.name!r} is no output or variable{hint}")
        return ref.renamed(at(ref.name, ref.case or case) if ref.name in self.own else ref.name)

    def _settings(self, case: str) -> dict[str, Any]:
        """Return a scenario's parameters, with entries such as `load[0]` put into their arrays."""
        stated, values = self.stated, dict[str, Any]()
        allowed = {*stated.parameters, *(stated.inputs - self.known - set(stated.design))}
        for label, value in self.cases[case].items():
            if (name := (ref := ref_in(label, stated.parameters)).name) not in allowed:
                hint = "; make it local" if name in stated.variables else suggestion(name, allowed)
                raise ProblemError(f"scenario {case!r} sets {label!r}, which is no parameter{hint}")
            if name in stated.distributions:
                raise ProblemError(
                    f"scenario {case!r} sets {label!r}, which is uncertain; "
                    "let it set a factor or an offset of that input"
                )
            if ref.subscript:
                array = np.array(values.get(name, stated.parameters[name]), float)
                array.flat[ref.places(array.shape)] = value
                value = array
            values[name] = value
        return values

    def _copy(self, discipline: DisciplineSpec, case: str) -> DisciplineSpec:
        def renamed(name: str) -> str:
            return at(name, case) if name in self.own or name in self.settings[case] else name

        return discipline.copied(f"scenario {case}", case, renamed)

    def _each(self, named: Mapping[str, T]) -> dict[str, T]:
        """What is stated for one scenario, as a guess of `y@gust`, replaces what is for all."""
        shared = {name: each for name, each in named.items() if name not in self.own}
        own = [name for name in named if name in self.own]
        shared |= {at(name, case): named[name] for case in self.cases for name in own}
        for name in named.keys() - self.known:
            if (case := split_case(name, self.cases)[1]) is not None and case not in self.cases:
                raise ProblemError(f"{name!r} names no scenario{suggestion(case, self.cases)}")
        return shared | {name: each for name, each in named.items() if name not in self.own}

    def _subsystems(self, given: Subsystem) -> Iterable[Subsystem]:
        shared = [name for name in given.disciplines if name not in self.repeated]
        owned = [name for name in given.variables if name not in self.own]
        if shared:
            yield replace(given, disciplines=shared, variables=owned)
        for case in self.cases if len(shared) < len(given.disciplines) else ():
            members = [at(name, case) for name in given.disciplines if name in self.repeated]
            local = [at(name, case) for name in given.variables if name in self.own]
            yield Subsystem(at(given.name, case), members, local, given.optimizer)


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


def _sharing(discipline: DisciplineSpec) -> DisciplineSpec:
    function = _Once(discipline.function) if discipline.is_factory else discipline.function
    coarse = discipline.coarse and _sharing(discipline.coarse)
    return replace(discipline, function=function, coarse=coarse)
