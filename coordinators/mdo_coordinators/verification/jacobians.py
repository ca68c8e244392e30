"""Whether the supplied Jacobians agree with the values, as far as the optimum rests on them.

The test is the trapezoidal rule: over a step s,  f1 - f0 = (J0 + J1) s / 2  to third order.
"""

from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mdo_coordinators.candidate import Candidate
from mdo_coordinators.settings import STRONG
from mdo_coordinators.verification import settings
from mdo_subsystems.arrays import TINY, Floats, Mask, largest_by, sum_by, uneven
from mdo_subsystems.derivatives.errors import rounding_errors
from mdo_subsystems.derivatives.probes import inward
from mdo_subsystems.derivatives.settings import FAINT_NOISE
from mdo_subsystems.errors import EvaluationError
from mdo_subsystems.model.model import Point
from mdo_subsystems.sqp.settings import LOCAL_MOVE


class _Step(NamedTuple):
    """The trapezoidal rule over one step. All arrays but `move` have an entry for each output."""

    move: Floats
    mismatch: Floats  # of the trapezoidal rule
    curvature: Floats  # |(J1 - J0) s|
    rounding: Floats

    @classmethod
    def between(cls, old: Point, new: Point) -> "_Step":
        move = new.x - old.x
        before, after = old.derivatives() @ move, new.derivatives() @ move
        mismatch = np.abs(new.outputs - old.outputs - (before + after) / 2)
        rounding = 2 * rounding_errors(new) + new.errors() @ np.abs(move)
        return cls(move, mismatch, np.abs(after - before), rounding)


def check_jacobians(candidate: Candidate, length: float = settings.JACOBIAN_PROBE) -> str | None:
    """Return a message that names a wrong entry of a supplied Jacobian, or None.

    The run's own steps test most columns without a call. The others are probed.
    """
    system, test = candidate.system, _Test(candidate)
    if not test.supplied.any() or not (untested := test.untested(system.history.points)).any():
        return None
    suspects = system.model.readers_of(untested) & test.supplied
    if (step := test.probe(untested, suspects, length)) is not None:
        # Outputs that are rounded may stand still over it, just as a zero Jacobian says.
        blind = test.is_flat & (test.by_element(step.curvature) == 0)
        blind |= test.by_element(test.noise - FAINT_NOISE * np.abs(candidate.point.outputs)) > 0
        suspects &= blind | (test.excess(step, 0.0) > 1)
    indices = np.flatnonzero(suspects).tolist()
    test.noise = system.evaluator.with_measured_noise(candidate.point, indices).noise
    for index in indices:
        alone, columns = np.arange(len(suspects)) == index, system.model.read_by([index]) & untested
        if (row := test.failing_row(columns, alone)) is not None:
            found = (
                f"the Jacobian of {system.name(index)!r} disagrees with its values, in "
                f"d {system.output_label(row)}"
            )
            if (column := test.culprit(columns, alone)) is None:
                # Among many kinks, a probe of a right Jacobian crosses some by its direction.
                return (
                    f"{found}, but in no single column: either the model has kinks here, as at a "
                    "table's breakpoints, or several columns are slightly wrong; see mdo.check"
                )
            return f"{found}/d {system.labels()[0][column]}; see mdo.check, or leave it out"
    return None


