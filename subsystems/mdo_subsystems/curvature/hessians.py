"""Models of the Lagrangian's Hessian. Each is a pure function of the secant pairs."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from scipy import sparse

from mdo_subsystems.arrays import Entries, Floats, Indices, Sparse, diagonal, largest
from mdo_subsystems.curvature import settings
from mdo_subsystems.curvature.secants import Secants


@dataclass(frozen=True)
class SecantData:
    """What is known about curvature. Models answer in the variables x / scale."""

    secants: Secants
    weights: Floats  # of the outputs in the Lagrangian
    owner: Indices  # of the outputs
    scale: Floats
    gradient: Floats  # of the objective, scaled

    def pairs(self) -> tuple[Floats, Floats]:
        """Return the scaled steps and the scaled changes of the Lagrangian's gradient."""
        changes = self.secants.gradient_changes(self.weights)
        return self.secants.steps / self.scale, changes * self.scale


@dataclass(frozen=True)
class LowRank:
    """The matrix R (I + Q (diag(stretch) - I) Q') R, with R = diag(root) and Q'Q = I."""

    root: Floats
    basis: Floats
    stretch: Floats

    def __matmul__(self, vector: Floats) -> Floats:
        inner = self.root * vector
        return self.root * (inner + self.basis @ ((self.stretch - 1) * (inner @ self.basis)))


@dataclass(frozen=True)
class Hessian:
    """The positive semidefinite matrix `convex + low_rank`."""

    convex: Sparse
    low_rank: LowRank | None = None
    unmodified: Sparse | None = None  # what `convex` was before it was made so, if different
    pairs: tuple[Floats, Floats] | None = None  # for a solver that keeps a reduced matrix

    def __matmul__(self, vector: Floats) -> Floats:
        product: Floats = self.convex @ vector
        return product if self.low_rank is None else product + self.low_rank @ vector

    def diagonal(self) -> Floats:
        values: Floats = self.convex.diagonal()
        if (term := self.low_rank) is not None:
            values = values + term.root**2 * (1 + term.basis**2 @ (term.stretch - 1))
        return values

    def times(self, factor: float) -> "Hessian":
        low_rank, unmodified, pairs = self.low_rank, self.unmodified, self.pairs
        return Hessian(
            self.convex * factor,
            low_rank and replace(low_rank, root=low_rank.root * np.sqrt(factor)),
            None if unmodified is None else unmodified * factor,
            pairs and (pairs[0], pairs[1] * factor),
        )

    def plus(self, matrix: Sparse) -> "Hessian":
        """Add a positive semidefinite matrix that is known exactly."""
        unmodified, pairs = self.unmodified, self.pairs
        return Hessian(
            sparse.csr_array(self.convex + matrix),
            self.low_rank,
            None if unmodified is None else sparse.csr_array(unmodified + matrix),
            pairs and (pairs[0], pairs[1] + pairs[0] @ matrix),
        )

    def padded(self, extra: int) -> "Hessian":
        """Append variables without curvature."""
        size, term = self.convex.shape[0] + extra, self.low_rank
        if term is not None:
            basis = np.pad(term.basis, ((0, extra), (0, 0)))
            term = LowRank(np.pad(term.root, (0, extra)), basis, term.stretch)
        return Hessian(Entries.of(self.convex).matrix((size, size)), term)


HessianModel: TypeAlias = Callable[[SecantData], Hessian]


def zero(data: SecantData) -> Hessian:
    """H = 0 of Anitescu and Serban: superlinear where the optimum is a vertex (Theorem 2.1)."""
    return Hessian(diagonal(np.zeros(len(data.scale))))


def identity(data: SecantData) -> Hessian:
    """H = I of Anitescu and Serban, in the user's units."""
    return Hessian(diagonal(data.scale**2))


def dense_bfgs(data: SecantData) -> Hessian:
    """One matrix for the whole problem: the classical baseline."""
    start = np.eye(len(data.scale)) * first_curvature(data.gradient)
    return Hessian(sparse.csr_array(damped_bfgs(start, *data.pairs())))


def first_curvature(gradient: Floats) -> float:
    """Return 1 for a well-scaled objective, or else what makes the first step a modest one."""
    size = largest(gradient) or 1.0
    return size / float(np.clip(size, *settings.FIRST_STEPS))


def damped_bfgs(matrix: Floats, steps: Floats, changes: Floats) -> Floats:
    for step, change in zip(steps, changes, strict=True):
        vectors, factors = bfgs_terms(step, change, matrix @ step)
        matrix = matrix + (vectors.T * factors) @ vectors
    return matrix


def bfgs_terms(step: Floats, change: Floats, image: Floats) -> tuple[Floats, Floats]:
    """Return Powell's damped update (Nelson and Papalambros, Eq. 18) as sum of factor * v v'.

    B+ = B + r r' / s'r - B s s'B / s'B s, with r = theta y + (1 - theta) B s. `image` is B s.
    """
    expected, seen = step @ image, step @ change
    if expected <= 0:
        return np.empty((0, len(step))), np.empty(0)
    least = settings.DAMPING * expected
    theta = 1.0 if seen >= least else (expected - least) / (expected - seen)
    damped = theta * change + (1 - theta) * image
    return np.array([damped, image]), np.array([1 / (step @ damped), -1 / expected])
