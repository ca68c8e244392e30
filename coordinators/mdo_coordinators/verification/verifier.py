"""Checking the point at which a method ends. Nothing else says `optimal`.

Each check asks whether one kind of evidence for the point can be believed. Where one finds better
derivatives, better scales or a lower point, the method goes on from there.
"""

from collections.abc import Generator
from dataclasses import replace

import numpy as np

from mdo_coordinators.candidate import Candidate
from mdo_coordinators.coupled.analysis import CoupledSystem
from mdo_coordinators.feasibility import last_within_limits, restored
from mdo_coordinators.nonsmooth import kinks
from mdo_coordinators.nonsmooth.bundle import Bundle
from mdo_coordinators.nonsmooth.settings import KINK_PROBE
from mdo_coordinators.settings import STRONG
from mdo_coordinators.system import Method, System
from mdo_coordinators.verification import saddles, settings
from mdo_coordinators.verification.accuracy import (
    accuracy_of,
    against_values,
    is_small,
    objective_size,
    rounded_up,
)
from mdo_coordinators.verification.differences import check_differences
from mdo_coordinators.verification.entries import Conclusion, Entry
from mdo_coordinators.verification.evidence import lacking_evidence, without_effect
from mdo_coordinators.verification.fits import ObjectiveForm
from mdo_coordinators.verification.gains import Gains
from mdo_coordinators.verification.jacobians import check_jacobians
from mdo_coordinators.verification.monitor import CROSSED_KINK, WRONG_SCALE, Monitor
from mdo_coordinators.verification.reduced_hessian import ReducedHessian
from mdo_coordinators.verification.restarts import Escapes, Restart
from mdo_coordinators.verification.scales import ScaleChecks
from mdo_coordinators.verification.sizes import Sizes, at_zero, small_variables
from mdo_subsystems.derivatives.errors import is_noisy
from mdo_subsystems.errors import AnalysisError, EvaluationError, listed
from mdo_subsystems.evaluation import refinement
from mdo_subsystems.model.model import Point
from mdo_subsystems.settings import LARGEST_ERROR
from mdo_subsystems.sqp.direction import Parts
from mdo_subsystems.sqp.optimality import Measured
from mdo_subsystems.status import Status, Stop


