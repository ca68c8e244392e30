"""CSSO that converges: a trust region on the shares, and only steps that lower the true merit."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mdo_coordinators.methods.csso import settings
from mdo_coordinators.methods.csso.constraints import Sides, kreisselmeier_steinhauser
from mdo_coordinators.methods.csso.cop import Cut, Outlook, Plan, by_influence, coordinate
from mdo_coordinators.subspaces.division import Subspaces
from mdo_coordinators.subspaces.problem import Answer, Task
from mdo_subsystems.arrays import Floats, Indices, Mask, largest, selection
from mdo_subsystems.errors import EvaluationError
from mdo_subsystems.qp.settings import QP_ACCURACY
from mdo_subsystems.sqp.line_search import Merit
from mdo_subsystems.sqp.settings import PENALTY_MARGIN
from mdo_subsystems.sqp.state import Iterates
from mdo_subsystems.sqp.trust_region import next_radius
from mdo_subsystems.status import Status, Stop


@dataclass(frozen=True)
class _Request:
    """A subsystem's task, with the constraints behind its rows."""

    task: Task
    single: Indices  # the constraints that have a row of their own; aggregates follow
    factors: Floats  # from those rows to the constraints
    aggregated: list[int]  # the largest constraint in each aggregate


class Safeguarded:
    def __init__(self, subspaces: Subspaces, rho: float) -> None:
        self.subspaces, self.here, self.rho = subspaces, subspaces.first, rho
        self.sides = Sides.of(subspaces, subspaces.reference.rows, split_equalities=False)
        self.largest_limit = min(subspaces.system.move_limit, settings.LARGEST_PLAN_RADIUS)
        # Of the subsystems' moves.
        self.move_limit = min(2 * settings.FIRST_PLAN_RADIUS, self.largest_limit)
        # Of the moves that the COP plans with.
        self.radius = min(settings.FIRST_PLAN_RADIUS, self.move_limit)
        self.penalty = 0.0
        self.cuts: list[Cut] = []
        self.binding = np.zeros(len(self.sides.rows), bool)

    def run(self, until_settled: bool) -> Iterates:
        active_sets = list[bytes]()
        while True:
            outlook = self._outlook()
            tracked = self._tracked(outlook)
            plan = self._plan(outlook, tracked)
            if plan is None:
                if until_settled or (refined := self.subspaces.refined(self.here)) is None:
                    return self._stop(outlook)
                yield self.subspaces.iterate(refined, None)
                self.here = refined
                self.radius = max(self.radius, settings.SLIGHT * self.move_limit)
                continue
            members = range(len(self.subspaces.members))
            requests = [self._request(k, outlook, tracked, plan) for k in members]
            tasks = [each.task for each in requests]
            answers = self.subspaces.solve(self.here, tasks, responsive=True)
            details = self._details(outlook, tracked, plan, answers)
            length = self._step(outlook, plan, requests, answers)
            self.rho = min(settings.RHO_GROWTH * self.rho, max(settings.LARGEST_RHO, self.rho))
            yield self.subspaces.iterate(self.here, "subspace", step_length=length, **details)
            active = (plan.multipliers > 0).tobytes()
            active_sets.append(active if plan.violation == 0 else bytes(len(active_sets)))
            recent = active_sets[-settings.SETTLED_ITERATIONS :]
            settled = len(recent) == settings.SETTLED_ITERATIONS and len(set(recent)) == 1
            if until_settled and (settled or len(active_sets) >= settings.MOST_CSSO_ITERATIONS):
                return self._stop(outlook)

    def _outlook(self) -> Outlook:
        here, owner = self.here, self.subspaces.variable_owner
        normals = self.sides.gradients(here) * here.scale
        influence = np.abs(normals) @ selection(owner, len(self.subspaces.members))
        influence *= influence > settings.NEGLIGIBLE_SHARE * influence.max(axis=1, keepdims=True)
        bounds = here.program.lower, here.program.upper
        room = ((bound - here.point.x) / here.scale for bound in bounds)
        values = self.sides.values(here.constraints)
        return Outlook(
            here.gradient * here.scale,
            self.subspaces.objective_size(here),
            values,
            normals,
            self.sides.equal,
            owner,
            influence,
            *room,
        )

    def _tracked(self, outlook: Outlook) -> Mask:
        """Return the constraints that are shared out one by one, and not in a KS aggregate.

        They are the equalities, those that a step could reach, and those that have lately had a
        multiplier.
        """
        near = outlook.values + 2 * self.radius * outlook.influence.sum(axis=1) >= 0
        in_cuts = np.any([self.binding, *(cut.multipliers for cut in self.cuts)], axis=0)
        tracked: Mask = near | outlook.equal | in_cuts
        return tracked

    def _plan(self, outlook: Outlook, tracked: Mask) -> Plan | None:
        """Return shares that promise progress, if need be without the cuts, which may be stale."""
        violation = self.sides.violation(outlook.values)
        objective = Merit(self.here.program, np.zeros(len(self.here.constraints)))
        noise = objective.error_bound(self.here)
        while self.radius >= settings.SMALLEST_PLAN_RADIUS:
            plan = coordinate(outlook, tracked, self.cuts, self.radius)
            if plan is not None and (
                plan.change < -noise
                or violation - plan.violation
                > settings.SLIGHT * self.radius * violation
                + settings.SMALLEST_PLAN_RADIUS * settings.SLIGHT
            ):
                return plan
            if not self.cuts:
                break
            self.cuts, self.radius = [], self.radius / 2
        return None

    def _request(self, k: int, outlook: Outlook, tracked: Mask, plan: Plan) -> _Request:
        sides, variables = self.sides, self.subspaces.members[k].variables
        felt = outlook.influence[:, k] > 0
        own = np.flatnonzero((sides.owner == k) & (felt | (outlook.values < 0) & ~sides.equal))
        foreign = np.flatnonzero((sides.owner != k) & felt & tracked)
        single = np.append(own, foreign)
        normals = outlook.normals[:, variables] / self.here.scale[variables]
        rows, aggregated = [normals[foreign]], []
        allowances = [np.where(felt, plan.shares[:, k], -outlook.values)[single]]
        far = (sides.owner != k) & felt & ~tracked
        for owner in np.unique(sides.owner[far]):
            members = np.flatnonzero(far & (sides.owner == owner))
            value, weights = kreisselmeier_steinhauser(outlook.values[members], self.rho)
            rows.append((weights @ normals[members])[None])
            responsibility = weights @ by_influence(outlook.influence[members])[:, k]
            allowances.append([max(-value, 0) * responsibility])
            aggregated.append(int(members[weights.argmax()]))
        equal = np.pad(sides.equal[single], (0, len(aggregated)))
        limits, accuracy = self.move_limit * self.here.scale, settings.SLIGHT * self.radius
        allowed = np.concatenate(allowances)
        task = sides.task(k, own, np.vstack(rows), allowed, equal, limits, accuracy)
        factors = np.append(sides.factors[own], np.ones(len(foreign)))
        return _Request(task, single, factors, aggregated)

    def _step(
        self, outlook: Outlook, plan: Plan, requests: list[_Request], answers: dict[int, Answer]
    ) -> float:
        """Move to the combined answers, or part of the way, if the true merit falls."""
        changes = self._learn(outlook, requests, answers)
        gain = sum(answer.gain for answer in answers.values())
        violation = self.sides.violation(outlook.values)
        relief = violation - self.sides.violation(outlook.values + changes.sum(axis=1))
        floor = settings.SLIGHT * outlook.objective_size
        needed = PENALTY_MARGIN * largest(plan.multipliers)
        self.penalty = max(settings.PENALTY_FADING * self.penalty, needed, floor)
        # A move toward feasibility must lower the merit (Nocedal and Wright, Eq. 18.36).
        if violation - plan.violation > QP_ACCURACY:
            self.penalty = max(self.penalty, 2 * plan.change / (violation - plan.violation))
        # If feasibility lies beyond the radius, that holds for the rise that was reported too.
        if min(plan.violation, relief) > QP_ACCURACY:
            self.penalty = max(self.penalty, -2 * gain / relief)
        expected = gain + self.penalty * relief
        planned = self.penalty * (violation - plan.violation) - plan.change
        move = self.subspaces.combined(answers)
        size = largest(move / self.here.scale)
        if expected <= 0:
            self.radius = next_radius(self.radius, self.radius, 0.0)
            return 0.0
        length, achieved = self._search(move, expected)
        ratio = achieved / expected
        limit = next_radius(self.move_limit, min(size, self.move_limit), ratio, length)
        if length < 1 or limit < self.move_limit:
            self.cuts = []  # the subsystems' moves do not add up, so their reports say little
        elif abs(achieved - expected) > settings.CUT_ERROR * expected:
            self.cuts = self.cuts[-len(answers) :]
        self.move_limit = min(limit, self.largest_limit)
        # The plan is only a guide, so its radius shrinks with the move limit alone.
        planning = next_radius(self.radius, self.radius, achieved / planned if planned > 0 else 1.0)
        self.radius = min(max(planning, self.radius), self.move_limit)
        self.cuts = [
            replace(
                cut,
                value=cut.value + answers[cut.subspace].gain,
                shares=cut.shares - changes[:, cut.subspace],
            )
            for cut in self.cuts
        ]
        return length

    def _learn(
        self, outlook: Outlook, requests: list[_Request], answers: dict[int, Answer]
    ) -> Floats:
        """Turn the answers into cuts, and return each subsystem's change of each constraint."""
        changes = np.zeros_like(outlook.influence)
        self.binding = np.zeros(len(changes), bool)
        fresh = []
        for k, answer in answers.items():
            request, variables = requests[k], self.subspaces.members[k].variables
            single, move = request.single, answer.move / self.here.scale[variables]
            changes[:, k] = outlook.normals[:, variables] @ move
            changes[single, k] = answer.changes[: len(single)] * request.factors
            multipliers = np.zeros(len(changes))
            multipliers[single] = answer.multipliers[: len(single)] / request.factors
            multipliers[request.aggregated] = answer.multipliers[len(single) :]
            self.binding |= multipliers != 0
            cut = Cut(k, -answer.gain, changes[:, k].copy(), multipliers)
            # A cut that lies above a value which was really reached has gone stale.
            margin = settings.SLIGHT * abs(answer.gain)
            self.cuts = [
                old
                for old in self.cuts
                if old.subspace != k or old.at(cut.shares) <= cut.value + margin
            ]
            # Under a move limit, or with missed limits, the subsystem could have done better.
            is_inside = largest(move) < (1 - settings.CUT_MARGIN) * self.move_limit
            if is_inside and answer.shortfall <= settings.CUT_MARGIN * self.radius:
                fresh.append(cut)
        self.cuts = (self.cuts + fresh)[-settings.CUTS_PER_SUBSYSTEM * len(answers) :]
        return changes

    def _search(self, move: Floats, expected: float) -> tuple[float, float]:
        """Return the length of the step that was taken, if any, and the merit's decrease."""
        here, reduced = self.here, self.subspaces.reduced
        penalty = np.zeros(len(here.constraints))
        penalty[self.sides.rows] = self.penalty * np.abs(self.sides.factors)
        merit = Merit(here.program, penalty)
        for length in settings.MOVE_SHARES:
            with suppress(EvaluationError):
                point = reduced.evaluate(here.point.x + length * move, here.point)
                achieved = merit.at(here.point) - merit.at(point)
                if achieved > settings.ACCEPTABLE * length * expected:
                    self.here = reduced.linearized(reduced.differentiate(point, here.point))
                    return length, achieved
        return 0.0, 0.0

    def _details(
        self, outlook: Outlook, tracked: Mask, plan: Plan, answers: dict[int, Answer]
    ) -> dict[str, Any]:
        """State the shares in the thesis's terms: b = -g r + t, with s = 1 where g is violated."""
        values, names, labels = outlook.values, self.subspaces.names, self.sides.labels
        excesses = np.where(outlook.equal, np.abs(values), values)
        violated = excesses > QP_ACCURACY
        asked = np.maximum(-np.sign(values)[:, None] * plan.shares, 0)
        is_asked = violated & asked.any(axis=1)
        r = by_influence(np.where(is_asked[:, None], asked, outlook.influence))
        t = plan.shares - plan.shares.sum(axis=1, keepdims=True) * r
        rows = np.flatnonzero(tracked)

        def table(coefficients: Floats) -> dict[str, dict[str, float]]:
            felt = {p: np.flatnonzero(outlook.influence[p]) for p in rows}
            return {labels[p]: {names[k]: coefficients[p, k] for k in felt[p]} for p in rows}

        return {
            "r": table(r),
            "t": table(t),
            "s": {labels[p]: int(violated[p]) for p in rows},
            "ks": {
                names[k]: kreisselmeier_steinhauser(excesses[self.sides.owner == k], self.rho)[0]
                for k in np.unique(self.sides.owner)
            },
            "rho": self.rho,
            "radius": self.radius,
            "subsystems": [answer.span._asdict() for answer in answers.values()],
        }

    def _stop(self, outlook: Outlook) -> Stop:
        violated = np.flatnonzero(self.here.excess > self.subspaces.system.tolerance)
        if len(violated) and self.radius >= settings.SMALLEST_PLAN_RADIUS:
            near = self.sides.rows[outlook.values > -self.subspaces.system.tolerance]
            rows = tuple(np.union1d(violated, near).tolist())
            message = "no sharing of the constraints lowers their violation"
            return Stop(Status.INFEASIBLE, message, rows)
        return Stop(
            Status.STALLED,
            "the COP finds no better shares, but the optimality conditions do not hold to the "
            "tolerance; global steps would finish the work",
        )
