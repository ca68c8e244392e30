"""The quadratic subproblem, and what any solver of it returns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from mdo_subsystems.arrays import Entries, Floats, Indices, Sparse, diagonal, selection
from mdo_subsystems.curvature.hessians import Hessian


@dataclass(frozen=True)
class QP:
    """minimize    gradient . d + d' hessian d / 2
    subject to  row_lower <= normals @ d <= row_upper,  lower <= d <= upper
    """

    hessian: Hessian
    gradient: Floats
    normals: Sparse
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats

    @cached_property
    def limits(self) -> tuple[Floats, Floats]:
        """The lower and upper limits of the rows, followed by those of the variables."""
        return np.append(self.row_lower, self.lower), np.append(self.row_upper, self.upper)

    def limited(self, step: Floats) -> Floats:
        """Return the values that `limits` applies to."""
        return np.append(self.normals @ step, step)

    def extended(self, solution: "Solution", extra: Floats) -> "Solution":
        """Add a move that keeps the active limits so, as far as the other limits allow."""
        (lower, upper), rates = self.limits, self.limited(extra)
        moving = (solution.sides == 0) & (rates != 0)
        room = (np.where(rates > 0, upper, lower) - self.limited(solution.step))[moving]
        share = float(np.clip((room / rates[moving]).min(initial=1.0), 0, 1))
        return replace(solution, step=solution.step + share * extra)

    def without_unreachable(self) -> "QP":
        """Drop the rows' limits that no step within the bounds can reach.

        A row that is nearly flat has huge limits once it is scaled, which an interior point
        cannot bear. This is the test of redundant rows in presolving (Andersen and Andersen, 1995).
        """
        reach = abs(self.normals) @ np.maximum(np.abs(self.lower), np.abs(self.upper))
        return replace(
            self,
            row_lower=np.where(self.row_lower < -reach, -np.inf, self.row_lower),
            row_upper=np.where(self.row_upper > reach, np.inf, self.row_upper),
        )

    def elastic(self, penalty: Floats) -> "QP":
        """Let each row leave its limits under an l1 penalty, through extra variables after `d`."""
        rows = [np.flatnonzero(np.isfinite(each)) for each in (self.row_upper, self.row_lower)]
        signs, relaxed = np.repeat([-1.0, 1.0], [len(each) for each in rows]), np.concatenate(rows)
        extra = len(relaxed)
        slacks = Entries(relaxed, np.arange(extra), signs).matrix((len(penalty), extra))
        return replace(
            self,
            hessian=self.hessian.padded(extra),
            gradient=np.append(self.gradient, penalty[relaxed]),
            normals=sparse.hstack([self.normals, slacks], format="csr"),
            lower=np.append(self.lower, np.zeros(extra)),
            upper=np.append(self.upper, np.full(extra, np.inf)),
        )

    def pinned(self, fixed: Indices) -> "QP":
        """Hold these variables by equality rows, after the others, in place of their bounds."""
        free, rows = np.isin(np.arange(len(self.lower)), fixed), selection(fixed, len(self.lower))
        return replace(
            self,
            normals=sparse.vstack([self.normals, rows], format="csr"),
            row_lower=np.append(self.row_lower, self.lower[fixed]),
            row_upper=np.append(self.row_upper, self.lower[fixed]),
            lower=np.where(free, -np.inf, self.lower),
            upper=np.where(free, np.inf, self.upper),
        )

    def lifted(self) -> "QP":
        """Make a low-rank term sparse, through extra variables v = Q'R d and their rows.

        Then d'(low rank)d = |R d - Q v|^2 + v' diag(stretch) v, which is convex in (d, v).
        """
        term = self.hessian.low_rank
        if term is None:
            return self
        rank = len(term.stretch)
        border = sparse.csr_array(term.basis.T * term.root)
        corner = self.hessian.convex + diagonal(term.root**2)
        matrix = [[corner, -border.T], [-border, diagonal(1 + term.stretch)]]
        normals = [[self.normals, None], [border, diagonal(-np.ones(rank))]]
        return QP(
            Hessian(sparse.block_array(matrix, format="csr")),
            np.pad(self.gradient, (0, rank)),
            sparse.block_array(normals, format="csr"),
            np.pad(self.row_lower, (0, rank)),
            np.pad(self.row_upper, (0, rank)),
            np.append(self.lower, np.full(rank, -np.inf)),
            np.append(self.upper, np.full(rank, np.inf)),
        )


class SolverMemory:
    """Whatever else a solver wants back with the next QP."""


@dataclass(frozen=True)
class Solution:
    """A step with the multipliers and states of the rows, followed by those of the bounds."""

    step: Floats
    duals: Floats  # positive at an upper limit, negative at a lower one
    sides: Indices  # +1 held at the upper limit, -1 at the lower one, 0 free
    details: Mapping[str, Any] = field(default_factory=dict)  # for the history
    memory: SolverMemory | None = None

    def padded(self, rows: int, variables: int) -> "Solution":
        """Extend to a QP of this size, with the new rows held and the new variables free."""
        first_bound, extra = len(self.duals) - len(self.step), (0, variables - len(self.step))
        new_rows = np.ones(rows - first_bound, np.intp)
        duals = np.pad(np.insert(self.duals, first_bound, 0 * new_rows), extra)
        sides = np.pad(np.insert(self.sides, first_bound, new_rows), extra)
        return Solution(np.pad(self.step, extra), duals, sides)

    def unpinned(self, fixed: Indices) -> "Solution":
        """Undo `QP.pinned`."""
        rows = len(self.duals) - len(self.step) - len(fixed)
        solution = self.within(rows, len(self.step))
        solution.duals[rows + fixed] = self.duals[rows:][: len(fixed)]
        solution.sides[rows + fixed] = 1
        return solution

    def within(self, rows: int, variables: int) -> "Solution":
        """Drop the rows and variables that were appended to a QP of this size."""
        first_bound = len(self.duals) - len(self.step)
        keep = np.r_[:rows, first_bound : first_bound + variables]
        step = self.step[:variables]
        return replace(self, step=step, duals=self.duals[keep], sides=self.sides[keep])


# Gets the previous solution as a warm start. Returns None where it finds no solution.
QPSolver: TypeAlias = Callable[[QP, Solution | None], Solution | None]
