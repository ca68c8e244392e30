"""The driver for uncertain inputs: sequential optimization and reliability assessment.

The method is Du and Chen's. Each cycle has the inner driver optimize a plain problem, with a copy
of the disciplines at each design point and at each node of a quadrature, and then finds the design
points again. Once they stay, sampling checks the design, and corrects the next cycle. `optimal`
needs a verified optimum of the plain problem at which that check agrees.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mdo.drivers.evaluation import judged
from mdo.engine.found import Found
from mdo.engine.warm_start import WarmStart
from mdo.names.values import Values
from mdo.reductions.draws.aliases import Aliases
from mdo.reductions.draws.inverse import DrawsInverse
from mdo.reductions.instance import Instance
from mdo.reductions.jacobians import with_usable_jacobians
from mdo.results.limits import Limit
from mdo.results.uncertainty import Uncertainty
from mdo.runtime.run import Driver, Run
from mdo.uncertainty import settings
from mdo.uncertainty.assessment import Assessment
from mdo.uncertainty.goals import UncertainGoals
from mdo.uncertainty.responses import Responses
from mdo.wiring.wiring import Wiring
from mdo_subsystems.calls.plans import together
from mdo_subsystems.status import Status, Stop

# The ends of a cycle after which its design is worth assessing.
ASSESSED = (Status.OPTIMAL, Status.STALLED, Status.INFEASIBLE)


def optimize_reliably(instance: Instance, run: Run, inner: Driver) -> Found:
    cycles = _Cycles(instance, run, inner)
    return cycles.found(run.attempt(cycles.optimize))


def assess(instance: Instance, run: Run) -> Found:
    """Judge the start by its moments, and by what sampling finds of its limits."""
    responses, tolerance = _responses(instance, run), run.options.tolerance
    assessment = Assessment(responses, tolerance)
    moments = responses.run(together(each.measure() for each in assessment.moments))
    responses.run(assessment.of_design())
    labels = (each.term for each in assessment.moments)
    values = Values.of({**responses.nominal, **dict(zip(labels, moments, strict=True))})
    uncertainty = responses.run(assessment.outline())
    rows = Limit.listed(instance.description().constraints, values, {})
    violated = [row.label for row in rows if not row.is_met(tolerance)] + uncertainty.unmet
    return replace(judged(instance, run, values, violated), uncertainty=uncertainty)


def linearize(instance: Instance, run: Run) -> Found:
    """Find the start's moments, and to first order the deviation of each output that is limited.

    It takes about one call for each uncertain input, and shows no probability. So the design does
    not count as feasible.
    """
    responses = _responses(instance, run)
    assessment = Assessment(responses, run.options.tolerance)
    moments = responses.run(together(each.measure() for each in assessment.moments))
    chances = [
        e.limit for e in assessment.limits if instance.spec.constraints[e.limit.name].probability
    ]
    responses.run(together(each.linearize(is_held=False) for each in chances))
    deviations: dict[str, Any] = {each.name: np.zeros(each.shape) for each in chances}
    for each in chances:
        deviations[each.name].flat[each.entries] = each.slopes
    labels = (each.term for each in assessment.moments)
    values = Values.of({**responses.nominal, **dict(zip(labels, moments, strict=True))})
    found = judged(instance, run, values, ["its probabilities, perhaps"])
    return replace(found, uncertainty=Uncertainty(std=deviations))


def _responses(instance: Instance, run: Run) -> Responses:
    return Responses(instance.wiring, run.oracle, instance.wiring.starts_in(instance.start))


class _Cycles:
    def __init__(self, instance: Instance, run: Run, inner: Driver) -> None:
        self.instance, self.run, self.inner = instance, run, inner
        self.last = self.at_start = instance.at_start(Stop(Status.RUNNING, ""))
        self.safe: Found | None = None  # the last design that sampling has found to be feasible
        self.learned: list[WarmStart] = []  # by each cycle, in its own terms

    def found(self, stop: Stop) -> Found:
        """Return the last design, or at the end of the budget the last that is known to be safe."""
        found = self.safe if self.safe and stop.status == Status.CALL_LIMIT else self.last
        # Another run begins with a cycle like the first, and ends with one like the last.
        known = found.warm_start and replace(found.warm_start, others=self.learned[:1])
        return replace(found, stop=stop, warm_start=known)

    def optimize(self) -> Stop:
        responses, tolerance = _responses(self.instance, self.run), self.run.options.tolerance
        goals = UncertainGoals(responses, tolerance, self.run.events)
        size, setbacks, checks = responses.formulation.index.design.size, 0, 0
        nominal_objective = None
        for cycle in range(settings.MOST_CYCLES):
            before, is_nominal = responses.base[:size], bool(goals.chances) and not cycle
            plain, stop = self._cycle(goals, cycle)
            if stop.status not in ASSESSED and not (is_nominal and stop.status == Status.UNBOUNDED):
                return stop
            if stop.status != Status.UNBOUNDED:
                self._move(responses, plain)
            is_optimal, is_infeasible = plain.stop.status == Status.OPTIMAL, _is_infeasible(stop)
            if is_nominal and is_optimal:
                nominal_objective = plain.objective
            goals.locate(plain)
            has_moved = not np.allclose(before, responses.base[:size], tolerance, 0)
            is_late = cycle + 1 in (settings.MOST_CYCLES // 2, settings.MOST_CYCLES)
            may_go_on = has_moved and not is_infeasible and not is_late
            if (is_nominal or may_go_on) and not (
                (is_optimal or not is_nominal) and goals.are_settled
            ):
                continue
            # Where a correction has moved nothing, another would not either.
            setbacks += (not is_optimal) + (bool(checks) and not has_moved)
            methods = goals.methods
            is_safe, agrees = goals.check(is_infeasible, not checks, setbacks > 1 or is_late)
            checks += 1
            is_accepted = is_safe and (plain.meets_limits or self._meets_other_limits(goals))
            self.last = replace(self.last, meets_limits=is_accepted)
            if is_accepted:  # with its probabilities, which need no further call
                self.safe = self.last = replace(self.last, uncertainty=goals.assessment.found([]))
            if methods != goals.methods or any(each.has_new_rule for each in goals.moments):
                setbacks, agrees = 0, agrees and is_optimal
            if agrees or setbacks > 1:
                break
        found = replace(
            responses.run(goals.assessment.outline()), nominal_objective=nominal_objective
        )
        self.last = replace(self.last, uncertainty=found)
        self.run.events.extend(found.warnings)
        return self._verdict(goals, stop, agrees)

    def _cycle(self, goals: UncertainGoals, cycle: int) -> tuple[Found, Stop]:
        """Optimize the plain problem. Return its end in its own terms, and why in the user's."""
        instance, copies, nominal = self.instance, goals.stated(), goals.responses.nominal
        # With `parts=`, each copy joins its original's subsystem, as with stated subsystems.
        is_cut = instance.partition is not None and self.run.options.parts is not None
        subsystems = (instance.partition if is_cut else None) or instance.spec
        inverse = DrawsInverse(
            instance.wiring,
            self.at_start.description,
            list(self.at_start.eliminated),
            cycle,
            {goal.name: goal.multipliers for goal in goals.chances},
        )
        plain = instance.reduced(
            lambda _: (copies.spec(subsystems.subsystems), inverse), with_usable_jacobians
        )
        known = self.learned[-1].last if self.learned else {}
        start = {name: nominal[name] for name in instance.spec.variables}
        start |= {
            name: known.get(name, nominal[copies.originals[name]])
            for name in plain.wiring.looped
            if name in copies.originals
        }
        plain = replace(
            plain, partition=None, warm_start=self._warm_start(), edited=(), visited=(), samples={}
        )
        with self.run.calling(Aliases(self.run.oracle, plain.wiring.codes, copies.aliases)):
            found = self._optimized(plain, start)
        mapped = inverse.found(found)
        if found.warm_start is not None:  # it has evaluated a design
            self.learned.append(found.warm_start)
            self.last = mapped
        return found, mapped.stop

    def _optimized(self, plain: Instance, start: Mapping[str, Any]) -> Found:
        """A code that fails at scattered points may do so at a new draw, so try starts nearby."""
        for tries in [*range(settings.MOST_STARTS), 0]:
            nudged = _nudged(start, self.instance.wiring, tries)
            found = self.inner(replace(plain, start=nudged), self.run)
            if found.warm_start is not None or found.stop.status != Status.EVALUATION_FAILED:
                break
        return found

    def _warm_start(self) -> WarmStart | None:
        """Offer what the last cycle has learned, and after that what another run has."""
        offered = self.learned[-1:]
        if (inherited := self.instance.warm_start) is not None:
            if self.instance.edited:  # which of the copies that concerns is not known
                inherited = inherited.without_accuracies().without_samples()
            offered += [inherited, *inherited.others]
        return replace(offered[0], others=offered[1:]) if offered else None

    def _move(self, responses: Responses, plain: Found) -> None:
        """Analyze the cycle's design in full, since the cycle has computed only what it needed."""
        responses.move_to(plain.values)
        moments = {n: v for n, v in self.last.values.items() if n not in responses.nominal}
        self.last = replace(self.last, values=Values.of({**responses.nominal, **moments}))

    def _meets_other_limits(self, goals: UncertainGoals) -> bool:
        """Tell whether the limits without a probability hold, whatever the last cycle has found."""
        described, chances = self.last.description.constraints, {g.name for g in goals.chances}
        others = {name: each for name, each in described.items() if name not in chances}
        nominal, tolerance = goals.responses.nominal, self.run.options.tolerance
        rows = Limit.listed(others, nominal, {})
        return others.keys() <= nominal.keys() and all(row.is_met(tolerance) for row in rows)

    def _verdict(self, goals: UncertainGoals, stop: Stop, agrees: bool) -> Stop:
        if self.last.meets_limits and _is_infeasible(stop):
            message = (
                "the design meets all limits, but those with a probability show no way to a better "
                "one; if such an output is flat, as max(a - b, 0) is, limit a - b instead"
            )
            return Stop(Status.STALLED, message)
        if agrees:
            doubts = (line for each in goals.moments for line in each.doubt())
            return stop._replace(message="; ".join([stop.message, "sampling agrees", *doubts]))
        if stop.status == Status.OPTIMAL:
            message = "the optimizations and their checks by sampling do not come to agree"
            stop = Stop(Status.STALLED, message)
        return stop._replace(message="; ".join([stop.message, *goals.disagreements()]))


def _is_infeasible(stop: Stop) -> bool:
    return stop.status == Status.INFEASIBLE


def _nudged(start: Mapping[str, Any], wiring: Wiring, tries: int) -> dict[str, Any]:
    """Move the design a little, to either side in turn, since a bound may bar one."""
    share = (-1) ** tries * tries * settings.START_NUDGE
    sizes = {name: np.abs(start[name]) + (start[name] == 0) for name in wiring.spec.variables}
    return {**start, **{name: start[name] + share * size for name, size in sizes.items()}}
