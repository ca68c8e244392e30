"""Who provides each name and who reads it, checked before any discipline is called."""

import inspect
import warnings
from collections import Counter
from collections.abc import Iterable
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import Any

from mdo.modelling import settings
from mdo.modelling.disciplines import Discipline
from mdo.modelling.entries import array_of
from mdo.modelling.expansion import expanded
from mdo.modelling.moments import Moment, moments_of
from mdo.modelling.problem import Problem
from mdo.modelling.squares import squared_in
from mdo.modelling.suggestions import suggestion
from mdo.modelling.terms import parsed
from mdo.modelling.units import Units
from mdo_subsystems.arguments import require_count
from mdo_subsystems.calls.code import Code, Function
from mdo_subsystems.errors import ProblemError


@dataclass(frozen=True)
class Wiring:
    problem: Problem
    writer: dict[str, int]  # the discipline behind each output, or behind a state's residual
    reads: list[list[str]]  # each discipline's design, coupling and uncertain inputs
    couplings: list[str]
    codes: list[Code]
    files: frozenset[str]  # the outputs that are files
    goals: frozenset[str]  # what the objective and the constraints name, or name entries of
    units: Units
    moments: dict[str, Moment]
    squares: dict[str, str]  # the output behind each such term of the objective

    def outputs(self, discipline: int) -> list[str]:
        return list(self.problem.disciplines[discipline].outputs.values())

    def states(self, discipline: int) -> list[str]:
        """Return those whose residuals it computes."""
        return self._states_of.get(discipline, [])

    @cached_property
    def _states_of(self) -> dict[int, list[str]]:
        found: dict[int, list[str]] = {}
        for name in self.problem.states:
            found.setdefault(self.writer[name], []).append(name)
        return found

    @cached_property
    def state_loops(self) -> list[set[int]]:
        """The sets of disciplines that determine states together."""
        if not self.problem.states:
            return []
        import networkx as nx  # slow to import

        components = nx.strongly_connected_components(self.graph(self.couplings))
        return [each for each in components if not self._states_of.keys().isdisjoint(each)]

    def with_file_makers(self, discipline: int) -> set[int]:
        """A call names a file by the inputs that it came from, so its answer rests on the maker."""
        makers = (self.writer[name] for name in self.reads[discipline] if name in self.files)
        return {discipline}.union(*map(self.with_file_makers, makers))

    def upstream(self, names: Iterable[str]) -> set[int]:
        """Return the disciplines that these names rest on."""
        found, open_names = set[int](), list(names)
        while open_names:
            index = self.writer.get(array_of(open_names.pop(), self.writer))
            if index is not None and index not in found:
                found.add(index)
                open_names += self.reads[index]
        return found

    def graph(self, couplings: Iterable[str]) -> Any:
        """Return the `networkx.DiGraph` of which discipline feeds which, by these couplings."""
        import networkx as nx  # slow to import

        graph, chosen = nx.DiGraph(), set(couplings)
        graph.add_nodes_from(range(len(self.codes)))
        for reader, names in enumerate(self.reads):
            graph.add_edges_from((self.writer[name], reader) for name in names if name in chosen)
        return graph


