"""What the steps of a run have shown, at no cost in calls."""

from collections import deque
from typing import NamedTuple

import numpy as np

from mdo_coordinators.system import System
from mdo_subsystems.arrays import EPSILON, Floats, Sparse
from mdo_subsystems.evaluation import scaling
from mdo_subsystems.evaluation.model import Point
from mdo_subsystems.sqp.secants import Secants
from mdo_subsystems.sqp.state import Iterate

LENGTH = 30
PAIRS = 12  # the curvature at the end of a run shows in its last steps


class Step(NamedTuple):
    """A step, as a test of the Jacobian by the trapezoidal rule. Arrays follow the outputs."""

    move: Floats
    mismatch: Floats  # between each output's change, and what the Jacobians at both ends say
    bend: Floats  # what the change of the Jacobian alone makes of the move
    rounding: Floats

    @classmethod
    def between(cls, old: Point, new: Point) -> "Step":
        move = new.x - old.x
        before, after = old.derivatives() @ move, new.derivatives() @ move
        mismatch = np.abs(new.outputs - old.outputs - (before + after) / 2)
        terms = np.abs(new.outputs) + abs(new.derivatives()) @ np.abs(new.x)
        rounding = 4 * EPSILON * terms + (
            0 if new.jacobian_error is None else new.jacobian_error @ np.abs(move)
        )
        return cls(move, mismatch, np.abs(after - before), rounding)


class History:
    def __init__(self, system: System, start: Point) -> None:
        earlier = [np.append(design, start.x[len(design) :]) for design in system.visited]
        self.start, self.last = [*earlier, start.x][0], start
        self.places: deque[Floats] = deque(earlier, maxlen=LENGTH)
        self.passed: deque[Floats] = deque(maxlen=LENGTH)  # within the steps
        self.steps: deque[Step] = deque(maxlen=LENGTH)
        self.secants = Secants.none(len(start.x))
        # The largest slope that has stood out from its error, per output size.
        self.clear: Sparse = 0 * start.derivatives()
        # Nonzero where a slope has ever been.
        self.seen: Sparse = self.clear if system.seen is None else system.seen
        self.felt = np.zeros(len(start.x), bool)  # variables to whose long moves an output answered
        self.note(start)

    def follow(self, iterate: Iterate) -> None:
        point = iterate.here.point
        if not np.array_equal(point.x, self.last.x):
            self.places.append(self.last.x)
            self.passed.extend(iterate.passed)
            self.steps.append(Step.between(self.last, point))
            self.secants = self.secants.learn(self.last, point, PAIRS)
        self.last = point
        self.note(point)

    def note(self, point: Point) -> None:
        """Take in the slopes at any point."""
        if point.jacobian_error is not None:
            self.seen = self.seen + abs(point.derivatives())
        self.clear = self.clear.maximum(scaling.relative_slopes(point))
