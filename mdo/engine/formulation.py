"""The rewrite from a user's names to the vectors that the methods see, and back."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from math import prod

import numpy as np

from mdo.engine import settings
from mdo.engine.elements import Elements, computed_by, sweep_order
from mdo.engine.first_calls import FirstCalls
from mdo.engine.scenarios import originals, screening_of
from mdo.modelling import elimination
from mdo.modelling.entries import array_of
from mdo.modelling.limits import Limits
from mdo.modelling.values import Index, Values
from mdo.modelling.wiring import Wiring
from mdo.partitioning import Partition
from mdo.results.description import unit_of
from mdo.results.findings import Violation
from mdo_coordinators.coupled.analysis import CoupledSystem
from mdo_coordinators.system import SubsystemLayout, System
from mdo_subsystems.arrays import Floats, Indices, Shape, concatenated, largest, selection, sum_by
from mdo_subsystems.curvature.history import History
from mdo_subsystems.elements.group.element import Group
from mdo_subsystems.elements.group.settings import MOST_ADJOINTS
from mdo_subsystems.errors import EvaluationError, ProblemError
from mdo_subsystems.evaluation.evaluator import Evaluator
from mdo_subsystems.execution.executor import Executor
from mdo_subsystems.mda.network import Scheme, StateName
from mdo_subsystems.model.model import Model, Point
from mdo_subsystems.model.scales import Scales
from mdo_subsystems.scaling.calibration import Hints, calibrate
from mdo_subsystems.sqp.objective import Objective
from mdo_subsystems.sqp.optimality import Measured
from mdo_subsystems.sqp.program import Linearization, Program

UNLIMITED = Limits(np.array(-np.inf), np.array(np.inf))


class Formulation:
    """Each coupling that is not eliminated becomes a copy, tied to its output by an equality.

    A state is such a copy, whose equality makes its residual zero. The states come first.
    """

    def __init__(
        self,
        wiring: Wiring,
        start: FirstCalls,
        tolerance: float,
        whole: bool = False,
        scheme: Scheme = "gauss-seidel",
    ) -> None:
        """Outputs that nothing uses stay out of the model, unless it is to be `whole`."""
        self.wiring, self.problem, self.tolerance = wiring, wiring.problem, tolerance
        self.whole = whole
        problem, first = self.problem, start.outputs()
        self.first, self.sources = (
            first,
            {
                name: source
                for index, outcome in sorted(start.outcomes.items())
                for name, source in zip(wiring.outputs(index), outcome.sources, strict=False)
            },
        )
        self.design = Index({name: start.values[name].shape for name in problem.variables})
        first |= start.states()
        widths = {name: each.size for name, each in first.items()}
        self.eliminated = elimination.eliminated(wiring, widths, whole)
        eliminated = set(self.eliminated)
        groups = elimination.groups(wiring, self.eliminated)
        self.units = [sweep_order(wiring, members, eliminated) for members in groups]
        names = (name for unit in self.units for name in computed_by(wiring, unit, eliminated))
        computed = Values.of({name: first[name] for name in names})
        self.states = {n: first[n].shape for n in problem.states if n not in eliminated}
        self.computed = computed.index
        self.shapes = computed.index.shapes | self.design.shapes | self.states

        copied = [name for name in wiring.couplings if name not in eliminated]
        x = Values.of({name: start.values[name] for name in [*problem.variables, *copied]})
        self.variables, self.limits = x.index, self._with_ranges(problem.constraints)
        sources = [problem.states.get(name, name) for name in copied]
        used = {*wiring.goals, *self.limits, *(array_of(name, self.shapes) for name in sources)}
        if whole:
            used |= {n for n in self.computed.shapes if self._is_differentiable(n, first[n])}
        self.outputs = Index({name: s for name, s in self.computed.shapes.items() if name in used})
        self._kept = np.zeros(self.computed.size, bool)
        self._kept[concatenated(map(self.computed.positions, self.outputs.shapes))] = True
        self.constraints = Index({name: self._shape(name) for name in self.limits})
        self.coupled_rows = concatenated(map(self.outputs.positions, sources))
        self.is_state = np.arange(len(self.coupled_rows)) < sum(map(prod, self.states.values()))
        declared = problem.guesses | problem.variables
        self.lower, self.upper = self._limits(
            (name, declared[name].limits if name in declared else UNLIMITED) for name in x
        )
        self.program = self._program()

        builder = Elements(
            wiring,
            start,
            self.shapes,
            self.variables,
            (self.lower, self.upper),
            used,
            eliminated,
            scheme,
        )
        built = [builder.build(unit, tolerance) for unit in self.units]
        self.elements = tuple(element for element, _ in built)
        interiors = {element.discipline: each for element, each in built if each is not None}
        self.start = Point(
            x.flat, computed.flat[self._kept], np.zeros(self.outputs.size), interiors=interiors
        )
        if problem.gaps:
            self.start = self.tightened(self.start)

    def system(self, executor: Executor, partition: Partition | None) -> System:
        """Return the system, and converge the eliminated couplings at its start."""
        model = Model(self.elements, self.lower, self.upper, self._scales())
        evaluator = Evaluator(model, executor.call, executor.prefetch)
        if (groups := np.array([isinstance(each, Group) for each in self.elements])).any():
            point = evaluator.evaluate(self.start.x, self.start, groups)
            # A copy that started at its writer's first output starts at the converged one.
            x, rows = point.x.copy(), self.coupled_rows
            copies = x[self.design.size :]
            follows = (copies == self.start.outputs[rows]) & ~self.is_state
            copies[follows] = point.outputs[rows][follows]
            self.start = point
            with suppress(EvaluationError):
                self.start = evaluator.evaluate(x, point)
        subsystems = () if partition is None else self._subsystems(partition)
        return System(
            evaluator,
            executor,
            self.program,
            self.coupled_rows,
            subsystems,
            self.tolerance,
            self.labels,
            self.outputs.label,
            History(self.start),
            screening=screening_of(self.wiring, self.units, self.program, model),
            states=tuple(
                StateName(name, self.problem.states[name], self.variables.slices[name].start, shape)
                for name, shape in self.states.items()
            ),
        )

    def solve_states(self, system: System, tolerance: float) -> None:
        """Start from an analysis, and guess the scales from that: a state's start says little."""
        if self.states:
            evaluator, solver = system.evaluator, CoupledSystem(system)
            self.start = evaluator.run(
                solver.solving(self.start.x, self.start, tolerance=tolerance)
            )
            sizes = solver.sizes + np.zeros(len(self.lower))
            scales = self._scales().replaced(np.isfinite(sizes), sizes)
            evaluator.model = replace(evaluator.model, scales=scales)

    def calibrated(self, system: System, point: Point | None = None) -> Point:
        """Return the differentiated start, or this point in its place."""
        program, rows, point = self.program, slice(self.constraints.size), point or self.start
        equal = (program.row_lower == program.row_upper)[rows]
        sizes = [prod(shape) for shape in self.variables.shapes.values()]
        to_outputs, excess = program.select[rows].T, program.excess(program.constraints(point))
        arrays = np.repeat(np.arange(len(sizes)), sizes)
        hints = Hints(
            to_outputs @ equal > 0,
            arrays,
            to_outputs @ excess[rows],
            program.objective.used_outputs | self.whole,
            self.coupled_rows,
            self.is_state,
            originals(self.wiring, self.units),
            program.objective.squares,
        )
        return calibrate(system.evaluator, point, hints)

    def values(self, point: Point) -> Values:
        computed = np.empty(self.computed.size)
        for index, interior in point.interiors.items():
            first = self.computed.slices[self.wiring.outputs(index)[0]].start
            computed[first : first + len(interior.outputs)] = interior.outputs
        computed[self._kept] = point.outputs
        values = Values(
            self._everything, np.append(computed, point.x[: self.design.size + self.is_state.sum()])
        )
        if not self.wiring.files and not self.problem.terms and not self.wiring.squares:
            return values
        named = {name: values[name] for name in values if name not in self.wiring.files}
        named |= {name: values[a] - values[b] for name, (a, b) in self.problem.gaps.items()}
        named |= {term: np.sum(np.square(values[n])) for term, n in self.wiring.squares.items()}
        return Values.of(
            named
            | {
                name: term.of(values)
                for name, term in self.problem.terms.items()
                if name not in named
            }
        )

    def tightened(self, point: Point) -> Point:
        """Put each variable that bounds a worst case on that case."""
        x, values = point.x.copy(), self.values(point)
        for name in self.problem.terms.keys() & self.design.shapes.keys():
            x[self.design.slices[name]] = self.problem.terms[name].of(values)
        return replace(point, x=x)

    def multipliers(self, iterate: Measured) -> Values:
        """Return d(objective)/d(limit) for each constraint and each design variable's bounds."""
        here, design = iterate.here, slice(self.design.size)
        gradient = (here.gradient + here.normals.T @ iterate.multipliers)[design]
        bound = np.where(gradient > 0, self.lower[design], self.upper[design])
        held = np.abs(here.point.x[design] - bound) <= settings.ON_BOUND * here.scale[design]
        multipliers = dict(Values(self.design, self.problem.sign * gradient * held + 0.0))
        for name, value in Values(self.constraints, iterate.multipliers).items():
            multipliers[name] = multipliers.get(name, 0.0) - self.problem.sign * value
        return Values.of(multipliers)

    def labels(self) -> tuple[list[str], list[str]]:
        """Return a label for each variable and for each row."""
        variables = self.variables.labels()
        copies = [
            f"the {'residual of' if is_state else 'coupling'} {label}"
            for label, is_state in zip(variables[self.design.size :], self.is_state, strict=True)
        ]
        return variables, self.constraints.labels() + copies

    def blame(self, rows: Iterable[int]) -> list[str]:
        """Label these rows, each with the discipline that computes it."""
        labels, wiring = self.labels()[1], self.wiring
        names = self.constraints.names() + self.variables.names()[self.design.size :]
        owners = {name: f" (of {wiring.codes[i].name!r})" for name, i in wiring.writer.items()}
        return [labels[row] + owners.get(array_of(names[row], owners), "") for row in rows]

    def worst_violation(self, point: Point, couplings: bool = True) -> Violation | None:
        program, count = self.program, self.constraints.size
        values = program.constraints(point)
        excess = program.excess(values)
        if self.states and couplings:
            scale = self._scales().at(point.x)
            excess = Linearization.at(program, point, scale).as_moves(excess)
        excess = excess[: None if couplings else count]
        if not excess.any():
            return None
        limits = values.clip(program.row_lower, program.row_upper)[:count]
        coupled = np.where(
            self.is_state, point.x[self.design.size :], point.outputs[self.coupled_rows]
        )
        sizes = np.abs(np.append(limits, coupled))[: len(excess)]
        row = int(np.argmax(excess / np.where(sizes, sizes, 1)))
        copy = self.design.size + row - count
        label = self.constraints.label(row) if row < count else self.variables.label(copy)
        unit = unit_of(label, self.wiring.units.of)
        return Violation(
            label,
            float(excess[row]),
            float(sizes[row]),
            unit,
            row >= count,
            row >= count and bool(self.is_state[row - count]),
        )

    @cached_property
    def _everything(self) -> Index:
        return Index(self.shapes)

    def _shape(self, name: str) -> Shape:
        return self._everything.shape(self.problem.gaps.get(name, [name])[0])

    def _fitted(self, name: str, values: Floats | float) -> Floats:
        return Limits(*[np.asarray(values)] * 2).fitted(name, self.shapes[name])[0]

    def _limits(self, named: Iterable[tuple[str, Limits]]) -> tuple[Floats, Floats]:
        pairs = [limits.fitted(name, self._shape(name)) for name, limits in named]
        lower, upper = (np.concatenate([np.empty(0), *(p[side] for p in pairs)]) for side in (0, 1))
        return lower, upper

    def _places(self, names: Iterable[str]) -> tuple[Indices, Indices]:
        """Return each entry's place among the outputs and the variables; -1 where it has none."""
        places = concatenated(map(self._everything.positions, names))
        nowhere = np.full(self.variables.size, -1)
        rows = np.append(np.cumsum(self._kept) - 1, nowhere)[places]
        return rows, np.maximum(places - self.computed.size, -1)

    def _with_ranges(self, constraints: Mapping[str, Limits]) -> dict[str, Limits]:
        """The range of an eliminated coupling can be no bound, so it becomes a constraint."""
        limits = dict(constraints)
        for name in self.eliminated:
            guess = self.problem.guesses.get(name)
            if guess is None or self._needs_adjoints(name):
                continue
            if np.isinf([guess.limits.lower, guess.limits.upper]).all():
                continue
            shape = self.shapes[name]
            sides = (s.fitted(name, shape) for s in (guess.limits, limits.get(name, UNLIMITED)))
            lower, upper = zip(*sides, strict=True)
            tightest = np.maximum(*lower).reshape(shape), np.minimum(*upper).reshape(shape)
            limits[name] = Limits(*tightest)
        return limits

    def _needs_adjoints(self, name: str) -> bool:
        """Tell whether an output has too many entries for one adjoint each."""
        writer = self.problem.disciplines[self.wiring.writer[name]]
        is_wide = prod(self.shapes[name]) > MOST_ADJOINTS
        return is_wide and writer.vjp is not None and writer.jvp is None

    def _is_differentiable(self, name: str, value: Floats) -> bool:
        is_file = name in self.wiring.files
        return not is_file and bool(np.isfinite(value).all()) and not self._needs_adjoints(name)

    def _program(self) -> Program:
        problem, outputs, count = self.problem, self.outputs.size, self.variables.size
        terms, squares = (
            [n for n in problem.objective if n not in self.wiring.squares],
            np.zeros(outputs),
        )
        for term, name in self.wiring.squares.items():
            squares[self.outputs.positions(name)] += problem.sign * problem.weights.get(term, 1.0)
        for name in terms:
            if np.prod(shape := self._everything.shape(name)) != 1:
                raise ProblemError(
                    f"the objective {name!r} has shape {shape}; "
                    "make it a scalar: name one entry, sum it in its discipline, or use mdo.squares"
                )
        weights = np.array([problem.weights.get(name, 1.0) for name in terms])
        cost, linear_cost = (
            problem.sign * sum_by(places[places >= 0], weights[places >= 0], size)
            for places, size in zip(self._places(terms), (outputs, count), strict=True)
        )
        rows, columns = self._places(problem.gaps.get(name, [name])[0] for name in self.limits)
        bounds = np.full(len(rows), -1)
        for name, (_, variable) in problem.gaps.items():
            bounds[self.constraints.slices[name]] = self.design.slices[variable].start
        copies = np.arange(self.design.size, count)
        lower, upper = self._limits(self.limits.items())
        return Program(
            Objective(cost, linear_cost, squares if squares.any() else None),
            selection(np.append(rows, self.coupled_rows), outputs),
            selection(np.append(columns, np.full(len(copies), -1)), count)
            - selection(np.append(bounds, np.where(self.is_state, -1, copies)), count),
            np.pad(lower, (0, len(copies))),
            np.pad(upper, (0, len(copies))),
            self.lower,
            self.upper,
            copies,
            self.is_state if self.states else None,
        )

    def _scales(self) -> Scales:
        """Guess from the problem's own starts: a seeded start may be 0 by chance."""
        declared = self.problem.guesses | self.problem.variables
        scales = {n: declared[n].scale if n in declared else 0.0 for n in self.variables.shapes}
        stated = np.concatenate([np.empty(0), *map(self._fitted, scales, scales.values())])
        starts = Values.of({name: each.start for name, each in self.problem.variables.items()})
        for name in self.problem.terms.keys() & self.design.shapes.keys():
            starts.flat[self.design.slices[name]] = self.start.x[self.design.slices[name]]
        copies, outputs = self.start.x[self.design.size :], self.start.outputs[self.coupled_rows]
        sizes = np.where(np.abs(copies) > np.abs(outputs), copies, outputs)
        for name in self.states:  # a solution may be 0 too, in some entries
            own, first = self.variables.slices[name], self.problem.guesses[name].start
            size = largest(self.start.x[own]) or largest(np.asarray(first))
            places = slice(own.start - self.design.size, own.stop - self.design.size)
            sizes[places] = np.maximum(np.abs(copies[places]), settings.LEAST_STATE * size)
        x = np.append(starts.flat, sizes)
        return Scales.guessed(np.clip(x, self.lower, self.upper), self.lower, self.upper, stated)

    def _subsystems(self, partition: Partition) -> tuple[SubsystemLayout, ...]:
        codes, reads = self.wiring.codes, self.wiring.reads
        place = {codes[index].name: at for at, unit in enumerate(self.units) for index in unit}
        foreign, subsystems = {*partition.linking, *self.eliminated}, []
        for each in partition.subsystems:
            members = sorted({place[name] for name in each.disciplines})
            read = {name for at in members for index in self.units[at] for name in reads[index]}
            local, owned = (
                np.sort(concatenated(map(self.variables.positions, names)))
                for names in (read - foreign, each.variables)
            )
            subsystems.append(
                SubsystemLayout(each.name, tuple(members), local, owned, each.optimizer)
            )
        return tuple(subsystems)
