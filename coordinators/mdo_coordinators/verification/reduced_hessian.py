"""What noise may be hiding: a bound on the objective's gain, from the measured reduced Hessian."""

from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

import numpy as np

from mdo_coordinators.candidate import Candidate
from mdo_coordinators.settings import NUMERICAL_ZERO
from mdo_coordinators.verification import settings
from mdo_subsystems.arrays import EPSILON, Floats, diagonal, largest
from mdo_subsystems.calls.plans import Plan, attempt, together
from mdo_subsystems.curvature.hessians import Hessian, LowRank
from mdo_subsystems.derivatives.probes import parabola


@dataclass(frozen=True)
class ReducedHessian:
    """The eigenpairs of Z'HZ, for the Lagrangian and the null space Z of the active limits."""

    directions: Floats  # orthonormal columns
    curvatures: Floats
    complete: bool  # the directions span that null space
    error: float = 0.0  # of each curvature
    length: float = 0.0  # of the differences; 0 if nothing was measured
    unresolved: float = 0.0  # what the objective may differ by within a stair of rounded inputs

    @classmethod
    def unmeasured(cls, candidate: Candidate) -> "ReducedHessian":
        rng, basis = np.random.default_rng(0), np.empty((len(candidate.scale), 0))
        while basis.shape[1] <= settings.MOST_DIRECTIONS:
            move = candidate.allowed(rng.normal(size=len(basis)), within_limits=False)
            move -= basis @ (move @ basis)
            if largest(move) < NUMERICAL_ZERO:
                break
            basis = np.column_stack([basis, move / np.linalg.norm(move)])
        return cls(basis, np.zeros(basis.shape[1]), basis.shape[1] <= settings.MOST_DIRECTIONS)

    def measured(self, candidate: Candidate) -> "ReducedHessian":
        """Take second differences along each direction, and along each sum of two.

        Their step is 2 (noise / variation)^(1/4), which balances noise against truncation.
        """
        basis = self.directions if self.complete else self.directions[:, :1]
        size = max(candidate.variation, abs(candidate.here.objective), candidate.objective_error)
        model = candidate.system.model
        rounded = model.near(candidate.point, model.differenced)
        resolution = max((largest(each.resolution / each.scale) for each in rounded), default=0.0)
        # A first direction tells the objective's variation.
        for lines in (basis[:, :1], basis):
            balanced = 2 * (candidate.objective_error / size) ** (1 / 4)
            length = max(balanced, settings.RESOLVED * resolution)
            length = float(
                np.clip(
                    length, settings.SHORTEST_SECOND_DIFFERENCE, settings.LONGEST_SECOND_DIFFERENCE
                )
            )
            if (found := _second_differences(candidate, lines, length)) is None:
                return self
            sums, shift = found
            size = max(size, largest(sums))
        own = sums.diagonal()
        values, vectors = np.linalg.eigh(sums - (own[:, None] + own) / 2 + np.diag(own))
        # From noise, from fourth derivatives, from rounded inputs, and from a shifted centre.
        error = 2 * np.sqrt(len(own)) * candidate.objective_error / length**2
        error += largest(values) * (resolution / length + largest(shift) / 4)
        truncation = largest(values) * length**2 / 4
        # A line leaves a curved valley. Twice the step has four times that error, and so shows it.
        if values[0] > error + truncation and (
            wider := _second_differences(candidate, basis @ vectors[:, :1], 2 * length)
        ):
            truncation = max(truncation, (wider[0].item() - values[0]) / 3)
        error += truncation
        return ReducedHessian(basis @ vectors, values, self.complete, float(error), length)

    def with_stairs(self, candidate: Candidate) -> "ReducedHessian":
        """Allow for inputs that are rounded too finely for the test of differences to see.

        A code that rounds by d answers for a point whose objective differs by c d^2 / 2, and stays
        level over 2 d. So look for the length at which it has risen on both sides as it should.
        """
        gain = self.gain(candidate)

        def hidden(direction: Floats, curvature: float) -> Plan[float]:
            bound = gain
            while (length := np.sqrt(8 * bound / curvature)) < settings.FINE_STAIR:
                moves = (sign * length * direction for sign in (1, -1))
                moves = (m for m in moves if candidate.is_within_bounds(m))
                ends = yield from together(attempt(candidate.after(move)) for move in moves)
                if all(candidate.rise(end) > bound for end in ends if end):
                    break
                bound *= settings.PROBE_GROWTH
            return bound - gain

        pairs = zip(self.directions.T, self.curvatures, strict=True)
        plans = (hidden(*pair) for pair in pairs if pair[1] > self.error and gain > 0)
        return replace(self, unresolved=sum(candidate.system.evaluator.run(together(plans))))

    def gradient(self, candidate: Candidate) -> Floats:
        """Bound the size of the Lagrangian's gradient along each direction, with its error.

        If the directions do not span the null space, bound it for each free variable instead.
        """
        bounds: Floats = (np.abs(candidate.gradient) + candidate.error)[~candidate.held]
        if self.complete:
            bounds = np.abs(candidate.gradient @ self.directions)
            bounds += candidate.error @ np.abs(self.directions)
        return bounds

    def gain(self, candidate: Candidate) -> float:
        """Bound what moves t of up to one scale could gain: the sum of max(g t - c t^2 / 2).

        To that come the multipliers times the gaps to their limits, and the values' own noise.
        """
        along = bounds = self.gradient(candidate)
        if self.complete:
            # The consistent point lies a mismatch away, where the gradient is another.
            within = (each.mismatch for each in candidate.point.interiors.values())
            bounds = bounds + np.maximum(self.curvatures, 0) * max([candidate.mismatch, *within])
            curvatures = settings.SOFTENING * np.maximum(self.curvatures - self.error, 0)
            longest = 1 / np.abs(self.directions).max(axis=0, initial=0)
            moves = np.where(bounds < curvatures * longest, bounds / curvatures, longest)
            along = bounds * moves - curvatures * moves**2 / 2
        program, x, multipliers = candidate.program, candidate.point.x, candidate.multipliers
        limits = np.where(multipliers > 0, program.row_upper, program.row_lower)
        gaps = np.where(np.isfinite(limits), np.abs(limits - candidate.here.constraints), 0)
        room = np.where(candidate.gradient > 0, x - program.lower, program.upper - x)
        to_bounds = np.abs(candidate.gradient * (room / candidate.scale))[candidate.held].sum()
        across = np.abs(multipliers) @ gaps + to_bounds
        noise = settings.NOISE_FACTOR * candidate.objective_error + candidate.hidden_slack
        return float(along.sum() + 2 * across) + noise + self.unresolved

    def newton_gain(self, candidate: Candidate) -> float:
        """Return g'H^-1 g / 2: what a step of Newton's method is expected to gain."""
        if not self.complete or not self.length:
            return 0.0
        return float(((candidate.gradient @ self.directions) ** 2 / (2 * self._convex())).sum())

    def extended(self) -> Hessian:
        """Return a Hessian over all variables, as stiff as can be across the directions."""
        stiffness, count = self._convex().max(), len(self.directions)
        root = np.full(count, np.sqrt(stiffness))
        along = LowRank(root, self.directions, self._convex() / stiffness)
        return Hessian(diagonal(0 * root), along)

    def _convex(self) -> Floats:
        values: Floats = np.maximum(np.abs(self.curvatures), self.error / 4)
        return values


