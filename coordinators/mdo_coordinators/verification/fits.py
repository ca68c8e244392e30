"""All that is particular to verifying a fit, whose residuals show far more than their sum does.

The rest of verification asks `ObjectiveForm`, which answers for any objective. A fit also has
checks of its own. None of them uses the run's own curvature, which may date from far away. Each
looks for a better point, in a kind of place where the gradient of the sum is small:

- A narrow valley, where the undamped Gauss-Newton step still removes a share of the sum.
- One so narrow that it is lost in the error of the Jacobian. Long moves along it show it.
- A plateau, where a parameter has saturated. With times in days and a rate of 1 per second,
  exp(-rate t) is 0 at every reading, and so is its derivative.
"""

from dataclasses import replace

import numpy as np

from mdo_coordinators.candidate import Candidate
from mdo_coordinators.verification import settings
from mdo_coordinators.verification.restarts import Escapes, Restart
from mdo_coordinators.verification.scales import ScaleChecks
from mdo_subsystems.arrays import TINY, Floats, largest
from mdo_subsystems.derivatives.errors import value_errors
from mdo_subsystems.derivatives.settings import CLEAR
from mdo_subsystems.model.model import Point
from mdo_subsystems.scaling.settings import (
    FELT,
    MISJUDGED,
    MOST_TRIED_VARIABLES,
    TRIAL_GROWTH,
    USUAL_SCALE_RANGE,
)
from mdo_subsystems.sqp.gauss_newton import LinearFit
from mdo_subsystems.sqp.line_search import Merit


class ObjectiveForm:
    """What the form of the objective tells of a candidate. Without squares, it tells nothing."""

    def __init__(self, candidate: Candidate) -> None:
        self.candidate, objective = candidate, candidate.program.objective
        self._has_squares = objective.squares is not None
        self._has_only_squares = objective.is_sum_of_squares

    @property
    def largest_gain(self) -> float:
        """How far the objective can fall at most. A sum of squares cannot fall below 0."""
        return self.candidate.here.objective if self._has_only_squares else np.inf

    @property
    def sees_beyond_a_scale(self) -> bool:
        """Whether the gain of the next step counts even if no move within one scale could gain.

        The Gauss-Newton matrix is known in all directions, however long the step. That step's gain,
        as a share of the sum, is the square of Bates and Watts's (1981) relative offset, but for a
        factor.
        """
        return self._has_squares

    @property
    def has_unbiased_gradient(self) -> bool:
        """Whether forward differences escape the bias that the objective's curvature gives them.

        Those of a fit do, since its residuals are differenced, and not their sum.
        """
        return self._has_only_squares

    def is_sure_to_settle(self, gain: float) -> bool:
        """Tell whether steps like the next, which promises this gain, will come to an end.

        Those of a fit will, once they remove no more than half of the objective.
        """
        return self._has_squares and not gain > abs(self.candidate.here.objective) / 2

    def has_run_away(self) -> bool:
        """Tell whether a fit's parameters have grown so large that they cancel in the residuals.

        That cancellation then makes both the derivatives and the errors.
        """
        points = self.candidate.point, self.candidate.system.history.start
        now, then = (largest(value_errors(each)) for each in points)
        return self._has_only_squares and now > MISJUDGED * then

    def lacking_evidence(self) -> str | None:
        """Return a reason why the small gradient shows nothing, if there is one.

        Where a product of parameters starts at 0, no probe knows how long it would have to be.
        """
        here, start = self.candidate.here, self.candidate.system.history.first
        is_imperfect = self._has_only_squares and here.objective > 0
        is_unmoved = np.array_equal(here.point.x, start.x)
        if is_imperfect and is_unmoved and not here.objective_terms.any():
            return "no residual has a slope at the start; give the parameters other starts"
        return None

    def check(self, scales: ScaleChecks, escapes: Escapes) -> Restart | None:
        """Return where to go on, if the checks of a fit find such a place.

        A run that has left a plateau, and has found nothing better, goes back there.
        """
        candidate = self.candidate
        evaluator, point = candidate.system.evaluator, candidate.point
        if (checks := _FitChecks.of(candidate)) is None or checks.is_perfect():
            return None
        left, escapes.fallback = escapes.fallback, None
        if left is not None and candidate.rise(left) < -candidate.least_gain:
            return Restart(evaluator.differentiate(left), "perturbation")
        if checks.doubtful.size and (refined := evaluator.refine(point)):
            return Restart(refined, keeps_curvature=True)
        if lower := checks.along_gauss_newton() or checks.along_doubtful_directions():
            return Restart(evaluator.differentiate(lower, point), "gauss-newton")
        if escapes.is_new(candidate) and (edge := checks.off_a_plateau()):
            escapes.fallback, edge = point, evaluator.differentiate(edge, point)
            shrunk = np.abs(edge.x) < np.abs(point.x)
            edge = scales.replaced(edge, shrunk, np.abs(edge.x)) or edge
            return escapes.leave(candidate, edge)
        return None


