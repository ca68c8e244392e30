"""Steps that spend a whole batch of calls in each round, so that few rounds are needed.

Each step goes to the optimum of the problem on a quadratic model of every output, within a trust
region. That is sequential quadratically constrained quadratic programming. One round of calls then
tries the step at several lengths, and measures the derivatives and the curvature for the next.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from mdo_coordinators.batches import settings
from mdo_coordinators.batches.neighbours import null_space
from mdo_coordinators.batches.newton import lagrangian_hessian
from mdo_coordinators.batches.quadratics import Quadratics
from mdo_coordinators.batches.rounds import Round, Tried, widen_differences
from mdo_coordinators.batches.trust import Trust
from mdo_coordinators.surrogates.models import Surrogates
from mdo_coordinators.surrogates.settings import COARSE_SHARE, INTERIOR, MOST_REJECTIONS
from mdo_coordinators.surrogates.steps import SurrogateSteps, Trial, no_work
from mdo_coordinators.system import System
from mdo_subsystems.arrays import Floats
from mdo_subsystems.curvature.settings import MEMORY
from mdo_subsystems.elements.surrogate import GradientFit, GradientSample
from mdo_subsystems.model.model import Point
from mdo_subsystems.scaling.settings import MOST_QUADRATIC_INPUTS
from mdo_subsystems.sqp.direction import Direction, Parts
from mdo_subsystems.sqp.line_search import runs_away
from mdo_subsystems.sqp.loop import Improved, Loop, Steps, stepped
from mdo_subsystems.sqp.optimality import measure
from mdo_subsystems.sqp.settings import MOST_DENSE, POOR_RATIO, SHORT_STEP
from mdo_subsystems.sqp.state import State

PHASE = "batch"


def batch_steps(system: System) -> "BatchSteps | None":
    """Return these steps if there is a batch, and the problem is small enough for dense Hessians.

    They are not taken where blocks are screened, since the batch then cannot hold all derivatives.
    Nor are they where a subsystem has an optimizer of the user's choice.
    """
    is_handed_over = any(each.optimizer for each in system.subsystems)
    if not system.evaluator.batch.has_room or system.screening or is_handed_over:
        return None
    surrogates = Surrogates(system) or Surrogates(system, of_all=True)
    elements = [system.model.elements[index] for index in surrogates.fitters]
    is_small = (
        all(
            len(set(each.columns)) == len(each.columns) <= MOST_QUADRATIC_INPUTS
            for each in elements
        )
        and sum(e.size * len(e.columns) ** 2 for e in elements) <= settings.MOST_HESSIAN_ENTRIES
        and system.model.shape[1] <= MOST_DENSE
    )
    return BatchSteps(system, surrogates) if is_small else None


class _Length(NamedTuple):
    """A point to try, with the length of the step to it as a share of the proposed one."""

    share: float
    x: Floats
    modelled: Point | None = None  # the models' prediction, if it is their optimum for that length


class BatchSteps(SurrogateSteps):
    def __init__(self, system: System, surrogates: Surrogates) -> None:
        super().__init__(system, surrogates)
        if surrogates.are_all:
            self.iterations = settings.BATCH_ITERATIONS
        surrogates.radius = min(settings.FIRST_BATCH_RADIUS, system.radius)
        self.models = {index: Quadratics() for index in surrogates.fitters}
        self.trust = Trust(surrogates)
        self.blind = 0  # the steps in a row whose predicted gain was within the errors of values

    def __call__(self, state: State, direction: Direction) -> Steps:
        """Take one step. Return None if the models promise nothing, or keep misleading."""
        yield from ()
        if not self.rests.is_due() and direction.restoring is None:
            with suppress(np.linalg.LinAlgError):  # values from where a code blows up overflow
                if improved := self._step(state, direction):
                    return improved
        self._leave_to_qp(state, direction)
        return None

    def _step(self, state: State, direction: Direction) -> Improved | None:
        system, here, details = self.system, state.here, no_work()
        now = measure(here, direction.multipliers, state.before, state.reference)
        if now.residuals.gradient_error > COARSE_SHARE * now.residuals.optimality:
            widen_differences(system.evaluator, here.point, now.is_noisy)
        for _ in range(MOST_REJECTIONS):
            fits = self._fitted(here.point)
            trial = self._proposed(state, fits, settings.ERROR_SHARE * now.residuals.error, details)
            if trial is None or trial.direction.restoring is not None:
                break
            lengths, tried = self._tried(state, fits, trial, direction.step, details)
            tried = [None if e and runs_away(state, direction, e.point) else e for e in tried]
            move = trial.modelled.x - here.point.x
            agreements = _agreements(state, trial, lengths, tried)
            self.trust.adapt(agreements, move, here.scale)
            self.rests.note(max(agreements.values()) < POOR_RATIO)
            details |= {"radius": self.surrogates.radius, "agreement": self.trust.agreement}
            if (place := self._best(state, trial, tried)) is not None and (best := tried[place]):
                point = system.evaluator.differentiate(
                    best.point, here.point, known=best.derivatives
                )
                moved = stepped(
                    state, system.linearized(point), trial.direction, trial.merit, MEMORY
                )
                return Improved(moved, PHASE, details | {"length": lengths[place].share}, True)
        return None

    def _loop(self, start: State, inner: System, tolerance: float) -> Loop:
        """Where every element has a model, the curvature is known."""
        loop = super()._loop(start, inner, tolerance)
        if self.surrogates.are_all:
            loop.parts = Parts(
                lambda data: lagrangian_hessian(inner.model, loop.state.here.point.x, data)
            )
        return loop

    def _is_promising(self, predicted: float, error_bound: float) -> bool:
        """Values cannot show a gain within their errors, but Newton's step is still worth a try."""
        self.blind = (self.blind + 1) * (predicted <= error_bound)
        return predicted > 0 and self.blind <= settings.MOST_BLIND_STEPS

    def _fitted(self, point: Point) -> dict[int, GradientFit]:
        """Fit each model at a point. The first fit takes in the survey around the start."""
        model, fits = self.system.model, {}
        for index, local in zip(self.models, model.near(point, self.models), strict=True):
            rows, own = model.rows(index), self.models[index]
            jacobian, error = (
                each[rows].toarray()[:, local.element.columns]
                for each in (point.derivatives(), point.errors())
            )
            centre = GradientSample(local.x, local.outputs, jacobian, error, point.noise[rows])
            for x, outputs in self.system.evaluator.surveyed.pop(index, ()):
                own.add(centre, centre._replace(x=x, outputs=outputs), has_gradient=False)
            fits[index] = own.fit(centre, local.scale)
        return fits

    def _tried(
        self,
        state: State,
        fits: Mapping[int, GradientFit],
        trial: Trial,
        qp_step: Floats,
        details: dict[str, Any],
    ) -> tuple[list[_Length], list[Tried | None]]:
        """Plan the round of a step, and carry it out."""
        planned = Round(self.system, self.models, state.here.point, trial.modelled)
        wishes = self._others(state, fits, trial, planned.step, qp_step)
        others = list(islice(wishes, planned.room_for_points))
        planned.add_points([each.x for each in others], settings.OTHERS_SHARE * self.trust.doubt)
        planned.add_neighbours(null_space(trial.direction, self.system.program))
        details |= {"lengths": len(planned.xs), "neighbours": len(planned.beside)}
        return [_Length(1.0, trial.modelled.x, trial.modelled), *others], planned.carry_out()

    def _others(
        self,
        state: State,
        fits: Mapping[int, GradientFit],
        trial: Trial,
        step: float,
        qp_step: Floats,
    ) -> Iterator[_Length]:
        """Yield the other lengths that are worth trying, the likeliest first.

        Most are the optimum within another trust region, and so follow curved limits. But where
        Newton's steps gain more than predicted, the optimum is flat and lies further along them.
        And where the region holds the models back, the QP's much longer step may do better.
        """
        x, surrogates, excess = state.here.point.x, self.surrogates, self.trust.agreement - 1
        length = surrogates.length_of(move := trial.modelled.x - x, state.here.scale)
        is_inside = length < INTERIOR * surrogates.radius
        if is_inside and excess > settings.LEAST_DOUBT:
            yield from (_Length(t, x + t * move) for t in settings.LONGER_STEPS)
        if is_inside and abs(excess) < settings.LEAST_DOUBT and step < SHORT_STEP:
            return
        reach = surrogates.length_of(qp_step, state.here.scale) / length
        if not is_inside and reach > max(settings.OTHER_RADII):
            yield _Length(reach, x + qp_step)
        for share in (each for each in settings.OTHER_RADII if each < 1 or not is_inside):
            kept = surrogates.radius, self.inner, self.iterations
            surrogates.radius = share * length
            self.iterations = min(self.iterations, settings.OTHER_ITERATIONS)
            modelled, _ = self._solve(state, fits, 1.0, no_work())
            surrogates.radius, self.inner, self.iterations = kept
            yield _Length(share, modelled.x, modelled)

    def _best(self, state: State, trial: Trial, tried: Sequence[Tried | None]) -> int | None:
        """Return the place of the best point that has derivatives, if any is good enough."""
        values = {}
        for place, each in enumerate(tried):
            if each and each.derivatives and self._is_accepted(state, trial, each.point):
                values[place] = trial.merit.at(each.point)
        # Where errors hide the difference, the models know better than the merit function.
        level = min(values.values(), default=0) + trial.merit.error_bound(state.here)
        return next((place for place, value in values.items() if value <= level), None)


def _agreements(
    state: State, trial: Trial, lengths: Sequence[_Length], tried: Sequence[Tried | None]
) -> dict[float, float]:
    """Return the gain over the predicted one, by length. Within the values' errors, that is 1."""
    merit, found = trial.merit, {}
    level, error = merit.at(state.here.point), merit.error_bound(state.here)
    for (share, _, modelled), each in zip(lengths, tried, strict=True):
        if modelled is not None and (predicted := level - merit.at(modelled)) > 0:
            gain = -np.inf if each is None else level - merit.at(each.point)
            found[share] = max((gain + error) / (predicted + error), 0)
    return found
