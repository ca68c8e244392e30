"""Subsystem optimizations with the linking variables fixed (Nelson and Papalambros, Eq. 3)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mdo_coordinators import settings
from mdo_coordinators.system import SubsystemLayout, System
from mdo_subsystems.arrays import Entries, Floats, Indices, Sparse
from mdo_subsystems.model.model import Part, Point
from mdo_subsystems.sqp.direction import Direction
from mdo_subsystems.sqp.line_search import Merit, updated_penalty
from mdo_subsystems.sqp.loop import Improved, Steps
from mdo_subsystems.sqp.program import Program
from mdo_subsystems.sqp.state import State
from mdo_subsystems.subproblem import Solved, Subproblem


class Decomposition:
    """The decomposed phase: each subsystem improves its local variables (Algorithm 4, step 1).

    It ends for good once the QP's active set repeats, or the subsystems gain too little.
    """

    def __init__(self, system: System, steps: int) -> None:
        self.system, self.steps = system, steps
        self.subsystems = [
            each
            for each in system.subsystems
            if len(each.local) and any(system.model.elements[i].disciplines for i in each.elements)
        ]
        self.ended = len(system.subsystems) < 2 and not any(s.optimizer for s in self.subsystems)

    def __call__(self, state: State, direction: Direction) -> Steps:
        yield from ()
        last = state.last_solution
        self.ended |= last is not None and np.array_equal(last.sides, direction.active)
        system, here = self.system, state.here
        subsystems = [
            each for each in self.subsystems if system.model.idle.isdisjoint(each.elements)
        ]
        if self.ended or not subsystems or direction.restoring:
            return None
        # Theorem 3: with the coordinator's penalties, all lower the same merit function.
        merit = Merit(here.program, updated_penalty(state, direction))
        promise = merit.predicted_decrease(here, direction.step)
        parts = [system.model.part(each.elements, each.local) for each in subsystems]
        least_gain = settings.LEAST_SUBSYSTEM_GAIN * promise / len(parts)
        jobs = [
            self._subproblem(subsystem, part, state, merit, least_gain)
            for subsystem, part in zip(subsystems, parts, strict=True)
        ]
        results = system.executor.run(jobs)
        solved = [
            each if each.gain > 0 else replace(each, point=job.start, gain=0.0)
            for job, (each, _) in zip(jobs, results, strict=True)
        ]
        self.ended = sum(each.gain for each in solved) < settings.PAYING * promise
        if not any(each.gain for each in solved):
            return None
        learned = [(p, s.secants.latest(s.new_pairs)) for p, s in zip(parts, solved, strict=True)]
        state = replace(
            state,
            here=system.linearized(_combined(here.point, parts, solved)),
            secants=state.secants.merge(learned),
            multipliers=direction.multipliers,
            penalty=merit.penalty,
            recent=(),
            last_solution=direction.solution,
        )
        runs = [{**span._asdict(), "steps": each.steps} for each, span in results]
        return Improved(state, "decomposed", {"subsystems": runs})

    def _subproblem(
        self, subsystem: SubsystemLayout, part: Part, state: State, merit: Merit, least_gain: float
    ) -> Subproblem:
        program, rows = _restricted(state.here.program, part, subsystem.local, state.here.point.x)
        return Subproblem(
            subsystem.name,
            part.model,
            program,
            part.view(state.here.point),
            state.secants.view(part),
            state.multipliers[rows],
            merit.penalty[rows],
            max_steps=self.steps,
            radius=state.radius,
            least_gain=least_gain,
            optimizer=subsystem.optimizer,
        )


def _restricted(program: Program, part: Part, local: Indices, x: Floats) -> tuple[Program, Indices]:
    """Return a subsystem's share of the program with the linking variables fixed (Eq. 3)."""
    free = np.isin(part.columns, local)
    select = program.select[:, part.rows]
    rows = np.flatnonzero(np.diff(select.indptr) + np.diff(program.linear[:, local].indptr))
    linear = program.linear[rows]
    outside = x.copy()
    outside[part.columns] = 0
    fixed = linear @ outside
    restricted = Program(
        program.objective.restricted(part),
        select[rows],
        linear[:, part.columns],
        program.row_lower[rows] - fixed,
        program.row_upper[rows] - fixed,
        np.where(free, program.lower[part.columns], x[part.columns]),
        np.where(free, program.upper[part.columns], x[part.columns]),
        np.flatnonzero(np.isin(part.columns, program.dependent)),
    )
    return restricted, rows


def _combined(point: Point, parts: Sequence[Part], solved: Sequence[Solved]) -> Point:
    """Put the subsystems' points side by side; no discipline needs calling again."""
    x, outputs, noise = point.x.copy(), point.outputs.copy(), point.noise.copy()
    replaced = np.zeros(len(outputs), bool)
    for part, each in zip(parts, solved, strict=True):
        x[part.columns] = each.point.x
        outputs[part.rows], noise[part.rows] = each.point.outputs, each.point.noise
        replaced[part.rows] = True

    def merged(whole: Sparse, pieces: Sequence[Sparse | None]) -> Sparse:
        old = Entries.of(whole)
        entries = [old.where(~replaced[old.rows])]
        for part, piece in zip(parts, pieces, strict=True):
            if piece is not None:
                rows, columns, values = Entries.of(piece)
                entries.append(Entries(part.rows[rows], part.columns[columns], values))
        return Entries.join(entries).matrix(whole.shape)

    jacobian = merged(point.jacobian, [each.point.jacobian for each in solved])
    errors = [each.point.jacobian_error for each in solved]
    error = None if point.jacobian_error is None else merged(point.jacobian_error, errors)
    interiors = {key: value for each in solved for key, value in each.point.interiors.items()}
    return Point(x, outputs, noise, jacobian, error, {**point.interiors, **interiors})