class _FitChecks:
    """The searches for a better point near a fit's candidate.

    Moves are in scaled variables, and changes are those of the weighted residuals.
    """

    def __init__(self, candidate: Candidate, fit: LinearFit) -> None:
        self.candidate, self.fit = candidate, fit
        # The noise may have been measured at far larger residuals, and no noise halves a sum.
        self.least = min(candidate.least_gain, abs(candidate.here.objective) / 2)
        self.merit = Merit(candidate.program, 2 * np.abs(candidate.multipliers))
        self.size = float(np.linalg.norm(fit.residuals))
        # The Jacobian's error can hide the share 1 / margin^2 of the sum along a direction.
        self.doubtful = fit.directions[
            :, self.size**2 > self.least * np.maximum(fit.margins, 1) ** 2
        ]
        self.doubtful = self.doubtful / np.abs(self.doubtful).max(axis=0, initial=0)

    @classmethod
    def of(cls, candidate: Candidate) -> "_FitChecks | None":
        fit = LinearFit.of(candidate.here, candidate.binding, ~candidate.held)
        return None if fit is None else cls(candidate, fit)

    def is_perfect(self) -> bool:
        """Tell whether the residuals are as small as the design's last digits can make them.

        There must be no floor of them left that the Gauss-Newton step could not remove.
        """
        fit, candidate = self.fit, self.candidate
        terms = np.abs(fit.jacobian) @ np.abs(candidate.point.x / candidate.scale)
        left = self.size**2 - np.sum((fit.residuals @ fit.images) ** 2)
        is_tiny = self.size <= settings.FINEST_STEP * np.linalg.norm(terms)
        return bool(is_tiny and left <= FELT * self.size**2 + candidate.objective_error)

    def along_gauss_newton(self) -> Point | None:
        """Return a better point along the undamped Gauss-Newton step, found by backtracking.

        A trial that does not gain gets a second-order correction, to follow a bent valley.
        """
        candidate, fit = self.candidate, self.fit
        move, gain = fit.completion(0 * candidate.scale)
        length = min(1, settings.LONGEST_FIT_TRIAL / (largest(move) + TINY))
        # Where the step is very long, even the first trial gains only a trifle of it.
        enough = min(self.least, length * gain / 2 + candidate.objective_error)
        while gain > self.least and length * gain > enough:
            point = candidate.visit(length * move)
            if point is not None and not self._gains(point, enough):
                curved = self._change(point) - fit.jacobian @ (taken := candidate.move_to(point))
                point = candidate.visit(taken + fit.removing(curved))
            if point is not None and self._gains(point, enough):
                return point
            length *= settings.SHORTER_TRIAL
        return None

    def along_doubtful_directions(self) -> Point | None:
        """Take the Gauss-Newton step again, with the secants of long moves in these directions."""
        candidate, fit = self.candidate, self.fit
        ends = list(filter(None, map(self._far_along, self.doubtful.T[:MOST_TRIED_VARIABLES])))
        if not ends:
            return None
        sure = fit.moves.shape[1] - int((fit.margins > 1)[-self.doubtful.shape[1] :].sum())
        moves = np.column_stack([*fit.moves.T[:sure], *map(candidate.move_to, ends)])
        changes = np.column_stack([*fit.images.T[:sure], *map(self._change, ends)])
        lengths = np.linalg.norm(changes, axis=0) + TINY
        weights = -np.linalg.lstsq(changes / lengths, fit.residuals, rcond=None)[0] / lengths
        if np.sum((changes @ weights) ** 2) <= self.least:
            return None
        point = candidate.visit(moves @ weights)
        if point is not None and not self._gains(point, self.least):
            point = candidate.visit(moves @ weights + fit.removing(fit.weighted(point.outputs)))
        return point if point is not None and self._gains(point, self.least) else None

    def off_a_plateau(self) -> Point | None:
        """Return a point at which a saturated parameter has an effect. It need not be better."""
        candidate = self.candidate
        is_open = (np.abs(self.doubtful) > FELT).any(axis=1) & (candidate.point.x != 0)
        columns = np.flatnonzero(is_open[: candidate.system.design_size])[:MOST_TRIED_VARIABLES]
        return next(filter(None, map(self._halfway_down, columns)), None) or self._mirrored()

    def _far_along(self, direction: Floats) -> Point | None:
        """Return the last of ever longer moves that keeps the residuals about as large."""
        found, length = None, settings.LONGEST_FIT_TRIAL
        while length < USUAL_SCALE_RANGE and (
            found is None or self._distance(found) < FELT * self.size
        ):
            inside = (t for t in (1, -1) if self.candidate.is_within_bounds(t * length * direction))
            if (point := self.candidate.visit(length * direction, list(inside))) is None:
                break
            is_level = self._distance(point) <= self._rounding(point)
            found, length = point, length * TRIAL_GROWTH ** (1 + 2 * is_level)
        return found if found and self._distance(found) > self._rounding(found) else None

    def _halfway_down(self, column: int) -> Point | None:
        """Shrink a parameter until the residuals have made half of the change that they can.

        If they grow without limit, that is half of their own size. It is found by bisection on the
        logarithm. There is no plateau if they answer within a decade.
        """

        def shrunk(decades: float) -> tuple[Point | None, float]:
            x = self.candidate.point.x.copy()
            x[column] /= 10**decades
            point = self.candidate.visit_at(x)
            return point, np.inf if point is None else self._distance(point)

        near, far = 1.0, settings.WIDEST_PLATEAU
        end, whole = shrunk(far)
        if end is not None and whole <= CLEAR * self._rounding(end):
            return None
        if (at_once := shrunk(near)[1]) > whole / 2:
            return None
        edge, change = shrunk(far := far - 1)
        if end is None or change < whole / 2:
            whole = self.size
        if not at_once <= whole / 2 <= change:
            return None
        for _ in range(settings.EDGE_HALVINGS):
            point, change = shrunk(middle := (near + far) / 2)
            near, far, edge = (near, middle, point) if change > whole / 2 else (middle, far, edge)
        return edge

    def _mirrored(self) -> Point | None:
        """Return the point's mirror image along the directions that the data do not determine.

        A parameter on its bound may have made others redundant, whose signs then hold it there. So
        it is with a rate of 0 in a exp(-rate t) + c.
        """
        candidate, free = self.candidate, self.fit.directions[:, self.fit.margins <= 1]
        is_on_bound = candidate.on_bound & (candidate.program.upper > candidate.program.lower)
        if not free.size or not is_on_bound.any():
            return None
        move = -2 * free @ np.linalg.lstsq(free, candidate.point.x / candidate.scale, rcond=None)[0]
        point = candidate.visit(move) if largest(move) > FELT else None
        return point if point and self._distance(point) < FELT * self.size else None

    def _change(self, point: Point) -> Floats:
        return self.fit.weighted(point.outputs) - self.fit.residuals

    def _distance(self, point: Point) -> float:
        return float(np.linalg.norm(self._change(point)))

    def _rounding(self, point: Point) -> float:
        """Return the length of the change that errors alone can make on the way to a point."""
        there = replace(point, jacobian=self.candidate.point.jacobian)
        errors = value_errors(there) + value_errors(self.candidate.point)
        return float(np.linalg.norm(self.fit.weighted(errors)))

    def _gains(self, point: Point, enough: float) -> bool:
        return self.merit.at(point) < self.merit.at(self.candidate.point) - enough
