"""One subspace problem (Shankar, Eq. 2.3 and 3.5): from a task to a job, and back to an answer."""

from dataclasses import astuple, dataclass, replace

import numpy as np
from scipy import sparse

from mdo_coordinators.subspaces import settings
from mdo_coordinators.system import SubsystemLayout, System
from mdo_subsystems.arrays import Entries, Floats, Indices, Sparse, largest, selection
from mdo_subsystems.calls.account import Span
from mdo_subsystems.curvature.secants import Secants
from mdo_subsystems.model.model import Point
from mdo_subsystems.model.scales import Scales
from mdo_subsystems.sqp.objective import Objective
from mdo_subsystems.sqp.program import Program
from mdo_subsystems.subproblem import Solved, Subproblem


@dataclass
class Subspace:
    subsystem: SubsystemLayout
    variables: Indices
    elements: list[int]  # its disciplines, and those of the objective that read its variables
    states: Indices  # the variables of the loops with states that lie wholly within it
    secants: Secants | None = None


@dataclass(frozen=True)
class Task:
    """What one subsystem is asked. Limits apply to a row's change from the present design."""

    subspace: int
    own: Indices  # rows of the program, evaluated exactly
    foreign: Floats  # further rows, linear in the subsystem's variables
    lower: Floats  # for the own rows followed by the foreign ones
    upper: Floats
    move_limits: Floats  # of each design variable
    accuracy: float
    relaxation: float | None = None  # the penalty on one variable that eases all rows alike


@dataclass(frozen=True)
class Answer:
    move: Floats  # of the subsystem's variables
    gain: float  # the objective's decrease
    changes: Floats  # of the task's rows
    multipliers: Floats
    shortfall: float  # the most by which it missed a limit
    span: Span


