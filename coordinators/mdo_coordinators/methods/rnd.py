"""Range and null space decomposition (Vasantharajan and Biegler), as a QP solver."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from mdo_coordinators.methods import settings
from mdo_coordinators.system import Method, System
from mdo_subsystems.arguments import require_choice
from mdo_subsystems.arrays import Floats, Indices, Mask, Sparse, diagonal, largest
from mdo_subsystems.curvature.hessians import Hessian, SecantData, damped_bfgs, first_curvature
from mdo_subsystems.curvature.settings import LONG_MEMORY
from mdo_subsystems.errors import ProblemError
from mdo_subsystems.model.model import Point
from mdo_subsystems.qp.interior_point import solve_qp
from mdo_subsystems.qp.problem import QP, Solution, SolverMemory
from mdo_subsystems.sqp.direction import Parts
from mdo_subsystems.sqp.state import Iterates


@dataclass(frozen=True)
class RND(Method):
    """Eliminates the equalities, and keeps a BFGS matrix over the degrees of freedom only."""

    name = "rnd"
    dependent: Sequence[str | int] | None = None
    """One variable for each equality constraint: names, entries such as "x[2]", or positions in
    the design. Coupling variables are dependent without being listed."""
    step: Literal["orthogonal", "lew"] = "orthogonal"
    """The move to the constraints: the shortest, or Locke, Edahl and Westerberg's."""

    def __post_init__(self) -> None:
        require_choice("step", self.step, ("orthogonal", "lew"))
        if self.dependent is not None:
            listed = [self.dependent] if isinstance(self.dependent, str) else self.dependent
            object.__setattr__(self, "dependent", tuple(listed))

    def _iterate(self, system: System, start: Point) -> Iterates:
        labels = system.labels()[0]
        solver = ReducedSolver(self._preferred(system, labels), self.step == "orthogonal", labels)
        loop = system.loop(start, Parts(_pairs, solver, LONG_MEMORY))
        return loop.run("rnd" if self.step == "orthogonal" else "lew")

    def _preferred(self, system: System, labels: list[str]) -> Indices:
        program, chosen = system.program, set(system.program.dependent.tolist())
        for name in self.dependent or ():
            found = [i for i, s in enumerate(labels) if name in (i, s) or s.startswith(f"{name}[")]
            if not found:
                raise ProblemError(
                    f"RND's dependent variable {name!r} is not a variable of the problem"
                )
            chosen.update(found)
        equalities = int((program.row_lower == program.row_upper).sum())
        if self.dependent is not None and len(chosen) != equalities:
            raise ProblemError(
                f"RND has {len(chosen)} dependent variables, couplings included, for {equalities} "
                "equalities; name one for each equality constraint"
            )
        return np.array(sorted(chosen), np.intp)


def _pairs(data: SecantData) -> Hessian:
    """Return a multiple of the identity, and the secant pairs for the solver to update it with."""
    first = np.full(len(data.scale), first_curvature(data.gradient))
    return Hessian(diagonal(first), pairs=data.pairs())


class _Basis(SolverMemory):
    """Z = [I; -a] and Y = [a'; I] of Eq. 20, with a = (dh/dy)^-1 dh/dx."""

    def __init__(self, normals: Sparse, rows: Indices, dependent: Indices) -> None:
        self.rows, self.dependent = rows, dependent
        self.independent = np.setdiff1d(np.arange(normals.shape[1]), dependent)
        self.factors = splu(normals[rows][:, dependent].tocsc()) if len(rows) else None
        self.a = self.solve(normals[rows][:, self.independent].toarray())
        self.null = np.zeros((normals.shape[1], len(self.independent)))
        self.null[self.independent], self.null[dependent] = np.eye(len(self.independent)), -self.a
        self.gram = np.eye(len(self.independent)) + self.a.T @ self.a

    def solve(self, right: Floats, transposed: bool = False) -> Floats:
        if self.factors is None or not right.size:
            return right
        solution: Floats = self.factors.solve(right, "T" if transposed else "N")
        return solution

    def along_null(self, vectors: Floats) -> Floats:
        """Return the coordinates in Z of the orthogonal projection of each column."""
        coordinates: Floats = np.linalg.solve(self.gram, self.null.T @ vectors)
        return coordinates

    def orthogonal(self, vector: Floats) -> Floats:
        """Project onto Y. The solve has the size of the degrees of freedom (Eq. 26)."""
        return vector - self.null @ self.along_null(vector)


