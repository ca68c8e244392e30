"""Whether the supplied Jacobians agree with the values, as far as the optimum rests on them."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mdo_coordinators.verification.candidate import FIRM, Candidate
from mdo_coordinators.verification.history import History, Step
from mdo_subsystems.arrays import TINY, Floats, Mask, largest_by, sum_by, uneven
from mdo_subsystems.errors import EvaluationError
from mdo_subsystems.evaluation.local_function import SECOND_TRIES
from mdo_subsystems.sqp.optimality import NEAR
from mdo_subsystems.sqp.program import FAINT_NOISE

# In magnitudes: long enough for outputs of four digits to move, and short enough for a trapezoid.
PROBE = 1e-3
# A step tests the slope of a variable that has at least this share of its longest move.
CONSIDERABLE = 1e-2
SHORTEST = 1e-9  # a shorter move is lost in rounding
# Of the bend: what a kink between the ends of a step can add, and what smooth curvature can.
KINK_SHARE, CURVE_SHARE = 0.5, 0.1


class Disagreement(NamedTuple):
    element: int
    row: int
    column: int | None


def find_disagreement(candidate: Candidate, history: History) -> Disagreement | None:
    """Use the steps that were taken; probe what they leave open; allow for noise before blaming."""
    test = _Test(candidate)
    doubtful = test.untested(history)
    if not doubtful.any():
        return None
    suspects = candidate.system.model.readers_of(doubtful) & test.supplied
    step = test.probe(doubtful, suspects, PROBE)
    if step is not None:
        # Outputs that are rounded may stand still over it, just as slopes of zero say.
        blind = test.is_flat & (test.by_element(step.bend) == 0)
        blind |= test.by_element(test.noise - FAINT_NOISE * np.abs(candidate.point.outputs)) > 0
        suspects &= blind | (test.surprise(step, 0.0) > 1)
    if not suspects.any():
        return None

    evaluator = candidate.system.evaluator
    indices = np.flatnonzero(suspects).tolist()
    test.noise = evaluator.with_measured_noise(candidate.point, indices).noise
    for index in indices:
        alone = np.arange(len(suspects)) == index
        columns = np.isin(np.arange(len(doubtful)), evaluator.model.elements[index].columns)
        if (row := test.failing_row(columns & doubtful, alone)) is not None:
            return Disagreement(index, row, test.culprit(columns & doubtful, alone))
    return None


class _Test:
    def __init__(self, candidate: Candidate) -> None:
        self.candidate, self.model = candidate, candidate.system.model
        self.share, self.noise = FIRM * candidate.system.tolerance, candidate.point.noise
        self.weights = np.abs(candidate.weights)
        self.supplied = np.array([each.has_jacobian for each in self.model.elements])
        self.supplied &= self.by_element(np.ones(len(self.weights))) > 0
        slopes = abs(candidate.point.derivatives())
        self.is_flat = self.by_element(slopes @ candidate.scale) == 0
        terms = (slopes.T @ self.weights) * candidate.scale
        # The error that each slope may have. Against a bound, only its sign matters.
        self.allowed = np.maximum(
            self.share * np.maximum(terms, candidate.reference_scales.floor),
            np.abs(candidate.residual) / 2 * candidate.held,
        )

    def by_element(self, values: Floats) -> Floats:
        return sum_by(self.model.owner, self.weights * values, len(self.model.elements))

    def untested(self, history: History) -> Mask:
        """Return the variables whose latest considerable move does not vouch for their slopes."""
        (readers, read), scale = self.model.reads, self.candidate.scale
        waiting = self.supplied[readers] & (self.model.upper > self.model.lower)[read]
        doubtful = np.zeros(len(read), bool)
        for step in reversed(history.steps):
            moves = np.abs(step.move / scale)[read]
            longest = largest_by(readers, moves, len(self.supplied))
            tested = waiting & (moves >= np.maximum(CONSIDERABLE * longest[readers], SHORTEST))
            error = self.by_element(step.mismatch + step.rounding + 2 * self.noise)
            error -= self._stiffness(step, longest)
            doubtful |= tested & (error[readers] > self.allowed[read] * moves)
            waiting &= ~tested
        return np.isin(np.arange(len(scale)), read[doubtful | waiting])

    def surprise(self, step: Step, bend_share: float) -> Floats:
        """Return each element's mismatch over a step, in units of what is allowed."""
        (readers, read), count = self.model.reads, len(self.supplied)
        moves = np.abs(step.move / self.candidate.scale)[read]
        allowed = np.sqrt(sum_by(readers, (self.allowed[read] * moves) ** 2, count))
        allowed += self._stiffness(step, largest_by(readers, moves, count))
        allowed += self.by_element(step.rounding + 4 * self.noise + bend_share * step.bend)
        values: Floats = self.by_element(step.mismatch) / (allowed + TINY)
        return values

    def probe(self, columns: Mask, elements: Mask, length: float) -> Step | None:
        """Step so that every one of these variables has about the same say in the mismatch."""
        point, evaluator = self.candidate.point, self.candidate.system.evaluator
        readers, read = self.model.reads
        strictest = largest_by(readers, columns[read] / self.allowed[read], len(elements))
        shares = largest_by(
            read, columns[read] / self.allowed[read] / (strictest[readers] + TINY), len(columns)
        )
        move = length * np.maximum(shares, CONSIDERABLE * columns) * uneven(len(columns))
        move *= self.candidate.scale
        inward = np.where(point.x + move <= self.model.upper, move, -move)
        for share in (*SECOND_TRIES, -1):
            with suppress(EvaluationError):
                there = evaluator.evaluate(point.x + share * inward, point, elements)
                # Where the tangent alone explains the values, the slopes there are not needed.
                straight = Step.between(point, replace(there, jacobian=point.jacobian))
                wanted = elements & (self.is_flat | (self.surprise(straight, 0.0) > 1))
                return Step.between(point, evaluator.differentiate(there, point, wanted))
        return None

    def failing_row(self, columns: Mask, alone: Mask) -> int | None:
        """Probe one element at the length that suits its noise, and return its worst output."""
        index = int(alone.argmax())
        model = self.candidate.system.model  # with the noise as it was just measured
        level, rows = model.elements[index].accuracy.relative_noise, model.rows(index)
        length = (3 * level) ** (1 / 3)
        step = self.probe(columns, alone, length)
        bend_share = KINK_SHARE if length < PROBE else CURVE_SHARE
        if step is None or self.surprise(step, bend_share)[index] <= 1:
            return None
        return int(rows.start + (self.weights * step.mismatch)[rows].argmax())

    def culprit(self, columns: Mask, alone: Mask) -> int | None:
        """Halve the variables until one is left whose slopes are wrong."""
        left = np.flatnonzero(columns)
        while len(left) > 1:
            for half in np.array_split(left, 2):
                if self.failing_row(np.isin(np.arange(len(columns)), half), alone) is not None:
                    left = half
                    break
            else:
                return None
        return int(left[0])

    def _stiffness(self, step: Step, longest: Floats) -> Floats:
        """Return the mismatch that is small against what a move of 1% does to the slopes."""
        values: Floats = (
            self.share * self.by_element(step.bend) * NEAR / np.maximum(longest, SHORTEST)
        )
        return values
