"""A network's vector, with the calls of its members that change it, and their noise."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mdo_subsystems.arrays import TINY, Floats, Indices, concatenated
from mdo_subsystems.calls.plans import Plan, together
from mdo_subsystems.derivatives import noise
from mdo_subsystems.derivatives.settings import RETRY_SHARES, ROUNDING
from mdo_subsystems.errors import EvaluationError
from mdo_subsystems.mda import settings
from mdo_subsystems.mda.network import Network
from mdo_subsystems.model.element import Element, ElementValues, LocalFunction


@dataclass(frozen=True)
class NetworkSolution:
    """A network's vector, and what the next analysis can start with."""

    values: Floats
    calls: Sequence[tuple[Floats, ElementValues]]  # each member's last inputs, and its answer
    noise: Floats | float = 0.0  # in scales, as far as analyses had to measure it
    residual: Floats | float = 0.0  # what noise has excused beyond the tolerance
    sizes: Floats | float = np.inf  # of the states that are far smaller than their scales


class Sweeper:
    def __init__(
        self,
        network: Network,
        members: Sequence[Element],
        start: NetworkSolution,
        given_scale: Floats,
        tolerance: float = settings.LOOP_TOLERANCE,
    ) -> None:
        """`members` are the network's, with what is known of their accuracy.

        Where `given_scale` is 0, an entry's scale is the size of its block.
        """
        self.network, self.members = network, list(members)
        self.given_scale, self.tolerance = given_scale, tolerance
        self.values, self.calls = start.values.copy(), list(start.calls)
        self.noise: Floats = start.noise + np.zeros(len(self.values))
        self.sizes: Floats = start.sizes + np.zeros(len(self.values))
        self.residual = np.zeros(len(self.values))
        self.written = np.zeros(len(self.values))  # by the last sweep; for a state, its residual

    def sweep(self, batches: Sequence[Sequence[int]]) -> Plan[None]:
        network = self.network
        for batch in batches:
            yield from together(map(self.call, batch))
            for index in batch:
                entries = network.written[index]
                rows = network.source[entries] - network.offsets[index]
                self.written[entries] = self.calls[index][1].outputs[rows]
                entries = entries[~network.is_state[entries]]
                self.values[entries] = self.written[entries]

    def call(self, index: int) -> Plan[None]:
        """Call a member, unless its inputs are as they were.

        A code that fails at scattered points may answer to couplings that differ in the last bits.
        """
        network, member = self.network, self.members[index]
        columns, (last, known) = member.columns, self.calls[index]
        inputs, limits = self.values[columns], (network.lower[columns], network.upper[columns])
        coupled = (network.source[columns] >= 0) & ~network.is_file[columns]
        for tries_left in reversed(range(len(RETRY_SHARES) if coupled.any() else 1)):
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
        """Return the scales of these entries. A field is one quantity, so its entries share one."""
        sizes = self.network.sizes(self.values[entries], entries)
        given = self.given_scale[entries]
        # A state's start may be far below its solution, or far above.
        is_given = (given > 0) & ~self.network.is_state[entries]
        guessed = np.where(is_given, given, np.maximum(given, sizes))
        # A measured size only shortens a scale. On a fine grid it can be a million times the state.
        measured = self.sizes[entries]
        own = np.minimum(measured, np.where(guessed > 0, guessed, np.inf))
        own = np.maximum(own, np.abs(self.values[entries]))
        return np.where(np.isfinite(measured), own, guessed)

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
        """Return the noise of the couplings that these members write, and 0 for other entries."""
        return self.written_errors(members) * ~self.network.is_state

    def written_errors(self, members: Sequence[int]) -> Floats:
        """Return the noise of all that these members write: couplings, and states' residuals."""
        network, errors = self.network, np.zeros(len(self.values))
        for index in members:
            member, entries = self.members[index], network.written[index]
            own = member.noise(self.calls[index][1].outputs)
            own = own if member.accuracy.rounding is None else own + member.accuracy.rounding
            rows = network.source[entries] - network.offsets[index]
            errors[entries] = np.maximum(self.noise[entries] * self.scale(entries), own[rows])
        return errors * ~network.is_file

    def measure_noise(self, members: Sequence[int]) -> Plan[None]:
        """Measure the noise of these members, by moving only their couplings, as a sweep does."""
        network = self.network
        stale = {index: local for index in members if noise.is_stale(local := self.local(index))}
        functions = (f.only(network.source[f.element.columns] >= 0) for f in stale.values())
        found = yield from together(each.element.measure_noise(each) for each in functions)
        for index, accuracy in zip(stale, found, strict=True):
            self.members[index] = replace(self.members[index], accuracy=accuracy)
        entries = np.sort(concatenated(network.written[index] for index in stale))
        self.noise[entries] = self.errors(list(stale))[entries] / (self.scale(entries) + TINY)
