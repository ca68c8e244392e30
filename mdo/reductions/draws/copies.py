"""A plain problem with a copy of the disciplines for each draw at which an output is needed."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

from mdo.modelling.limits import Variable, checked_variable
from mdo.modelling.subsystems import Subsystem
from mdo.names.refs import Ref, at
from mdo.names.values import Index
from mdo.reductions.draws.aliases import Alias
from mdo.reductions.moments import as_output
from mdo.spec.spec import Constraint, DisciplineSpec, Spec
from mdo.wiring.wiring import Wiring
from mdo_subsystems.arrays import Floats


class Copies:
    """Collects the parts of that problem, as each goal asks for outputs at its draws.

    A draw holds the value of each uncertain parameter, and what is added to each design variable
    that scatters. An uncertain parameter becomes one variable with equal bounds. Each copy's alias
    puts the copy's own draw in the place of that variable, so its calls are calls of the original.
    """

    def __init__(self, wiring: Wiring, index: Index, nominal: Floats) -> None:
        """`index` says where each uncertain input lies in a draw, such as the `nominal` one."""
        self.wiring, self.stated, self.index, self.nominal = wiring, wiring.spec, index, nominal
        self.aliases: dict[str, Alias] = {}  # by discipline
        self.originals: dict[str, str] = {}  # of the copies' outputs
        self.disciplines: list[DisciplineSpec] = []
        self.variables = dict(self.stated.variables)
        self.constraints: dict[str, Constraint] = {}
        self._draws: dict[bytes, int] = {}
        self._guesses: dict[str, Variable] = {}
        self._states: dict[str, Ref] = {}
        self._eliminations: dict[str, bool] = {}

    def tag(self, draw: Floats) -> str:
        """Return what the copies at a draw are marked with. Equal draws share their copies."""
        return f"draw {self._draws.setdefault(draw.tobytes(), len(self._draws))}"

    def at_draw(self, ref: Ref, tag: str = "", draw: Floats | None = None) -> Ref:
        """Return what a value is called at a draw, or at the nominal one. Add what it needs."""
        wiring, nominal, name = self.wiring, self.nominal, ref.name
        draw, places = nominal if draw is None else draw, self.index.slices
        moved = {n: draw[own] for n, own in places.items() if (draw[own] != nominal[own]).any()}
        if name in moved:
            if all(each.name != at(name, tag) for each in self.disciplines):
                self._declare([name] * (name in self.stated.parameters))
                scatter = (draw - nominal)[places[name]].reshape(self.index.shapes[name])
                built, own = partial(_built, scatter), at(name, tag)
                self.disciplines.append(DisciplineSpec.of(own, built, {"value": name}, own))
            return ref.renamed(at(name, tag))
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
        return ref.renamed(renamed.get(name, name))

    def eliminate(self, names: Iterable[str]) -> None:
        """Solve for a statistic's inputs. As variables they would need its curvature learned."""
        outputs = (name for name in names if name not in self.variables)
        self._eliminations = dict.fromkeys(outputs, True) | self._eliminations

    def spec(self, subsystems: Iterable[Subsystem]) -> Spec:
        """Return the plain problem. Each copy joins its original's among these subsystems."""
        stated, read = self.stated, {n for each in self.disciplines for n in each.inputs.values()}
        spec = replace(
            stated,
            disciplines=tuple(self.disciplines),
            variables=self.variables,
            parameters=stated.constants,
            distributions={},
            guesses=self._guesses,
            states=self._states,
            constraints=self.constraints,
            eliminations={name: each for name, each in self._eliminations.items() if name in read},
            subsystems=tuple(self._joined(list(subsystems))),
            derived={name: stated.derived[name] for name in stated.auxiliaries},
        )
        return spec.with_terms(as_output)

    def _joined(self, subsystems: list[Subsystem]) -> Iterable[Subsystem]:
        homes = {name: each.name for each in subsystems for name in each.disciplines}
        first = next(iter(homes.values()), "")
        for each in subsystems:
            members = [
                d for d in self.disciplines if homes.get(self._original(d), first) == each.name
            ]
            owned = [n for n in each.variables if any(n in d.inputs.values() for d in members)]
            if members:
                yield replace(each, disciplines=[d.name for d in members], variables=owned)

    def _original(self, discipline: DisciplineSpec) -> str:
        alias = self.aliases.get(discipline.name)
        return "" if alias is None else self.wiring.names[alias.original]

    def _add(self, index: int, tag: str, renamed: dict[str, str], moved: dict[str, Floats]) -> None:
        stated, reads = self.stated, self.wiring.reads[index]
        original = stated.disciplines[index]
        if (at(original.name, tag) if tag else original.name) in self.aliases:
            return
        copy = original.copied(tag, tag, lambda each: renamed.get(each, each)) if tag else original
        self.disciplines.append(copy)
        self.aliases[copy.name] = self._alias(index, moved)
        if copy.coarse is not None:
            self.aliases[copy.coarse.name] = self._alias(stated.twins[index], moved)
        self._declare(each for each in reads if each in stated.parameters)
        for state in self.wiring.states(index):
            residual = stated.states[state]
            own = residual.renamed(renamed.get(residual.name, residual.name))
            self._states[renamed.get(state, state)] = own
        for output in [*original.outputs.values(), *self.wiring.states(index)]:
            self.originals[copied := renamed.get(output, output)] = output
            if output in stated.guesses:
                self._guesses[copied] = stated.guesses[output]
            if output in stated.eliminations:
                self._eliminations[copied] = stated.eliminations[output]

    def _alias(self, index: int, moved: dict[str, Floats]) -> Alias:
        reads, design = self.wiring.reads[index], self.stated.variables
        shifts = {i: moved[n] for i, n in enumerate(reads) if n in moved and n in design}
        values = {i: moved[n] for i, n in enumerate(reads) if n in moved and i not in shifts}
        return Alias(index, shifts, values)

    def _declare(self, names: Iterable[str]) -> None:
        for name in names:
            mean = self.stated.distributions[name].mean
            self.variables[name] = checked_variable(name, mean, mean, mean, None)


def _built(scatter: Floats, value: Floats) -> Floats:
    return value + scatter