class _Test:
    def __init__(self, candidate: Candidate) -> None:
        self.candidate, self.model = candidate, candidate.system.model
        self.share, self.noise = STRONG * candidate.system.tolerance, candidate.point.noise
        self.weights, sizes = np.abs(candidate.weights), abs(candidate.point.derivatives())
        self.supplied = np.array([each.has_jacobian for each in self.model.elements])
        self.supplied &= self.by_element(np.ones(len(self.weights))) > 0
        self.is_flat = self.by_element(sizes @ candidate.scale) == 0
        # The error that each entry of the gradient may have. On a bound, only its sign matters.
        self.allowed = np.maximum(
            self.share * np.maximum((sizes.T @ self.weights) * candidate.scale, candidate.floor),
            np.abs(candidate.gradient) / 2 * candidate.held,
        )

    def by_element(self, values: Floats) -> Floats:
        return sum_by(self.model.owner, self.weights * values, len(self.model.elements))

    def untested(self, points: list[Point]) -> Mask:
        """Return the variables whose columns the run's own steps have not confirmed.

        Each is judged by the latest step that moved it considerably, if there is one.
        """
        (readers, read), scale = self.model.reads, self.candidate.scale
        waiting = self.supplied[readers] & (self.model.upper > self.model.lower)[read]
        failed = np.zeros(len(read), bool)
        for step in (_Step.between(old, new) for new, old in pairwise(reversed(points))):
            moves = np.abs(step.move / scale)[read]
            longest = largest_by(readers, moves, len(self.supplied))
            least = np.maximum(settings.CONSIDERABLE * longest[readers], settings.SHORTEST_MOVE)
            error = self.by_element(step.mismatch + step.rounding + 2 * self.noise)
            error -= self._stiffness(step, longest)
            failed |= waiting & (moves >= least) & (error[readers] > self.allowed[read] * moves)
            if not (waiting := waiting & (moves < least)).any():
                break
        return np.isin(np.arange(len(scale)), read[failed | waiting])

    def excess(self, step: _Step, curvature_share: float) -> Floats:
        """Return each element's mismatch over a step, in units of what is allowed."""
        (readers, read), count = self.model.reads, len(self.supplied)
        moves = np.abs(step.move / self.candidate.scale)[read]
        allowed = np.sqrt(sum_by(readers, (self.allowed[read] * moves) ** 2, count))
        allowed += self._stiffness(step, largest_by(readers, moves, count))
        errors = step.rounding + 4 * self.noise + curvature_share * step.curvature
        allowed += self.by_element(errors)
        values: Floats = self.by_element(step.mismatch) / (allowed + TINY)
        return values

    def probe(self, columns: Mask, elements: Mask, length: float) -> _Step | None:
        """Take one step in these variables, and differentiate these elements at its end.

        Each variable's move is weighted so that its allowed error adds about as much to the
        mismatch as any other's.
        """
        candidate, point, (readers, read) = self.candidate, self.candidate.point, self.model.reads
        strictness = columns[read] / self.allowed[read]
        strictest = largest_by(readers, strictness, len(elements))
        shares = largest_by(read, strictness / (strictest[readers] + TINY), len(columns))
        shares = np.maximum(shares, settings.CONSIDERABLE * columns)
        lengths = length * shares * uneven(len(columns))
        move = inward(lengths * candidate.scale, point.x, self.model.lower, self.model.upper)
        if (there := candidate.visit(move / candidate.scale, (1, -1), elements)) is None:
            return None
        # Where the tangent alone explains the values, the Jacobian there is not needed.
        straight = _Step.between(point, replace(there, jacobian=point.jacobian))
        wanted = elements & (self.is_flat | (self.excess(straight, 0.0) > 1))
        try:
            there = candidate.system.evaluator.differentiate(there, point, wanted)
            return _Step.between(point, there)
        except EvaluationError:
            return None

    def failing_row(self, columns: Mask, alone: Mask) -> int | None:
        """Probe one element at the length that suits its noise, and return its worst output."""
        index, model = int(alone.argmax()), self.candidate.system.model  # with the latest noise
        length = (3 * model.elements[index].accuracy.relative_noise) ** (1 / 3)
        rows = model.rows(index)
        share = settings.KINK_SHARE if length < settings.JACOBIAN_PROBE else settings.CURVE_SHARE
        step = self.probe(columns, alone, length)
        if step is None or self.excess(step, share)[index] <= 1:
            return None
        # A wrong Jacobian is wrong further on as well. Kinks at the point itself are not met there.
        onward = (
            self.candidate.visit(k * step.move / self.candidate.scale, only=alone) for k in (1, 2)
        )
        with suppress(EvaluationError):
            ends = [
                self.candidate.system.evaluator.differentiate(e, self.candidate.point, alone)
                for e in onward
                if e
            ]
            if (
                len(ends) > 1
                and (beyond := _Step.between(*ends)).move.any()
                and self.excess(beyond, share)[index] <= 1
            ):
                return None
        return int(rows.start + (self.weights * step.mismatch)[rows].argmax())

    def culprit(self, columns: Mask, alone: Mask) -> int | None:
        """Bisect the variables for one whose column is wrong. Return None if no half fails."""
        left = np.flatnonzero(columns)
        while len(left) > 1:
            for half in np.array_split(left, 2):
                if self.failing_row(np.isin(np.arange(len(columns)), half), alone) is not None:
                    left = half
                    break
            else:
                return None
        return int(left[0])

    def _stiffness(self, step: _Step, longest: Floats) -> Floats:
        """Return the further mismatch that each element is allowed for its strong curvature.

        It is a share of what a move of 1% does to the Jacobian, as in the optimality test.
        """
        longest = np.maximum(longest, settings.SHORTEST_MOVE)
        change = self.by_element(step.curvature) * LOCAL_MOVE / longest
        values: Floats = self.share * change
        return values
