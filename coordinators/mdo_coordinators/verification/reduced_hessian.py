"""What noise may be hiding: a bound on the objective's gain, from measured curvature."""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from mdo_coordinators.verification.candidate import Candidate
from mdo_subsystems.arrays import EPSILON, Floats, diagonal, largest
from mdo_subsystems.sqp.hessians import Evidence, Hessian, LowRank

# A survey of k free directions takes k (k + 1) evaluations. With more, curvature is not used.
MOST_DIRECTIONS = 8
SHORTEST, LONGEST = 1e-3, 0.2  # of its steps, in magnitudes
SHARES = (1, 0.98, 0.95, 0.9, 0.85, 0.8, 0.7)  # of a step, for a code that fails at some
# The true curvature may be this much smaller on the way to the minimum.
SOFTENING = 0.5
# A measured noise is an estimate from few samples.
NOISE_FACTOR = 3


@dataclass(frozen=True)
class ReducedHessian:
    """The Lagrangian's curvature along the moves that keep the firm limits."""

    directions: Floats  # orthonormal columns
    curvatures: Floats
    error: float  # of each curvature
    complete: bool  # the directions span all such moves
    length: float

    @classmethod
    def none(cls, candidate: Candidate) -> "ReducedHessian":
        basis, complete = _tangents(candidate)
        return cls(basis, np.zeros(basis.shape[1]), 0.0, complete, 0.0)

    @property
    def stiffness(self) -> float:
        return largest(self.curvatures)

    def measured(self, candidate: Candidate) -> "ReducedHessian":
        """Take second differences along each direction, and along each sum of two."""
        basis = self.directions if self.complete else self.directions[:, :1]
        size = max(candidate.unit, abs(candidate.here.objective), candidate.uncertainty)
        resolution = largest(candidate.system.evaluator.resolution() / candidate.scale)
        # The objective's variation sets the length, and a first direction tells what that is.
        for lines in (basis[:, :1], basis):
            length = max(2 * (candidate.uncertainty / size) ** (1 / 4), 10 * resolution)
            length, count = float(np.clip(length, SHORTEST, LONGEST)), lines.shape[1]
            if (found := _second_differences(candidate, lines, length)) is None:
                return self
            sums, shift = found
            size = max(size, largest(sums))
        own = sums.diagonal()
        values, vectors = np.linalg.eigh(sums - (own[:, None] + own) / 2 + np.diag(own))
        # From noise, from fourth derivatives, and from where rounded inputs really were.
        error = 2 * np.sqrt(count) * candidate.uncertainty / length**2
        error += largest(values) * (length**2 / 4 + resolution / length + largest(shift) / 4)
        return ReducedHessian(basis @ vectors, values, float(error), self.complete, length)

    def slopes(self, candidate: Candidate) -> Floats:
        """Return how steep each direction may be; or each variable, if there are too many."""
        slopes: Floats = (np.abs(candidate.residual) + candidate.jacobian_error)[~candidate.held]
        if self.complete:
            slopes = np.abs(candidate.residual @ self.directions)
            slopes += candidate.jacobian_error @ np.abs(self.directions)
        return slopes

    def gain(self, candidate: Candidate) -> float:
        """Bound what moves of up to one magnitude could gain, at the worst error of slopes."""
        free, slopes = ~candidate.held, self.slopes(candidate)
        if self.complete:
            curvatures = SOFTENING * np.maximum(self.curvatures - self.error, 0)
            reach = 1 / np.abs(self.directions).max(axis=0, initial=0)
            moves = np.where(slopes < curvatures * reach, slopes / curvatures, reach)
            along = float((slopes * moves - curvatures * moves**2 / 2).sum())
        else:
            along = float(slopes.sum())
        # Limits that push, and have not quite been reached.
        here, program, multipliers = (
            candidate.here,
            candidate.program,
            candidate.iterate.multipliers,
        )
        limits = np.where(multipliers > 0, program.row_upper, program.row_lower)
        gaps = np.where(np.isfinite(limits), np.abs(limits - here.constraints), 0)
        x = candidate.point.x
        room = np.where(candidate.residual > 0, x - program.lower, program.upper - x)
        across = (
            np.abs(multipliers) @ gaps + np.abs(candidate.residual * room / here.scale)[~free].sum()
        )
        return along + 2 * float(across) + NOISE_FACTOR * candidate.uncertainty

    def promise(self, candidate: Candidate) -> float:
        """Return what a step of Newton's method is expected to gain."""
        if not self.complete or not self.length:
            return 0.0
        slopes = candidate.residual @ self.directions
        return float((slopes**2 / (2 * self._convex())).sum())

    def hessian(self, evidence: Evidence, scale: Floats) -> Hessian:
        """Return the measured curvature, as stiff as can be across the surveyed directions."""
        stiffness, ratio = self._convex().max(), evidence.scale / scale
        matrix = LowRank(np.sqrt(stiffness) * ratio, self.directions, self._convex() / stiffness)
        return Hessian(diagonal(0 * scale), matrix)

    def _convex(self) -> Floats:
        values: Floats = np.maximum(np.abs(self.curvatures), self.error / 4)
        return values


def _tangents(candidate: Candidate) -> tuple[Floats, bool]:
    """Return a basis of the moves that keep the firm limits, or of some; and which of the two."""
    rng, basis = np.random.default_rng(0), np.empty((len(candidate.scale), 0))
    while basis.shape[1] <= MOST_DIRECTIONS:
        move = candidate.allowed(rng.normal(size=len(basis)), within_limits=False)
        move -= basis @ (move @ basis)
        if largest(move) < 1e-6:  # what the QP solver leaves of a move that is not new
            return basis, True
        basis = np.column_stack([basis, move / np.linalg.norm(move)])
    return basis, False


def _second_differences(
    candidate: Candidate, basis: Floats, length: float
) -> tuple[Floats, Floats] | None:
    """Return the curvature along each sum of two directions, and the move to their centre."""
    program, x, count = candidate.program, candidate.point.x, basis.shape[1]
    # Next to a bound, the stencil moves inward. The curvature is about the same there.
    reach = np.sqrt(2) * length * np.abs(basis).max(axis=1)
    low, high = (program.lower - x) / candidate.scale, (program.upper - x) / candidate.scale
    if (low + reach > high - reach + EPSILON).any():
        return None
    if (centre := candidate.visit(np.clip(0, low + reach, high - reach))) is None:
        return None
    shift, sums = candidate.move_to(centre), np.zeros((count, count))
    for i, j in combinations_with_replacement(range(count), 2):
        line = basis[:, i] + basis[:, j]
        bend = _bend(candidate, shift, length * line / np.linalg.norm(line), candidate.rise(centre))
        if bend is None:
            return None
        sums[i, j] = sums[j, i] = bend / length**2
    return sums, shift


def _bend(candidate: Candidate, centre: Floats, move: Floats, level: float) -> float | None:
    """Return the second derivative along a move, from a sample on either side that answers."""
    found = []
    for sign in (1, -1):
        for share in sign * np.array(SHARES):
            if (point := candidate.visit(centre + share * move, insist=False)) is not None:
                found.append((share, (candidate.rise(point) - level) / share))
                break
        else:
            return None
    (a, slope_a), (b, slope_b) = found
    return float(2 * (slope_a - slope_b) / (a - b))
