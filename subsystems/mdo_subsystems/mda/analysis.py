"""Solving a network: each member once, and each loop as r(y) = sweep(y) - y = 0.

Anderson's acceleration comes first, since it needs no derivatives. Newton's method takes over where
it stalls or diverges.
"""

from collections.abc import Container, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mdo_subsystems.arrays import (
    TINY,
    Entries,
    Floats,
    Indices,
    Mask,
    Sparse,
    concatenated,
    diagonal,
    largest,
)
from mdo_subsystems.calls.plans import Plan, attempt, together
from mdo_subsystems.derivatives import noise
from mdo_subsystems.derivatives.settings import RETRIES, ROUNDING
from mdo_subsystems.errors import EvaluationError
from mdo_subsystems.mda import settings
from mdo_subsystems.mda.anderson import anderson
from mdo_subsystems.mda.factors import SingularError
from mdo_subsystems.mda.network import Component, Network, Sweep
from mdo_subsystems.mda.newton import newton
from mdo_subsystems.model.element import Element, Evaluation, LocalFunction


@dataclass(frozen=True)
class Solution:
    """A network's vector, and what the next analysis can start with."""

    values: Floats
    calls: Sequence[tuple[Floats, Evaluation]]  # each member's last inputs, and its answer
    noise: Floats | float = 0.0  # in scales, as far as analyses had to measure it
    residual: Floats | float = 0.0  # what noise has excused beyond the tolerance


class Analysis:
    def __init__(
        self,
        network: Network,
        members: Sequence[Element],
        start: Solution,
        given_scale: Floats,
        tolerance: float = settings.TOLERANCE,
    ) -> None:
        """`members` are the network's, with what is known of their accuracy.

        Where `given_scale` is 0, an entry's scale is the size of its block.
        """
        self.network, self.members = network, list(members)
        self.given_scale, self.tolerance = given_scale, tolerance
        self.values, self.calls = start.values.copy(), list(start.calls)
        self.noise: Floats = start.noise + np.zeros(len(self.values))

        self.residual = np.zeros(len(self.values))

    def run(self, wanted: Container[int] | None = None) -> Plan[Solution]:
        """`wanted` are some members, with all that they rest on. The others are not called."""
        for whole in self.network.stages:
            stage = [each for each in whole if wanted is None or each.members[0] in wanted]
            yield from together(
                self._converge(each) if len(each.entries) else self.sweep([each.members])
                for each in stage
            )
            for component in stage:
                self._check_ranges(component.members)
        return Solution(self.values, self.calls, self.noise, self.residual)

    def sweep(self, batches: Sequence[Sequence[int]]) -> Plan[None]:
        network = self.network
        for batch in batches:
            yield from together(map(self.call, batch))
            for index in batch:
                entries = network.written[index]
                rows = network.source[entries] - network.offsets[index]
                self.values[entries] = self.calls[index][1].outputs[rows]

    def call(self, index: int) -> Plan[None]:
        """Call a member, unless its inputs are as they were.

        A code that fails at scattered points may answer to couplings that differ in the last bits.
        """
        network, member = self.network, self.members[index]
        columns, (last, known) = member.columns, self.calls[index]
        inputs, limits = self.values[columns], (network.lower[columns], network.upper[columns])
        coupled = (network.source[columns] >= 0) & ~network.is_file[columns]
        for tries_left in reversed(range(len(RETRIES) if coupled.any() else 1)):
            if np.array_equal(inputs := np.clip(inputs, *limits), last):
                return
            try:
                self.calls[index] = inputs, (yield from member.evaluate(inputs, known.interior))
                return
            except EvaluationError as error:
                if not tries_left or type(error) is not EvaluationError:
                    raise
            inputs = inputs + coupled * ROUNDING * (np.abs(inputs) + TINY)

    def scale(self, entries: Indices) -> Floats:
        """A field is one quantity, so all its entries have one scale."""
        sizes = self.network.sizes(self.values[entries], entries)
        return np.where(self.given_scale[entries] > 0, self.given_scale[entries], sizes)

    def local(self, index: int) -> LocalFunction:
        """Return a member as a function near its last call."""
        network, member = self.network, self.members[index]
        (inputs, answer), columns = self.calls[index], member.columns
        scale = self.scale(columns)
        scale, bounds = np.where(scale > 0, scale, 1.0), (network.lower, network.upper)
        lower, upper = (bound[columns] for bound in bounds)
        local = LocalFunction(
            member, inputs, answer.outputs, lower, upper, scale, scale, answer.interior
        )
        return local.only(~network.is_file[columns])

    def errors(self, members: Sequence[int]) -> Floats:
        """Return the noise of the entries that these members write, and 0 for the others."""
        network, errors = self.network, np.zeros(len(self.values))
        for index in members:
            member, entries = self.members[index], network.written[index]
            own = member.noise(self.calls[index][1].outputs)
            own = own if member.accuracy.rounding is None else own + member.accuracy.rounding
            rows = network.source[entries] - network.offsets[index]
            errors[entries] = np.maximum(self.noise[entries] * self.scale(entries), own[rows])
        return errors * ~network.is_file

    def measure_noise(self, members: Sequence[int]) -> Plan[None]:
        """Only the couplings move, as they do in a sweep."""
        network = self.network
        stale = {index: local for index in members if noise.is_stale(local := self.local(index))}
        functions = (f.only(network.source[f.element.columns] >= 0) for f in stale.values())
        found = yield from together(each.element.measure_noise(each) for each in functions)
        for index, accuracy in zip(stale, found, strict=True):
            self.members[index] = replace(self.members[index], accuracy=accuracy)
        entries = np.sort(concatenated(network.written[index] for index in stale))
        self.noise[entries] = self.errors(list(stale))[entries] / (self.scale(entries) + TINY)

    def _converge(self, loop: Component) -> Plan[None]:
        assert loop.gauss_seidel is not None and loop.jacobi is not None
        scheme, members = self.network.scheme, loop.members
        sweep = loop.jacobi if scheme == "jacobi" else loop.gauss_seidel
        if scheme != "newton":
            y, is_solved = yield from anderson(_Loop(self, loop, sweep), self.values[sweep.torn])
            if not is_solved:
                yield from attempt(_Loop(self, loop, sweep).residual(y))  # for the other entries
            self._stop_at(y, sweep.torn)
            if is_solved:
                return
        yield from self.measure_noise([i for i in members if not self.members[i].has_jacobian])
        equations = _Loop(self, loop, loop.jacobi)
        equations = equations if equations.has_matrix else _Loop(self, loop, sweep)
        try:
            found = yield from newton(equations, self.values[equations.torn])
        except SingularError:
            raise self.network.singular(members) from None
        if found is None:
            raise self.network.failure(members, "does not converge")
        self._stop_at(found, equations.torn)

    def _stop_at(self, y: Floats, torn: Indices) -> None:
        """Keep what the last sweep has read, and not what it has written."""
        residual = np.abs(self.values[torn] - y)
        self.residual[torn] = residual * (residual > self.tolerance * self.scale(torn))
        self.values[torn] = y

    def _check_ranges(self, members: Sequence[int]) -> None:
        network = self.network
        for index in members:
            entries = network.written[index]
            values = self.values[entries]
            lower, upper = network.lower[entries], network.upper[entries]
            outside = np.abs(values - np.clip(values, lower, upper))
            if (outside := outside * network.guarded[entries]).any():
                allowed = self.tolerance * self.scale(entries) + 2 * self.errors([index])[entries]
                if (outside > allowed).any():
                    raise network.failure(members, "gives a value outside the range of its guess")


