"""Solving a network: each member once, and each loop as a system of equations.

For couplings, Anderson's acceleration comes first, since it needs no derivatives. Newton's method
takes over where that stalls or diverges. States have no sweep to accelerate, so it starts at once.
"""

from collections.abc import Container, Sequence

import numpy as np

from mdo_subsystems.arrays import Floats, Indices, uneven
from mdo_subsystems.calls.plans import Plan, attempt, together
from mdo_subsystems.derivatives.probes import inward
from mdo_subsystems.mda import settings
from mdo_subsystems.mda.anderson import anderson
from mdo_subsystems.mda.factors import SingularError
from mdo_subsystems.mda.loops import Loop, StateLoop
from mdo_subsystems.mda.network import Component
from mdo_subsystems.mda.newton import newton
from mdo_subsystems.mda.sweeper import Solution, Sweeper


class Analysis(Sweeper):
    def run(self, wanted: Container[int] | None = None) -> Plan[Solution]:
        """`wanted` are some members, with all that they rest on. The others are not called."""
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
        return Solution(self.values, self.calls, self.noise, self.residual)

    def _converge(self, loop: Component) -> Plan[None]:
        assert loop.gauss_seidel is not None and loop.jacobi is not None
        if self.network.is_state[loop.entries].any():
            return (yield from self._solve_states(loop))
        scheme, members = self.network.scheme, loop.members
        sweep = loop.jacobi if scheme == "jacobi" else loop.gauss_seidel
        if scheme != "newton":
            y, is_solved = yield from anderson(Loop(self, loop, sweep), self.values[sweep.torn])
            if not is_solved:
                yield from attempt(Loop(self, loop, sweep).residual(y))  # for the other entries
            self._stop_at(y, sweep.torn)
            if is_solved:
                return
        yield from self.measure_noise([i for i in members if not self.members[i].has_jacobian])
        equations = Loop(self, loop, loop.jacobi)
        equations = equations if equations.has_matrix else Loop(self, loop, sweep)
        try:
            y, is_solved = yield from newton(
                equations, self.values[equations.torn], settings.MOST_NEWTON_STEPS
            )
        except SingularError:
            raise self.network.singular(members) from None
        if not is_solved and equations.is_singular:
            raise self.network.singular(members)
        if not is_solved:
            raise self.network.failure(members, "does not converge")
        self._stop_at(y, equations.torn)

    def _solve_states(self, loop: Component) -> Plan[None]:
        """Where the Jacobian is singular, as often at a start of 0, try a point nearby."""
        equations, network = StateLoop(self, loop), self.network
        torn = equations.torn
        y = equations.projected(self.values[torn])
        yield from equations.residual(y)
        yield from self.measure_noise([i for i in loop.members if not self.members[i].has_jacobian])
        for _ in range(1 + settings.NUDGES):
            try:
                y, is_solved = yield from newton(equations, y, settings.MOST_STATE_STEPS)
            except SingularError:
                lengths = settings.NUDGE * equations.scale() * uneven(len(y))
                y = equations.y + inward(
                    lengths, equations.y, network.lower[torn], network.upper[torn]
                )
                continue
            if not is_solved:
                raise equations.failure()
            self.values[torn], self.residual[torn] = (
                (yield from equations.finished()),
                equations.noise(),
            )
            return
        raise equations.singular()

    def _stop_at(self, y: Floats, torn: Indices) -> None:
        """Keep what the last sweep has read, and not what it has written."""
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