class SubspaceProblem:
    def __init__(
        self, system: System, subspace: Subspace, task: Task, full: Point, response: Floats | None
    ) -> None:
        """`response` is d(couplings)/d(design). Without it, the rest of the system stays fixed."""
        self.system, self.subspace, self.task, self.full = system, subspace, task, full
        self.response = None if response is None else response[:, subspace.variables]
        whole, states = system.program, system.program.dependent[system.is_state]
        is_named = whole.objective.linear_cost != 0
        is_named |= abs(whole.linear[task.own]).sum(axis=0) != 0
        self.part = system.model.part(
            subspace.elements, np.append(subspace.variables, states[is_named[states]])
        )
        self.local = np.searchsorted(self.part.columns, subspace.variables)
        self.copies = np.flatnonzero(self.part.columns >= system.design_size)
        self.start = self.part.view(full)
        self.program = self._program()

    def job(self, objective_size: float) -> Subproblem:
        subsystem, program, task_rows = self.subspace.subsystem, self.program, len(self.task.lower)
        scale = self.system.evaluator.scale(self.full.x)[self.part.columns]
        sizes = abs(program.normals(self.start)) @ scale
        is_task = np.arange(len(sizes)) < task_rows
        penalty = np.where(is_task, settings.ELASTIC_PENALTY, settings.COUPLING_PENALTY)
        job = Subproblem(
            subsystem.name,
            self.part.model,
            program,
            self.start,
            Secants.none(len(scale)),
            multipliers=np.zeros(len(sizes)),
            penalty=penalty * objective_size / np.where(sizes > 0, sizes, 1.0),
            max_steps=settings.MOST_SUBSPACE_STEPS,
            shortest_step=self.task.accuracy,
            optimizer=subsystem.optimizer,
        )
        if self.task.relaxation is not None:
            job = _relaxed(job, task_rows, self.task.relaxation)
        return replace(job, secants=self.subspace.secants or job.secants)

    def answer(self, solved: Solved, span: Span) -> Answer:
        program, start, rows = self.program, self.start, slice(len(self.task.lower))
        end = replace(solved.point, x=solved.point.x[: len(start.x)])  # without omega
        return Answer(
            (end.x - start.x)[self.local],
            program.objective(start) - program.objective(end),
            (program.constraints(end) - program.constraints(start))[rows],
            solved.multipliers[rows],
            largest(program.excess(program.constraints(end))[rows]),
            span,
        )

    def _program(self) -> Program:
        task, part, start = self.task, self.part, self.start
        foreign = self._linear(self._spread(task.foreign))
        groups = [self._exact(task.own), foreign, *self._couplings()]
        select, linear = (sparse.vstack(each, format="csr") for each in zip(*groups, strict=True))
        values = select @ start.outputs + linear @ start.x
        padding = 0, len(values) - len(task.lower)
        room = np.zeros(len(start.x))
        room[self.local], room[self.copies] = task.move_limits[self.subspace.variables], np.inf
        return Program(
            self._objective(),
            select,
            linear,
            values + np.pad(task.lower, padding),
            values + np.pad(task.upper, padding),
            np.maximum(part.model.lower, start.x - room),
            np.minimum(part.model.upper, start.x + room),
            self.copies,
        )

    def _couplings(self) -> list[tuple[Sparse, Sparse]]:
        """Return the rows that determine the copies of coupling variables.

        A coupling that this subspace writes keeps its equation. Any other follows the design
        linearly, or stays fixed.
        """
        system = self.system
        numbers = self.part.columns[self.copies] - system.design_size
        written = np.isin(system.coupled_rows[numbers], self.part.rows)
        written &= ~system.is_state[numbers] | np.isin(
            numbers + system.design_size, self.subspace.states
        )
        ties = selection(self.copies[~written], len(self.start.x))
        if self.response is not None:
            ties = ties - self._spread(self.response[numbers[~written]])
        return [self._exact(system.constraint_count + numbers[written]), self._linear(ties)]

    def _objective(self) -> Objective:
        """Return the objective's terms that are evaluated here, plus the tangent of the others."""
        whole, design = self.system.program.objective, self.system.design_size
        own = whole.restricted(self.part)
        cost = own.linear_cost.copy()
        if self.response is not None:
            outside = whole.cost_at(self.full).copy()
            outside[self.part.rows] = 0
            gradient = self.full.derivatives().T @ outside
            through_couplings = gradient[design:] @ self.response
            cost[self.local] += gradient[self.subspace.variables] + through_couplings
        return replace(own, linear_cost=cost)

    def _exact(self, rows: Indices) -> tuple[Sparse, Sparse]:
        whole = self.system.program
        return whole.select[rows][:, self.part.rows], whole.linear[rows][:, self.part.columns]

    def _linear(self, rows: Sparse) -> tuple[Sparse, Sparse]:
        return sparse.csr_array((rows.shape[0], len(self.part.rows))), rows

    def _spread(self, entries: Floats) -> Sparse:
        """Widen entries over the subsystem's variables to all that its disciplines read."""
        return sparse.csr_array(entries) @ selection(self.local, len(self.start.x))


def _relaxed(job: Subproblem, rows: int, omega_penalty: float) -> Subproblem:
    """Append the variable omega of Shankar's Eq. 6.1, which is subtracted from the first rows."""
    program, model, start = job.program, job.model, job.start
    is_eased = np.arange(len(job.penalty)) < rows
    signs = np.where(np.isfinite(program.row_upper), -1.0, 1.0) * is_eased
    omega = largest(program.excess(program.constraints(start))[:rows])
    linear_cost = np.append(program.objective.linear_cost, omega_penalty)
    jacobian, error = (
        None
        if matrix is None
        else Entries.of(matrix).matrix((len(start.outputs), len(start.x) + 1))
        for matrix in (start.jacobian, start.jacobian_error)
    )
    return replace(
        job,
        model=replace(
            model,
            lower=np.append(model.lower, 0),
            upper=np.append(model.upper, np.inf),
            scales=Scales(*map(np.append, astuple(model.scales), (1, 0, 0, 0))),
        ),
        program=replace(
            program,
            objective=replace(program.objective, linear_cost=linear_cost),
            linear=sparse.hstack([program.linear, sparse.csr_array(signs[:, None])], format="csr"),
            lower=np.append(program.lower, 0),
            upper=np.append(program.upper, np.inf),
        ),
        start=replace(start, x=np.append(start.x, omega), jacobian=jacobian, jacobian_error=error),
        secants=Secants.none(len(start.x) + 1),
        penalty=np.maximum(job.penalty, 2 * omega_penalty),
    )