class _Loop:
    """The `Equations` of a loop, over the entries that a sweep reads before it writes them."""

    def __init__(self, analysis: Analysis, loop: Component, sweep: Sweep) -> None:
        self.analysis, self.network, self.loop = analysis, analysis.network, loop
        self.batches, self.torn = sweep
        self.tolerance = analysis.tolerance

    @property
    def has_matrix(self) -> bool:
        """A sweep of one batch has its members' Jacobians as its own."""
        return len(self.batches) == 1 and all(
            each.has_jacobian
            or each.pattern is not None
            or self._reads_loop(each).sum() <= settings.MOST_DIFFERENCED
            for each in map(self.analysis.members.__getitem__, self.loop.members)
        )

    def residual(self, y: Floats) -> Plan[Floats]:
        self.analysis.values[self.torn] = y
        yield from self.analysis.sweep(self.batches)
        return self.analysis.values[self.torn] - y

    def jacobian(self) -> Plan[Sparse | None]:
        if not self.has_matrix:
            return None
        network, members = self.network, self.loop.members
        functions = (self.analysis.local(index) for index in members)
        functions = (each.only(self._reads_loop(each.element)) for each in functions)
        found = yield from together(each.element.linearize(each) for each in functions)
        partials = Entries.join(
            Entries(rows + network.offsets[index], network.members[index].columns[columns], values)
            for index, (rows, columns, values) in zip(
                members, (f.jacobian for f in found), strict=True
            )
        ).matrix((network.offsets[-1], len(network.source)))
        return partials[network.source[self.torn]][:, self.torn] - diagonal(np.ones(len(self.torn)))

    def projected(self, y: Floats) -> Floats:
        network, torn = self.network, self.torn
        clipped = np.clip(y, network.lower[torn], network.upper[torn])
        return np.where(network.guarded[torn], clipped, y)

    def scale(self) -> Floats:
        scale = self.analysis.scale(self.torn)
        return np.where(scale > 0, scale, largest(scale) or 1.0)

    def relative_noise(self) -> float:
        return max(self.analysis.members[i].accuracy.relative_noise for i in self.loop.members)

    def is_converged(self, residual: Floats) -> bool:
        """A single number must meet its own noise.

        A field is judged as a whole, and by the noisiest of the loop: a printed digit that flips
        upstream moves every entry.
        """
        network, entries, torn = self.network, self.loop.entries, self.torn
        errors, scale = self.analysis.errors(self.loop.members), self.analysis.scale(torn)
        shares = network.sizes(errors[entries], entries) / (self.analysis.scale(entries) + TINY)
        is_field = np.bincount(network.block[torn])[network.block[torn]] > 1
        noise = np.where(is_field, largest(shares) * scale, errors[torn])
        return bool((network.sizes(residual, torn) <= self.tolerance * scale + 2 * noise).all())

    def allow_for_noise(self, residual: Floats) -> Plan[None]:
        self.tolerance = max(self.tolerance, settings.STALLED_TOLERANCE)
        is_small = largest(residual / self.scale()) < settings.LARGEST_NOISE
        if is_small and not self.is_converged(residual):
            yield from self.analysis.measure_noise(self.loop.members)

    def _reads_loop(self, member: Element) -> Mask:
        places = np.searchsorted(self.torn, member.columns).clip(max=len(self.torn) - 1)
        reads: Mask = self.torn[places] == member.columns
        return reads
