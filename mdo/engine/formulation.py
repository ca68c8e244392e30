"""The rewrite from a user's names to the vectors that the methods see, and back."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from mdo.engine.first_calls import FirstCalls
from mdo.modelling.problem import Limits
from mdo.modelling.values import Index, Values
from mdo.modelling.wiring import Wiring
from mdo.partitioning import Partition
from mdo_coordinators.system import Subsystem, System
from mdo_subsystems.arrays import EPSILON, Floats, Indices, Sparse, concatenated, selection, sum_by
from mdo_subsystems.errors import ProblemError
from mdo_subsystems.evaluation import scaling
from mdo_subsystems.evaluation.calls import Layout
from mdo_subsystems.evaluation.contract import read_blocks, spans
from mdo_subsystems.evaluation.evaluator import Evaluator
from mdo_subsystems.evaluation.model import Accuracy, Element, Model, Point
from mdo_subsystems.execution.executor import Executor
from mdo_subsystems.sqp.program import Program
from mdo_subsystems.sqp.state import Iterate

UNLIMITED = Limits(np.array(-np.inf), np.array(np.inf))


class Formulation:
    """Each coupling variable becomes a copy, tied to its output by an equality (IDF)."""

    def __init__(self, wiring: Wiring, start: FirstCalls, whole: bool = False) -> None:
        """Outputs that nothing uses stay out of the model, unless it is to be `whole`."""
        self.wiring, self.problem = wiring, wiring.problem
        problem = self.problem
        outcomes = [start.outcomes[index] for index in range(len(wiring.codes))]
        shapes = [shape for outcome in outcomes for shape in outcome.shapes]
        first = np.concatenate([outcome.outputs for outcome in outcomes], axis=None)
        self.computed = Index(dict(zip(wiring.writer, shapes, strict=True)))
        used = {*problem.objective, *problem.constraints, *wiring.couplings}
        self.outputs = Index(
            {
                name: shape
                for name, shape in self.computed.shapes.items()
                if name in used or (whole and np.isfinite(first[self.computed.slices[name]]).all())
            }
        )
        self._kept = np.zeros(len(first), bool)
        self._kept[concatenated(map(self.computed.positions, self.outputs.shapes))] = True
        self.design = Index({name: start.values[name].shape for name in problem.variables})
        x = Values.of(
            {name: start.values[name] for name in [*problem.variables, *wiring.couplings]}
        )
        self.variables = x.index
        self.shapes = self.computed.shapes | self.design.shapes
        self.constraints = Index({name: self.shapes[name] for name in problem.constraints})
        self.coupled_rows = concatenated(map(self.outputs.positions, wiring.couplings))
        values = first[self._kept]
        hidden = {
            index: outcome.outputs
            for index, outcome in enumerate(outcomes)
            if not self._kept[self._span(index)].all()
        }
        self.start = Point(x.flat, values, np.zeros(len(values)), hidden=hidden)
        declared = problem.guesses | problem.variables
        self.lower, self.upper = self._limits(
            (name, declared[name].limits if name in declared else UNLIMITED) for name in x
        )
        self.program = self._program()

    def system(self, executor: Executor, partition: Partition | None, tolerance: float) -> System:
        elements = tuple(map(self._element, range(len(self.wiring.codes))))
        evaluator = Evaluator(
            Model(elements, self.lower, self.upper, self._typical(), np.zeros(len(self.lower))),
            executor.call,
        )
        subsystems = () if partition is None else self._subsystems(partition)
        return System(
            evaluator,
            executor,
            self.program,
            self.coupled_rows,
            subsystems,
            tolerance,
            self.labels,
            self.outputs.label,
        )

    def values(self, point: Point) -> Values:
        computed = np.empty(self.computed.size)
        for index, outputs in point.hidden.items():
            computed[self._span(index)] = outputs
        computed[self._kept] = point.outputs
        return Values(self._everything, np.append(computed, point.x[: self.design.size]))

    def multipliers(self, iterate: Iterate) -> Values:
        """Return d(objective)/d(limit) for each constraint and each design variable's bounds."""
        here, design = iterate.here, slice(self.design.size)
        slope = (here.gradient + here.normals.T @ iterate.multipliers)[design]
        bound = np.where(slope > 0, self.lower[design], self.upper[design])
        held = np.abs(here.point.x[design] - bound) <= 1e-6 * here.scale[design]
        prices = dict(Values(self.design, self.problem.sign * slope * held + 0.0))
        for name, price in Values(self.constraints, iterate.multipliers).items():
            prices[name] = prices.get(name, 0.0) - self.problem.sign * price
        return Values.of(prices)

    def labels(self) -> tuple[list[str], list[str]]:
        """Return a label for each variable and for each row."""
        variables = self.variables.labels()
        copies = [f"the coupling {label}" for label in variables[self.design.size :]]
        return variables, self.constraints.labels() + copies

    def blame(self, rows: Iterable[int]) -> list[str]:
        """Label these rows, each with the discipline that computes it."""
        labels, wiring = self.labels()[1], self.wiring
        names = self.constraints.names() + self.variables.names()[self.design.size :]
        owners = {name: f" (of {wiring.codes[i].name!r})" for name, i in wiring.writer.items()}
        return [labels[row] + owners.get(names[row], "") for row in rows]

    @cached_property
    def _everything(self) -> Index:
        return Index(self.shapes)

    def _limits(self, named: Iterable[tuple[str, Limits]]) -> tuple[Floats, Floats]:
        pairs = [limits.fitted(name, self.shapes[name]) for name, limits in named]
        lower, upper = (np.concatenate([np.empty(0), *(p[side] for p in pairs)]) for side in (0, 1))
        return lower, upper

    def _places(self, names: Iterable[str]) -> tuple[Indices, Indices]:
        """Return each entry's place among the outputs and in the design; -1 where it has none."""
        places = concatenated(map(self._everything.positions, names))
        nowhere = np.full(self.design.size, -1)
        rows = np.append(np.cumsum(self._kept) - 1, nowhere)[places]
        return rows, np.maximum(places - self.computed.size, -1)

    def _span(self, index: int) -> slice:
        """Return where a discipline's outputs lie among all that is computed."""
        names, slices = self.wiring.outputs(index), self.computed.slices
        return slice(slices[names[0]].start, slices[names[-1]].stop)

    def _program(self) -> Program:
        problem, outputs, count = self.problem, self.outputs.size, self.variables.size
        for name in problem.objective:
            if np.prod(self.shapes[name]) != 1:
                raise ProblemError(
                    f"the objective {name!r} has shape {self.shapes[name]}; "
                    "make it a scalar, for example by summing it in its discipline"
                )
        cost, linear_cost = (
            problem.sign * sum_by(places[places >= 0], np.ones((places >= 0).sum()), size)
            for places, size in zip(self._places(problem.objective), (outputs, count), strict=True)
        )
        rows, columns = self._places(problem.constraints)
        copies = np.arange(self.design.size, count)
        lower, upper = self._limits(problem.constraints.items())
        return Program(
            cost,
            linear_cost,
            selection(np.append(rows, self.coupled_rows), outputs),
            selection(np.append(columns, np.full(len(copies), -1)), count)
            - selection(np.append(np.full(len(rows), -1), copies), count),
            np.pad(lower, (0, len(copies))),
            np.pad(upper, (0, len(copies))),
            self.lower,
            self.upper,
            copies,
        )

    def _typical(self) -> Floats:
        """Take magnitudes from the problem's own starts: a seeded start may be 0 by chance."""
        stated = Values.of({name: each.start for name, each in self.problem.variables.items()})
        copies = self.start.x[self.design.size :], self.start.outputs[self.coupled_rows]
        x = np.clip(np.append(stated.flat, np.abs(copies).max(axis=0)), self.lower, self.upper)
        return scaling.from_start(x, self.lower, self.upper)

    def _element(self, index: int) -> Element:
        discipline, reads = self.problem.disciplines[index], self.wiring.reads[index]
        layout = Layout(
            tuple(self.variables.shapes[name] for name in reads),
            tuple(self.shapes[name] for name in discipline.outputs.values()),
        )
        columns = concatenated(map(self.variables.positions, reads))
        kept, pattern = self._kept[self._span(index)], None
        if discipline.sparsity is not None:
            shape = len(kept), len(columns)
            pattern = self._pattern(index, discipline.sparsity, layout, shape)[kept]
        accuracy = Accuracy(max(discipline.precision or 0.0, EPSILON))
        return Element(
            index,
            layout,
            columns,
            int(kept.sum()),
            discipline.has_jacobian,
            pattern,
            discipline.precision,
            accuracy,
            None if kept.all() else kept,
        )

    def _pattern(self, index: int, sparsity: Any, layout: Layout, shape: tuple[int, int]) -> Sparse:
        code = self.wiring.codes[index]
        rows, columns = spans(code.outputs, layout.outputs), spans(code.inputs, layout.inputs)
        try:
            return read_blocks(sparsity, rows, columns, code.constants).matrix(shape)
        except ProblemError as error:
            raise ProblemError(f"the sparsity of discipline {code.name!r}: {error}") from None

    def _subsystems(self, partition: Partition) -> tuple[Subsystem, ...]:
        number = {code.name: index for index, code in enumerate(self.wiring.codes)}
        linking, subsystems = set(partition.linking), []
        for each in partition.subsystems:
            members = sorted(number[name] for name in each.disciplines)
            read = {name for index in members for name in self.wiring.reads[index]}
            local, owned = (
                np.sort(concatenated(map(self.variables.positions, names)))
                for names in (read - linking, each.variables)
            )
            subsystems.append(Subsystem(each.name, tuple(members), local, owned, each.optimizer))
        return tuple(subsystems)
