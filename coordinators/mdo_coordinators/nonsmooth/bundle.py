"""Steps at a kink: a proximal bundle method on the Lagrangian (Kiwiel, 1990), within SQP's QP.

The Jacobians J_j of nearby points are all kept. With the outputs' weights w, each step solves

    minimize  g'd + u d'd / 2 + sum over elements of  max_j (w'(J_j - J) d - a_j)

under the linearized constraints. The locality a_j is the larger of the cut's error at the centre
and its squared distance. The multipliers of the cuts mix the J_j into the next J, which is thus a
generalized Jacobian in Clarke's sense.
"""

from collections.abc import Generator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mdo_coordinators.candidate import Candidate
from mdo_coordinators.nonsmooth import settings
from mdo_coordinators.settings import COPY_WEIGHT, NUMERICAL_ZERO, STRONG
from mdo_coordinators.system import System
from mdo_subsystems.arrays import (
    EPSILON,
    Floats,
    Indices,
    Sparse,
    diagonal,
    largest,
    largest_by,
    selection,
)
from mdo_subsystems.curvature.hessians import Hessian
from mdo_subsystems.derivatives.differences import FORWARD
from mdo_subsystems.errors import EvaluationError
from mdo_subsystems.model.model import Point
from mdo_subsystems.qp.interior_point import solve_qp
from mdo_subsystems.qp.problem import QP
from mdo_subsystems.sqp.optimality import Measured, measure
from mdo_subsystems.sqp.scaled import ScaledQP
from mdo_subsystems.sqp.settings import PROGRESS
from mdo_subsystems.sqp.state import Iterate

PHASE = "bundle"


class Ending(NamedTuple):
    last: Measured  # with the generalized Jacobian
    has_converged: bool
    kinked: Indices  # the elements whose mixed Jacobians differ by a jump


class _BundleStep(NamedTuple):
    move: Floats
    multipliers: Floats
    shares: Floats  # of the cuts, as (samples, elements)
    locality: float  # the sum of the a_j, by those shares
    predicted: float  # the Lagrangian's decrease


class _Cuts(NamedTuple):
    """A row for each sample and element, in scaled variables."""

    normals: Sparse  # w'(J_j - J)
    localities: Floats
    distances: Floats


