"""Subspace problems: each subsystem changes only its own share of a consistent design."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from mdo_coordinators.coupled.reduced import Reduced, full_point
from mdo_coordinators.subspaces import settings
from mdo_coordinators.subspaces.problem import Answer, Subspace, SubspaceProblem, Task
from mdo_coordinators.surrogates.models import Surrogates
from mdo_coordinators.system import System
from mdo_subsystems.arrays import (
    TINY,
    Entries,
    Floats,
    Indices,
    concatenated,
    largest,
    selection,
    sum_by,
)
from mdo_subsystems.errors import EvaluationError
from mdo_subsystems.model.model import Point
from mdo_subsystems.sqp.direction import estimate_multipliers
from mdo_subsystems.sqp.optimality import ReferenceScales
from mdo_subsystems.sqp.program import Linearization
from mdo_subsystems.sqp.state import Iterate


class Subspaces:
    """The system, with each design variable and each constraint given to one subsystem.

    `first` is the start, with its couplings converged.
    """

    def __init__(self, system: System, start: Point) -> None:
        self.system, self.reduced = system, Reduced(system)
        self.first = self.reduced.start(start)
        self.reference = ReferenceScales.at(self.first)
        model, program = system.model, system.program
        home = np.zeros(len(model.elements), np.intp)
        for index, subsystem in enumerate(system.subsystems):
            home[list(subsystem.elements)] = index
        self.variable_owner = _allocate(system, home[model.owner], full_point(self.first.point))
        rows = slice(system.constraint_count)
        by_output = program.select[rows] @ (home[model.owner] + 1.0)
        by_variable = program.linear[rows, : system.design_size] @ (self.variable_owner + 1.0)
        by_state = program.linear[rows, system.design_size :] @ (
            home[model.owner][system.coupled_rows] + 1.0
        )
        self.row_owner: Indices = (by_output + by_variable + by_state - 1).astype(np.intp)
        in_objective = sum_by(model.owner, 1.0 * program.objective.used_outputs, len(home)) > 0
        self.surrogates = Surrogates(system, settings.LARGEST_SUBSPACE_RADIUS)
        self._last: tuple[Point, Floats] | None = None  # where surrogates were last used
        self.members: list[Subspace] = []
        loops = self.reduced.coupled.network.state_loops if system.states else []
        for index, subsystem in enumerate(system.subsystems):
            variables = np.flatnonzero(self.variable_owner == index)
            readers = model.readers_of(np.isin(np.arange(model.shape[1]), variables))
            elements = np.flatnonzero((home == index) | (readers & in_objective)).tolist()
            within = (each.entries for each in loops if set(each.members) <= set(elements))
            self.members.append(Subspace(subsystem, variables, elements, concatenated(within)))

    @property
    def names(self) -> list[str]:
        return [member.subsystem.name for member in self.members]

    def objective_size(self, here: Linearization) -> float:
        """Return the objective's variation, kept from vanishing at an unconstrained minimum."""
        least = settings.LEAST_OBJECTIVE_VARIATION * self.reference.objective
        return max(largest(here.gradient * here.scale), least)

    def iterate(self, here: Linearization, phase: str | None, **details: Any) -> Iterate:
        multipliers = estimate_multipliers(here)
        return self.reduced.expanded(Iterate(here.point, multipliers, phase, details))

    def moved(self, here: Linearization, move: Floats) -> Linearization:
        """Analyze and differentiate the system after a move, halved for as long as that fails."""
        reduced = self.reduced
        for length in 0.5 ** np.arange(settings.MOST_MOVE_HALVINGS):
            with suppress(EvaluationError):
                point = reduced.evaluate(here.point.x + length * move, here.point)
                return reduced.linearized(reduced.differentiate(point, here.point))
        raise EvaluationError("every step from here makes a discipline or the analysis fail")

    def refined(self, here: Linearization) -> Linearization | None:
        point = self.reduced.refine(here.point)
        return None if point is None else self.reduced.linearized(point)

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
            response = self.reduced.coupled.totals(full, copies)
        if surrogates := self.surrogates:
            system, full = self._with_surrogates(full)
            scale = system.evaluator.scale(full.x)
            room = (surrogates.radius * surrogates.widths * scale)[: len(here.scale)]
            tasks = [replace(t, move_limits=np.minimum(t.move_limits, room)) for t in tasks]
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

    def _with_surrogates(self, full: Point) -> tuple[System, Point]:
        """Return the system with surrogates for its costly disciplines, and the point in it.

        No merit function judges them here. So their trust region takes the last move for a good
        one, unless it has undone the one before.
        """
        surrogates, scale = self.surrogates, self.system.evaluator.scale(full.x)
        before, earlier = self._last or (full, 0 * full.x)
        if (change := full.x - before.x).any():
            move = change / scale / surrogates.widths
            is_good = move @ earlier >= -settings.UNDONE * (earlier @ earlier)
            surrogates.resize(change, scale, float(is_good))
            earlier = move
        self._last = full, earlier
        return surrogates.substituted(
            surrogates.fitted(full, self.system.program.objective.cost_at(full)), full
        )


def _allocate(system: System, writer: Indices, full: Point) -> Indices:
    """Give each design variable one owner: as stated, or whose outputs it moves the most."""
    rows, columns, values = Entries.of(full.derivatives()[:, : system.design_size])
    sizes = np.abs(full.outputs) + abs(full.derivatives()) @ system.evaluator.scale(full.x)
    effect = Entries(writer[rows], columns, np.abs(values) / np.maximum(sizes[rows], TINY))
    table = effect.matrix((len(system.subsystems), system.design_size))
    owner: Indices = table.argmax(axis=0).ravel()
    for index, subsystem in enumerate(system.subsystems):
        owner[subsystem.owned] = index
    return owner
