"""CSSO as published, with its faults: the original, and Shankar's chapter 6.

Arrays are indexed [p, k]: the cumulative constraint of subsystem p, as seen by subsystem k.
"""

import itertools

import numpy as np
from scipy import sparse

from mdo_coordinators.methods.csso import settings
from mdo_coordinators.methods.csso.constraints import Sides, kreisselmeier_steinhauser
from mdo_coordinators.methods.csso.cop import by_influence
from mdo_coordinators.methods.csso.linear_program import solve_lp
from mdo_coordinators.subspaces.division import Subspaces
from mdo_coordinators.subspaces.problem import Answer, Task
from mdo_subsystems.arrays import TINY, Floats
from mdo_subsystems.qp.settings import QP_ACCURACY
from mdo_subsystems.settings import TOLERANCE
from mdo_subsystems.sqp.program import Linearization
from mdo_subsystems.sqp.state import Iterates
from mdo_subsystems.status import Status, Stop


class Published:
    def __init__(
        self,
        subspaces: Subspaces,
        modified: bool,
        rho: float,
        move_limit: float | None,
        hold_iterations: int,
    ) -> None:
        self.subspaces, self.modified, self.rho = subspaces, modified, rho
        self.move_limit, self.hold_iterations = move_limit, hold_iterations
        self.sides = Sides.of(subspaces, np.ones(len(subspaces.row_owner)), split_equalities=True)
        self.constrained = np.unique(self.sides.owner)
        self._arrive(subspaces.first)
        self.r = by_influence(self.influence)
        self.t = np.zeros_like(self.r)
        self.s = self.ks > settings.CRITICAL
        self.t_bound = 1.0

    def run(self) -> Iterates:
        subspaces, changes, settled_at = self.subspaces, [np.inf], None
        for iteration in itertools.count(1):
            before, old = self.here, self._coordinates()
            tasks = [self._task(k) for k in range(len(subspaces.members))]
            answers = subspaces.solve(before, tasks, responsive=True)
            if not self.modified:
                for k, answer in answers.items():
                    if answer.shortfall > TOLERANCE:
                        name = subspaces.names[k]
                        return Stop(
                            Status.STALLED,
                            f"the subproblem of {name!r} is infeasible, "
                            "which ends the original algorithm",
                        )
            details = self._details(answers)
            self._arrive(subspaces.moved(before, subspaces.combined(answers)))
            # The original never switches a constraint back to its r coefficients.
            self.s = (self.ks > settings.CRITICAL) & (self.s | self.modified)
            self._coordinate(answers)
            if self.modified and iteration >= self.hold_iterations:
                self.t_bound *= settings.T_SHRINKING
            yield subspaces.iterate(self.here, "subspace", **details)

            change = np.linalg.norm(self._coordinates() - old) / (np.linalg.norm(old) + TINY)
            changes.append(float(change))
            if sum(changes[-2:]) > settings.CONVERGED:
                continue
            x = self.here.point.x
            moved = np.inf if settled_at is None else np.linalg.norm(x - settled_at)
            same = moved <= settings.CONVERGED * np.linalg.norm(x)
            if same or not self.modified or self.rho > settings.PUBLISHED_LARGEST_RHO:
                break
            self.rho, changes, settled_at = settings.PUBLISHED_RHO_GROWTH * self.rho, [np.inf], x
            self._arrive(self.here)
        return Stop(
            Status.STALLED,
            "the design and the coefficients have stopped changing, "
            "but the optimality conditions do not hold to the tolerance",
        )

    def _arrive(self, here: Linearization) -> None:
        """Linearize the cumulative constraints (Eq. 3.2), and find the influences (Appendix A)."""
        self.here, self.g = here, self.sides.values(here.constraints)
        gradients = self.sides.gradients(here)
        self.ks = np.zeros(len(self.constrained))
        self.ks_gradients = np.zeros((len(self.ks), len(here.scale)))
        for p, owner in enumerate(self.constrained):
            members = self.sides.owner == owner
            self.ks[p], weights = kreisselmeier_steinhauser(self.g[members], self.rho)
            self.ks_gradients[p] = weights @ gradients[members]
        columns = (np.abs(self.ks_gradients[:, each.variables]) for each in self.subspaces.members)
        self.influence = np.column_stack([block.max(axis=1, initial=0) for block in columns])

    def _coordinates(self) -> Floats:
        return np.concatenate([self.here.point.x, self.r, self.t], axis=None)

    def _task(self, k: int) -> Task:
        """Eq. 3.5, as limits on the change from the present values."""
        own, is_own = np.flatnonzero(self.sides.owner == k), self.constrained == k
        s, r, t = self.s, self.r[:, k], self.t[:, k]
        natural = np.maximum(self.g[own], 0) * (s * (1 - r))[is_own].sum() + (~s * t)[is_own].sum()
        cumulative = self.ks * s * (1 - r) + ~s * t
        allowances = np.append(natural - self.g[own], (cumulative - self.ks)[~is_own])
        foreign = self.ks_gradients[~is_own][:, self.subspaces.members[k].variables]
        x = self.here.point.x
        move_limits = np.full(len(x), np.inf)
        if self.move_limit is not None:
            move_limits = self.move_limit * np.abs(x) + settings.LEAST_MOVE
        equal = np.zeros(len(allowances), bool)
        return self.sides.task(
            k,
            own,
            foreign,
            allowances,
            equal,
            move_limits,
            QP_ACCURACY,
            settings.OMEGA_PENALTY,
        )

    def _sensitivities(self, answers: dict[int, Answer]) -> tuple[Floats, Floats]:
        """Return d(objective)/dr and d(objective)/dt from the multipliers (Appendix A)."""
        by_r, by_t = np.zeros_like(self.r), np.zeros_like(self.t)
        for k, answer in answers.items():
            own, is_own = self.sides.owner == k, self.constrained == k
            natural, cumulative = np.split(np.abs(answer.multipliers), [own.sum()])
            by_r[is_own, k], by_t[is_own, k] = natural @ np.maximum(self.g[own], 0), -natural.sum()
            by_r[~is_own, k], by_t[~is_own, k] = cumulative * self.ks[~is_own], -cumulative
        return by_r * self.s[:, None], by_t * ~self.s[:, None]

    def _coordinate(self, answers: dict[int, Answer]) -> None:
        """The COP (Eq. 3.9). It falls apart into one small program for each row of r and of t."""
        by_r, by_t = self._sensitivities(answers)
        r_limits = np.zeros_like(self.r), np.ones_like(self.r)
        t_limits = np.full_like(self.t, -self.t_bound), np.full_like(self.t, self.t_bound)
        if self.modified:
            if not by_r.any() and not by_t.any():
                return
            felt = self.influence > 0
            diagonal = self.constrained[:, None] == np.arange(self.r.shape[1])
            least = np.maximum((1 - settings.R_MOVE) * self.r, settings.LEAST_OWN_R * diagonal)
            most = np.clip((1 + settings.R_MOVE) * self.r + settings.R_FLOOR, least, 1)
            r_limits = least * felt, most * felt
            t_limits = np.maximum(-self.influence, -self.t_bound), self.t_bound * felt
        self.r = _row_programs(by_r, 1.0, *r_limits, fallback=by_influence(self.influence))
        self.t = _row_programs(by_t, 0.0, *t_limits, fallback=0 * self.t)
        if self.modified:
            gains = by_t * self.t
            self.t[
                np.abs(gains.sum(axis=1)) <= settings.NEGLIGIBLE_SHARE * np.abs(gains).sum(axis=1)
            ] = 0

    def _details(self, answers: dict[int, Answer]) -> dict[str, object]:
        names = self.subspaces.names
        rows = [names[owner] for owner in self.constrained]
        tables = {
            key: {
                row: dict(zip(names, line, strict=True))
                for row, line in zip(rows, table, strict=True)
            }
            for key, table in (("r", self.r), ("t", self.t))
        }
        return tables | {
            "s": dict(zip(rows, self.s.astype(int), strict=True)),
            "ks": dict(zip(rows, self.ks, strict=True)),
            "rho": self.rho,
            "subsystems": [answer.span._asdict() for answer in answers.values()],
        }


def _row_programs(
    cost: Floats, total: float, lower: Floats, upper: Floats, fallback: Floats
) -> Floats:
    """Minimize over each row with its sum held at `total`, where its limits allow that sum."""
    possible = (lower.sum(axis=1) <= total) & (total <= upper.sum(axis=1))
    result, count = fallback.copy(), int(possible.sum())
    if count:
        sums = sparse.csr_array(sparse.kron(sparse.eye_array(count), np.ones((1, cost.shape[1]))))
        costs, lowest, highest = (table[possible].ravel() for table in (cost, lower, upper))
        found = solve_lp(costs, sums, np.full(count, total), np.ones(count, bool), lowest, highest)
        if found is not None:
            result[possible] = found[0].reshape(count, -1)
    return result
