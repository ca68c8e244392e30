"""A plain problem with a copy of the disciplines for each draw at which an output is needed."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from mdo.modelling.disciplines import Discipline
from mdo.modelling.entries import array_of
from mdo.modelling.problem import Problem
from mdo.modelling.terms import at
from mdo.modelling.wiring import Wiring
from mdo.uncertainty.aliases import Alias
from mdo.uncertainty.inputs import Inputs
from mdo_subsystems.arrays import Floats


class Copies:
    """An uncertain parameter is a fixed variable in it, so a copy's calls are its original's."""

    def __init__(self, wiring: Wiring, inputs: Inputs) -> None:
        self.wiring, self.stated, self.inputs = wiring, wiring.problem, inputs
        self.known = {*wiring.writer, *self.stated.variables}
        self.aliases: dict[str, Alias] = {}
        self.originals: dict[str, str] = {}  # of the copies' outputs
        new = self.new = self.stated.with_values({})
        new.distributions, new.probabilities, new.constraints, new.states = {}, {}, {}, {}
        new.disciplines, new.guesses, new.eliminations, new.scenario_of = [], {}, {}, {}
        new.terms = {name: each for name, each in new.terms.items() if name in new.variables}
        for name in self.stated.distributions.keys() & self.stated.parameters.keys():
            del new.parameters[name]

    def name(self, label: str, tag: str = "", draw: Floats | None = None) -> str:
        """Return what a label is called at a draw, or at the nominal values. Add what it needs."""
        wiring, inputs, name = self.wiring, self.inputs, array_of(label, self.known)
        draw = inputs.nominal if draw is None else draw
        places = inputs.index.slices.items()
        moved = {n: draw[own] for n, own in places if (draw[own] != inputs.nominal[own]).any()}
        if name in moved:
            if all(each.name != at(name, tag) for each in self.new.disciplines):
                built = partial(_built, moved[name].reshape(inputs.index.shapes[name]))
                own = Discipline(at(name, tag), built, {"value": name}, at(name, tag))
                self.new.disciplines.append(own)
            return at(name, tag) + label[len(name) :]
        needed, varied = sorted(wiring.upstream([name])), set(moved)
        while more := [
            output
            for index in needed
            if not varied.isdisjoint(wiring.reads[index])
            for output in [*wiring.outputs(index), *wiring.states(index)]
            if output not in varied
        ]:
            varied.update(more)
        renamed = {each: at(each, tag) for each in varied if each not in self.stated.variables}
        for index in needed:
            self._add(index, tag if wiring.outputs(index)[0] in varied else "", renamed, moved)
        return renamed.get(name, name) + label[len(name) :]

    def problem(self) -> Problem:
        """Each copy joins its original's subsystem, if those were made by hand."""
        new, stated = self.new, self.stated
        read = {name for each in new.disciplines for name in each.inputs.values()}
        new.eliminations = {name: each for name, each in new.eliminations.items() if name in read}
        new.shares = stated.shares | dict.fromkeys(new.scenario_of.values(), 0.0)
        homes = {name: each.name for each in stated.subsystems for name in each.disciplines}
        first, new.subsystems = next(iter(homes.values()), ""), []
        for each in stated.subsystems:
            members = [
                d for d in new.disciplines if homes.get(self._original(d), first) == each.name
            ]
            owned = [n for n in each.variables if any(n in d.inputs.values() for d in members)]
            if names := [d.name for d in members]:
                new.subsystems.append(replace(each, disciplines=names, variables=owned))
        return new

    def _original(self, discipline: Discipline) -> str:
        alias = self.aliases.get(discipline.name)
        return "" if alias is None else self.wiring.codes[alias.original].name

    def _add(self, index: int, tag: str, renamed: dict[str, str], moved: dict[str, Floats]) -> None:
        new, stated, reads = self.new, self.stated, self.wiring.reads[index]
        original = stated.disciplines[index]
        if (name := at(original.name, tag) if tag else original.name) in self.aliases:
            return
        shifts = {i: moved[n] for i, n in enumerate(reads) if n in moved and n in stated.variables}
        self.aliases[name] = Alias(index, shifts)
        new.disciplines.append(original.renamed(name, lambda each: renamed.get(each, each)))
        if case := tag or stated.scenario_of.get(name):
            new.scenario_of[name] = case
        self._declare((each for each in reads if each in stated.parameters), renamed, moved)
        for state in self.wiring.states(index):
            array = array_of(residual := stated.states[state], self.known)
            new.states[own := renamed.get(state, state)] = (
                renamed.get(array, array) + residual[len(array) :]
            )
            new.units |= {own: stated.units[state]} if state in stated.units else {}
        for output in [*original.outputs.values(), *self.wiring.states(index)]:
            self.originals[own := renamed.get(output, output)] = output
            if output in stated.guesses:
                new.guesses[own] = stated.guesses[output]
            if output in stated.eliminations:
                new.eliminations[own] = stated.eliminations[output]

    def _declare(
        self, names: Iterable[str], renamed: dict[str, str], moved: dict[str, Floats]
    ) -> None:
        for name in names:
            mean = self.stated.distributions[name].mean
            value = np.reshape(moved.get(name, mean), mean.shape)
            unit = self.stated.units.get(name)
            self.new.variable(renamed.get(name, name), value, value, value, units=unit)


def _built(scatter: Floats, value: Floats) -> Floats:
    return value + scatter
