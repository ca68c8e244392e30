"""Running a method until it ends, examining its last point, and sending it on if that fails."""

from collections.abc import Callable, Generator, Iterable
from dataclasses import replace
from functools import partial
from math import ceil, floor, log10
from typing import NamedTuple

import numpy as np

from mdo_coordinators.system import Method, System
from mdo_coordinators.verification import gradients, radius, saddles
from mdo_coordinators.verification.candidate import Candidate
from mdo_coordinators.verification.history import History
from mdo_coordinators.verification.jacobians import Disagreement, find_disagreement
from mdo_coordinators.verification.reduced_hessian import ReducedHessian
from mdo_subsystems.arrays import largest
from mdo_subsystems.errors import EvaluationError
from mdo_subsystems.evaluation import refinement
from mdo_subsystems.evaluation.model import Point
from mdo_subsystems.sqp.direction import Parts
from mdo_subsystems.sqp.interior_point import solve_qp
from mdo_subsystems.sqp.loop import Iterates
from mdo_subsystems.sqp.optimality import LARGEST_EXCUSE, ReferenceScales, measure
from mdo_subsystems.sqp.state import Iterate
from mdo_subsystems.status import Status, Stop

MOST_RESTARTS = 30
MOST_SURVEYS, MOST_SURVEY_STEPS = 4, 4
# A gain that slopes alone bound by this share of the objective is not worth a survey's calls.
SMALL_GAIN, LOOSE_GAIN = 1e-4, 1e-3
MOST_NAMED = 8
# An objective that is 0 at its minimum is as large as a move of a few percent makes it.
STIFFNESS_SHARE = 1e-3


class Conclusion(NamedTuple):
    stop: Stop
    possible_gain: float = float("nan")  # of the objective, where noise limits the accuracy


class _Restart(NamedTuple):
    iterates: Iterates
    phase: str | None = None  # of the first iterate; None if it is the last point again


def supervise(method: Method, system: System, start: Point) -> Generator[Iterate, None, Conclusion]:
    """Yield the method's iterates, and those of any restart. Return the verdict on the last."""
    examiner, upcoming = (
        _Examiner(method, system, start),
        _Restart(method.iterate(system, start), "start"),
    )
    for _ in range(MOST_RESTARTS):
        last, stop = yield from examiner.follow(upcoming)
        outcome = examiner.examine(last, stop)
        if isinstance(outcome, Conclusion):
            return outcome
        upcoming = outcome
    return Conclusion(
        Stop(Status.STALLED, "each point that seems optimal has a lower one beside it")
    )


