"""Subspace problems: each subsystem changes only its own share of a consistent design."""

from collections.abc import Generator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from mdo_coordinators.mdf import Reduced, full_point
from mdo_coordinators.system import Subsystem, System
from mdo_subsystems.arrays import Entries, Floats, Indices, largest, selection, sum_by
from mdo_subsystems.errors import EvaluationError
from mdo_subsystems.evaluation.model import Point
from mdo_subsystems.execution.ledger import Span
from mdo_subsystems.sqp.direction import estimate_multipliers
from mdo_subsystems.sqp.optimality import Yardstick, measure
from mdo_subsystems.sqp.program import Linearization, Program
from mdo_subsystems.sqp.secants import Secants
from mdo_subsystems.sqp.state import Iterate
from mdo_subsystems.subproblem import Solved, Subproblem

MOST_STEPS = 30
MOST_HALVINGS = 20
# Times the objective's slope: so dear that a row is violated only if it must be.
ELASTIC_PRICE = 1e4


@dataclass(frozen=True)
class Task:
    """What one subsystem is asked. Limits apply to a row's change from the present design."""

    subspace: int
    own: Indices  # rows of the program, evaluated exactly
    foreign: Floats  # further rows, linear in the subsystem's variables
    lower: Floats  # for the own rows followed by the foreign ones
    upper: Floats
    reach: Floats  # the move limit of each design variable
    accuracy: float
    relaxation: float | None = None  # the price of one variable that eases all rows alike


@dataclass(frozen=True)
class Answer:
    move: Floats  # of the subsystem's variables
    gain: float  # the objective's decrease
    changes: Floats  # of the task's rows
    multipliers: Floats
    shortfall: float  # the most by which it missed a limit
    span: Span


@dataclass
class Subspace:
    subsystem: Subsystem
    variables: Indices
    elements: list[int]  # its disciplines, and those of the objective that read its variables
    secants: Secants | None = None


class Subspaces:
    def __init__(self, system: System, start: Linearization, reduced: Reduced) -> None:
        self.system, self.reduced = system, reduced
        self.yardstick = Yardstick.at(start)
        model, program = system.model, system.program
        home = np.zeros(len(model.elements), np.intp)
        for index, subsystem in enumerate(system.subsystems):
            home[list(subsystem.elements)] = index
        self.variable_owner = _allocate(system, home[model.owner], full_point(start.point))
        rows = slice(system.constraint_count)
        by_output = program.select[rows] @ (home[model.owner] + 1.0)
        by_variable = program.linear[rows, : system.design_size] @ (self.variable_owner + 1.0)
        self.row_owner: Indices = (by_output + by_variable - 1).astype(np.intp)
        in_objective = sum_by(model.owner, np.abs(program.cost), len(home)) > 0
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
        return max(largest(here.gradient * here.scale), 1e-2 * self.yardstick.objective)

    def measured(
        self, here: Linearization, before: Linearization | None, phase: str | None, **details: Any
    ) -> Iterate:
        multipliers = estimate_multipliers(here)
        residuals = measure(here, multipliers, before, self.yardstick)
        return self.reduced.expanded(Iterate(here, multipliers, residuals, phase, details))

    def moved(self, here: Linearization, move: Floats) -> Linearization:
        """Analyze and differentiate the system after a move, halved for as long as that fails."""
        reduced = self.reduced
        for length in 0.5 ** np.arange(MOST_HALVINGS):
            with suppress(EvaluationError):
                point = reduced.evaluate(here.point.x + length * move, here.point)
                return reduced.linearized(reduced.differentiate(point, here.point))
        raise EvaluationError("every step from here makes a discipline or the analysis fail")

    def sharpened(
        self, here: Linearization, before: Linearization | None
    ) -> Generator[Iterate, None, Linearization | None]:
        """Report a point again with better derivatives, or as final if there are none."""
        point = self.reduced.sharpen(here.point)
        here = here if point is None else self.reduced.linearized(point)
        yield replace(self.measured(here, before, None), sharpest=point is None)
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
        system, full = self.system, full_point(here.point)
        copies = selection(system.program.dependent, len(full.x))
        response = np.zeros((copies.shape[0], system.design_size))
        if responsive:
            response = self.reduced.analysis.totals(full, copies)
        tasks = [task for task in tasks if len(self.members[task.subspace].variables)]
        jobs = [self._subproblem(here, task, response, responsive) for task in tasks]
        results = system.executor.run(jobs)
        return {
            task.subspace: self._answer(task, job, *result)
            for task, job, result in zip(tasks, jobs, results, strict=True)
        }

    def _subproblem(
        self, here: Linearization, task: Task, response: Floats, responsive: bool
    ) -> Subproblem:
        system, member, full = self.system, self.members[task.subspace], full_point(here.point)
        whole, variables = system.program, member.variables
        part = system.model.part(member.elements, variables)
        local, width = np.searchsorted(part.columns, variables), len(part.columns)
        spread = selection(local, width)
        copies = part.columns[part.columns >= system.design_size] - system.design_size
        is_solved = np.isin(system.coupled_rows[copies], part.rows)
        exact = np.append(task.own, system.constraint_count + copies[is_solved])
        followers = np.searchsorted(part.columns, system.design_size + copies[~is_solved])
        ties = (
            selection(followers, width)
            - sparse.csr_array(response[copies[~is_solved]][:, variables]) @ spread
        )
        linear = [
            whole.linear[exact][:, part.columns],
            sparse.csr_array(task.foreign) @ spread,
            ties,
        ]
        # The task's rows come first: own, then foreign; then the couplings' rows.
        count, own, foreign = (
            sum(block.shape[0] for block in linear),
            len(task.own),
            len(task.foreign),
        )
        order = np.r_[
            :own, len(exact) : len(exact) + foreign, own : len(exact), len(exact) + foreign : count
        ]
        select = Entries.of(whole.select[exact][:, part.rows]).matrix((count, len(part.rows)))

        linear_cost = whole.linear_cost[part.columns].copy()
        if responsive:
            outside = whole.cost.copy()
            outside[part.rows] = 0
            slope = full.derivatives().T @ outside
            linear_cost[local] += (
                slope[variables] + slope[system.design_size :] @ response[:, variables]
            )

        start, x = part.view(full), full.x[part.columns]
        reach = np.where(part.columns >= system.design_size, np.inf, 0.0)
        reach[local] = task.reach[variables]
        program = Program(
            whole.cost[part.rows],
            linear_cost,
            select[order],
            sparse.vstack(linear, format="csr")[order],
            np.empty(0),
            np.empty(0),
            np.maximum(part.model.lower, x - reach),
            np.minimum(part.model.upper, x + reach),
            np.flatnonzero(part.columns >= system.design_size),
        )
        values, padding = program.constraints(start), (0, count - len(task.lower))
        program = replace(
            program,
            row_lower=values + np.pad(task.lower, padding),
            row_upper=values + np.pad(task.upper, padding),
        )
        scale = system.evaluator.scale(full.x)[part.columns]
        sizes = abs(program.normals(start)) @ scale
        prices = ELASTIC_PRICE * self.objective_size(here) / np.where(sizes > 0, sizes, 1.0)
        prices[len(task.lower) :] *= 100
        job = Subproblem(
            member.subsystem.name,
            part.model,
            program,
            start,
            Secants.none(width),
            np.zeros(count),
            prices,
            max_steps=MOST_STEPS,
            shortest_step=task.accuracy,
            optimizer=member.subsystem.optimizer,
        )
        if task.relaxation is not None:
            job = _relaxed(job, len(task.lower), task.relaxation)
        return job if member.secants is None else replace(job, secants=member.secants)

    def _answer(self, task: Task, job: Subproblem, solved: Solved, span: Span) -> Answer:
        member, program, rows = self.members[task.subspace], job.program, slice(len(task.lower))
        member.secants = solved.secants
        start, end = job.start, solved.point
        if task.relaxation is not None:
            start, end = (replace(point, x=np.append(point.x[:-1], 0)) for point in (start, end))
        columns = self.system.model.part(member.elements, member.variables).columns
        return Answer(
            (end.x - start.x)[np.searchsorted(columns, member.variables)],
            program.objective(start) - program.objective(end),
            (program.constraints(end) - program.constraints(start))[rows],
            solved.multipliers[rows],
            largest(program.excess(program.constraints(end))[rows]),
            span,
        )