class Verifier:
    def __init__(self, method: Method, system: System) -> None:
        self.method, self.system, self.evaluator = (
            method,
            method._prepared(system),
            system.evaluator,
        )
        self.scales, self.escapes = ScaleChecks(system), Escapes(self.system)
        self.monitor = Monitor(method, self.system, self.scales)
        self.tested_at = np.inf  # the objective where a kink was last looked for
        self.newton_steps = 0  # with a measured Hessian
        self.newton_from = np.inf  # the objective that the last of them had to get below
        self.barred: Stop | None = None  # the end, if the method fails where bundle steps have
        self.has_gone_back = False  # to the last feasible iterate, from an infeasible end

    def run(self, first: str | None = "start") -> Generator[Entry, None, Conclusion]:
        """`first` is the phase of the start, or None if that has been reported already."""
        restart = Restart(self.system.history.start, first, keeps_curvature=True)
        for _ in range(settings.MOST_RESTARTS):
            last, stop = yield from self.monitor.follow(restart, self.barred is None)
            if stop is not None and stop.status == Status.UNBOUNDED:
                return Conclusion(stop)
            try:
                outcome = yield from self._judged(last, stop)
            except EvaluationError:
                failed = Stop(Status.EVALUATION_FAILED, "the last point could not be verified")
                return Conclusion(
                    stop if stop and stop not in (CROSSED_KINK, WRONG_SCALE) else failed
                )
            if isinstance(outcome, Conclusion):
                return self._with_regular_states(outcome, last.here.point)
            restart = outcome
        message = "each point that seems optimal has a lower one beside it"
        return Conclusion(Stop(Status.STALLED, message))

    def _judged(
        self, last: Measured, stop: Stop | None
    ) -> Generator[Entry, None, Conclusion | Restart]:
        """Measure the sizes at a method's last point, and check it by those."""
        feasible = self.monitor.feasible
        if stop and stop.status == Status.INFEASIBLE and feasible and not self.has_gone_back:
            self.has_gone_back = True
            point = last_within_limits(self.system, feasible, last.here)
            return Restart(self.evaluator.differentiate(point), "restoration")
        if restart := self._resized(last):
            return restart
        now = self.monitor.measured(last.here.point, last.multipliers)
        was_met, is_met = (e.residuals.met_within_noise(self.system.tolerance) for e in (last, now))
        if stop is WRONG_SCALE or (was_met and not is_met):
            return Restart(last.here.point, keeps_curvature=True)
        if self.barred is not None and not is_met:
            yield from self.monitor.estimated(restored(self.system, now))
            return Conclusion(self.barred)
        if stop is CROSSED_KINK or self._rests_on_a_kink(now):
            return (yield from self._at_kink(now))
        return self._check(Candidate(self.system, now), self._unexcused(now, stop))

    def _resized(self, last: Measured) -> Restart | None:
        """Adopt the sizes that are measured at a point. If a scale changes, restart from there."""
        system, candidate = self.system, Candidate(self.system, last)
        sizes = Sizes.at(Gains(candidate))
        misjudged = sizes.misjudged & ~self.scales.grown
        if misjudged[: system.design_size].any() and (zero := at_zero(candidate)):
            return Restart(self.evaluator.differentiate(zero, candidate.point), "zero")
        system.history.objective_size = sizes.objective or system.history.objective_size
        refined = self.scales.replaced(candidate.point, misjudged, sizes.lengths)
        return None if refined is None else Restart(refined)

    def _with_regular_states(self, found: Conclusion, point: Point) -> Conclusion:
        """Withdraw a success if the residuals do not determine the states at this point.

        The optimizer has then used the states as design variables.
        """
        if self.system.states and found.stop.status == Status.OPTIMAL:
            try:
                CoupledSystem(self.system).require_regular(point)
            except AnalysisError as error:
                return Conclusion(Stop(Status.STALLED, str(error)))
        return found

    def _rests_on_a_kink(self, last: Measured) -> bool:
        """Tell whether a point that fails the first-order test lies on a kink.

        The test takes calls, so it is repeated only at a lower objective.
        """
        is_open = self.method._allows_global_steps() and last.here.objective < self.tested_at
        if last.residuals.met(self.system.tolerance) or not is_open:
            return False
        candidate = Candidate(self.system, last)
        self.tested_at = last.here.objective - candidate.objective_error
        return kinks.lies_at(candidate)

    def _at_kink(self, last: Measured) -> Generator[Entry, None, Conclusion | Restart]:
        """Take bundle steps. If they end where all is smooth, the method goes on.

        It also does if they fail: what looks like a kink may be a sharp bend, as of a KS function.
        """
        system, evaluator, bundle = self.system, self.evaluator, Bundle(self.system, last)
        last, has_converged, kinked = yield from self.monitor.estimated(bundle.run())
        point, names = last.here.point, listed([repr(system.name(index)) for index in kinked])
        if not len(kinked):
            return Restart(evaluator.differentiate(point))
        if restart := self._resized(last):  # over too long a scale, any bend looks like a kink
            return restart
        if not has_converged:
            is_supplied = any(system.model.elements[index].has_jacobian for index in kinked)
            message = (
                f"kinks of {names}, as at a table's breakpoints, bar any further step; "
                f"interpolate more smoothly{', and see mdo.check' * is_supplied}"
            )
            self.barred = Stop(Status.STALLED, message)
            return Restart(evaluator.differentiate(point), keeps_curvature=True)
        yield Entry(last.here, last.multipliers, last.residuals, None, {})
        # Derivatives can be tested only where they exist.
        beside = evaluator.differentiate(bundle.beside(point, 0 * point.x))
        smooth = Candidate(system, self.monitor.measured(beside, last.multipliers))
        if (wrong := check_jacobians(smooth, KINK_PROBE)) is not None:
            return Conclusion(Stop(Status.STALLED, wrong))
        candidate = Candidate(system, last)
        refined, untested = check_differences(smooth, screen=False)
        if refined := refined or self.scales.too_small(candidate):
            return Restart(refined)
        if lower := self.escapes.find_downhill(candidate):
            return self.escapes.leave(candidate, lower)
        if (lacking := lacking_evidence(candidate, self.scales, untested)) is not None:
            return Conclusion(Stop(Status.STALLED, lacking))
        message = (
            f"the optimality conditions hold to {STRONG * system.tolerance:g} "
            f"on a kink of {names}, with the derivatives of both sides{without_effect(self.scales)}"
        )
        return Conclusion(Stop(Status.OPTIMAL, message))

    def _unexcused(self, last: Measured, stop: Stop | None) -> Stop | None:
        """Return the method's reason to stop, or None if the point may be optimal all the same.

        A feasible point at which noise has stopped the method may still be accurate enough.
        """
        residuals, tolerance = last.residuals, self.system.tolerance
        is_rough = last.is_noisy or residuals.gradient_error > tolerance
        is_feasible = residuals.infeasibility <= tolerance
        is_excused = stop and stop.blames_noise and is_rough and is_feasible
        return None if is_excused or residuals.met_within_noise(tolerance) else stop

    def _check(self, candidate: Candidate, stop: Stop | None) -> Conclusion | Restart:
        """Check a smooth point. `stop` is the method's reason, if the point fails the test."""
        system, evaluator, point = self.system, self.evaluator, candidate.point
        if refined := self.scales.too_large(candidate):
            return Restart(refined)
        if (wrong := check_jacobians(candidate)) is not None:
            return Conclusion(Stop(Status.STALLED, wrong))
        if refined := refinement.for_moving_outputs(evaluator, point):
            return Restart(refined)
        noisy = is_noisy(evaluator.with_measured_noise(point, ()), candidate.weights)
        is_exact = not noisy and candidate.residuals.met(system.tolerance)
        is_coarse = stop is None and (not is_exact or Gains(candidate).is_biased())
        if is_coarse and (refined := evaluator.refine(point)):
            return Restart(refined, keeps_curvature=True)
        if restart := ObjectiveForm(candidate).check(self.scales, self.escapes):
            return restart
        refined, untested = check_differences(candidate)
        if refined is not None:
            return Restart(refined)
        if stop is None and (lower := self.escapes.find_downhill(candidate)):
            return self.escapes.leave(candidate, lower)
        if refined := self.scales.too_small(candidate):
            return Restart(refined)
        if stop is not None:
            return Conclusion(stop._replace(message=stop.message + without_effect(self.scales)))
        if (lacking := lacking_evidence(candidate, self.scales, untested)) is not None:
            return Conclusion(Stop(Status.STALLED, lacking))
        if not is_exact:
            return self._check_under_noise(candidate)
        message = f"the optimality conditions hold to {system.tolerance:g}"
        return Conclusion(Stop(Status.OPTIMAL, message + without_effect(self.scales)))

    def _check_under_noise(self, candidate: Candidate) -> Conclusion | Restart:
        """Spend calls on finer differences, and then on curvature, while the bound is too wide."""
        hessian = ReducedHessian.unmeasured(candidate)
        if not hessian.directions.size:
            return self._bounded(candidate, hessian)
        is_wide = not is_small(candidate, hessian, settings.SMALL_GAIN)
        if is_wide and (finer := refinement.to_fourth_order(self.evaluator, candidate.point)):
            self.system.history.add(finer, self.system.model.scales)
            candidate = Candidate(self.system, self.monitor.measured(finer, candidate.multipliers))
            if not hessian.complete and accuracy_of(candidate, hessian) > LARGEST_ERROR:
                return Restart(finer, keeps_curvature=True)
            return self._check(candidate, None)
        if refined := self.scales.too_small_for_noise(candidate):
            return Restart(refined)
        # Once the gradient's error is measured, it may be what most of the bound consists of.
        seen = float(np.abs(candidate.gradient @ hessian.directions).sum())
        is_level = seen <= settings.SMALL_GAIN * objective_size(candidate)
        if not is_wide or (is_level and is_small(candidate, hessian, settings.LOOSE_GAIN)):
            return self._bounded(candidate, hessian)
        hessian = hessian.measured(candidate)
        if hessian.curvatures[0] < -hessian.error and self.escapes.is_new(candidate):
            softest = hessian.directions[:, 0]
            if lower := saddles.first_downhill(candidate, [softest], 2 * hessian.length):
                return self.escapes.leave(candidate, lower)
        # What seemed to curve downward, and leads nowhere, shows the Hessian's error.
        hessian = replace(hessian, error=max(hessian.error, -hessian.curvatures[0]))
        if lower := self._newton_point(candidate, hessian):
            return Restart(lower, "survey", keeps_curvature=True)
        return self._bounded(candidate, hessian.with_stairs(candidate))

    def _newton_point(self, candidate: Candidate, hessian: ReducedHessian) -> Point | None:
        """Return a point along the QP's step with the measured Hessian, if it promises a gain."""
        is_promising = hessian.newton_gain(candidate) > candidate.objective_error
        # If the last such step gained nothing, its promise was the Hessian's error.
        is_promising &= candidate.here.objective < self.newton_from
        if not is_promising or self.newton_steps >= settings.MOST_SURVEY_STEPS:
            return None
        self.newton_steps += 1
        self.newton_from = candidate.here.objective - candidate.objective_error
        loop = self.system.loop(candidate.point, Parts(lambda _: hessian.extended()))
        return None if (direction := loop.direction()) is None else loop.advance(direction).point

    def _bounded(self, candidate: Candidate, hessian: ReducedHessian) -> Conclusion | Restart:
        """End a noisy run with a bound on its gain, and the accuracy that follows from it."""
        gain, accuracy = rounded_up(hessian.gain(candidate), 2), accuracy_of(candidate, hessian)
        gain = min(gain, ObjectiveForm(candidate).largest_gain)
        if -candidate.rise(candidate.lowest) > gain and self.escapes.is_new(candidate):
            return self.escapes.leave(candidate, candidate.lowest)  # the bound is refuted
        tolerance = self.system.tolerance
        accuracy = rounded_up(max(accuracy, against_values(candidate, gain), tolerance), 1)
        tail = f"the objective could gain up to {gain:.2g}{without_effect(self.scales)}"
        if accuracy <= max(LARGEST_ERROR, tolerance):
            head = f"the optimality conditions hold to {accuracy:.1g}, as far as noise allows"
            return Conclusion(Stop(Status.OPTIMAL, f"{head}; {tail}"), gain)
        if refined := refinement.without_chain_rule(self.evaluator, candidate.point):
            return Restart(refined, keeps_curvature=True)
        if refined := self.scales.too_large_at(candidate.point, small_variables(candidate)):
            return Restart(refined)
        message = (
            f"noise in the disciplines' outputs hides any progress, at optimality {accuracy:.1g}, "
            f"and {tail}; print more digits or tighten their inner tolerances"
        )
        return Conclusion(Stop(Status.STALLED, message), gain)