class Bundle:
    def __init__(self, system: System, start: Measured) -> None:
        self.system, self.centre, self.multipliers = system, start.here.point, start.multipliers
        self.samples = list(system.history.points)
        if idle := system.model.idle:  # cuts are only as good as their Jacobians
            system.evaluator.model = replace(system.model, idle=frozenset())
            self.samples = [centre := system.evaluator.redo(self.centre, idle)]
            self.centre = centre
        self.variation = Candidate(system, start).variation
        self.stiffness = self.variation  # the proximal weight u
        self.length = settings.FIRST_BUNDLE_STEP  # of the last step
        self.by_element = selection(system.model.owner, len(system.model.elements)).T
        self.random = np.random.default_rng(0)
        is_first_noise = self.by_element @ system.history.start.noise > 0
        # Noise that has only shown here was the kink's.
        known = ((i, system.model.elements[i].accuracy) for i in range(len(system.model.elements)))
        system.evaluator.update(
            (index, replace(each, samples=FORWARD, relative_noise=EPSILON, noise=0 * each.noise))
            for index, each in known
            if each.noise is not None and not each.digits and not is_first_noise[index]
        )
        self.centre = replace(self.centre, noise=system.model.noise(self.centre.outputs))

    def run(self) -> Generator[Iterate, None, Ending]:
        """Take bundle steps, and yield each new stability centre.

        Give up if several steps in a row rest on a single cut, so that there is no kink here, or if
        the gains have ceased.
        """
        system, unmixed, idle, least = self.system, 0, 0, np.inf
        last = self._measured()
        jumps: Floats = np.zeros(len(system.model.elements))
        while idle < settings.IDLE_BUNDLE_STEPS:
            here = Candidate(system, last)
            if (step := self._step(here, cuts := self._cuts(here))) is None:
                break
            last = self._mixed(step)
            here, residuals = Candidate(system, last), last.residuals
            jumps = np.maximum(jumps, self._jumps(cuts, step, 0))
            is_local = step.locality <= system.tolerance * self._size(here)
            is_stationary = residuals.unexplained <= STRONG * system.tolerance
            if is_local and is_stationary and residuals.infeasibility <= system.tolerance:
                jumps = self._jumps(cuts, step, settings.STIFFEST * self.variation)
                return Ending(
                    last,
                    True,
                    np.flatnonzero(jumps > STRONG * system.tolerance * self.variation),
                )
            is_progress = 0 < step.predicted < PROGRESS * least
            idle, least = (0, step.predicted) if is_progress else (idle + 1, least)
            is_serious, last = self._tried(here, step), self._measured()
            if is_serious:
                idle *= -here.rise(self.centre) <= system.tolerance * self._size(here)
                yield Iterate(self.centre, self.multipliers, PHASE, is_estimated=True)
            is_mixed = (np.count_nonzero(step.shares, axis=0) > 1).any()
            if (
                unmixed := unmixed + 1 if is_serious and not is_mixed else 0
            ) > settings.UNMIXED_STEPS:
                return Ending(last, False, np.empty(0, np.intp))
        return Ending(last, False, np.flatnonzero(jumps > settings.BLAMED_JUMP * jumps.max()))

    def _size(self, here: Candidate) -> float:
        """Return the objective's size, as far as the variables account for it."""
        return min(
            max(abs(here.here.objective), here.floor, settings.LEAST_BUNDLE_SIZE * self.variation),
            self.variation,
        )

    def _measured(self) -> Measured:
        here = self.system.linearized(self.centre)
        return measure(here, self.multipliers, None, self.system.reference())

    def _cuts(self, here: Candidate, first: int = 0) -> _Cuts:
        samples, point, (readers, read) = self.samples[first:], here.point, self.system.model.reads
        weighted = self.by_element @ diagonal(here.weights)
        count, errors, distances = weighted.shape[0], [], []
        for each in samples:
            move = point.x - each.x
            errors.append(weighted @ (point.outputs - each.outputs - each.derivatives() @ move))
            distances.append(largest_by(readers, (move / here.scale)[read], count))
        jacobians = sparse.vstack([each.derivatives() for each in samples], format="csr")
        normals = sparse.kron(diagonal(np.ones(len(samples))), weighted, format="csr") @ jacobians
        normals -= (weighted @ point.derivatives())[np.tile(np.arange(count), len(samples))]
        by_distance = settings.LOCALITY * self._size(here) * np.ravel(distances) ** 2
        localities = np.maximum(np.abs(np.ravel(errors)), by_distance)
        return _Cuts(normals @ diagonal(here.scale), localities, np.ravel(distances))

    def _step(self, here: Candidate, cuts: _Cuts) -> _BundleStep | None:
        """Solve the bundle's QP, with one more variable for the height of each element's cuts.

        Steps become far shorter than a scale, so the QP is solved in multiples of the last one.
        """
        count, elements, length = len(here.scale), self.by_element.shape[0], self.length
        metric = np.full(count, self.stiffness)
        metric[here.program.dependent] *= np.sqrt(COPY_WEIGHT)
        radius = min(settings.KINK_STEP, self.system.move_limit)
        problem = ScaledQP.build(here.here, Hessian(diagonal(metric)), radius)
        qp, factor, free = (
            problem.qp,
            problem.objective_scale / self.variation,
            np.full(elements, np.inf),
        )
        heights = selection(np.tile(np.arange(elements), len(self.samples)), elements)
        qp = QP(
            qp.hessian.times(length * factor).padded(elements),
            np.append(qp.gradient * factor, np.ones(elements)),
            sparse.block_array(
                [[qp.normals, None], [cuts.normals / self.variation, -heights]]
            ).tocsr(),
            np.append(qp.row_lower / length, np.full(len(cuts.localities), -np.inf)),
            np.append(qp.row_upper, cuts.localities / self.variation) / length,
            np.append(qp.lower / length, -free),
            np.append(qp.upper / length, free),
        )
        if (solution := solve_qp(qp)) is None:
            return None
        duals, shares = np.split(solution.duals[: -len(qp.lower)], [len(problem.row_scale)])
        shares = np.where(shares > NUMERICAL_ZERO, shares, 0).reshape(-1, elements)
        if not shares.any(axis=0).all():
            return None
        shares /= shares.sum(axis=0)
        move, height = length * solution.step[:count], length * solution.step[count:].sum()
        predicted = -float(here.gradient @ move + self.variation * height)
        multipliers = duals * self.variation / problem.row_scale
        return _BundleStep(
            move, multipliers, shares, float(shares.ravel() @ cuts.localities), predicted
        )

    def _mixed(self, step: _BundleStep) -> Measured:
        """Give the centre the convex combination of Jacobians that the step uses, and measure it.

        Each entry of that Jacobian may be off by a share of the largest value that was mixed into
        it.
        """
        jacobian = sizes = 0 * self.centre.derivatives()
        for shares, each in zip(step.shares[:, self.system.model.owner], self.samples, strict=True):
            if shares.any():
                jacobian = jacobian + diagonal(shares) @ each.derivatives()
                sizes = sizes.maximum(diagonal(np.sign(shares)) @ abs(each.derivatives()))
        error = STRONG * self.system.tolerance * sizes
        self.centre = replace(self.centre, jacobian=jacobian, jacobian_error=error)
        self.multipliers = step.multipliers
        return self._measured()

    def _jumps(self, cuts: _Cuts, step: _BundleStep, curvature: float) -> Floats:
        """Return how far each element's mixed cuts differ, beyond what a curvature explains."""
        jumps = abs(cuts.normals).max(axis=1).toarray().ravel() - curvature * cuts.distances
        means: Floats = (step.shares * jumps.reshape(step.shares.shape)).sum(axis=0)
        return means

    def _tried(self, here: Candidate, step: _BundleStep) -> bool:
        """Sample the step's end, update u by Kiwiel's rule, and tell whether the centre moves."""
        try:
            trial = self.system.evaluator.evaluate(
                here.point.x + step.move * here.scale, here.point
            )
            is_differenced = bool(self.system.model.differenced)
            sample = self.beside(trial, step.move) if is_differenced else trial
            self.samples.append(self.system.evaluator.differentiate(sample))
        except EvaluationError:
            self.stiffness *= settings.FAILURE_STIFFENING
            return False
        self.length = max(largest(step.move), settings.ASIDE)
        gain, predicted = -here.rise(trial), step.predicted
        is_serious = gain > max(settings.SERIOUS * predicted, 0) or self._is_nearer(here, trial)
        if abs(predicted) <= self.system.tolerance * self._size(here):
            # What is left is to find the cuts that surround the centre, or to meet the constraints.
            is_feasible = here.residuals.infeasibility <= self.system.tolerance
            self.stiffness *= settings.STIFFNESS_CHANGE ** (-1 if is_feasible else 1)
        elif predicted > 0:
            cut, fitted = self._cuts(here, first=-1), 2 * self.stiffness * (1 - gain / predicted)
            height = (cut.normals @ step.move - cut.localities).sum() + here.gradient @ step.move
            is_far = cut.localities.sum() > settings.FAR_CUT * predicted or height < -predicted / 2
            if gain > predicted / 2 or (is_far and not is_serious):
                change = settings.STIFFNESS_CHANGE
                self.stiffness = float(
                    np.clip(fitted, self.stiffness / change, self.stiffness * change)
                )
        if is_serious:
            self.centre = replace(trial, jacobian=here.point.jacobian, jacobian_error=None)
        return is_serious

    def _is_nearer(self, here: Candidate, trial: Point) -> bool:
        """Tell whether a trial halves the violation, which the Lagrangian would not reward."""
        excess, rows = (
            here.program.excess(here.program.constraints(trial)),
            here.linearized.row_scale,
        )
        has_halved = largest(excess / rows) < PROGRESS * largest(here.here.excess / rows)
        return has_halved and here.residuals.infeasibility > self.system.tolerance

    def beside(self, point: Point, move: Floats) -> Point:
        """Return a point a little further on, from which no difference straddles a kink."""
        aside = move / (largest(move) or 1) + self.random.uniform(-1, 1, len(move)) / 2
        evaluator = self.system.evaluator
        return evaluator.evaluate(
            point.x + settings.ASIDE * aside * evaluator.scale(point.x), point
        )