def _allocate(system: System, writer: Indices, full: Point) -> Indices:
    """Give each design variable one owner: as stated, or whose outputs it moves the most."""
    rows, columns, values = Entries.of(full.derivatives()[:, : system.design_size])
    sizes = np.abs(full.outputs) + abs(full.derivatives()) @ system.evaluator.scale(full.x)
    effect = Entries(writer[rows], columns, np.abs(values) / np.maximum(sizes[rows], 1e-300))
    owner: Indices = (
        effect.matrix((len(system.subsystems), system.design_size)).argmax(axis=0).ravel()
    )
    for index, subsystem in enumerate(system.subsystems):
        owner[subsystem.owned] = index
    return owner


def _relaxed(job: Subproblem, rows: int, price: float) -> Subproblem:
    """Append the variable omega of Shankar's Eq. 6.1, which is subtracted from the first rows."""
    program, model, start = job.program, job.model, job.start
    signs = np.where(np.isfinite(program.row_upper), -1.0, 1.0) * (
        np.arange(len(job.prices)) < rows
    )
    omega = largest(program.excess(program.constraints(start))[:rows])
    jacobian, blur = (
        None
        if matrix is None
        else Entries.of(matrix).matrix((len(start.outputs), len(start.x) + 1))
        for matrix in (start.jacobian, start.blur)
    )
    return replace(
        job,
        model=replace(
            model,
            lower=np.append(model.lower, 0),
            upper=np.append(model.upper, np.inf),
            typical=np.append(model.typical, 1),
        ),
        program=replace(
            program,
            linear_cost=np.append(program.linear_cost, price),
            linear=sparse.hstack([program.linear, sparse.csr_array(signs[:, None])], format="csr"),
            lower=np.append(program.lower, 0),
            upper=np.append(program.upper, np.inf),
        ),
        start=replace(start, x=np.append(start.x, omega), jacobian=jacobian, blur=blur),
        secants=Secants.none(len(start.x) + 1),
        prices=np.maximum(job.prices, 10 * price),
    )
