"""All the moments and probabilities of one problem, from each cycle of its run to the next."""

from collections.abc import Iterable, Iterator

from mdo.engine.found import Found
from mdo.reductions.draws.copies import Copies
from mdo.spec.terms import Moment
from mdo.uncertainty import settings
from mdo.uncertainty.assessment import Assessment
from mdo.uncertainty.chance_goal import ChanceGoal
from mdo.uncertainty.responses import Responses
from mdo_subsystems.calls.messages import Call
from mdo_subsystems.calls.plans import opening, together
from mdo_subsystems.errors import EvaluationError


class UncertainGoals:
    def __init__(self, responses: Responses, tolerance: float, events: list[str]) -> None:
        """Evaluate what the first cycle needs. A change of method is noted in `events`."""
        self.responses, self.events = responses, events
        self.assessment = Assessment(responses, tolerance)
        self.moments = self.assessment.moments
        for moment in self.moments:
            responses.run(moment.sample.visit_nodes())
            moment.require_values()
        self.chances = [ChanceGoal(each) for each in self.assessment.limits]

    @property
    def methods(self) -> list[str]:
        """How each probability is measured at present."""
        return [each.method for each in self.assessment.limits]

    @property
    def are_settled(self) -> bool:
        """Tell whether the design points have stayed, so that a check is likely to agree."""
        return all(
            goal.reliability.is_predicted_to_agree(goal.is_active) and not goal.has_shifted
            for goal in self.chances
        )

    def stated(self) -> Copies:
        """Return the parts of the next cycle's plain problem."""
        wiring, inputs = self.responses.wiring, self.responses.inputs
        copies, names = Copies(wiring, inputs.index, inputs.nominal), {g.name for g in self.chances}
        copies.constraints |= {n: c for n, c in wiring.spec.constraints.items() if n not in names}
        goals = [goal.term for goal in wiring.spec.objective]
        for term in [*goals, *(each.term for each in copies.constraints.values())]:
            if not isinstance(term, Moment):
                copies.at_draw(term.refs[0])
        for moment in self.moments:
            moment.state(copies)
        for number, goal in enumerate(self.chances, 1):
            goal.state(copies, number)
        return copies

    def locate(self, found: Found) -> None:
        """Read a cycle's optimum, and find the design points at the present design."""
        for goal in self.chances:
            goal.read(found.values, found.multipliers)
        before, limits = self.methods, self.assessment.limits
        self.responses.run(together(each.locate(found.meets_limits) for each in limits))
        self._note_new_methods(before)

    def check(self, is_infeasible: bool, is_first: bool, is_last: bool) -> tuple[bool, bool]:
        """Tell whether sampling finds the design safe, and whether also no safer than it must be.

        A first disagreement is usually curvature, so the check's own assumptions are tested only
        after that. The design points get no further chance if this check `is_last`.
        """
        run, goals, limits = self.responses.run, self.chances, self.assessment.limits
        moments, before = all(run(together(each.check() for each in self.moments))), self.methods
        self._expect_tests()
        run(together(goal.reliability.check(goal.is_active, is_last) for goal in goals))
        if is_confirmed := not is_first or (moments and all(goal.agrees for goal in goals)):
            self._expect_tests()
            run(together(goal.reliability.confirm(goal.is_active, is_last) for goal in goals))
        for goal in goals:
            each = goal.reliability
            is_in_vain = is_infeasible and each.is_called_unsafe_wrongly
            is_out_of_reach = is_infeasible and not each.agrees(False)
            if not each.objection and (
                is_in_vain or (is_last and not goal.agrees and not is_out_of_reach)
            ):
                each.reject_design_points("they do not come to agree with sampling")
                run(each.check(goal.is_active, is_last))
        self._note_new_methods(before)
        beyond = run(self.assessment.out_of_range())
        for each, (cause, probability) in zip(limits, beyond, strict=True):
            if probability > settings.OUT_OF_RANGE * each.allowed:
                raise EvaluationError(cause)
        is_safe = is_confirmed and moments and all(each.agrees(False) for each in limits)
        agrees = is_safe and all(goal.agrees for goal in goals)
        for each in limits:
            each.window += settings.WINDOW / 4 * (not each.objection)
        return is_safe, agrees

    def disagreements(self) -> Iterable[str]:
        """Say what the last check has found of each probability that it does not accept."""
        for goal in self.chances:
            if (estimate := goal.reliability.estimate) and not goal.agrees:
                yield (
                    f"{goal.name} fails with probability {estimate.probability:.2g} (standard "
                    f"error {estimate.error:.1g}), where {goal.reliability.allowed:.2g} is allowed"
                )

    def _expect_tests(self) -> None:
        """Let a batch hold the draws that follow a check which agrees."""
        evaluator, limits = self.responses.evaluator, self.assessment.limits

        def calls() -> Iterator[Call]:
            yield from (call for each in limits for call in each.likely_tests())
            yield from opening(self.assessment.outline())

        if evaluator.batch.has_room and limits:
            evaluator.expect(calls)

    def _note_new_methods(self, before: list[str]) -> None:
        """Enter an event for each limit that is no longer measured as it was `before`."""
        self.events += [
            f"design points do not describe {each.limit.name}, since {each.objection}; "
            f"it is measured by {each.method} from here on"
            for each, method in zip(self.assessment.limits, before, strict=True)
            if each.method != method
        ]
