"""A plain problem as the `System` that the methods solve, with its start and its first scales."""

from contextlib import suppress
from dataclasses import replace
from math import prod

import numpy as np

from mdo.engine import settings
from mdo.engine.blocks import originals, screening_of
from mdo.engine.elements import Elements
from mdo.engine.first_calls import FirstCalls
from mdo.engine.indexing import Indexing
from mdo.engine.program import program_of
from mdo.modelling.limits import Limits
from mdo.names.values import Values
from mdo.partitioning import Partition
from mdo_coordinators.coupled.analysis import CoupledSystem
from mdo_coordinators.system import SubsystemLayout, System
from mdo_subsystems.arrays import Floats, concatenated, largest
from mdo_subsystems.calls.batch import Ahead
from mdo_subsystems.curvature.history import History
from mdo_subsystems.elements.group.element import Group
from mdo_subsystems.errors import EvaluationError
from mdo_subsystems.evaluation.evaluator import Evaluator
from mdo_subsystems.execution.executor import Oracle
from mdo_subsystems.mda.network import Scheme, StateName
from mdo_subsystems.model.element import Element, Interior
from mdo_subsystems.model.model import Model, Point
from mdo_subsystems.model.scales import Scales
from mdo_subsystems.scaling.calibration import Hints, calibrate