def wire(problem: Problem) -> Wiring:
    if not isinstance(problem, Problem):
        raise ProblemError(f"{problem!r:.80} is not an mdo.Problem")
    if not problem.disciplines:
        raise ProblemError("the problem has no disciplines; pass them to mdo.Problem([...])")
    problem = _with_usable_jacobians(expanded(problem))
    uncertain = sum(each.mean.size for each in problem.distributions.values())
    require_count("the number of uncertain inputs", uncertain, 0, settings.MOST_UNCERTAIN)
    for name, count in Counter(each.name for each in problem.disciplines).items():
        if count > 1:
            raise ProblemError(f"{count} disciplines are named {name!r}; give each its own name")
    writer = _writers(problem)
    values = writer.keys() | problem.variables.keys()
    moments, squares = moments_of(problem, values), squared_in(problem, values)

    def sources(names: Iterable[str]) -> list[str]:
        names = (squares.get(name, name) for name in names)
        within = (
            moments[n].shares if n in moments else problem.gaps.get(n, [n])[:1] for n in names
        )
        return [array_of(name, values) for each in within for name in each]

    objective, limited = sources(problem.objective), sources(problem.constraints)
    goals, units = {*objective, *limited}, Units(problem, values, moments)
    used = goals.union(*(each.inputs.values() for each in problem.disciplines))
    used |= {array_of(residual, writer) for residual in problem.states.values()}
    files = frozenset(
        each.outputs[own] for each in problem.disciplines for own in each.file_outputs
    )
    codes = [
        _code(problem, each, writer, goals, used, files, units) for each in problem.disciplines
    ]
    reads = [
        [each.inputs[name] for name in code.inputs]
        for each, code in zip(problem.disciplines, codes, strict=True)
    ]
    read = {name for names in reads for name in names}
    for name in goals & problem.choices.keys():
        raise ProblemError(
            f"the choice {name!r} is an objective or is constrained; shorten its options, "
            "or let a discipline return it as an output"
        )
    _require("the objective", objective, values, "an output")
    _require("a constraint", limited, values, "an output")
    for name in problem.probabilities if not problem.distributions else ():
        raise ProblemError(
            f"{name!r} has a probability, but nothing is uncertain; "
            "call problem.uncertain, or give a variable scatter="
        )
    _require("a guess", problem.guesses, set(writer), "an output")
    _require("problem.coupling", problem.eliminations, writer.keys() & read, "a coupled output")
    wiring = Wiring(
        units.converted_problem(),
        writer,
        reads,
        [
            *problem.states,
            *(name for name in writer if name in read and name not in problem.states),
        ],
        codes,
        files,
        frozenset(goals),
        units,
        moments,
        squares,
    )
    if files:
        _check_files(wiring)
    return wiring


def require_goal(problem: Problem) -> None:
    if not problem.objective:
        raise ProblemError(
            "the problem has no objective; call problem.minimize or problem.maximize"
        )
    if not problem.variables and not problem.choices:
        raise ProblemError("the problem has no design variable; call problem.variable")


def _check_files(wiring: Wiring) -> None:
    problem = wiring.problem
    variables = (name for name, eliminate in problem.eliminations.items() if not eliminate)
    for name in wiring.files & {
        *wiring.goals,
        *problem.guesses,
        *variables,
        *problem.states.values(),
    }:
        raise ProblemError(
            f"{name!r} is a file, so it can be no objective, constraint, guess or variable; "
            "let a discipline read numbers from it"
        )
    sources = {
        index: [wiring.writer[name] for name in names if name in wiring.files]
        for index, names in enumerate(wiring.reads)
    }
    try:
        TopologicalSorter(sources).prepare()
    except CycleError as error:
        names = ", ".join(repr(wiring.codes[index].name) for index in error.args[1][1:])
        raise ProblemError(
            f"{names} form a loop of files only, whose convergence cannot be measured; "
            "pass one of them on as numbers"
        ) from None


def _writers(problem: Problem) -> dict[str, int]:
    writer, kinds = dict[str, int](), dict[str, str]()
    stated = [*problem.variables], [*problem.choices], [*problem.parameters], [*problem.states]
    for label, names in zip(("variable", "choice", "parameter", "state"), stated, strict=True):
        for name in names:
            if kinds.setdefault(name, label) != label:
                raise ProblemError(
                    f"{name!r} is both a {kinds[name]} and a {label}; keep one of the two"
                )
    for index, each in enumerate(problem.disciplines):
        for name in each.outputs.values():
            if name in writer:
                raise ProblemError(
                    f"output {name!r} has two owners, {problem.disciplines[writer[name]].name!r} "
                    f"and {each.name!r}; rename one, as in outputs={{{name!r}: 'another_name'}}"
                )
            if kind := kinds.get(name):
                raise ProblemError(
                    f"{name!r} is both a {kind} and an output of {each.name!r}; "
                    "to give a coupling variable a start, use problem.guess"
                )
            writer[name] = index
    for residual, count in Counter(problem.states.values()).items():
        _require("a state's residual", [array_of(residual, writer)], set(writer), "an output")
        if count > 1:
            raise ProblemError(f"{count} states have the residual {residual!r}; give each its own")
    return writer | {name: writer[array_of(own, writer)] for name, own in problem.states.items()}


