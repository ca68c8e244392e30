"""The members that determine some states, as one linear map from their other inputs."""

from collections.abc import Sequence

import numpy as np

from mdo_subsystems.arrays import Entries, Floats, Indices, Sparse, concatenated, selection
from mdo_subsystems.calls.plans import Plan, together
from mdo_subsystems.mda.factors import Factors, SingularError
from mdo_subsystems.mda.network import Component, Network
from mdo_subsystems.model.element import LocalFunction


class LoopMultiplier:
    """A `Multiplier` by the implicit function theorem, with the sparse factors of the loop."""

    one_sided: Indices = np.empty(0, np.intp)
    is_exact = True  # on its own partial derivatives, so their errors add no directions

    def __init__(
        self,
        network: Network,
        loop: Component,
        parts: Sequence[LocalFunction],
        values: Floats,
        is_adjoint: bool,
    ) -> None:
        self.network, self.loop, self.is_adjoint = network, loop, is_adjoint
        self.parts, sizes = [parts[i] for i in loop.members], network.sizes(values)[loop.entries]
        self.scale = np.where(sizes > 0, sizes, 1.0)
        self.rows = np.sort(concatenated(network.written[i] for i in loop.members))
        self.columns = np.setdiff1d(concatenated(p.element.columns for p in self.parts), self.rows)
        self.known: tuple[Sparse, Sparse, Factors] | None = None

    def __call__(self, directions: Floats) -> Plan[tuple[Floats, Floats]]:
        self.known = self.known or (yield from self._linearized())
        partials, errors, factors = self.known
        unknowns, count = self.loop.entries, len(directions)
        others, z = np.setdiff1d(self.rows, unknowns), np.zeros((partials.shape[0], count))
        if self.is_adjoint:
            z[others] = directions.T[np.searchsorted(self.rows, others)]
            pull = directions.T[np.searchsorted(self.rows, unknowns)] + (partials.T @ z)[unknowns]
            z[unknowns] = factors.solve(pull, transposed=True)
            wrong = errors.T @ np.abs(z)
            wrong += abs(partials[unknowns]).T @ factors.spread(wrong[unknowns], transposed=True)
            return (partials.T @ z)[self.columns].T, wrong[self.columns].T
        z[self.columns] = directions.T
        z[unknowns] = factors.solve(partials[unknowns] @ z)
        wrong = errors @ np.abs(z)
        wrong[unknowns] = factors.spread(wrong[unknowns])
        wrong[others] += abs(partials[others][:, unknowns]) @ wrong[unknowns]
        z[others] = partials[others] @ z
        return z[self.rows].T, wrong[self.rows].T

    def _linearized(self) -> Plan[tuple[Sparse, Sparse, Factors]]:
        """Return the partial derivatives from entry to entry, their errors, and the factors."""
        network, members, unknowns = self.network, self.loop.members, self.loop.entries
        found = yield from together(each.element.linearize(each) for each in self.parts)
        blocks = (
            [each.jacobian for each in found],
            [each.error or Entries.join([]) for each in found],
        )
        written = selection(network.source, network.offsets[-1])
        partials, errors = (written @ network.partials(members, each) for each in blocks)
        try:
            factors = Factors(
                partials[unknowns][:, unknowns], self.scale, network.is_state[unknowns]
            )
            factors.check_regular(0 * factors.matrix)
        except SingularError:
            raise network.singular(members) from None
        return partials, errors, factors