class _Examiner:
    def __init__(self, method: Method, system: System, start: Point) -> None:
        self.method, self.system = method, system
        self.history = History(system, start)
        self.reference_scales = ReferenceScales.at(first := system.linearized(start))
        self.first_objective = first.objective
        self.rescaled, self.stretched = np.zeros((2, len(start.x)), bool)
        self.left_at = np.inf  # the objective where a way downhill was last seen
        self.survey: tuple[ReducedHessian, Candidate] | None = None
        self.stepped_from: tuple[Candidate, ReducedHessian] | None = (
            None  # by Newton's method, last time
        )
        self.surveys, self.retreated = 0, False

    def follow(self, upcoming: _Restart) -> Generator[Iterate, None, tuple[Iterate, Stop | None]]:
        """Return the first iterate that passes the test, or the last with the method's reason."""
        last = replace(next(upcoming.iterates), phase=upcoming.phase)
        while True:
            self.history.follow(last)
            yield last
            if last.is_candidate(self.system.tolerance):
                return last, None
            try:
                last = next(upcoming.iterates)
            except StopIteration as end:
                return last, end.value

    def examine(self, last: Iterate, stop: Stop | None) -> Conclusion | _Restart:
        if stop is not None and stop.status == Status.UNBOUNDED:
            return Conclusion(stop)
        candidate = Candidate(self.system, last, self.reference_scales)
        stepped_from, self.stepped_from = self.stepped_from, None
        try:
            if stepped_from is not None and stepped_from[0].point is candidate.point:
                return self._bounded(*stepped_from)  # no step was found, so all is as examined
            return self._examine(candidate, stop)
        except EvaluationError:
            failed = Stop(Status.EVALUATION_FAILED, "the last point could not be examined")
            return Conclusion(stop or failed)

    def _examine(self, candidate: Candidate, stop: Stop | None) -> Conclusion | _Restart:
        """Each test asks whether one kind of evidence for the point can be believed."""
        system, point, history = self.system, candidate.point, self.history
        if (wrong := find_disagreement(candidate, history)) is not None:
            return Conclusion(Stop(Status.STALLED, self._blame(wrong)))
        if (woken := refinement.awakened(system.evaluator, point)) is not None:
            return self._again(woken)
        latest = replace(candidate.here, point=system.evaluator.with_measured_noise(point, ()))
        noisy = latest.is_noisy(candidate.iterate.multipliers)
        if stop is None and noisy and (refined := system.evaluator.refine(point)) is not None:
            return self._again(refined)
        # A constraint that cannot be met has no multiplier to show that it matters.
        rows = (candidate.weights != 0) | (system.program.select.T @ candidate.here.excess > 0)
        audit = gradients.audit_differences(candidate, history, rows)
        if audit.point is not None:
            return self._again(audit.point)
        fresh = stop is None and candidate.here.objective < self.left_at
        if fresh and (lower := saddles.find_downhill(candidate, history)) is not None:
            return self._downhill(candidate, lower)
        if (rescaled := gradients.audit_magnitudes(candidate, history, self.rescaled)) is not None:
            return self._again(rescaled)
        if stop is not None:
            return Conclusion(stop._replace(message=stop.message + self._unanswered(candidate)))
        if (doubt := self._doubt(candidate, audit)) is not None:
            return Conclusion(Stop(Status.STALLED, doubt))
        if noisy or not candidate.iterate.residuals.met(system.tolerance):
            return self._within_noise(candidate)
        message = f"the optimality conditions hold to {system.tolerance:g}"
        return Conclusion(Stop(Status.OPTIMAL, message + self._unanswered(candidate)))

    def _within_noise(self, candidate: Candidate) -> Conclusion | _Restart:
        survey = ReducedHessian.none(candidate)
        wanting = survey.directions.size and not _is_small(candidate, survey, SMALL_GAIN)
        if wanting and (finer := refinement.refined(self.system.evaluator, candidate.point)):
            refined = replace(candidate.iterate, here=self.system.linearized(finer))
            # A method that starts anew knows no curvature, and may wander off within the noise.
            accuracy = _accuracy(Candidate(self.system, refined, self.reference_scales), survey)
            is_enough = survey.complete or accuracy <= LARGEST_EXCUSE
            return _Restart(_only(refined)) if is_enough else self._again(finer)
        if survey.directions.size and (
            stretched := radius.audit_reach(candidate, self.history, self.stretched)
        ):
            return self._again(stretched)
        # Once the slopes' error is measured, it may be what most of the bound consists of.
        seen = float(np.abs(candidate.residual @ survey.directions).sum())
        settled = seen <= SMALL_GAIN * _size(candidate) and _is_small(candidate, survey, LOOSE_GAIN)
        if wanting and not settled:
            survey = self._surveyed(candidate, survey)
            if survey.curvatures[0] < -survey.error and candidate.here.objective < self.left_at:
                lower = saddles.first_downhill(
                    candidate, [survey.directions[:, 0]], 2 * survey.length
                )
                if lower is not None:
                    return self._downhill(candidate, lower)
            # What seemed to curve downward, and leads nowhere, shows the survey's error.
            survey = replace(survey, error=max(survey.error, -survey.curvatures[0]))
            if survey.promise(candidate) > candidate.uncertainty and self.surveys < MOST_SURVEYS:
                self.surveys, self.stepped_from = self.surveys + 1, (candidate, survey)
                return _Restart(self._newton(candidate, survey))
        return self._bounded(candidate, survey)

    def _bounded(self, candidate: Candidate, survey: ReducedHessian) -> Conclusion | _Restart:
        """End a noisy run with the bounds that the survey gives."""
        gain, accuracy = _rounded_up(survey.gain(candidate), 2), _accuracy(candidate, survey)
        if -candidate.rise(candidate.lowest) > gain and candidate.here.objective < self.left_at:
            return self._downhill(candidate, candidate.lowest)  # the bound is refuted
        # Where a code blows up nearby, its slopes and curvature are no measure of the objective.
        # A gain beyond the objective's own values is never small.
        if values := max(abs(self.first_objective), abs(candidate.here.objective)):
            accuracy = max(accuracy, LARGEST_EXCUSE * gain / values)
        accuracy = _rounded_up(max(accuracy, self.system.tolerance), 1)
        tail = f"the objective could gain up to {gain:.2g}{self._unanswered(candidate)}"
        if accuracy <= max(LARGEST_EXCUSE, self.system.tolerance):
            message = (
                f"the optimality conditions hold to {accuracy:.1g}, as far as noise allows; {tail}"
            )
            return Conclusion(Stop(Status.OPTIMAL, message), gain)
        if (refined := refinement.as_wholes(self.system.evaluator, candidate.point)) is not None:
            return self._again(refined)
        if not self.retreated and (inside := _retreat(candidate)) is not None:
            self.retreated = True
            return _Restart(_only(inside), "restoration")
        message = (
            f"noise in the disciplines' outputs hides any progress, at optimality {accuracy:.1g}, "
            f"and {tail}; print more digits or tighten their inner tolerances"
        )
        return Conclusion(Stop(Status.STALLED, message), gain)

    def _newton(self, candidate: Candidate, survey: ReducedHessian) -> Iterates:
        """Step with the measured curvature while that holds; then the method takes over again."""
        parts = Parts(partial(survey.hessian, scale=candidate.scale))
        steps = self.system.loop(candidate.point, parts, self.reference_scales).run("survey")
        taken, last = 0, candidate.iterate
        while taken <= MOST_SURVEY_STEPS:
            try:
                last = next(steps)
            except StopIteration as end:
                stop: Stop = end.value
                return stop
            yield last
            taken += last.phase is not None
        again = self.method.iterate(self.system, last.here.point)
        yield replace(next(again), phase=None)
        return (yield from again)

    def _surveyed(self, candidate: Candidate, blank: ReducedHessian) -> ReducedHessian:
        """Use the last survey again if it was made nearby, under the same limits."""
        if self.survey is not None:
            survey, then = self.survey
            same = (then.held == candidate.held).all() and (then.binding == candidate.binding).all()
            sound = then.point.x is candidate.point.x or survey.curvatures[0] > -survey.error
            if (
                same
                and sound
                and survey.length
                and largest(then.move_to(candidate.point)) <= survey.length
            ):
                return survey
        self.survey = blank.measured(candidate), candidate
        return self.survey[0]

    def _again(self, point: Point) -> _Restart:
        return _Restart(self.method.iterate(self.system, point))

    def _downhill(self, candidate: Candidate, lower: Point) -> _Restart:
        # Should the method come back here, the way down was only the constraints' curvature.
        self.left_at = candidate.here.objective - candidate.uncertainty
        point = self.system.evaluator.differentiate(lower, candidate.point)
        return _Restart(self.method.iterate(self.system, point), "perturbation")

    def _doubt(self, candidate: Candidate, audit: gradients.Audit) -> str | None:
        """Say why the slopes, small as they are, show nothing."""
        system, variables = self.system, self.system.labels()[0]
        if len(audit.untried):
            return (
                "the outputs do not answer to small steps of "
                f"{_listed(audit.untried, variables.__getitem__)}, "
                "and the disciplines fail at longer ones"
            )
        for index in system.evaluator.differenced():
            element = system.model.elements[index]
            if element.precision is None and element.accuracy.noise is None:
                return (
                    f"{system.name(index)!r} fails at too many points near here for its noise to "
                    "be measured; declare its precision"
                )
        free = (system.program.upper > system.program.lower)[: system.design_size].sum()
        if free and len(gradients.unanswered(candidate, self.history)) == free:
            return f"nothing changes near this point{self._unanswered(candidate)}"
        return None

    def _unanswered(self, candidate: Candidate) -> str:
        columns = gradients.unanswered(candidate, self.history)
        if not len(columns):
            return ""
        return f"; no output answers to {_listed(columns, self.system.labels()[0].__getitem__)}"

    def _blame(self, wrong: Disagreement) -> str:
        system = self.system
        variable = "" if wrong.column is None else f"/d {system.labels()[0][wrong.column]}"
        return (
            f"the Jacobian of {system.name(wrong.element)!r} disagrees with its values, in "
            f"d {system.output_label(wrong.row)}{variable}; see mdo.check, or leave it out"
        )


