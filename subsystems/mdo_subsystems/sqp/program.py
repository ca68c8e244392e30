"""A nonlinear program in a model's outputs u(x) and its variables x, and its linearization."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mdo_subsystems.arrays import Floats, Indices, Mask, Sparse, diagonal, row_norms
from mdo_subsystems.derivatives.errors import terms, value_errors
from mdo_subsystems.mda.factors import Factors, SingularError
from mdo_subsystems.model.model import Point
from mdo_subsystems.sqp import settings
from mdo_subsystems.sqp.objective import Objective


@dataclass(frozen=True)
class Program:
    """minimize    objective(u(x), x)
    subject to  row_lower <= select @ u(x) + linear @ x <= row_upper,  lower <= x <= upper
    """

    objective: Objective
    select: Sparse
    linear: Sparse
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    dependent: Indices  # the variables that equalities determine: the coupling variables
    is_state: Mask | None = None  # of those, if their equalities are the last rows

    def constraints(self, point: Point) -> Floats:
        values: Floats = self.select @ point.outputs + self.linear @ point.x
        return values

    def normals(self, point: Point) -> Sparse:
        return self.select @ point.derivatives() + self.linear

    def excess(self, constraints: Floats) -> Floats:
        """Return how far each constraint value lies outside its limits."""
        excess: Floats = np.abs(constraints - np.clip(constraints, self.row_lower, self.row_upper))
        return excess

    def weights(self, multipliers: Floats, point: Point) -> Floats:
        """Return each output's factor in the Lagrangian. An upper limit's multiplier is > 0."""
        weights: Floats = self.objective.cost_at(point) + self.select.T @ multipliers
        return weights


@dataclass(frozen=True)
class Linearization:
    """A program to first order at one point."""

    program: Program
    point: Point
    scale: Floats  # of the variables
    objective: float
    gradient: Floats
    constraints: Floats
    normals: Sparse

    @classmethod
    def at(cls, program: Program, point: Point, scale: Floats) -> "Linearization":
        objective = program.objective(point), program.objective.gradient(point)
        rows = program.constraints(point), program.normals(point)
        return cls(program, point, scale, *objective, *rows)

    @cached_property
    def excess(self) -> Floats:
        return self.program.excess(self.constraints)

    def weights(self, multipliers: Floats) -> Floats:
        return self.program.weights(multipliers, self.point)

    def gradient_error(self, multipliers: Floats) -> Floats:
        """Bound the error of the Lagrangian's gradient. That of squares, 2 J'W r, has r's too."""
        point, squares = self.point, self.program.objective.squares
        error: Floats = point.errors().T @ np.abs(self.weights(multipliers))
        if squares is not None:
            error += abs(point.derivatives()).T @ (2 * squares * value_errors(point))
        return error

    @cached_property
    def factors(self) -> Factors | None:
        """Those of the equations for the dependent variables, if there are regular states."""
        program = self.program
        if program.is_state is None:
            return None
        own = self.normals[-len(program.dependent) :][:, program.dependent]
        with suppress(SingularError):
            return Factors(
                own + diagonal(1.0 - program.is_state),
                self.scale[program.dependent],
                program.is_state,
            )
        return None

    @cached_property
    def row_terms(self) -> Floats:
        """The size of what is added up, or cancels, in each row: |u| + |J| |x|."""
        program, point = self.program, self.point
        own = program.select @ terms(point.outputs, point.derivatives(), point.x)
        sizes: Floats = own + abs(program.linear) @ np.abs(point.x)
        return sizes

    @cached_property
    def variations(self) -> Floats:
        """The most that a move of one variable by its scale does to each row."""
        return row_norms(self.normals, self.scale)

    @property
    def is_flat(self) -> Mask:
        """The rows that a move of one scale changes by next to nothing, as at their minimum."""
        flat: Mask = self.variations <= settings.ROUNDING_SHARE * np.abs(self.constraints)
        return flat

    @cached_property
    def dependent_sizes(self) -> Floats:
        """How far each dependent variable would move if the terms of its equations doubled.

        For states that is |A^-1| (|A| |y| + |r|) (Skeel, 1979). It is at least the variable's own
        value, and more for one that is a small difference of large terms.
        """
        copies = self.program.dependent
        own = self.row_terms[len(self.constraints) - len(copies) :]
        if self.factors is not None:
            own = self.factors.spread(own)
        elif self.program.is_state is not None:
            own = np.where(self.program.is_state, self.scale[copies], own)
        sizes: Floats = np.maximum(own, np.abs(self.point.x[copies]))
        return sizes

    def state_step(self, errors: Floats) -> Floats:
        """Return the Newton step of all variables that removes these shares of the residuals."""
        step, is_state = np.zeros(len(self.scale)), self.program.is_state
        if self.factors is not None and is_state is not None:
            signed = np.copysign(errors, self.constraints)[-len(is_state) :]
            step[self.program.dependent] = self.factors.solve(signed * is_state)
        return step

    def as_moves(self, errors: Floats) -> Floats:
        """Restate the rows of states' residuals as the states' Newton step, which no unit changes.

        Without a Newton step, a residual is set against its largest scaled derivative.
        """
        if (is_state := self.program.is_state) is None:
            return errors
        rows, scale = slice(-len(is_state), None), self.scale[self.program.dependent]
        if self.factors is None:
            norms = row_norms(self.normals[rows], self.scale)
            moves = scale * np.where(
                norms, errors[rows] / np.where(norms, norms, 1), errors[rows] > 0
            )
        else:
            moves = np.abs(self.state_step(errors)[self.program.dependent])
        return np.append(errors[: -len(is_state)], np.where(is_state, moves, errors[rows]))

    @property
    def worst_excess(self) -> Floats:
        """The excess, if the noise in each row hides as much as it can."""
        noise, excess = self.program.select @ self.point.noise, self.program.excess
        return np.maximum(excess(self.constraints + noise), excess(self.constraints - noise))

    @property
    def objective_terms(self) -> Floats:
        """The gradient's entries, if none of the objective's terms cancelled another."""
        objective = self.program.objective
        sizes: Floats = abs(self.point.derivatives()).T @ np.abs(objective.cost_at(self.point))
        values: Floats = sizes + np.abs(objective.linear_cost)
        return values

    def excess_after(self, step: Floats) -> Floats:
        return self.program.excess(self.constraints + self.normals @ step)
