"""A system in which local surrogates take the place of the costly disciplines."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from mdo_coordinators.settings import GROUP_SWEEPS
from mdo_coordinators.surrogates import settings
from mdo_coordinators.surrogates.fitting import CorrectionFitter, Fitter, Pair, affordable
from mdo_coordinators.system import System
from mdo_coordinators.twins import Twin
from mdo_subsystems import costs
from mdo_subsystems.arrays import Floats, Mask, largest
from mdo_subsystems.calls.messages import Call, Outcome
from mdo_subsystems.calls.plans import together
from mdo_subsystems.elements.corrected import Corrected, CorrectedTwin, Correction
from mdo_subsystems.elements.surrogate import GradientFit, GradientSample, LocalSurrogate
from mdo_subsystems.evaluation.evaluator import Evaluator
from mdo_subsystems.kriging.interpolant import Interpolant
from mdo_subsystems.model.element import Accuracy, Element
from mdo_subsystems.model.model import Point
from mdo_subsystems.settings import UNDECLARED_COST
from mdo_subsystems.sqp.program import Program
from mdo_subsystems.sqp.trust_region import next_radius

Fit: TypeAlias = GradientFit | Interpolant | Corrected


def seconds_per_iteration(element: Element) -> float:
    return calls_per_iteration(element) * (
        element.cost or UNDECLARED_COST * len(element.disciplines)
    )


def calls_per_iteration(element: Element) -> int:
    """Return about how often one value and one Jacobian call each of its disciplines."""
    derivatives = 1 if element.has_jacobian else len(element.columns)
    return 1 + GROUP_SWEEPS * element.is_looped + derivatives


class Surrogates:
    """The surrogates of the costly elements, and their trust region: a box around their inputs."""

    def __init__(
        self,
        system: System,
        largest_radius: float = settings.LARGEST_SURROGATE_RADIUS,
        of_all: bool = False,
    ) -> None:
        """Choose the elements by their costs and twins. With `of_all`, each gets a surrogate."""
        self.system, self.radius, self.largest_radius = system, system.radius, largest_radius
        elements = system.model.elements
        self.seconds = np.array([seconds_per_iteration(each) for each in elements])
        coarse = [seconds_per_iteration(each.coarse.element) for each in system.twins.values()]
        self.twin_seconds = sum(coarse)
        fits = [
            e.cost and 0 < e.size * len(e.columns) <= settings.MOST_SURROGATE_NUMBERS
            for e in elements
        ]
        self.costly: Mask = costs.costly([*self.seconds, *coarse])[: len(elements)]
        self.costly[list(system.twins)] = True
        self.costly &= np.array(fits, bool)
        if of_all:
            self.costly = np.array([each.size > 0 for each in elements])
        chosen = np.flatnonzero(self.costly).tolist()
        self.fitters = {index: Fitter(elements[index].size) for index in chosen}
        self.correctors = {
            i: CorrectionFitter(each.corrections) for i, each in system.twins.items()
        }
        self.are_all, self.inherited = of_all, dict(system.history.samples)
        self.widths = np.where(system.model.read_by(chosen), 1.0, np.inf)  # of the box, in radii
        self.widths[system.program.dependent] *= settings.COPY_RADIUS

    def __bool__(self) -> bool:
        return bool(self.fitters)

    @property
    def twins(self) -> dict[int, Twin]:
        """Those that can still be the trend of a surrogate."""
        known = self.system.twins.items()
        return {index: each for index, each in known if self.costly[index] and not each.is_given_up}

    def fitted(self, point: Point, weights: Floats) -> dict[int, Fit]:
        """Fit each costly element. `weights` are those of the outputs in the Lagrangian."""
        model, scale, fits = (
            self.system.model,
            self.system.evaluator.scale(point.x),
            dict[int, Fit](),
        )
        for index, fitter in self.fitters.items():
            rows, columns = model.rows(index), model.elements[index].columns
            # An input that is read twice has its derivatives in its first place.
            first = np.isin(np.arange(len(columns)), np.unique(columns, return_index=True)[1])
            distinct = {each.x[columns].tobytes(): each for each in self.system.history.points}
            distinct.pop(point.x[columns].tobytes(), None)
            count, samples = affordable(model.elements[index].size, len(columns)), []
            for each in [*list(distinct.values())[-count:], point]:
                matrices = each.derivatives(), each.errors()
                jacobian, error = (m[rows][:, columns].toarray() * first for m in matrices)
                outputs, noise = each.outputs[rows], each.noise[rows]
                samples.append(GradientSample(each.x[columns], outputs, jacobian, error, noise))
            known = {each.x.tobytes() for each in samples}
            earlier = map(GradientSample, *self.inherited[index]) if index in self.inherited else ()
            samples = [*(e for e in earlier if e.x.tobytes() not in known), *samples][-count - 1 :]
            self.system.history.samples[index] = [np.array(e) for e in zip(*samples, strict=True)]
            given = weights[rows], scale[columns]
            fits[index] = self._corrected(index, point, samples, *given) or fitter.fit(
                samples, *given
            )
        return fits

    def _corrected(
        self,
        index: int,
        point: Point,
        samples: list[GradientSample],
        weights: Floats,
        scale: Floats,
    ) -> Fit | None:
        """Fit an element with its twin as the trend. Return None if it has none that works here."""
        if (twin := self.twins.get(index)) is not None:
            twin.begin_step()
        if twin is None or twin.is_given_up:
            return None
        plans = (twin.sample(self.system.model.moved(point, index, each.x)) for each in samples)
        found = self.system.evaluator.run(together(plans))
        twin.keep_only(each.x for each in samples)
        if (latest := found[-1]) is None:
            return None
        twin.compare(samples[-1].outputs, latest.outputs)
        pairs = [Pair(fine, own) for fine, own in zip(samples, found, strict=True) if own]
        trend, fit = self.correctors[index].fit(pairs, weights, scale)
        twin.is_used = trend.corrections != Correction.NONE
        return Corrected(fit, trend, twin.coarse, latest) if twin.is_used.any() else fit

    def substituted(
        self, fits: Mapping[int, Fit], point: Point, program: Program | None = None
    ) -> tuple[System, Point]:
        """Return the system with these surrogates, within the trust region; and the point in it."""
        system, model, program = self.system, self.system.model, program or self.system.program
        elements = list(model.elements)
        for index, fit in fits.items():
            elements[index] = _surrogate(elements[index], fit)
        room, copies = self.radius * self.widths, program.dependent
        room[: system.design_size] = np.minimum(room[: system.design_size], system.move_limit)
        room *= system.evaluator.scale(point.x)
        # A coupling must be able to reach its output.
        here = system.linearized(point)
        room[copies] += here.as_moves(here.excess)[system.constraint_count :]
        lower = np.maximum(program.lower, point.x - room)
        upper = np.minimum(program.upper, point.x + room)
        evaluator = Evaluator(
            replace(model, elements=tuple(elements), idle=model.idle - set(fits)),
            self._call,
        )
        boxed = replace(program, lower=lower, upper=upper)
        inner = replace(system, evaluator=evaluator, program=boxed)
        exact = replace(point, noise=point.noise * ~self.costly[model.owner])
        return inner, evaluator.differentiate(exact, point, self.costly)

    def _call(self, calls: Sequence[Call]) -> list[Outcome]:
        outcomes = self.system.evaluator.caller(calls)
        for twin in self.system.twins.values():
            twin.note_failures(list(zip(calls, outcomes, strict=True)))
        return outcomes

    def length_of(self, move: Floats, scale: Floats) -> float:
        """Return the radius that would just hold a move."""
        return largest(move / scale / self.widths) or self.radius

    def resize(self, move: Floats, scale: Floats, ratio: float, length: float = 1.0) -> None:
        """Update the trust region after a move. `next_radius` explains `ratio` and `length`."""
        radius = next_radius(self.radius, self.length_of(move, scale), ratio, length)
        self.radius = min(radius, self.largest_radius)


def _surrogate(true: Element, fit: Fit) -> LocalSurrogate:
    shared: dict[str, Any] = {
        "discipline": true.discipline,
        "columns": true.columns,
        "size": true.size,
    }
    if not isinstance(fit, Corrected):
        return LocalSurrogate(**shared, fit=fit)
    accuracy = Accuracy(noise=fit.noise)
    return CorrectedTwin(
        **shared,
        fit=fit.fit,
        trend=fit.trend,
        coarse=fit.coarse,
        centre=fit.centre,
        accuracy=accuracy,
    )
