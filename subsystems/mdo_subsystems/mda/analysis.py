"""Solving a network: each member once, and each loop as a system of equations.

For couplings, Anderson's acceleration comes first, since it needs no derivatives. Newton's method
takes over where that stalls or diverges. States have no sweep to accelerate, so it starts at once.
"""

from collections.abc import Container, Sequence
from contextlib import suppress

import numpy as np

from mdo_subsystems.arrays import Floats, Indices
from mdo_subsystems.calls.plans import Plan, attempt, together
from mdo_subsystems.mda import settings
from mdo_subsystems.mda.anderson import anderson
from mdo_subsystems.mda.factors import SingularError
from mdo_subsystems.mda.loops import CouplingLoop, StateLoop
from mdo_subsystems.mda.network import Component
from mdo_subsystems.mda.newton import newton
from mdo_subsystems.mda.sweeper import NetworkSolution, Sweeper


class NetworkSolver(Sweeper):
    def run(self, wanted: Container[int] | None = None) -> Plan[NetworkSolution]:
        """Call the members in the order of their dependence, and converge each loop.

        If only some are `wanted`, these must include all that they depend on. The others are not
        called.
        """
        if len(stray := self.network.stray_states):
            raise self.network.unmatched(stray, stray)
        for whole in self.network.stages:
            stage = [each for each in whole if wanted is None or each.members[0] in wanted]
            yield from together(
                self._converge(each) if len(each.entries) else self.sweep([each.members])
                for each in stage
            )
            for component in stage:
                self._check_ranges(component.members)
        return self._solution()

    def ended_at(self, y: Floats, torn: Indices) -> NetworkSolution:
        """Return the solution after a last sweep of all members, whose inputs were y."""
        self._stop_at(y, torn)
        self._check_ranges(range(len(self.members)))
        return self._solution()

    def _solution(self) -> NetworkSolution:
        return NetworkSolution(self.values, self.calls, self.noise, self.residual, self.sizes)

    def _converge(self, loop: Component) -> Plan[None]:
        assert loop.gauss_seidel is not None and loop.jacobi is not None
        if self.network.is_state[loop.entries].any():
            return (yield from self._solve_states(loop))
        scheme, members = self.network.scheme, loop.members
        sweep = loop.jacobi if scheme == "jacobi" else loop.gauss_seidel
        first = self.values.copy()
        if scheme != "newton":
            y, is_solved = yield from anderson(
                CouplingLoop(self, loop, sweep), self.values[sweep.torn]
            )
            if not is_solved:
                yield from attempt(
                    CouplingLoop(self, loop, sweep).residual(y)
                )  # for the other entries
            self._stop_at(y, sweep.torn)
            if is_solved:
                return
        yield from self.measure_noise([i for i in members if not self.members[i].has_jacobian])
        equations = CouplingLoop(self, loop, loop.jacobi)
        equations = equations if equations.has_matrix else CouplingLoop(self, loop, sweep)
        y, was_regular = self.values[torn := equations.torn], False
        # A Jacobian may be singular at one point by chance. The model is to blame only if it is so
        # beside the first point too.
        for _ in range(2):
            with suppress(SingularError):
                y, is_solved = yield from newton(equations, y, settings.MOST_LOOP_STEPS)
                if is_solved:
                    return self._stop_at(y, torn)
                if not equations.is_singular:
                    raise self.network.failure(members, "does not converge")
            was_regular, self.values = equations.was_regular, first.copy()
            y = equations.nudged(first[torn], settings.NUDGE)
        if was_regular:
            raise self.network.failure(members, "does not converge")
        raise self.network.singular(members)

    def _solve_states(self, loop: Component) -> Plan[None]:
        """Solve a loop with states by Newton's method.

        It is solved again in a shorter scale, for as long as a state turns out to be far smaller
        than was thought.
        """
        equations = StateLoop(self, loop)
        torn = equations.torn
        y = equations.projected(self.values[torn])
        yield from equations.residual(y)
        yield from self.measure_noise([i for i in loop.members if not self.members[i].has_jacobian])
        y, errors = yield from self._from_nearby_starts(equations, y)
        for _ in range(settings.MOST_STATE_REFINEMENTS):
            if equations.is_resolved():
                break
            kept = self.sizes.copy()
            finer = yield from attempt(
                self._from_nearby_starts(equations := StateLoop(self, loop), y)
            )
            if finer is None:  # the residuals are lost in rounding, so those states are 0
                self.sizes = kept
                yield from equations.residual(y)
                break
            y, errors = finer
        self.values[torn], self.residual[torn] = y, errors

    def _from_nearby_starts(self, equations: StateLoop, y: Floats) -> Plan[tuple[Floats, Floats]]:
        """Return the states and their errors. Where the Jacobian is singular, start elsewhere.

        It often is at a start of 0. If it lacks whole rows or columns, the states may be so much
        larger than their start that their differences are lost in rounding, so those states leap.
        """
        start, nudges, leaps = y, 0, 0
        while nudges <= settings.NUDGES and leaps <= settings.MOST_STATE_LEAPS:
            try:
                y, is_solved = yield from newton(equations, y, settings.MOST_STATE_STEPS)
            except SingularError:
                is_lost = nudges > 0 and bool((lost := equations.unmatched()).any())
                lengths = settings.STATE_LEAP * lost if is_lost else settings.NUDGE
                nudges, leaps = nudges + (not is_lost), leaps + is_lost
                start = y = equations.nudged(start, lengths)
                if (yield from attempt(equations.residual(y))) is None:
                    break
                continue
            if not is_solved:
                raise equations.failure()
            return (yield from equations.finished()), equations.noise()
        raise equations.failure() if equations.was_regular else equations.singular()

    def _stop_at(self, y: Floats, torn: Indices) -> None:
        """Take the last sweep's inputs y as the solution, and keep its residual as their error."""
        residual = np.abs(self.values[torn] - y)
        self.residual[torn] = residual * (residual > self.tolerance * self.scale(torn))
        self.values[torn] = y

    def _check_ranges(self, members: Sequence[int]) -> None:
        network = self.network
        for index in members:
            entries = network.written[index]
            values = self.values[entries]
            lower, upper = network.lower[entries], network.upper[entries]
            outside = np.abs(values - np.clip(values, lower, upper))
            if (outside := outside * network.guarded[entries]).any():
                allowed = self.tolerance * self.scale(entries) + 2 * self.errors([index])[entries]
                if (outside > allowed).any():
                    raise network.failure(members, "gives a value outside the range of its guess")
