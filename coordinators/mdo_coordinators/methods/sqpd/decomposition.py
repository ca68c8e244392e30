"""Simple decomposition (section 3.1): a small master problem and an LP, in turns."""

from dataclasses import dataclass, replace

import numpy as np

from mdo_coordinators.methods.sqpd import settings
from mdo_coordinators.methods.sqpd.master import affinely_independent, solve_master
from mdo_coordinators.methods.sqpd.polyhedron import Generator, Polyhedron
from mdo_coordinators.system import Method, System
from mdo_subsystems.arrays import Floats, largest
from mdo_subsystems.model.model import Point
from mdo_subsystems.qp.active_set import polish
from mdo_subsystems.qp.problem import QP, Solution, SolverMemory
from mdo_subsystems.sqp.direction import Parts
from mdo_subsystems.sqp.state import Iterates


@dataclass(frozen=True)
class SQPD(Method):
    """For problems with nearly as many active constraints as variables."""

    name = "sqpd"
    warm_start: bool = True
    """Whether each QP starts from the extreme points of the last (section 4.3)."""

    def _iterate(self, system: System, start: Point) -> Iterates:
        return system.loop(start, Parts(solver=self._step)).run("sqpd")

    def _step(self, qp: QP, previous: Solution | None) -> Solution | None:
        """Solve the QP, first within a box of a few times the last step.

        Combinations of distant extreme points converge slowly to a short step.
        """
        warm = previous if self.warm_start else None
        last = np.inf if previous is None else largest(previous.step)
        radius = max(settings.BOX * last, settings.SMALLEST_BOX)
        if radius < 1:
            lower, upper = np.maximum(qp.lower, -radius), np.minimum(qp.upper, radius)
            boxed = replace(qp, lower=lower, upper=upper)
            solution = decompose(boxed, warm, settings.STEP_GAP, settings.STEP_ROUNDS)
            if solution is not None:
                return solution
        return decompose(qp, warm, settings.STEP_GAP, settings.STEP_ROUNDS)


class _Combination(SolverMemory):
    """Extreme points and rays, and their best weights."""

    def __init__(self, qp: QP, generators: list[Generator]) -> None:
        self.qp, self.generators = qp, list[Generator]()
        self.vectors = np.empty((len(qp.gradient), 0))
        self.q = np.empty((0, 0))
        for generator in generators:
            self.add(generator)

    @property
    def e(self) -> Floats:
        return np.array([not generator.is_ray for generator in self.generators], float)

    def add(self, generator: Generator) -> None:
        self.generators.append(generator)
        self.vectors = np.column_stack([self.vectors, generator.vector])
        self.q = np.pad(self.q, (0, 1))
        self.q[-1] = self.q[:, -1] = (self.qp.hessian @ generator.vector) @ self.vectors

    def best(self, reduce: bool = False) -> Floats:
        """Solve the master problem, and drop the generators without weight (steps 2 and 5)."""
        e = self.e
        weights = solve_master(self.q, self.qp.gradient @ self.vectors, e)
        if reduce:
            weights = affinely_independent(self.vectors, e, weights)
        step, used = self.vectors @ weights, weights > 0
        self.generators = [each for each, keep in zip(self.generators, used, strict=True) if keep]
        self.vectors, self.q = self.vectors[:, used], self.q[np.ix_(used, used)]
        return step


def decompose(
    qp: QP,
    previous: Solution | None = None,
    relative_gap: float = settings.EXACT_GAP,
    rounds: int = 10_000,
) -> Solution | None:
    """Solve a strictly convex QP over a bounded or an unbounded domain."""
    polyhedron = Polyhedron(qp)
    memory = previous and previous.memory
    old = memory.generators if isinstance(memory, _Combination) else []
    found = [polyhedron.nearest(each) for each in old if not each.is_ray]
    if not any(found):
        found = [polyhedron.lowest(qp.gradient)]
    generators = list({each.vector.tobytes(): each for each in found if each}.values())
    if all(each.is_ray for each in generators):
        point = polyhedron.lowest(0 * qp.gradient)
        if point is None:
            return None
        generators.append(point)
    combination = _Combination(qp, generators)
    step, value, idle = combination.best(reduce=True), np.inf, 0
    for _ in range(rounds):
        gradient = qp.gradient + qp.hessian @ step
        generator = polyhedron.lowest(gradient)
        if generator is None:
            break
        gap = gradient @ (step * (not generator.is_ray) - generator.vector)
        last, value = value, float((qp.gradient + gradient) @ step / 2)
        idle = idle + 1 if value >= last - settings.MASTER_ROUNDING * abs(value) else 0
        is_closed = gap <= relative_gap * abs(value) and not generator.is_ray
        if is_closed or idle >= settings.IDLE_ROUNDS:  # step 4
            break
        combination.add(generator)
        step = combination.best()
    details = {
        "extreme_points": int(combination.e.sum()),
        "rays": int((1 - combination.e).sum()),
        "generated": polyhedron.generated,
        "pivots": polyhedron.pivots,
    }
    solution = _refined(qp, step, polyhedron.duals())
    return replace(solution, details=details, memory=combination)


def _refined(qp: QP, step: Floats, duals: Floats) -> Solution:
    """Remove the rounding of a short step that was summed from distant points.

    One solve on the face that the decomposition ended on; the face itself is not searched for.
    """
    (lower, upper), values = qp.limits, qp.limited(step)
    margin = settings.TIGHT * max(largest(step), settings.TIGHT_STEP)
    sides = np.where(upper - values <= margin, 1, np.where(values - lower <= margin, -1, 0))
    rough = Solution(step, duals * (sides != 0), sides)
    plain = qp.lifted()
    exact = polish(plain, rough.padded(*plain.normals.shape), attempts=2)
    return rough if exact is None else exact.within(*qp.normals.shape)
