"""Whether the variables' scales are right. Every tolerance, probe and bound rests on them."""

from collections.abc import Iterator
from functools import partial
from itertools import islice

import numpy as np

from mdo_coordinators.candidate import Candidate
from mdo_coordinators.system import System
from mdo_coordinators.verification import settings
from mdo_subsystems.arrays import TINY, Floats, Indices, Mask
from mdo_subsystems.calls.plans import Plan
from mdo_subsystems.derivatives.settings import NEAR_MOVE
from mdo_subsystems.model.model import Point
from mdo_subsystems.scaling import calibration, rules, trials
from mdo_subsystems.scaling.settings import FELT, MOST_TRIED_VARIABLES


class ScaleChecks:
    """The trials of the scales. None of them tries a variable twice.

    Each returns the point differentiated in better scales, or None if all are right.
    """

    def __init__(self, system: System) -> None:
        self.system, self.history, self.evaluator = system, system.history, system.evaluator
        count = system.model.shape[1]
        self.shortened = system.model.read_by(system.model.differenced)  # at the start
        self.lengthened, self.stretched, self.felt = np.zeros((3, count), bool)

    @property
    def grown(self) -> Mask:
        """The variables whose scales a trial has shown to be too small."""
        chosen: Mask = self.felt | self.stretched
        return chosen

    def replaced(self, point: Point, variables: Mask, lengths: Floats) -> Point | None:
        """Take these shorter scales. Each may then be found too small, as any guess may."""
        if not variables.any():
            return None
        self.lengthened &= ~variables
        scales = self.system.model.scales.replaced(variables, lengths)
        return calibration.rescaled(self.evaluator, point, scales)

    def too_large(self, candidate: Candidate) -> Point | None:
        """Try shorter scales for the variables that the run has hardly moved.

        Such a variable may only be far from its origin, as a temperature in kelvin is, so that its
        value overstates its scale.
        """
        travelled = np.ptp(self.history.places, axis=0) / candidate.scale
        still = (travelled < NEAR_MOVE) & ~candidate.held & ~self.shortened
        still &= candidate.scale > self.system.model.scales.least  # so it is only a guess
        self.shortened |= still
        return self._shrunk(candidate.point, self.history.start, still)

    def too_large_at(self, point: Point, variables: Mask) -> Point | None:
        """Try shorter scales for these variables, by moves from this point.

        What passes for noise may be curvature, over differences that are far too long.
        """
        return self._shrunk(point, point, variables & ~self.grown)

    def _shrunk(self, point: Point, at: Point, variables: Mask) -> Point | None:
        system, model = self.system, self.system.model
        elements = np.diff(model.offsets) > 0
        sizes = rules.value_sizes(at, system.coupled_rows, system.is_state)
        trial = trials.linear_lengths(
            model, at, variables, elements, system.program.objective.used_outputs, sizes
        )
        scales = model.scales.shrunk(at.x, self.evaluator.run(trial))
        return calibration.rescaled(self.evaluator, point, scales)

    def too_small(self, candidate: Candidate) -> Point | None:
        """Try longer scales for the variables that have had no effect to speak of.

        Such a variable may have started far below its natural size.
        """
        model, point, scale = self.system.model, candidate.point, candidate.scale
        importance = np.where(candidate.weights != 0, 1, FELT)
        effects = rules.effects(self.history.largest, scale, importance)
        quiet = rules.may_be_larger(model, scale, effects) & ~candidate.held & ~self.lengthened
        # A supplied derivative matters if it has never levelled off: its end may lie far away.
        supplied = quiet & ~model.read_by(model.differenced)
        now = rules.effects(rules.relative_jacobian(point, model.scales), scale, importance)
        quiet[supplied] = False
        quiet[np.flatnonzero(supplied & (now > effects / 2))[:MOST_TRIED_VARIABLES]] = True
        lengths = self.evaluator.run(trials.felt_lengths(model, point, quiet, importance))
        self.lengthened |= quiet
        self.felt |= np.isfinite(lengths)
        return calibration.rescaled(self.evaluator, point, model.scales.grown(point.x, lengths))

    def too_small_for_noise(self, candidate: Candidate) -> Point | None:
        """Try longer scales for the variables whose minimum may lie more than a scale away.

        The bound on a noisy run's gain assumes that it lies within one. Where a scale changes the
        outputs by the share e of their size, they curve by about e^2. If that does not outweigh the
        gradient and its error, ever longer moves are tried.
        """
        scales, point, margin = self.system.model.scales, candidate.point, settings.CURVATURE_MARGIN
        sizes = np.abs(candidate.weights) * rules.output_sizes(point, scales)
        effects = (self.history.largest.T @ sizes) * candidate.scale
        needed = 2 * margin * (np.abs(candidate.gradient) + candidate.error) * sizes.sum()
        support: Floats = effects**2 / (needed + TINY)
        unsure = (support < 1) & ~candidate.held & ~self.stretched
        unsure[candidate.program.dependent] = False
        columns, lengths = np.flatnonzero(unsure), np.full(len(unsure), np.inf)
        columns = columns[np.argsort(support[columns])][:MOST_TRIED_VARIABLES]
        for place, column in enumerate(columns):
            self.evaluator.foresee(partial(_likely_moves, candidate, columns[place:]))
            if (length := _distance_to_curvature(candidate, column) / margin) > 1:
                lengths[column], self.stretched[column] = length * candidate.scale[column], True
        return calibration.rescaled(self.evaluator, point, scales.grown(point.x, lengths))

    def without_effect(self) -> Indices:
        """Return the design variables on which no output has ever depended."""
        program = self.system.program
        direct = (abs(program.linear).sum(axis=0) > 0) | (program.objective.linear_cost != 0)
        felt = (self.history.largest.sum(axis=0) > 0) | self.felt | direct
        return np.flatnonzero((~felt & (program.upper > program.lower))[: self.system.design_size])


def _ever_longer(candidate: Candidate, column: int) -> Iterator[list[Floats]]:
    """Yield for each length the moves of one variable that the limits allow, the longer first."""
    alone = 1.0 * (np.arange(len(candidate.scale)) == column)
    for length in settings.PROBE_GROWTH ** np.arange(settings.MOST_SCALE_GROWTHS + 1):
        both = (candidate.allowed(sign * length * alone) for sign in (1, -1))
        moves = sorted(both, key=lambda move: -abs(move[column]))
        yield [move for move in moves if abs(move[column]) > length / settings.PROBE_GROWTH]


def _likely_moves(candidate: Candidate, columns: Indices) -> Iterator[Plan[Point]]:
    """Yield the first trial of each of these variables, and then the second of each."""
    trials = zip(*(_ever_longer(candidate, column) for column in columns), strict=True)
    return (candidate.after(moves[0]) for row in islice(trials, 2) for moves in row if moves)


def _distance_to_curvature(candidate: Candidate, column: int) -> float:
    """Return the first move, of ever longer ones, over which curvature or a limit ends any gain."""
    felt = 0.0
    for open_moves in _ever_longer(candidate, column):
        if (point := next(filter(None, map(candidate.visit, open_moves)), None)) is None:
            break
        move, rise = candidate.move_to(point), candidate.rise(point)
        if abs(rise) > 2 * candidate.objective_error:
            felt = abs(move[column])
        linear = candidate.gradient @ move
        gain = abs(linear) + candidate.error @ np.abs(move)
        if abs(rise - linear) > settings.CURVATURE_MARGIN * gain + 2 * candidate.objective_error:
            break
    return felt