class Formulation:
    def __init__(
        self,
        first: FirstCalls,
        tolerance: float,
        whole: bool = False,
        scheme: Scheme = "gauss-seidel",
    ) -> None:
        """Outputs that nothing uses stay out of the model, unless it is to be `whole`."""
        self.wiring, self.tolerance, self.whole = first.wiring, tolerance, whole
        self.index = index = Indexing(first.wiring, first, whole)
        self.program = program_of(index)
        self.first, self._builder = (
            first,
            Elements(
                first.wiring,
                first,
                index.shapes,
                index.variables,
                (self.program.lower, self.program.upper),
                index.used,
                set(index.eliminated),
                scheme,
            ),
        )
        built = [self.build(members) for members in index.members]
        self.elements = tuple(element for element, _ in built)
        interiors = {element.discipline: each for element, each in built if each is not None}
        known = first.outputs() | first.states()
        x = Values.of({name: first.values[name] for name in index.variables.shapes}).flat
        outputs = Values.of({name: known[name] for name in index.outputs.shapes}).flat
        self.start = self.tightened(Point(x, outputs, np.zeros(len(outputs)), interiors=interiors))

    def build(self, members: list[int]) -> tuple[Element, Interior | None]:
        """Return the element of these disciplines or twins, with its interior at the start."""
        return self._builder.build(members, self.tolerance)

    def system(self, oracle: Oracle, partition: Partition | None) -> System:
        """Return the system, and converge the eliminated couplings at its start."""
        index, program = self.index, self.program
        if oracle.batch.has_room and not self.whole:
            self.elements = tuple(
                replace(each, has_batch=True) if isinstance(each, Group) else each
                for each in self.elements
            )
        model = Model(self.elements, program.lower, program.upper, self.scales())
        evaluator = Evaluator(model, oracle.call, Ahead(oracle.prefetch, oracle.batch))
        if (groups := np.array([isinstance(each, Group) for each in self.elements])).any():
            point = evaluator.evaluate(self.start.x, self.start, groups)
            # A copy that started at its writer's first output starts at the converged one.
            x, rows = point.x.copy(), index.coupled_rows
            copies = x[index.design.size :]
            follows = (copies == self.start.outputs[rows]) & ~index.is_state
            copies[follows] = point.outputs[rows][follows]
            self.start = point
            with suppress(EvaluationError):
                self.start = evaluator.evaluate(x, point)
        residuals = self.wiring.spec.states
        # Screening would save no round where a batch holds the derivatives of all blocks.
        screening = screening_of(index, program, model)
        if screening and oracle.batch.has_room:
            functions = model.near(self.start, range(len(self.elements)))
            is_roomy = oracle.batch.holds(sum(map(evaluator.places, functions)))
            screening = None if is_roomy or screening.always.all() else screening
        return System(
            evaluator,
            oracle,
            program,
            index.coupled_rows,
            () if partition is None else self._subsystems(partition),
            self.tolerance,
            index.labels,
            index.outputs.label,
            History(self.start),
            screening=screening,
            states=tuple(
                StateName(name, residuals[name].label, index.variables.slices[name].start, shape)
                for name, shape in index.states.items()
            ),
        )

    def solve_states(self, system: System) -> None:
        """Start from an analysis, and guess the scales from that: a state's start says little."""
        if self.index.states:
            evaluator, solver = system.evaluator, CoupledSystem(system)
            self.start = evaluator.run(
                solver.solving(self.start.x, self.start, tolerance=settings.START_TOLERANCE)
            )
            sizes = solver.sizes + np.zeros(len(self.start.x))
            scales = self.scales().replaced(np.isfinite(sizes), sizes)
            evaluator.model = replace(evaluator.model, scales=scales)

    def calibrated(
        self, system: System, point: Point | None = None, has_moved: bool = False
    ) -> Point:
        """Measure scales and noise at the start, or at `point`. Return it differentiated.

        A run that `has_moved` from the start to that point may be near its optimum already.
        """
        index, program, point = self.index, self.program, point or self.start
        rows = slice(index.constraints.size)
        equal = (program.row_lower == program.row_upper)[rows]
        sizes = [prod(shape) for shape in index.variables.shapes.values()]
        to_outputs, excess = program.select[rows].T, program.excess(program.constraints(point))
        arrays = np.repeat(np.arange(len(sizes)), sizes)
        hints = Hints(
            to_outputs @ equal > 0,
            arrays,
            to_outputs @ excess[rows],
            program.objective.used_outputs | self.whole,
            index.coupled_rows,
            index.is_state,
            originals(index),
            program.objective.squares,
            np.abs(self.start.outputs) * program.objective.used_outputs * has_moved,
        )
        return calibrate(system.evaluator, point, hints)

    def tightened(self, point: Point) -> Point:
        """Put each variable that bounds a worst case on that case."""
        if not (spec := self.wiring.spec).auxiliaries:
            return point
        x, values = point.x.copy(), self.index.values(point)
        for name in spec.auxiliaries:
            x[self.index.design.slices[name]] = spec.derived[name].value(values)
        return replace(point, x=x)

    def scales(self) -> Scales:
        """Guess them from the problem's own starts, since a given start may be 0 by chance."""
        spec, index, design = self.wiring.spec, self.index, self.index.design
        stated = np.concatenate([np.empty(0), *map(self._stated_scale, index.variables.shapes)])
        starts = Values.of({name: each.start for name, each in spec.variables.items()})
        for name in spec.auxiliaries:
            starts.flat[design.slices[name]] = self.start.x[design.slices[name]]
        copies, outputs = self.start.x[design.size :], self.start.outputs[index.coupled_rows]
        sizes = np.where(np.abs(copies) > np.abs(outputs), copies, outputs)
        for name in index.states:  # a solution may be 0 too, in some entries
            own, first = index.variables.slices[name], spec.guesses[name].start
            size = largest(self.start.x[own]) or largest(np.asarray(first))
            places = slice(own.start - design.size, own.stop - design.size)
            sizes[places] = np.maximum(np.abs(copies[places]), settings.LEAST_STATE * size)
        x, lower, upper = np.append(starts.flat, sizes), self.program.lower, self.program.upper
        return Scales.guessed(np.clip(x, lower, upper), lower, upper, stated)

    def _stated_scale(self, name: str) -> Floats:
        declared = self.wiring.spec.declared
        scale = np.asarray(declared[name].scale if name in declared else 0.0)
        return Limits(scale, scale).fitted(name, self.index.shapes[name])[0]

    def _subsystems(self, partition: Partition) -> tuple[SubsystemLayout, ...]:
        wiring, index = self.wiring, self.index
        place = {wiring.names[i]: at for at, each in enumerate(index.members) for i in each}
        foreign, subsystems = {*partition.linking, *index.eliminated}, []
        for each in partition.subsystems:
            elements = sorted({place[name] for name in each.disciplines})
            read = {name for at in elements for i in index.members[at] for name in wiring.reads[i]}
            local, owned = (
                np.sort(concatenated(map(index.variables.positions, names)))
                for names in (read - foreign, each.variables)
            )
            subsystems.append(
                SubsystemLayout(each.name, tuple(elements), local, owned, each.optimizer)
            )
        return tuple(subsystems)
