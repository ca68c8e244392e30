"""A run under uncertainty, as Du and Chen's sequential optimization and reliability assessment.

Each cycle optimizes a plain problem, with a scenario at each design point and at each node, and
then finds the design points again. Once they stay, sampling checks the design, and corrects the
next cycle. `optimal` needs a verified optimum of the plain problem at which that check agrees.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mdo.engine.run import Run
from mdo.engine.warm_start import WarmStart
from mdo.modelling.values import Values
from mdo.modelling.wiring import Wiring, wire
from mdo.partitioning import partition_wired
from mdo.results.findings import Iteration, Limit, Violation
from mdo.results.result import Result
from mdo.results.uncertainty import Uncertainty
from mdo.uncertainty import settings
from mdo.uncertainty.aliases import Aliases
from mdo.uncertainty.assessment import Assessment
from mdo.uncertainty.chance_goal import ChanceGoal
from mdo.uncertainty.copies import Copies, without_copies
from mdo.uncertainty.responses import Responses, within_bounds
from mdo_subsystems.calls.plans import together
from mdo_subsystems.errors import EvaluationError
from mdo_subsystems.execution.executor import Executor
from mdo_subsystems.status import Status, Stop

ASSESSED = (Status.OPTIMAL, Status.STALLED, Status.INFEASIBLE)


@dataclass
class UncertainRun(Run):
    plain: Run | None = None  # of the present cycle
    nominal: Values | None = None  # at that run's end
    uncertainty: Uncertainty | None = None  # likewise
    is_accepted: bool = False
    nominal_objective: float | None = None
    goals: tuple[ChanceGoal, ...] = ()
    remaining: int = 0  # iterations, for all cycles together

    def optimize(
        self,
        executor: Executor,
        seed: Mapping[str, ArrayLike],
        keep: Callable[[Run], bool] = lambda run: True,
    ) -> Stop:
        self.plain = self.nominal_objective = None
        responses = Responses(self.wiring, executor, within_bounds(self.wiring, seed))
        assessment = Assessment(responses, self.tolerance)
        for moment in assessment.moments:
            responses.run(moment.sample.visit_nodes())
            moment.require_values()
        self.goals = tuple(ChanceGoal(each) for each in assessment.limits)
        self.remaining, setbacks, checks = self.max_iterations, 0, 0
        for cycle in range(settings.MOST_CYCLES):
            before = responses.base[: responses.formulation.design.size]
            stop = self._cycle(assessment, executor, keep, cycle)
            is_nominal = bool(self.goals) and not cycle
            if stop.status not in ASSESSED and not (is_nominal and stop.status == Status.UNBOUNDED):
                return stop
            is_feasible = self._take(assessment, stop, is_nominal)
            has_moved = not np.allclose(before, responses.base[: len(before)], self.tolerance, 0)
            is_late = cycle + 1 in (settings.MOST_CYCLES // 2, settings.MOST_CYCLES)
            may_go_on = has_moved and stop.status != Status.INFEASIBLE and not is_late
            if (is_nominal or may_go_on) and not self._is_settled(stop, is_nominal):
                continue
            setbacks += stop.status != Status.OPTIMAL
            # Where a correction moves nothing, another would not either.
            setbacks += bool(checks) and not has_moved
            models = self._models(assessment)
            is_last = setbacks > 1 or is_late
            is_safe, agrees = self._check(assessment, stop, not checks, is_last)
            checks += 1
            if models != self._models(assessment) or any(
                m.has_new_rule for m in assessment.moments
            ):
                setbacks = 0
                agrees &= stop.status == Status.OPTIMAL
            if agrees or setbacks > 1:
                break
        found = responses.run(assessment.outline())
        self.uncertainty = replace(found, nominal_objective=self.nominal_objective)
        self.is_accepted = is_safe and (is_feasible or self._meets_other_limits())
        self.ledger.events += found.warnings
        return self._verdict(stop, agrees, [line for m in assessment.moments for line in m.doubt()])

    def _cycle(
        self, assessment: Assessment, executor: Executor, keep: Callable[[Run], bool], cycle: int
    ) -> Stop:
        copies = self._restated(assessment)
        wiring, before = wire(copies.problem()), self.plain
        plain = Run(
            wiring, partition_wired(wiring), self.description, self.method, self.tolerance,
            self.remaining, self.ledger, [lambda _: self._announce()], started=self.started,
            earlier=self.earlier, inherited=before.warm_start() if before else None,
        )  # fmt: skip
        nominal, entered = assessment.responses.nominal, 0
        seed = {name: nominal[name] for name in self.wiring.problem.variables}
        known = {} if plain.inherited is None else plain.inherited.last
        seed |= {
            name: known.get(name, nominal[copies.originals[name]])
            for name in _in_loops(wiring, copies)
        }

        def mirrored(_: Run) -> bool:
            nonlocal entered
            self.plain, self.nominal, self.uncertainty, self.is_accepted = plain, None, None, False
            entry, is_new = plain.history[-1], len(plain.history) > entered
            if is_new:
                self._append(entry, cycle)
            else:
                self.history[-1] = replace(self.history[-1], optimality=entry.optimality)
            entered, is_news = len(plain.history), keep(self)
            self.remaining -= is_new and is_news and entry.phase != "start"
            return is_news

        stop = self._optimized(
            plain, Aliases(executor, wiring.codes, copies.aliases), seed, mirrored
        )
        if stop.status == Status.ITERATION_LIMIT:
            return stop._replace(message=f"not converged in {self.max_iterations} iterations")
        return plain.returned(stop)[0]

    def _optimized(
        self, plain: Run, executor: Executor, seed: Mapping[str, Any], keep: Callable[[Run], bool]
    ) -> Stop:
        """A code that fails at scattered points may do so in a new scenario; so start nearby."""
        for tries in range(settings.MOST_STARTS):
            try:
                return plain.optimize(executor, _nudged(seed, self.wiring, tries), keep)
            except EvaluationError:
                if plain.history:
                    raise
        return plain.optimize(executor, seed, keep)

    def _append(self, entry: Iteration, cycle: int) -> None:
        """No iterate is known to be feasible before its check."""
        design = Values.of({name: entry[name] for name in self.wiring.problem.variables})
        last = self.history[-1].design if self.history else design
        self.history.append(
            replace(
                entry,
                iteration=len(self.history),
                phase="assessment" if cycle and entry.phase == "start" else entry.phase,
                step=float(np.linalg.norm(design.flat - last.flat)),
                design=design,
                details={"cycle": cycle},
                worst_violation=_named_plainly(entry.worst_violation),
                feasible=False,
            )
        )

    def _restated(self, assessment: Assessment) -> Copies:
        stated, moments = self.wiring.problem, self.wiring.moments
        copies, chances = (
            Copies(self.wiring, assessment.responses.inputs),
            {g.name for g in self.goals},
        )
        for name, limits in stated.constraints.items():
            if name not in chances:
                copies.new.constraints[name] = limits
        for name in (*stated.objective, *copies.new.constraints):
            if name not in moments:
                copies.name(self.wiring.squares.get(name) or stated.gaps.get(name, [name])[0])
        for moment in assessment.moments:
            moment.state(copies)
        for number, goal in enumerate(self.goals, 1):
            goal.state(copies, number)
        return copies

    def _take(self, assessment: Assessment, stop: Stop, is_nominal: bool) -> bool:
        """Move to the cycle's design, and find its design points. Tell whether it was feasible."""
        assert self.plain is not None
        responses, found = assessment.responses, self.plain.found(stop)
        if stop.status != Status.UNBOUNDED:
            responses.move_to(found["values"])
            self.nominal = responses.nominal
        if is_nominal and stop.status == Status.OPTIMAL:
            self.nominal_objective = found["objective"]
        for goal in self.goals:
            goal.read(found["values"], found["multipliers"])
        before = self._models(assessment)
        responses.run(together(each.locate(found["meets_limits"]) for each in assessment.limits))
        self._note_new_methods(assessment, before)
        return bool(found["meets_limits"])

    def _is_settled(self, stop: Stop, is_nominal: bool) -> bool:
        return (stop.status == Status.OPTIMAL or not is_nominal) and all(
            goal.reliability.is_predicted_to_agree(goal.is_active) and not goal.has_shifted
            for goal in self.goals
        )

    @staticmethod
    def _models(assessment: Assessment) -> list[str]:
        return [each.method for each in assessment.limits]

    def _note_new_methods(self, assessment: Assessment, before: list[str]) -> None:
        """Enter an event for each limit that is no longer measured as it was `before`."""
        self.ledger.events += [
            f"design points do not describe {each.limit.name}, since {each.objection}; "
            f"it is measured by {each.method} from here on"
            for each, method in zip(assessment.limits, before, strict=True)
            if each.method != method
        ]

    def _check(
        self, assessment: Assessment, stop: Stop, is_first: bool, is_last: bool
    ) -> tuple[bool, bool]:
        """Tell whether sampling finds the design safe, and whether also no safer than it must be.

        A first disagreement is usually curvature, so the check's own assumptions are tested only
        after that. The design points get no further chance if this is the last one.
        """
        run, goals = assessment.responses.run, self.goals
        moments = all(run(together(each.check() for each in assessment.moments)))
        before = self._models(assessment)
        run(together(goal.reliability.check(goal.is_active, is_last) for goal in goals))
        if is_confirmed := not is_first or (moments and all(goal.agrees for goal in goals)):
            run(together(goal.reliability.confirm(goal.is_active, is_last) for goal in goals))
        for goal in goals:
            each = goal.reliability
            is_in_vain = stop.status == Status.INFEASIBLE and each.is_called_unsafe_wrongly
            is_out_of_reach = stop.status == Status.INFEASIBLE and not each.agrees(False)
            if not each.objection and (
                is_in_vain or (is_last and not goal.agrees and not is_out_of_reach)
            ):
                each.reject_design_points("they do not come to agree with sampling")
                run(each.check(goal.is_active, is_last))
        self._note_new_methods(assessment, before)
        for each, (cause, probability) in zip(
            assessment.limits, run(assessment.out_of_range()), strict=True
        ):
            if probability > settings.OUT_OF_RANGE * each.allowed:
                raise EvaluationError(cause)
        is_safe = is_confirmed and moments and all(e.agrees(False) for e in assessment.limits)
        agrees = is_safe and all(goal.agrees for goal in goals)
        for each in assessment.limits:
            each.window += settings.WINDOW / 4 * (not each.objection)
        return is_safe, agrees

    def _meets_other_limits(self) -> bool:
        """Tell whether the limits without a probability hold, whatever the last cycle has found."""
        described, chances = self.description.constraints, {goal.name for goal in self.goals}
        others = {name: each for name, each in described.items() if name not in chances}
        if self.nominal is None or any(name not in self.nominal for name in others):
            return False
        return all(row.is_met(self.tolerance) for row in Limit.listed(others, self.nominal, {}))

    def _verdict(self, stop: Stop, agrees: bool, doubts: list[str]) -> Stop:
        if self.is_accepted and stop.status == Status.INFEASIBLE:
            message = (
                "the design meets all limits, but those with a probability show no way to a better "
                "one; if such an output is flat, as max(a - b, 0) is, limit a - b instead"
            )
            return Stop(Status.STALLED, message)
        if agrees:
            return stop._replace(message="; ".join([stop.message, "sampling agrees", *doubts]))
        found = [
            f"{each.limit.name} fails with probability {each.estimate.probability:.2g} "
            f"(standard error {each.estimate.error:.1g}), where {each.allowed:.2g} is allowed"
            for goal in self.goals
            for each in [goal.reliability]
            if each.estimate and not goal.agrees
        ]
        if stop.status == Status.OPTIMAL:
            stop = Stop(
                Status.STALLED,
                "the optimizations and their checks by sampling do not come to agree",
            )
        return stop._replace(message="; ".join([stop.message, *found]))

    def assess(
        self, executor: Executor, seed: Mapping[str, ArrayLike]
    ) -> tuple[Values, Uncertainty]:
        """Return the values at the start, with its moments, and what sampling finds there."""
        responses = Responses(self.wiring, executor, within_bounds(self.wiring, seed))
        assessment = Assessment(responses, self.tolerance)
        moments = responses.run(together(each.measure() for each in assessment.moments))
        responses.run(assessment.of_design())
        values = {**responses.nominal, **dict(zip(self.wiring.moments, moments, strict=True))}
        return Values.of(values), responses.run(assessment.outline())

    def warm_start(self) -> WarmStart | None:
        """What the cycles learn is of their own scenarios."""
        return None

    def result(self, stop: Stop) -> Result:
        result, stated = super().result(stop), self.wiring.problem
        if self.plain is None:
            return result
        found = self.plain.found(stop)
        own = {*stated.variables, *self.wiring.writer, *self.wiring.moments}
        values = {name: each for name, each in found["values"].items() if name in own}
        if self.nominal is not None and stop.status in ASSESSED:
            values = {**self.nominal, **{name: values[name] for name in self.wiring.moments}}
        named = {*stated.variables, *stated.constraints}
        multipliers = {name: each for name, each in found["multipliers"].items() if name in named}
        multipliers |= {goal.name: goal.multipliers(found["multipliers"]) for goal in self.goals}
        found |= {"values": Values.of(values), "multipliers": Values.of(multipliers)}
        found |= {"meets_limits": self.is_accepted, "possible_gain": self.plain.possible_gain}
        found["worst_violation"] = _named_plainly(found.get("worst_violation"))
        result = replace(result, message=without_copies(result.message))
        return replace(result, **found, uncertainty=self.uncertainty)


def _named_plainly(violation: Violation | None) -> Violation | None:
    return violation and violation._replace(label=without_copies(violation.label))


def _nudged(seed: Mapping[str, Any], wiring: Wiring, tries: int) -> dict[str, Any]:
    """Move the design a little, to either side in turn, since a bound may bar one."""
    share = (-1) ** tries * tries * settings.START_NUDGE
    return {
        **seed,
        **{
            n: seed[n] + share * (np.abs(seed[n]) + (seed[n] == 0))
            for n in wiring.problem.variables
        },
    }


def _in_loops(wiring: Wiring, copies: Copies) -> list[str]:
    """Return the couplings that need a start. The first calls give the others exact ones."""
    import networkx as nx  # slow to import

    components = nx.strongly_connected_components(wiring.graph(wiring.couplings))
    home = {index: number for number, members in enumerate(components) for index in members}
    return [
        name
        for reader, names in enumerate(wiring.reads)
        for name in names
        if name in copies.originals
        and name not in wiring.files
        and home[wiring.writer[name]] == home[reader]
    ]
