"""A system in which local models stand in for the costly disciplines."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mdo_coordinators.system import System
from mdo_subsystems import costs
from mdo_subsystems.arrays import TINY, Floats, Mask, largest
from mdo_subsystems.evaluation.evaluator import Evaluator
from mdo_subsystems.evaluation.model import Element, Point
from mdo_subsystems.evaluation.stand_in import StandIn
from mdo_subsystems.sqp.partitioned import START_SHARE, diagonal_start, sr1_factor
from mdo_subsystems.sqp.secants import Secants

FIRST_RADIUS = 0.5  # in magnitudes: as far as the first step of SQP goes
# Couplings follow the design, so they may move this many times as far.
COPY_REACH = 4.0
MOST_NUMBERS = 20_000_000  # in one local model; a wider one keeps fewer steps
GROUP_SWEEPS = 4  # about, in one analysis of a loop


def calls_per_iteration(element: Element) -> int:
    """Return about how often one value and one Jacobian call each of its disciplines."""
    calls = 2 if element.has_jacobian else 1 + len(element.columns)
    return calls + GROUP_SWEEPS * (element.group is not None and any(element.group.looped))


class LocalModels:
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

    def __bool__(self) -> bool:
        return bool(self.costly.any())

    def fitted(self, point: Point, secants: Secants, weights: Floats) -> dict[int, StandIn]:
        """Model each costly element. `weights` are those of the outputs in the Lagrangian."""
        scale = self.system.evaluator.scale(point.x)
        return {
            index: self._fit(index, point, secants, weights, scale)
            for index in np.flatnonzero(self.costly).tolist()
        }

    def standing_in(self, models: Mapping[int, StandIn], point: Point) -> tuple[System, Point]:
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
                stand_in=each,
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

    def extent(self, move: Floats, scale: Floats) -> float:
        """Return the radius that a move takes up."""
        return largest(move / scale / self.reach)

    def _fit(
        self, index: int, point: Point, secants: Secants, weights: Floats, scale: Floats
    ) -> StandIn:
        """SR1 for each output alone, so that the model holds whatever the multipliers become."""
        model = self.system.model
        element, rows = model.elements[index], model.rows(index)
        # An input that is read twice has its slopes in its first place.
        first = np.isin(
            np.arange(len(element.columns)), np.unique(element.columns, return_index=True)[1]
        )
        jacobian, scale = (
            point.derivatives()[rows][:, element.columns].toarray() * first,
            scale[element.columns],
        )
        recent = secants.latest(min(2 * len(scale) + 2, MOST_NUMBERS // jacobian.size))
        changes, errors = (each * first * scale for each in recent.block(rows, element.columns))
        steps = recent.steps[:, element.columns] * first / scale
        empty = np.empty((0, *jacobian.shape)), np.empty((0, len(jacobian)))
        diagonal = 0 * jacobian
        if len(steps):
            seen = np.einsum("poi,pi->o", changes, steps)
            # Where no step has been, curve the way that keeps the Lagrangian convex.
            signs = np.sign(np.where(weights[rows] != 0, weights[rows], seen))
            spread = np.broadcast_to(steps[:, None], changes.shape) * changes.any(axis=0)
            diagonal = START_SHARE * signs[:, None] * diagonal_start(spread, changes)
        fit = StandIn(0 * scale, point.outputs[rows], jacobian, diagonal, *empty)
        for step, change, noise in zip(steps, changes, errors, strict=True):
            error = change - fit.bend(step)
            error *= np.maximum(1 - (noise**2).sum(axis=1) / ((error**2).sum(axis=1) + TINY), 0)[
                :, None
            ]
            fit = fit.with_term(error, sr1_factor(step * (error != 0), error))
        x = point.x[element.columns]
        return replace(fit, x=x, diagonal=fit.diagonal / scale**2, vectors=fit.vectors / scale)