def _second_differences(
    candidate: Candidate, basis: Floats, length: float
) -> tuple[Floats, Floats] | None:
    """Return the curvature along each sum of two directions, and the move to their centre."""
    program, x, count = candidate.program, candidate.point.x, basis.shape[1]
    # Next to a bound, the stencil moves inward. The curvature is about the same there.
    radius = np.sqrt(2) * length * np.abs(basis).max(axis=1)
    low, high = (program.lower - x) / candidate.scale, (program.upper - x) / candidate.scale
    if (low + radius > high - radius + EPSILON).any():
        return None
    if (centre := candidate.visit(np.clip(0, low + radius, high - radius))) is None:
        return None
    shift, level, sums = candidate.move_to(centre), candidate.rise(centre), np.zeros((count, count))

    def change(move: Floats) -> Plan[Floats]:
        return np.array(candidate.rise((yield from candidate.after(shift + move))) - level)

    pairs = list(combinations_with_replacement(range(count), 2))
    lines = (basis[:, i] + basis[:, j] for i, j in pairs)
    plans = (
        parabola(change, length * line / np.linalg.norm(line), settings.SIDES) for line in lines
    )
    for (i, j), fit in zip(pairs, candidate.system.evaluator.run(together(plans)), strict=True):
        if fit is None:
            return None
        sums[i, j] = sums[j, i] = fit.curvature / length**2
    return sums, shift
