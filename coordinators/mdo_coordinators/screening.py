"""Constraint screening: a block that limits nothing gets values, but no derivatives.

A block is a set of elements that repeats others for one case, such as a load case or a random draw.
The blocks share the design, so the Jacobian is block-angular.

An idle block's last Jacobian stays in the QP, with Broyden's updates. Once one of its limits is
active there, it is differentiated, and the QP is solved again. So no multiplier rests on an old
Jacobian.
"""

from dataclasses import dataclass, replace

import numpy as np

from mdo_subsystems.arrays import Entries, Indices, Mask
from mdo_subsystems.evaluation.evaluator import Evaluator
from mdo_subsystems.model.model import Model, Point
from mdo_subsystems.sqp.direction import Direction
from mdo_subsystems.sqp.program import Program


@dataclass(frozen=True)
class Screening:
    """The block of each element, limit and row, by number. What belongs to no block has -1.

    A table by block has one more place at its end, which that -1 picks.
    """

    of_elements: Indices
    of_limits: Indices  # the inequalities, and then the variables that one block alone reads
    of_rows: Indices
    always: Mask  # the blocks that matter whatever is active

    @classmethod
    def of(cls, of_elements: Indices, program: Program, model: Model) -> "Screening":
        count, (readers, read) = of_elements.max() + 2, model.reads
        of_outputs, of_rows = of_elements[model.owner], np.full(len(program.row_lower), -1)
        rows, outputs, _ = Entries.of(program.select)
        of_rows[rows] = of_outputs[outputs]
        of_variables = np.full(len(program.lower), -1)
        of_variables[read] = of_elements[readers]
        of_variables[read[of_variables[read] != of_elements[readers]]] = -1
        is_equality, is_free = program.row_lower == program.row_upper, program.upper > program.lower
        # A block with more equalities than variables of its own limits the shared design.
        equalities, own = (
            np.bincount(each % count, minlength=count)
            for each in (of_rows[is_equality], of_variables[is_free])
        )
        always: Mask = equalities > own
        always[of_outputs[program.objective.used_outputs]] = True
        always[of_variables[program.objective.linear_cost != 0]] = True
        copies = of_rows[len(of_rows) - len(program.dependent) :]
        always[copies[copies != of_variables[program.dependent]]] = always[-1] = True
        # A constraint on a local variable itself has no output.
        rows, columns, _ = Entries.of(program.linear)
        alone = of_rows[rows] < 0
        of_rows[rows[alone]] = of_variables[columns[alone]]
        always[of_rows[rows[alone & is_equality[rows]]]] = True
        limits = np.append(np.where(is_equality, -1, of_rows), np.where(is_free, of_variables, -1))
        return cls(of_elements, limits, of_rows, always)

    def woken(
        self, evaluator: Evaluator, point: Point, direction: Direction | None, is_first: bool
    ) -> Point | None:
        """Return the point with the derivatives that this step needs, if it lacks any.

        Blocks become idle only after the first QP at a point (`is_first`). After any later one they
        can only wake, so that the QPs come to an end.
        """
        model, wanted = evaluator.model, self.always.copy()
        if direction is None:
            wanted[:] = True
        elif direction.is_plain:
            wanted[self.of_limits[direction.active != 0]] = True
        else:
            wanted[self.of_rows[direction.problem.here.excess > 0]] = True
        needed = frozenset(np.flatnonzero(wanted[self.of_elements]).tolist())
        idle = frozenset(range(len(model.elements))) if is_first else model.idle
        evaluator.model = replace(model, idle=idle - needed)
        return evaluator.redo(point, model.idle & needed) if model.idle & needed else None