def _retreat(candidate: Candidate) -> Iterate | None:
    """Step inside the inequalities, where only noise excuses their violation."""
    here, program, problem = candidate.here, candidate.program, candidate.linearized
    ranged, qp = program.row_lower < program.row_upper, problem.qp
    if not (excess := here.excess * ranged).any():
        return None
    margin = np.minimum(here.worst_excess / problem.row_scale, (qp.row_upper - qp.row_lower) / 2)
    solution = solve_qp(
        replace(qp, row_lower=qp.row_lower + margin, row_upper=qp.row_upper - margin)
    )
    if solution is None or (point := candidate.visit(solution.step, differentiated=True)) is None:
        return None
    there = candidate.system.linearized(point)
    residuals = measure(there, candidate.iterate.multipliers, here, candidate.reference_scales)
    inside = replace(
        candidate.iterate, here=there, residuals=replace(residuals, unexplained=0.0), is_final=True
    )
    better = largest(there.excess * ranged) < largest(excess)
    return inside if better and inside.is_candidate(candidate.system.tolerance) else None


def _only(iterate: Iterate) -> Iterates:
    """Put a point that has passed the first-order test up for examination again."""
    yield iterate
    raise AssertionError("a candidate ends the iterates")


def _size(candidate: Candidate) -> float:
    return max(abs(candidate.here.objective), candidate.unit)