@dataclass(frozen=True)
class ReducedSolver:
    preferred: Indices
    orthogonal: bool
    labels: Sequence[str]

    def __call__(self, qp: QP, previous: Solution | None) -> Solution | None:
        """Solve Eq. 21, or Eq. 23 for the step of Locke, Edahl and Westerberg."""
        equal = qp.row_lower == qp.row_upper
        wanted = np.flatnonzero(equal), self.preferred
        if previous is not None and isinstance(previous.memory, _Basis):
            wanted = previous.memory.rows, previous.memory.dependent
        basis, changed = _regular_basis(qp, equal, *wanted)
        count, null = len(qp.gradient), basis.null
        to_constraints: Floats = np.zeros(count)
        to_constraints[basis.dependent] = basis.solve(qp.row_upper[basis.rows])
        if self.orthogonal:
            to_constraints = basis.orthogonal(to_constraints)
        reached = qp.limited(to_constraints)
        lower, upper = (limit - reached for limit in qp.limits)
        allowed = settings.CONTRADICTION * (1 + largest(to_constraints))
        if largest(upper[: len(equal)][equal]) > allowed:
            return None  # the equalities that were left out as repeats contradict the others

        # What is left are the inequalities and the bounds, in the coordinates of Z.
        rows = np.append(np.flatnonzero(~equal), len(equal) + basis.dependent)
        bounds = len(equal) + basis.independent
        normals = sparse.csr_array(np.vstack([qp.normals[~equal] @ null, -basis.a]))
        hessian = Hessian(sparse.csr_array(self._reduced_hessian(qp, basis)))
        reduced = QP(
            hessian,
            null.T @ qp.gradient,
            normals,
            lower[rows],
            upper[rows],
            lower[bounds],
            upper[bounds],
        )
        found = solve_qp(reduced)
        if found is None:
            return None
        duals, sides = np.zeros(len(lower)), np.append(equal, np.zeros(count, np.intp))
        kept = np.append(rows, bounds)
        duals[kept], sides[kept] = found.duals, found.sides
        gradient = qp.gradient + qp.normals.T @ duals[: len(equal)] + duals[len(equal) :]
        gradient = basis.orthogonal(gradient) if self.orthogonal else gradient  # Eq. 28
        duals[basis.rows] = -basis.solve(gradient[basis.dependent], transposed=True)
        details: dict[str, object] = {"degrees_of_freedom": null.shape[1], "basis_changed": changed}
        if changed or previous is None:
            details["dependent"] = [self.labels[column] for column in basis.dependent]
        step = to_constraints + null @ found.step
        return Solution(step, duals, sides, details, basis)

    def _reduced_hessian(self, qp: QP, basis: _Basis) -> Floats:
        """Rebuild Z'BZ from the pairs, so that a change of basis forgets nothing."""
        assert qp.hessian.pairs is not None
        steps, changes = qp.hessian.pairs
        reduced_steps = (
            basis.along_null(steps.T).T if self.orthogonal else steps[:, basis.independent]
        )
        reduced_changes = changes @ basis.null
        # A step mostly toward the constraints tells of the term Z'BY, which is not modelled.
        tangential = np.linalg.norm(reduced_steps @ basis.null.T, axis=1)
        useful = tangential >= settings.TANGENTIAL * np.linalg.norm(steps, axis=1)
        reduced_steps, reduced_changes = reduced_steps[useful], reduced_changes[useful]
        first = qp.hessian.convex.diagonal()[0]
        return damped_bfgs(first * basis.gram, reduced_steps, reduced_changes)


def _regular_basis(qp: QP, equal: Mask, rows: Indices, dependent: Indices) -> tuple[_Basis, bool]:
    """Return a regular basis, and whether it differs from the wanted one.

    If that is singular, QR with column pivoting picks other dependent variables, preferring the
    wanted ones.
    """
    if len(rows) == len(dependent) == equal.sum():
        with suppress(RuntimeError):  # SuperLU's word for a singular matrix
            basis = _Basis(qp.normals, rows, dependent)
            if largest(basis.a) <= settings.LARGEST_RESPONSE:
                return basis, False
    rows = np.flatnonzero(equal)
    normals = qp.normals[rows].toarray()
    triangle, order = linalg.qr(normals.T, mode="r", pivoting=True)
    rank = int((np.abs(triangle.diagonal()) > settings.RANK_TOLERANCE).sum())
    kept = np.sort(order[:rank])
    preference = np.where(np.isin(np.arange(normals.shape[1]), dependent), settings.PREFERENCE, 1.0)
    columns = kept
    if rank:
        columns = np.sort(linalg.qr(normals[kept] * preference, mode="r", pivoting=True)[1][:rank])
    changed = not np.isin(dependent, columns).all()
    return _Basis(qp.normals, rows[kept], columns.astype(np.intp)), changed
