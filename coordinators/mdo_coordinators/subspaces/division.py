"""Subspace problems: each subsystem changes only its own share of a consistent design."""

from collections.abc import Generator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from mdo_coordinators.coupled.reduced import Reduced, full_point
from mdo_coordinators.subspaces.problem import Answer, Subspace, SubspaceProblem, Task
from mdo_coordinators.surrogates.local_models import Surrogates
from mdo_coordinators.system import System
from mdo_subsystems.arrays import TINY, Entries, Floats, Indices, largest, selection, sum_by
from mdo_subsystems.errors import EvaluationError
from mdo_subsystems.evaluation.model import Point
from mdo_subsystems.sqp.direction import estimate_multipliers
from mdo_subsystems.sqp.optimality import ReferenceScales, measure
from mdo_subsystems.sqp.program import Linearization
from mdo_subsystems.sqp.state import Iterate

MOST_HALVINGS = 20
UNDONE, LARGEST_RADIUS = 0.5, 1.0  # of a move; and in magnitudes, where no merit judges the models


class Subspaces:
    """The system cut by who may change what. `first` is the analyzed start."""

    def __init__(self, system: System, start: Point) -> None:
        self.system, self.reduced = system, Reduced(system)
        self.first = self.reduced.start(start)
        self.reference_scales = ReferenceScales.at(self.first)
        model, program = system.model, system.program
        home = np.zeros(len(model.elements), np.intp)
        for index, subsystem in enumerate(system.subsystems):
            home[list(subsystem.elements)] = index
        self.variable_owner = _allocate(system, home[model.owner], full_point(self.first.point))
        rows = slice(system.constraint_count)
        by_output = program.select[rows] @ (home[model.owner] + 1.0)
        by_variable = program.linear[rows, : system.design_size] @ (self.variable_owner + 1.0)
        self.row_owner: Indices = (by_output + by_variable - 1).astype(np.intp)
        in_objective = sum_by(model.owner, np.abs(program.cost), len(home)) > 0
        self.local = Surrogates(system)
        self._last: tuple[Point, Floats] | None = None  # where models were last used
        self.members: list[Subspace] = []
        for index, subsystem in enumerate(system.subsystems):
            variables = np.flatnonzero(self.variable_owner == index)
            readers = model.readers_of(np.isin(np.arange(model.shape[1]), variables))
            elements = np.flatnonzero((home == index) | (readers & in_objective)).tolist()
            self.members.append(Subspace(subsystem, variables, elements))

    @property
    def names(self) -> list[str]:
        return [member.subsystem.name for member in self.members]

    def objective_size(self, here: Linearization) -> float:
        """Return the objective's slope, kept from vanishing at an unconstrained minimum."""
        return max(largest(here.gradient * here.scale), 1e-2 * self.reference_scales.objective)

    def measured(
        self, here: Linearization, before: Linearization | None, phase: str | None, **details: Any
    ) -> Iterate:
        multipliers = estimate_multipliers(here)
        residuals = measure(here, multipliers, before, self.reference_scales)
        return self.reduced.expanded(Iterate(here, multipliers, residuals, phase, details))

    def moved(self, here: Linearization, move: Floats) -> Linearization:
        """Analyze and differentiate the system after a move, halved for as long as that fails."""
        reduced = self.reduced
        for length in 0.5 ** np.arange(MOST_HALVINGS):
            with suppress(EvaluationError):
                point = reduced.evaluate(here.point.x + length * move, here.point)
                return reduced.linearized(reduced.differentiate(point, here.point))
        raise EvaluationError("every step from here makes a discipline or the analysis fail")

    def refined(
        self, here: Linearization, before: Linearization | None
    ) -> Generator[Iterate, None, Linearization | None]:
        """Report a point again with better derivatives, or as final if there are none."""
        point = self.reduced.refine(here.point)
        here = here if point is None else self.reduced.linearized(point)
        yield replace(self.measured(here, before, None), is_final=point is None)
        return None if point is None else here

    def combined(self, answers: Mapping[int, Answer]) -> Floats:
        move = np.zeros(self.system.design_size)
        for index, answer in answers.items():
            move[self.members[index].variables] = answer.move
        return move

    def solve(
        self, here: Linearization, tasks: Sequence[Task], responsive: bool
    ) -> dict[int, Answer]:
        """Run the tasks at once. If `responsive`, other subsystems' outputs follow linearly."""
        system, full, response = self.system, full_point(here.point), None
        if responsive:
            copies = selection(system.program.dependent, len(full.x))
            response = self.reduced.analysis.totals(full, copies)
        if self.local:
            system, full = self._sparing(full)
            room = self.local.radius * (self.local.reach * system.evaluator.scale(full.x))
            tasks = [replace(t, reach=np.minimum(t.reach, room[: len(t.reach)])) for t in tasks]
        problems = [
            SubspaceProblem(system, self.members[task.subspace], task, full, response)
            for task in tasks
            if len(self.members[task.subspace].variables)
        ]
        size, answers = self.objective_size(here), {}
        results = system.executor.run([problem.job(size) for problem in problems])
        for problem, (solved, span) in zip(problems, results, strict=True):
            problem.subspace.secants = solved.secants
            answers[problem.task.subspace] = problem.answer(solved, span)
        return answers

    def _sparing(self, full: Point) -> tuple[System, Point]:
        """Let local models stand in for costly disciplines, trusted less after an undone move."""
        local, scale, move = self.local, self.system.evaluator.scale(full.x), 0 * full.x
        if self._last is not None:
            before, earlier = self._last
            if np.array_equal(before.x, full.x):
                move = earlier
            else:
                move = (full.x - before.x) / scale / local.reach
                extent = largest(move)
                if move @ earlier < -UNDONE * (earlier @ earlier):
                    local.misled(extent, 0.5)
                elif extent > local.radius / 2:
                    local.radius = min(1.5 * local.radius, LARGEST_RADIUS)
        self._last = full, move
        return local.with_surrogates(local.fitted(full, self.system.program.cost), full)


def _allocate(system: System, writer: Indices, full: Point) -> Indices:
    """Give each design variable one owner: as stated, or whose outputs it moves the most."""
    rows, columns, values = Entries.of(full.derivatives()[:, : system.design_size])
    sizes = np.abs(full.outputs) + abs(full.derivatives()) @ system.evaluator.scale(full.x)
    effect = Entries(writer[rows], columns, np.abs(values) / np.maximum(sizes[rows], TINY))
    owner: Indices = (
        effect.matrix((len(system.subsystems), system.design_size)).argmax(axis=0).ravel()
    )
    for index, subsystem in enumerate(system.subsystems):
        owner[subsystem.owned] = index
    return owner
