"""A plain problem with a copy of the disciplines for each draw at which an output is needed."""

import re
from collections.abc import Iterable
from dataclasses import replace
from functools import partial

from mdo.modelling.disciplines import Discipline
from mdo.modelling.entries import array_of
from mdo.modelling.problem import Problem
from mdo.modelling.terms import at
from mdo.modelling.wiring import Wiring
from mdo.uncertainty.aliases import Alias
from mdo.uncertainty.inputs import Inputs
from mdo_subsystems.arrays import Floats


class Copies:
    """An uncertain parameter is one fixed variable in it, so a copy's calls are its original's.

    Each copy's alias puts its own draw in the place of that variable.
    """

    def __init__(self, wiring: Wiring, inputs: Inputs) -> None:
        self.wiring, self.stated, self.inputs = wiring, wiring.problem, inputs
        self.known = {*wiring.writer, *self.stated.variables}
        self.aliases: dict[str, Alias] = {}
        self.draws: dict[bytes, int] = {}
        self.originals: dict[str, str] = {}  # of the copies' outputs
        new = self.new = self.stated.with_values({})
        new.distributions, new.probabilities, new.constraints, new.states = {}, {}, {}, {}
        new.disciplines, new.guesses, new.eliminations, new.scenario_of = [], {}, {}, {}
        new.terms = {name: each for name, each in new.terms.items() if name in new.variables}
        for name in self.stated.distributions.keys() & self.stated.parameters.keys():
            del new.parameters[name]

    def tag(self, draw: Floats) -> str:
        """Return what the copies at a draw are marked with. Equal draws share their copies."""
        return f"draw {self.draws.setdefault(draw.tobytes(), len(self.draws))}"

    def name(self, label: str, tag: str = "", draw: Floats | None = None) -> str:
        """Return what a label is called at a draw, or at the nominal values. Add what it needs."""
        wiring, inputs, name = self.wiring, self.inputs, array_of(label, self.known)
        draw = inputs.nominal if draw is None else draw
        places = inputs.index.slices.items()
        moved = {n: draw[own] for n, own in places if (draw[own] != inputs.nominal[own]).any()}
        if name in moved:
            if all(each.name != at(name, tag) for each in self.new.disciplines):
                self._declare([name] * (name in self.stated.parameters))
                built = partial(
                    _built,
                    (draw - inputs.nominal)[inputs.index.slices[name]].reshape(
                        inputs.index.shapes[name]
                    ),
                )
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
        renamed = {each: at(each, tag) for each in varied if each not in moved}
        for index in needed:
            self._add(index, tag if wiring.outputs(index)[0] in varied else "", renamed, moved)
        return renamed.get(name, name) + label[len(name) :]

    def eliminate(self, names: Iterable[str]) -> None:
        """Solve for a statistic's inputs. As variables they would need its curvature learned."""
        outputs = (name for name in names if name not in self.new.variables)
        self.new.eliminations = dict.fromkeys(outputs, True) | self.new.eliminations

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
        values = {i: moved[n] for i, n in enumerate(reads) if n in moved and i not in shifts}
        self.aliases[name] = Alias(index, shifts, values)
        new.disciplines.append(original.renamed(name, lambda each: renamed.get(each, each)))
        if case := tag or stated.scenario_of.get(name):
            new.scenario_of[name] = case
        self._declare(each for each in reads if each in stated.parameters)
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

    def _declare(self, names: Iterable[str]) -> None:
        for name in names:
            mean = self.stated.distributions[name].mean
            self.new.variable(name, mean, mean, mean, units=self.stated.units.get(name))


def _built(scatter: Floats, value: Floats) -> Floats:
    return value + scatter


def without_copies(text: str) -> str:
    """Put the user's own names in place of those of their copies, in a label or a message."""
    text = re.sub(r"the (quantile|index) of (.+?) \(of 'the \1 of \2'\)", r"\2", text)
    return re.sub(r"( - shift)?@(design point|draw) \d+(\.\d+)*\+*", "", text)
