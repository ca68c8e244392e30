"""A system in which local models stand in for the costly disciplines."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mdo_coordinators.surrogates.fitting import MOST_NUMBERS, Fitter, Sample
from mdo_coordinators.system import System
from mdo_subsystems import costs
from mdo_subsystems.arrays import Floats, Mask, largest
from mdo_subsystems.evaluation.evaluator import Evaluator
from mdo_subsystems.evaluation.model import Element, Point
from mdo_subsystems.evaluation.surrogate import LocalSurrogate

FIRST_RADIUS = 2.0  # in magnitudes, as far as a first QP step may go
# Couplings follow the design, so they may move this many times as far.
COPY_REACH = 20.0
GROUP_SWEEPS = 4  # about, in one analysis of a loop


def calls_per_value(element: Element) -> int:
    """Return about how often one value calls each of its disciplines."""
    return 1 + GROUP_SWEEPS * (element.group is not None and any(element.group.looped))


def calls_per_iteration(element: Element) -> int:
    """The same for one value and one Jacobian."""
    return calls_per_value(element) + (1 if element.has_jacobian else len(element.columns))


class Surrogates:
    """Holds the trust region: a box around the inputs of the costly disciplines."""

    def __init__(self, system: System) -> None:
        self.system, self.radius = system, FIRST_RADIUS
        model = system.model
        members = [[each] if each.group is None else each.group.members for each in model.elements]
        self.seconds = np.array([calls_per_iteration(each) for each in model.elements], float)
        self.seconds *= [sum(each.cost or costs.UNDECLARED for each in own) for own in members]
        declared = np.array([any(each.cost for each in own) for own in members])
        self.costly: Mask = costs.costly(self.seconds.tolist()) & declared
        self.costly &= np.array(
            [0 < each.size * len(each.columns) <= MOST_NUMBERS for each in model.elements]
        )
        self.reach = np.full(len(model.lower), np.inf)  # per unit of the radius
        readers, read = model.reads
        self.reach[read[self.costly[readers]]] = 1.0
        self.reach[system.program.dependent] *= COPY_REACH
        chosen = np.flatnonzero(self.costly).tolist()
        self.fitters = {index: Fitter(model.elements[index].size) for index in chosen}

    def __bool__(self) -> bool:
        return bool(self.costly.any())

    def fitted(self, point: Point, weights: Floats) -> dict[int, LocalSurrogate]:
        """Model each costly element. `weights` are those of the outputs in the Lagrangian."""
        model, scale, fits = self.system.model, self.system.evaluator.scale(point.x), {}
        for index, fitter in self.fitters.items():
            rows, columns = model.rows(index), model.elements[index].columns
            # An input that is read twice has its slopes in its first place.
            first = np.isin(np.arange(len(columns)), np.unique(columns, return_index=True)[1])
            slopes, jacobian_error = (
                m[rows][:, columns].toarray() * first for m in (point.derivatives(), point.errors())
            )
            sample = Sample(
                point.x[columns], point.outputs[rows], slopes, jacobian_error, point.noise[rows]
            )
            fits[index] = fitter.model(sample, weights[rows], scale[columns])
        return fits

    def with_surrogates(
        self, models: Mapping[int, LocalSurrogate], point: Point
    ) -> tuple[System, Point]:
        """Return the system with these models, within the trust region; and the point in it."""
        system, model, program = self.system, self.system.model, self.system.program
        elements = list(model.elements)
        for index, each in models.items():
            true = elements[index]
            elements[index] = Element(
                true.discipline,
                true.layout,
                true.columns,
                true.size,
                True,
                precision=0.0,
                surrogate=each,
            )
        room = self.radius * self.reach * system.evaluator.scale(point.x)
        # A coupling must be able to reach its output.
        copies = program.dependent
        room[copies] += np.abs(point.outputs[system.coupled_rows] - point.x[copies])
        lower, upper = (
            np.maximum(program.lower, point.x - room),
            np.minimum(program.upper, point.x + room),
        )
        evaluator = Evaluator(replace(model, elements=tuple(elements)), system.evaluator.caller)
        inner = replace(
            system, evaluator=evaluator, program=replace(program, lower=lower, upper=upper)
        )
        exact_point = replace(point, noise=point.noise * ~self.costly[model.owner])
        return inner, evaluator.differentiate(exact_point, point, self.costly)

    def misled(self, extent: float, share: float) -> None:
        """After a step that kept little of its promise, shrink the region and become cautious."""
        self.radius = share * (extent or self.radius)
        for fitter in self.fitters.values():
            fitter.is_cautious = True

    def extent(self, move: Floats, scale: Floats) -> float:
        """Return the radius that a move takes up."""
        return largest(move / scale / self.reach)
