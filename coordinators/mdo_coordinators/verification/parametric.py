"""The derivatives of an optimum by parameters, from its optimality conditions (Fiacco, 1983).

The parameters are variables that are held. With the active normals A and their null space Z,

    A v = -dc/dp,    Z'HZ y = -Z'H v,    dx/dp = v + Z y,    df/dp = dL/dp

where H is the Lagrangian's Hessian over variables and parameters. Derivatives by parameters and of
the second order are central differences of values, so no supplied Jacobian need know of them.
"""

from dataclasses import replace
from itertools import combinations_with_replacement, product
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from mdo_coordinators.system import System
from mdo_coordinators.verification import settings
from mdo_coordinators.verification.candidate import Candidate
from mdo_subsystems.arrays import EPSILON, TINY, Floats, diagonal, largest, row_norms, selection
from mdo_subsystems.calls.plans import together
from mdo_subsystems.derivatives.differences import CENTRAL
from mdo_subsystems.errors import ProblemError, listed
from mdo_subsystems.model.model import Point
from mdo_subsystems.sqp.direction import estimate_multipliers
from mdo_subsystems.sqp.optimality import measure


class Derivatives(NamedTuple):
    objective: Floats  # by parameter
    variables: Floats  # (variables, parameters)
    warnings: list[str]