def _is_small(candidate: Candidate, survey: ReducedHessian, share: float) -> bool:
    small = survey.gain(candidate) <= share * _size(candidate)
    return small and _accuracy(candidate, survey) <= LARGEST_EXCUSE


def _accuracy(candidate: Candidate, survey: ReducedHessian) -> float:
    """Return the largest relative error that noise leaves: of slopes, objective or rows."""
    here, stiffness = candidate.here, survey.stiffness
    slope = largest(survey.slopes(candidate))
    size = max(_size(candidate), STIFFNESS_SHARE * stiffness)
    rows = np.maximum(candidate.linearized.row_scale, np.abs(here.constraints))
    violation = here.worst_excess
    return max(
        slope / max(candidate.unit, stiffness),
        survey.gain(candidate) / size,
        largest(violation / rows),
    )


def _rounded_up(value: float, digits: int) -> float:
    if not 0 < value < np.inf:
        return value
    unit = 10.0 ** (floor(log10(value)) + 1 - digits)
    return float(f"{ceil(round(value / unit, 6)) * unit:.{digits}g}")


def _listed(indices: Iterable[int], label: Callable[[int], str]) -> str:
    names = list(indices)
    more = f" and {len(names) - MOST_NAMED} more" if len(names) > MOST_NAMED else ""
    return ", ".join(map(label, names[:MOST_NAMED])) + more
