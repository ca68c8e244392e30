"""The coupled analysis of a system: copies that agree with the outputs that they stand for."""

from collections.abc import Collection

import numpy as np

from mdo_coordinators.system import System
from mdo_subsystems.arrays import Floats, Sparse
from mdo_subsystems.calls.plans import Plan, together
from mdo_subsystems.mda.analysis import NetworkSolver
from mdo_subsystems.mda.factors import Factors, SingularError, total_derivatives
from mdo_subsystems.mda.network import Network, Scheme
from mdo_subsystems.mda.settings import LOOP_TOLERANCE
from mdo_subsystems.mda.sweeper import NetworkSolution
from mdo_subsystems.model.element import ElementValues
from mdo_subsystems.model.model import Point


class CoupledSystem:
    def __init__(self, system: System, scheme: Scheme = "gauss-seidel") -> None:
        self.system, self.evaluator, self.design = system, system.evaluator, system.design_size
        model, count = system.model, system.model.shape[1]
        source = np.append(np.full(self.design, -1), system.coupled_rows)
        names = [system.name(index) for index in range(len(model.elements))]
        self.network = Network(
            model.elements, names, source, np.arange(count), model.lower, model.upper,
            guarded=source >= 0, is_file=np.zeros(count, bool), scheme=scheme,
            states=system.states,
        )  # fmt: skip
        self.noise: Floats | float = 0.0
        self.sizes: Floats | float = np.inf  # see `NetworkSolution.sizes`

    def solve(self, x: Floats, near: Point) -> Point:
        """Return a consistent point with the design of `x`, starting from its copies."""
        return self.evaluator.run(self.solving(x, near))

    def solving(
        self,
        x: Floats,
        near: Point,
        wanted: Collection[int] | None = None,
        tolerance: float = LOOP_TOLERANCE,
    ) -> Plan[Point]:
        """Converge the couplings for the design of `x`, as a plan that can run beside others.

        Elements that are not `wanted` are not called, and keep their outputs at `near`.
        """
        model, evaluator = self.system.model, self.evaluator
        indices = range(len(self.network.names))
        before = model.near(near, indices)
        calls = [(each.x, ElementValues(each.outputs, each.interior)) for each in before]
        start = NetworkSolution(
            x := np.clip(x, model.lower, model.upper), calls, self.noise, sizes=self.sizes
        )
        analysis = NetworkSolver(self.network, model.elements, start, evaluator.scale(x), tolerance)
        solution = yield from analysis.run(wanted)
        self.noise, self.sizes = solution.noise, solution.sizes
        # Differences need outputs at exactly x, which a sweep may have changed since it read it.
        yield from together(map(analysis.call, indices if wanted is None else wanted))
        outputs = np.concatenate([np.empty(0), *(each.outputs for _, each in analysis.calls)])
        pairs = zip(model.elements, analysis.calls, strict=True)
        interiors = {e.discipline: each.interior for e, (_, each) in pairs if each.interior}
        x = np.clip(analysis.values, model.lower, model.upper)
        return Point(x, outputs, evaluator.model.noise(outputs), interiors=interiors)

    def differentiate(self, point: Point, near: Point | None = None) -> Point:
        """Add the partial derivatives. Raise `AnalysisError` if a loop's Jacobian is singular."""
        self.require_regular(point := self.evaluator.differentiate(point, near))
        return point

    def require_regular(self, point: Point) -> None:
        scale, matrices = self.evaluator.scale(point.x), (point.derivatives(), point.errors())
        for members, entries, *_ in self.network.loops:
            partials, errors = (each[self.network.source[entries]][:, entries] for each in matrices)
            errors = errors * self.system.model.idle.isdisjoint(members)  # those are mere guesses
            try:
                Factors(partials, scale[entries], self.network.is_state[entries]).check_regular(
                    errors
                )
            except SingularError:
                raise self.network.singular(members) from None

    def totals(self, point: Point, partials: Sparse) -> Floats:
        """Turn partial derivatives over all variables into total ones over the design."""
        coupled = point.derivatives()[self.system.coupled_rows]
        return total_derivatives(
            partials, coupled, self.evaluator.scale(point.x)[self.design :], self.system.is_state
        )

    def predict(self, design: Floats, near: Point) -> Floats:
        """Return a design with the copies that the derivatives at `near` expect."""
        x = np.append(design, near.x[self.design :])
        if near.jacobian is not None and len(self.system.coupled_rows):
            push = near.jacobian[self.system.coupled_rows] @ (x - near.x)
            x[self.design :] += self.factors(near).solve(push)
        return x

    def factors(self, point: Point) -> Factors:
        partials = point.derivatives()[self.system.coupled_rows][:, self.design :]
        return Factors(partials, self.evaluator.scale(point.x)[self.design :], self.system.is_state)