class Parametric:
    """`shifts` has a column for each parameter: what one unit of it adds to each variable."""

    def __init__(self, system: System, shifts: Floats, names: list[str], is_noisy: bool) -> None:
        self.system, self.shifts, self.names, self.warnings = system, shifts, names, list[str]()
        evaluator, point, held = system.evaluator, system.history.start, shifts.any(axis=1)
        self.open = system.model
        lower, upper = (
            np.where(held, point.x, each) for each in (self.open.lower, self.open.upper)
        )
        evaluator.model = replace(self.open, lower=lower, upper=upper)
        if is_noisy:
            point = evaluator.with_measured_noise(point, range(len(self.open.elements)))
            evaluator.widen(CENTRAL, system.model.differenced)
        system.history.start = point = evaluator.differentiate(point, insist=True)
        evaluator.model = replace(system.model, lower=self.open.lower, upper=self.open.upper)
        fixed = replace(system, program=replace(system.program, lower=lower, upper=upper))
        here = fixed.linearized(point)
        measured = measure(here, estimate_multipliers(here), None, fixed.reference())
        self.here = Candidate(fixed, measured)
        if (
            max(measured.residuals.infeasibility, measured.residuals.unexplained)
            > settings.LARGEST_ERROR
        ):
            raise ProblemError(
                "the result is no smooth optimum of this problem; "
                "it may lie on a kink, or the problem was edited"
            )
        self.noise = max(self.here.uncertainty / self.here.unit, EPSILON)  # relative

    def derivatives(self) -> Derivatives:
        here, scale = self.here, self.here.scale
        moves = self.shifts / scale[:, None]
        self.sizes = 1 / np.abs(moves).max(axis=0)  # of each parameter
        moves, length = moves * self.sizes, self.noise ** (1 / 3)
        ends = self._both_sides(list(length * moves.T))
        objective = np.array([here.rise(a) - here.rise(b) for a, b in ends]) / (2 * length)
        constraints = here.program.constraints
        rates = np.array([constraints(a) - constraints(b) for a, b in ends]).T / (2 * length)
        self._note_noise("the objective's", self.noise / length * here.unit, objective)
        particular, basis = self._tangents(rates)
        steps = particular + self._along(basis, particular + moves)
        self._note_active_set(steps, rates)
        return Derivatives(
            objective / self.sizes, steps * scale[:, None] / self.sizes, self.warnings
        )

    def _both_sides(self, moves: list[Floats]) -> list[tuple[Point, Point]]:
        here, evaluator = self.here, self.system.evaluator
        xs = [here.point.x + sign * move * here.scale for move in moves for sign in (1, -1)]
        found = evaluator.run(together(evaluator.evaluation(x, here.point) for x in xs))
        return list(zip(found[::2], found[1::2], strict=True))

    def _tangents(self, rates: Floats) -> tuple[Floats, Floats]:
        """Return the shortest v that keep the active limits so, and an orthonormal Z."""
        here, count = self.here, len(self.here.scale)
        rows, held = (
            here.linearized.qp.normals[np.flatnonzero(here.binding)],
            np.flatnonzero(here.held),
        )
        normals = sparse.vstack([rows, selection(held, count)], format="csr")
        # A small regularization lets limits be dependent.
        corner = diagonal(np.full(normals.shape[0], -(settings.EXHAUSTED**2)))
        factors = splu(
            sparse.block_array([[diagonal(np.ones(count)), normals.T], [normals, corner]]).tocsc()
        )
        wanted = -(rates / here.linearized.row_scale[:, None])[here.binding]
        wanted = np.pad(wanted, ((0, len(held)), (0, 0)))
        particular = factors.solve(np.pad(wanted, ((count, 0), (0, 0))))[:count]
        if largest(normals @ particular - wanted) > settings.NEARLY_ACTIVE * largest(wanted):
            self.warnings.append(
                "more limits are active than the design can keep so; "
                "any change frees one, and these derivatives hold on neither side"
            )
        trials = np.random.default_rng(0).normal(size=(count, settings.MOST_FREEDOMS + 1))
        vectors, values, _ = np.linalg.svd(
            factors.solve(np.pad(trials, ((0, normals.shape[0]), (0, 0))))[:count],
            full_matrices=False,
        )
        return particular, vectors[:, values > settings.NEARLY_ACTIVE]

    def _along(self, basis: Floats, moves: Floats) -> Floats:
        """Return Z y. A product a'Hb follows from the curvatures along a + b, a and b."""
        count, length = basis.shape[1], min(2 * self.noise ** (1 / 4), settings.LONGEST_STEP)
        if not count:
            return 0 * moves
        if count > settings.MOST_FREEDOMS:
            self.warnings.append(
                f"the design has over {settings.MOST_FREEDOMS} degrees of freedom, "
                "too many for its derivatives"
            )
            return np.nan * moves
        sizes = np.append(np.abs(basis).max(axis=0), np.abs(moves).max(axis=0))
        lines, total = np.hstack([basis, moves]) / sizes, len(sizes)
        pairs = [
            *combinations_with_replacement(range(count), 2),
            *product(range(count), range(count, total)),
        ]
        pairs += [(index, index) for index in range(count, total)]
        x, scale = self.here.point.x, self.here.scale
        room = np.minimum(x - self.open.lower, self.open.upper - x) / scale
        length = min(length, (room[~self.here.on_bound].min(initial=np.inf)))
        ends = self._both_sides([length * (lines[:, i] + lines[:, j]) / 2 for i, j in pairs])
        sums = np.zeros((total, total))
        for (i, j), sides in zip(pairs, ends, strict=True):
            sums[i, j] = sums[j, i] = sum(map(self.here.rise, sides)) / length**2
        own = sums.diagonal()
        hessian = (2 * sums - (own[:, None] + own) / 2) * np.outer(sizes, sizes)
        reduced, error = hessian[:count, :count], 4 * self.here.uncertainty / length**2
        if (least := np.linalg.eigvalsh(reduced)[0]) <= error:
            self.warnings.append(
                "the optimum is flat in some direction, as far as noise shows, "
                "so the design has no derivatives"
            )
            return np.nan * moves
        self._note_noise("the design's", error, np.array([least]))
        along: Floats = -basis @ np.linalg.solve(reduced, hessian[:count, count:])
        return along

    def _note_noise(self, whose: str, error: float, values: Floats) -> None:
        is_noisy = (
            self.here.noise and (share := error / (largest(values) + TINY)) > settings.NEARLY_ACTIVE
        )
        if is_noisy:
            self.warnings.append(
                f"noise may change {whose} derivatives by {min(share, 1):.0%} or more"
            )

    def _note_active_set(self, steps: Floats, rates: Floats) -> None:
        """Name the limits that a change of 1% reaches, and those that hardly hold."""
        here, program = self.here, self.here.program
        variables, rows = self.system.labels()
        labels = np.array([*rows, *(f"the bound of {each}" for each in variables)], object)
        values = np.append(here.here.constraints, here.point.x)
        lower, upper = (
            np.append(program.row_lower, program.lower),
            np.append(program.row_upper, program.upper),
        )
        moves, active = steps * here.scale[:, None], np.append(here.binding, here.held)
        changes = np.abs(np.vstack([here.here.normals @ np.nan_to_num(moves) + rates, moves]))
        room = np.minimum(values - lower, upper - values)
        for name, change in zip(self.names, changes.T, strict=True):
            if (near := ~active & (room < settings.NEARLY_ACTIVE * change)).any():
                self.warnings.append(
                    f"the active set is about to change: under 1% of {name} "
                    f"brings {listed(list(labels[near]))} to its limit"
                )
        forces = np.abs(
            np.append(here.multipliers * row_norms(here.here.normals, here.scale), here.gradient)
        )
        weak = active & (lower < upper) & (forces < settings.NEARLY_ACTIVE**2 * here.unit)
        if weak.any():
            self.warnings.append(
                f"the active set is about to change: {listed(list(labels[weak]))} hardly holds"
            )
