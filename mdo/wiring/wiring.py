"""Who provides each name and who reads it, checked before any discipline is called."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import Any

from mdo.names.suggestions import suggestion
from mdo.spec.spec import Spec
from mdo.wiring.codes import code_of
from mdo_subsystems.calls.code import Code
from mdo_subsystems.errors import ProblemError, listed


@dataclass(frozen=True)
class Wiring:
    """Disciplines and twins go by their place in `Spec.called`. Members are found when needed."""

    spec: Spec

    @cached_property
    def writer(self) -> dict[str, int]:
        """The discipline behind each output, and behind each state's residual."""
        found = {
            name: index
            for index, each in enumerate(self.spec.disciplines)
            for name in each.outputs.values()
        }
        _require("a state's residual", [ref.name for ref in self.spec.states.values()], found)
        return found | {name: found[ref.name] for name, ref in self.spec.states.items()}

    @cached_property
    def varied(self) -> frozenset[str]:
        """The names whose values differ from call to call."""
        spec = self.spec
        return frozenset([*self.writer, *spec.variables, *spec.parameters.keys() - spec.constants])

    @cached_property
    def reads(self) -> list[list[str]]:
        """The inputs of each discipline and of each twin, without the constant ones."""
        return [
            [name for name in each.inputs.values() if name in self.varied]
            for each in self.spec.called
        ]

    @cached_property
    def network(self) -> list[list[str]]:
        """The `reads` of the disciplines alone. A twin is no part of how they are coupled."""
        return self.reads[: len(self.spec.disciplines)]

    @cached_property
    def couplings(self) -> list[str]:
        """The states, and then the outputs that a discipline reads."""
        states, read = self.spec.states, self.spec.inputs
        return [*states, *(name for name in self.writer if name in read and name not in states)]

    @cached_property
    def files(self) -> frozenset[str]:
        """The outputs that are files."""
        disciplines = self.spec.disciplines
        return frozenset(each.outputs[own] for each in disciplines for own in each.file_outputs)

    @cached_property
    def goals(self) -> frozenset[str]:
        """The names that the objective and the constraints rest on."""
        return frozenset(ref.name for term in self.spec.terms for ref in term.refs)

    @cached_property
    def used(self) -> frozenset[str]:
        """The goals, the residuals, and whatever a discipline reads."""
        return self.goals | self.spec.inputs | {ref.name for ref in self.spec.states.values()}

    @cached_property
    def codes(self) -> list[Code]:
        names = self.varied, self.goals, self.used, self.files
        return [code_of(each, self.spec.constants, *names) for each in self.spec.called]

    @cached_property
    def names(self) -> list[str]:
        """Of the disciplines and of their twins."""
        return [each.name for each in self.spec.called]

    def outputs(self, discipline: int) -> list[str]:
        return list(self.spec.called[discipline].outputs.values())

    def states(self, discipline: int) -> list[str]:
        """Return those whose residuals it computes."""
        return self._states_of.get(discipline, [])

    @cached_property
    def _states_of(self) -> dict[int, list[str]]:
        found: dict[int, list[str]] = {}
        for name in self.spec.states:
            found.setdefault(self.writer[name], []).append(name)
        return found | {twin: found[i] for i, twin in self.spec.twins.items() if i in found}

    def is_implicit(self, discipline: int) -> bool:
        """Tell whether it is in one of the `state_loops`, or is the twin of one that is."""
        twins = self.spec.twins
        return any(discipline in (i, twins.get(i)) for loop in self.state_loops for i in loop)

    @cached_property
    def state_loops(self) -> list[set[int]]:
        """The sets of disciplines that determine states together."""
        if not self.spec.states:
            return []
        import networkx as nx  # slow to import

        components = nx.strongly_connected_components(self.graph(self.couplings))
        return [each for each in components if not self._states_of.keys().isdisjoint(each)]

    @cached_property
    def looped(self) -> list[str]:
        """The couplings and states that need a start. The first calls give the others theirs."""
        if not self.couplings:
            return []
        import networkx as nx  # slow to import

        components = nx.strongly_connected_components(self.graph(self.couplings))
        home = {index: number for number, members in enumerate(components) for index in members}
        return [
            name
            for reader, names in enumerate(self.network)
            for name in names
            if name in self.writer
            and name not in self.files
            and home[self.writer[name]] == home[reader]
        ]

    def with_file_makers(self, discipline: int) -> set[int]:
        """Return a discipline, and all those that make the files which it reads.

        A call names a file by the inputs that it came from, so its answer rests on those too.
        """
        makers = (self.writer[name] for name in self.reads[discipline] if name in self.files)
        return {discipline}.union(*map(self.with_file_makers, makers))

    def upstream(self, names: Iterable[str]) -> set[int]:
        """Return the disciplines that these names rest on."""
        found, open_names = set[int](), list(names)
        while open_names:
            index = self.writer.get(open_names.pop())
            if index is not None and index not in found:
                found.add(index)
                open_names += self.reads[index]
        return found

    def graph(self, couplings: Iterable[str]) -> Any:
        """Return the `networkx.DiGraph` of which discipline feeds which, by these couplings."""
        import networkx as nx  # slow to import

        graph, chosen = nx.DiGraph(), set(couplings)
        graph.add_nodes_from(range(len(self.network)))
        for reader, names in enumerate(self.network):
            graph.add_edges_from((self.writer[name], reader) for name in names if name in chosen)
        return graph

    def starts_in(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Pick those values that a run can start from: the design variables and the couplings."""
        names = [*self.spec.variables, *self.couplings]
        return {name: values[name] for name in names if name in values and name not in self.files}


def check_wiring(wiring: Wiring) -> None:
    """Raise `ProblemError` unless every name of a reduced spec is provided."""
    spec = wiring.spec
    for residual, count in Counter(ref.label for ref in spec.states.values()).items():
        if count > 1:
            raise ProblemError(f"{count} states have the residual {residual!r}; give each its own")
    _ = wiring.codes
    values = wiring.writer.keys() | spec.variables.keys()
    _require("the objective", [r.name for g in spec.objective for r in g.term.refs], values)
    _require("a constraint", [r.name for term in spec.terms for r in term.refs], values)
    _require("a guess", spec.guesses, wiring.writer)
    coupled = wiring.writer.keys() & spec.inputs
    _require("problem.coupling", spec.eliminations, coupled, "a coupled output")
    if wiring.files:
        _check_files(wiring)
    for index, twin in spec.twins.items():
        _check_twin(wiring, index, twin)


def _check_twin(wiring: Wiring, index: int, twin: int) -> None:
    fine, who = wiring.names[index], f"{wiring.names[twin]!r}, the twin of {wiring.names[index]!r},"
    needed = [name for name in wiring.outputs(index) if name in wiring.used]
    if lacking := [repr(name) for name in needed if name not in wiring.outputs(twin)]:
        has = [
            repr(name.removesuffix(f" of {wiring.names[twin]}")) for name in wiring.outputs(twin)
        ]
        raise ProblemError(
            f"{who} does not return {listed(lacking)}, only {listed(has)}; "
            "a twin must have every output that the problem uses"
        )
    if more := [repr(name) for name in wiring.reads[twin] if name not in wiring.reads[index]]:
        raise ProblemError(
            f"{who} reads {listed(more)}, which {fine!r} does not; "
            "a twin can have no inputs of its own but parameters"
        )
    for name in wiring.files.intersection(needed):
        raise ProblemError(
            f"{fine!r} passes on the file {name!r}, which cannot be corrected as a number can; "
            "give the twin to a discipline that makes that file and reads it too"
        )


def _check_files(wiring: Wiring) -> None:
    spec = wiring.spec
    variables = (name for name, eliminate in spec.eliminations.items() if not eliminate)
    residuals = (ref.name for ref in spec.states.values())
    for name in wiring.files & {*wiring.goals, *spec.guesses, *variables, *residuals}:
        raise ProblemError(
            f"{name!r} is a file, so it can be no objective, constraint, guess or variable; "
            "let a discipline read numbers from it"
        )
    sources = {
        index: [wiring.writer[name] for name in names if name in wiring.files]
        for index, names in enumerate(wiring.network)
    }
    try:
        TopologicalSorter(sources).prepare()
    except CycleError as error:
        names = ", ".join(repr(wiring.names[index]) for index in error.args[1][1:])
        raise ProblemError(
            f"{names} form a loop of files only, whose convergence cannot be measured; "
            "pass one of them on as numbers"
        ) from None


def _require(
    user: str, names: Iterable[str], known: Collection[str], kind: str = "an output"
) -> None:
    for name in (each for each in names if each not in known):
        raise ProblemError(
            f"{user} names {name!r}, which is not {kind} of any discipline{suggestion(name, known)}"
        )