def _with_usable_jacobians(problem: Problem) -> Problem:
    """Have a discipline differenced if its Jacobian would be wrong for one of the variables."""
    varied = {*problem.variables, *(n for d in problem.disciplines for n in d.outputs.values())}
    for index, each in enumerate(problem.disciplines):
        lacking = [why for own, why in each.lacks_partials.items() if each.inputs[own] in varied]
        if each.has_jacobian and lacking:
            warnings.warn(f"{lacking[0]}, so {each.name!r} is differenced", stacklevel=1)
            problem = problem.with_values({})
            problem.disciplines[index] = differenced = copy(each)
            differenced.has_jacobian = False
    return problem


def _code(
    problem: Problem,
    discipline: Discipline,
    writer: dict[str, int],
    goals: set[str],
    used: set[str],
    files: frozenset[str],
    units: Units,
) -> Code:
    inputs, constants, conversions = [], {}, {}
    for own, name in discipline.inputs.items():
        conversion = units.to_reader(name, discipline.units.get(own), repr(discipline.name))
        is_fixed = name in problem.parameters and name not in problem.distributions
        if is_fixed or name in problem.choices:
            choice = problem.choices.get(name)
            value = problem.parameters[name] if choice is None else choice.value
            constants[own] = conversion.of(value) if conversion else value
        elif name in writer or name in problem.variables or name in problem.distributions:
            inputs.append(own)
            if conversion:
                conversions[own] = conversion
        elif own not in discipline.optional:
            known = [*writer, *problem.variables, *problem.constants]
            raise ProblemError(
                f"nothing provides {name!r}, an input of {discipline.name!r}"
                f"{suggestion(name, known)}; declare it with problem.variable or "
                "problem.parameter, or make it an output of a discipline"
            )
    if not discipline.is_factory:
        for function in filter(None, (discipline.function, discipline.jacobian)):
            _require_callable_with(function, [*inputs, *constants], discipline.name)
    return Code(
        discipline.name,
        tuple(inputs),
        tuple(discipline.outputs),
        function=None if discipline.is_factory else discipline.function,
        jacobian=discipline.jacobian,
        factory=discipline.function if discipline.is_factory else None,
        constants=constants,
        conversions=conversions,
        timeout=discipline.timeout,
        retries=discipline.retries,
        resources=discipline.resources,
        files=discipline.files,
        jvp=discipline.jvp,
        vjp=discipline.vjp,
        file_inputs=tuple(own for own in inputs if discipline.inputs[own] in files),
        file_outputs=tuple(own for own in discipline.outputs if own in discipline.file_outputs),
        goals=frozenset(own for own, name in discipline.outputs.items() if name in goals),
        unused=frozenset(own for own, name in discipline.outputs.items() if name not in used),
    )


def _require_callable_with(function: Function, names: list[str], discipline: str) -> None:
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return  # compiled code may not tell
    try:
        signature.bind(**dict.fromkeys(names))
    except TypeError as error:
        raise ProblemError(
            f"discipline {discipline!r} cannot be called with its inputs {names} ({error}); "
            "its function and its Jacobian get them by name"
        ) from None


def _require(user: str, names: Iterable[str], known: set[str], kind: str) -> None:
    for name in names:
        if name not in known and parsed(name)[0] == "squares":
            _require(user, [parsed(name)[1]], known, kind)
        if name not in known and parsed(name)[0]:
            other = "give a probability=" if parsed(name)[0] == "worst" else "problem.uncertain"
            raise ProblemError(
                f"{user} names {name!r}, but there are no scenarios; "
                f"call problem.scenarios, or {other}"
            )
        if name not in known:
            raise ProblemError(
                f"{user} names {name!r}, which is not {kind} of any discipline"
                f"{suggestion(name, known)}"
            )
