"""A system in which local surrogates take the place of the costly disciplines."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mdo_coordinators.settings import GROUP_SWEEPS
from mdo_coordinators.surrogates import settings
from mdo_coordinators.surrogates.fitting import Fitter, GradientSample, affordable
from mdo_coordinators.system import System
from mdo_subsystems import costs
from mdo_subsystems.arrays import Floats, Mask, largest
from mdo_subsystems.elements.surrogate import GradientFit, LocalSurrogate
from mdo_subsystems.evaluation.evaluator import Evaluator
from mdo_subsystems.kriging.interpolant import Interpolant
from mdo_subsystems.model.element import Element
from mdo_subsystems.model.model import Point
from mdo_subsystems.settings import UNDECLARED_COST
from mdo_subsystems.sqp.settings import FIRST_RADIUS
from mdo_subsystems.sqp.trust_region import next_radius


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
        """Choose the elements by their declared costs. With `of_all`, each gets a surrogate."""
        self.system, self.radius, self.largest_radius = system, FIRST_RADIUS, largest_radius
        elements = system.model.elements
        self.seconds = np.array([calls_per_iteration(each) for each in elements], float)
        self.seconds *= [each.cost or UNDECLARED_COST * len(each.disciplines) for each in elements]
        fits = [
            e.cost and 0 < e.size * len(e.columns) <= settings.MOST_SURROGATE_NUMBERS
            for e in elements
        ]
        self.costly: Mask = costs.costly(self.seconds.tolist()) & np.array(fits, bool)
        if of_all:
            self.costly = np.array([each.size > 0 for each in elements])
        chosen = np.flatnonzero(self.costly).tolist()
        self.fitters = {index: Fitter(elements[index].size) for index in chosen}
        self.are_all, self.inherited = of_all, dict(system.history.samples)
        self.widths = np.where(system.model.read_by(chosen), 1.0, np.inf)  # of the box, in radii
        self.widths[system.program.dependent] *= settings.COPY_RADIUS

    def __bool__(self) -> bool:
        return bool(self.fitters)

    def fitted(self, point: Point, weights: Floats) -> dict[int, GradientFit]:
        """Fit each costly element. `weights` are those of the outputs in the Lagrangian."""
        model, scale, fits = self.system.model, self.system.evaluator.scale(point.x), {}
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
            fits[index] = fitter.fit(samples, weights[rows], scale[columns])
        return fits

    def substituted(
        self, fits: Mapping[int, GradientFit | Interpolant], point: Point
    ) -> tuple[System, Point]:
        """Return the system with these surrogates, within the trust region; and the point in it."""
        system, model, program = self.system, self.system.model, self.system.program
        elements = list(model.elements)
        for index, fit in fits.items():
            true = elements[index]
            elements[index] = LocalSurrogate(
                discipline=true.discipline, columns=true.columns, size=true.size, fit=fit
            )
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
            system.evaluator.caller,
        )
        boxed = replace(program, lower=lower, upper=upper)
        inner = replace(system, evaluator=evaluator, program=boxed)
        exact = replace(point, noise=point.noise * ~self.costly[model.owner])
        return inner, evaluator.differentiate(exact, point, self.costly)

    def length_of(self, move: Floats, scale: Floats) -> float:
        """Return the radius that would just hold a move."""
        return largest(move / scale / self.widths) or self.radius

    def resize(self, move: Floats, scale: Floats, ratio: float, length: float = 1.0) -> None:
        """Update the trust region after a move. `next_radius` explains `ratio` and `length`."""
        radius = next_radius(self.radius, self.length_of(move, scale), ratio, length)
        self.radius = min(radius, self.largest_radius)
