"""Disciplines whose couplings are eliminated, so that they act as one element."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mdo_subsystems.arrays import TINY, Floats, Indices, largest
from mdo_subsystems.calls.messages import Call, Kind
from mdo_subsystems.calls.plans import Plan, together
from mdo_subsystems.derivatives import noise
from mdo_subsystems.derivatives.differences import FORWARD, difference
from mdo_subsystems.derivatives.settings import ROUNDING
from mdo_subsystems.elements.group import settings
from mdo_subsystems.elements.group.linear_model import LinearModel, can_call_at_once, solved_at_once
from mdo_subsystems.elements.group.products import Multiplier
from mdo_subsystems.elements.group.sensitivities import SensitivityEquations
from mdo_subsystems.elements.group.state_loops import LoopMultiplier
from mdo_subsystems.elements.plain import Plain
from mdo_subsystems.mda.analysis import NetworkSolver
from mdo_subsystems.mda.network import Network
from mdo_subsystems.mda.settings import LOOP_TOLERANCE
from mdo_subsystems.mda.sweeper import NetworkSolution
from mdo_subsystems.model.element import (
    Accuracy,
    Derivatives,
    Element,
    ElementValues,
    Interior,
    LocalFunction,
)


@dataclass(frozen=True)
class GroupInterior(Interior):
    solution: NetworkSolution
    scale: Floats  # of the inputs
    differentiated_at: Floats | None = None  # the inputs there
    tangents: Floats | None = None  # of the network's vector there, by input; adjoints leave none
    linear_model: LinearModel | None = None  # from the same derivatives, if the group `has_batch`


@dataclass(frozen=True, kw_only=True)
class Group(Element):
    """An element whose outputs come from a coupled analysis of its members.

    Its network's vector holds its inputs, then the members' outputs in turn, and then the states.
    """

    network: Network
    members: tuple[Plain, ...]
    exposed: Indices  # the entries that are its outputs
    tolerance: float  # of its analyses, at the loosest
    has_batch: bool = False  # so its rounds count, and not its calls

    @property
    def disciplines(self) -> Sequence[int]:
        return [member.discipline for member in self.members]

    @property
    def is_looped(self) -> bool:
        return bool(self.network.loops)

    @property
    def uses_chain_rule(self) -> bool:
        return not self.accuracy.whole

    def evaluate(self, inputs: Floats, near: Interior | None = None) -> Plan[ElementValues]:
        """Solve the network from a linear prediction, the more exactly the shorter the move."""
        near = _own(near)
        values = near.solution.values.copy()
        move = inputs - values[: len(inputs)]
        if near.tangents is not None:
            values += move @ near.tangents
        values[: len(inputs)] = inputs
        wanted = min(settings.SQUARED_MOVE_SHARE * largest(move / near.scale) ** 2, self.tolerance)
        start = replace(near.solution, values=values)
        if self.has_batch and near.differentiated_at is None and not move.any():
            wanted = self.tolerance  # the first step will be a long one
        solver, solution = (
            partial(self._analysis, start, near.scale, max(wanted, LOOP_TOLERANCE)),
            None,
        )
        if near.linear_model is not None:
            solution = yield from solved_at_once(solver(), near.linear_model)
        solution = solution or (yield from solver().run())
        outputs = np.concatenate([(each.interior or each).outputs for _, each in solution.calls])
        outputs = np.append(outputs, solution.values[self.network.is_state])
        interior = replace(near, outputs=outputs, solution=solution)
        return ElementValues(solution.values[self.exposed], interior)

    def linearize(self, local: LocalFunction) -> Plan[Derivatives]:
        if self.accuracy.whole:
            return (yield from difference(local))
        interior, is_adjoint = _own(local.interior), self._prefers_adjoints(local)
        multipliers = self._multipliers(local, is_adjoint)
        then = interior.differentiated_at
        step = 1.0 if then is None else largest((local.x - then) / local.scale)
        is_loose = self.accuracy.samples == FORWARD and not all(m.is_exact for m in multipliers)
        loose = min(settings.STEP_SHARE * step, settings.LOOSEST) * is_loose
        equations = SensitivityEquations(
            self.network, multipliers, local, interior.solution.values, self.exposed, is_adjoint
        )
        yield from equations.solve(interior.tangents, max(loose, self.tolerance, settings.TIGHTEST))
        # Noise is spread over all directions, but a loop's residual may lie along the worst.
        errors = self._errors(local) / 2 + interior.solution.residual
        jacobian, error, rounding, tangents = equations.totals(errors)
        rounding = rounding + LOOP_TOLERANCE * np.abs(local.outputs) * self.is_looped
        rounding += (errors * self.network.is_state)[self.exposed]
        rounding += self._magnified_rounding(multipliers, interior.solution.values)[self.exposed]
        mismatch = (
            0.0 if tangents is None else self._mismatch(errors, tangents * local.scale[:, None])
        )
        is_modelled = self.has_batch and not is_adjoint and can_call_at_once(self.network)
        interior = replace(
            interior,
            linear_model=equations.linear_model() if is_modelled else None,
            scale=local.scale,
            differentiated_at=local.x,
            tangents=tangents,
            mismatch=mismatch,
        )
        return Derivatives(jacobian, error, replace(self.accuracy, rounding=rounding), interior)

    def measure_noise(self, local: LocalFunction) -> Plan[Accuracy]:
        """Measure each member alone, which takes one round of calls in place of analyses."""
        if self.accuracy.whole:
            return (yield from noise.measure(local))
        found = yield from together(each.element.measure_noise(each) for each in self.parts(local))
        accuracy = replace(self.accuracy, members=tuple(found))
        pairs = zip(self.members, found, strict=True)
        if any(each.precision is None and each.size and own.noise is None for each, own in pairs):
            return accuracy
        return replace(
            accuracy,
            relative_noise=max(each.relative_noise for each in found),
            samples=max(accuracy.samples, *(each.samples for each in found)),
            noise=replace(self, accuracy=accuracy)._errors(local)[self.exposed],
            measured_at=(local.x, local.outputs),
        )

    def first_calls(self, local: LocalFunction) -> Iterator[Call]:
        """List the differences of the members that read no field, and so need no analysis first.

        The interior may be that of another point.
        """
        for member, each in zip(self.members, self._to_difference(local), strict=True):
            is_supplied = member.has_jacobian or member.products
            is_plain = not (self._reads_fields(member) or is_supplied)
            if self.uses_chain_rule and member.size and is_plain:
                yield from member.first_calls(replace(each, x=local.x[member.columns]))

    def parts(self, local: LocalFunction) -> list[LocalFunction]:
        analysis, parts = self._analysis(_own(local.interior).solution, local.scale), []
        more = 0, len(analysis.values) - len(local.x)
        free = np.pad(local.upper > local.lower, more, constant_values=True)
        fine = np.pad(local.fine_scale, more, constant_values=np.inf)
        for index, member in enumerate(self.members):
            each = analysis.local(index).only(free[member.columns])
            parts.append(replace(each, fine_scale=np.minimum(each.scale, fine[member.columns])))
        return parts

    def _analysis(
        self, start: NetworkSolution, scale: Floats, tolerance: float = LOOP_TOLERANCE
    ) -> NetworkSolver:
        known = self.accuracy.members or [member.accuracy for member in self.members]
        members = [replace(each, accuracy=a) for each, a in zip(self.members, known, strict=True)]
        given = np.pad(scale, (0, len(start.values) - len(scale)))
        return NetworkSolver(self.network, members, start, given, tolerance)

    def _errors(self, local: LocalFunction) -> Floats:
        """Return the noise of the network's vector."""
        solution = replace(_own(local.interior).solution, noise=0.0)
        return self._analysis(solution, local.scale).errors(range(len(self.members)))

    def _magnified_rounding(
        self, multipliers: Sequence[Multiplier | LoopMultiplier], values: Floats
    ) -> Floats:
        """Return what the rounding of the couplings that a member reads does to those it writes.

        Large terms may cancel in a member, as in a quadrature with negative weights. The total
        derivatives do not show that, so the model of errors would miss it.
        """
        errors, found = ROUNDING * np.abs(values), np.zeros(len(values))
        errors[: len(self.columns)] = 0  # the total derivatives account for the inputs
        for each in multipliers:
            if isinstance(each, Multiplier):
                found[each.rows] = each.magnified(errors[each.columns])
        return found

    def _multipliers(
        self, local: LocalFunction, is_adjoint: bool
    ) -> list[Multiplier | LoopMultiplier]:
        network, parts, values = (
            self.network,
            self._to_difference(local),
            _own(local.interior).solution.values,
        )
        kind = Kind.VJP if is_adjoint else Kind.JVP
        return [
            *(
                Multiplier(each, kind, self._reads_fields(each.element), network.written[index])
                for index, each in enumerate(parts)
                if index not in network.implicit
            ),
            *(
                LoopMultiplier(network, loop, parts, values, is_adjoint)
                for loop in network.state_loops
            ),
        ]

    def _mismatch(self, errors: Floats, moves: Floats) -> float:
        """Return the least error of a loop's fields, as a share of their move over one scale.

        It counts twice, since a loop stops within twice its noise.
        """
        network = self.network
        shares = 2 * network.sizes(errors) / (network.sizes(moves) + TINY)
        return max(
            (min(float(shares[each.entries].min()), 1.0) for each in network.loops), default=0.0
        )

    def _reads_fields(self, member: Element) -> bool:
        return bool((member.columns >= len(self.columns)).any())

    def _to_difference(self, local: LocalFunction) -> list[LocalFunction]:
        """Return the members with the group's stencil, and the noise that sets their steps.

        The line along which noise is measured may hardly move a code that averages its field. Its
        noise is then better judged against how far the design has been seen to move its outputs.
        """
        network, tangents, parts = self.network, _own(local.interior).tangents, []
        shares = np.zeros(len(network.block))
        if tangents is not None:
            moves = network.sizes(tangents * local.scale[:, None])
            shares = network.sizes(self._errors(local)) / (moves + TINY)
        for entries, each in zip(network.written, self.parts(local), strict=True):
            level = each.accuracy.relative_noise
            if self._reads_fields(each.element):
                level = min(level, largest(shares[entries]) or level)
            accuracy = replace(each.accuracy, relative_noise=level, samples=self.accuracy.samples)
            parts.append(each.with_accuracy(accuracy))
        return parts

    def _prefers_adjoints(self, local: LocalFunction) -> bool:
        """Tell whether the adjoint method is possible, and needs fewer solves than the direct one.

        It needs a `vjp` or a Jacobian of every member that reads a field.
        """
        supplied = [
            each.has_jacobian or Kind.VJP in each.products or index in self.network.implicit
            for index, each in enumerate(self.members)
        ]
        pairs = zip(supplied, self.members, strict=True)
        possible = any(supplied) and all(has or not self._reads_fields(each) for has, each in pairs)
        most = int((local.upper > local.lower).sum())
        if any(each.products == {Kind.VJP} and not each.has_jacobian for each in self.members):
            most = max(most, settings.MOST_ADJOINTS)  # the direct method would take differences
        return possible and len(self.exposed) < most


def _own(interior: Interior | None) -> GroupInterior:
    assert isinstance(interior, GroupInterior)
    return interior
