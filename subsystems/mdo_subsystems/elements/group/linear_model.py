"""Converging a group's loop with all members at once, by what its last derivatives have shown.

A sweep of Gauss and Seidel takes a round of calls for each member in turn. Here every member is
called in the same round, at the present values y. The residual r = F(y) - y is then corrected by
the members' linear maps M, to (I - M)^-1 r, which is Newton's step as far as those maps are known.
Anderson's acceleration makes up for the rest. It takes more calls, and far fewer rounds.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mdo_subsystems.arrays import Floats, Indices, concatenated
from mdo_subsystems.calls.plans import Plan, attempt
from mdo_subsystems.mda.analysis import NetworkSolver
from mdo_subsystems.mda.anderson import anderson
from mdo_subsystems.mda.loops import CouplingLoop
from mdo_subsystems.mda.network import Component, Network, Sweep
from mdo_subsystems.mda.sweeper import NetworkSolution


class LinearMap(NamedTuple):
    """z[put] += images' (basis z[taken]), in the user's units."""

    taken: Indices
    basis: Floats
    put: Indices
    images: Floats


@dataclass(frozen=True)
class LinearModel:
    maps: Sequence[LinearMap]
    inverse: Floats  # of I - C, where C takes the weights of all images to those of all bases

    def corrected(self, residual: Floats) -> Floats:
        """Return (I - M)^-1 r, by the formula of Sherman, Morrison and Woodbury."""
        weights = np.concatenate([each.basis @ residual[each.taken] for each in self.maps])
        ends, step = np.cumsum([len(each.basis) for each in self.maps]), residual.copy()
        for each, own in zip(self.maps, np.split(weights @ self.inverse, ends[:-1]), strict=True):
            step[each.put] += own @ each.images
        return step


def can_call_at_once(network: Network) -> bool:
    """States have Newton's method already, and a file cannot be predicted."""
    return bool(network.loops) and not network.states and not network.is_file.any()


def solved_at_once(solver: NetworkSolver, model: LinearModel) -> Plan[NetworkSolution | None]:
    """Return None if that does not converge."""
    loop = _CorrectedLoop(solver, model)
    found = yield from attempt(anderson(loop, solver.values[loop.torn]))
    return solver.ended_at(found[0], loop.torn) if found and found[1] else None


class _CorrectedLoop(CouplingLoop):
    def __init__(self, solver: NetworkSolver, model: LinearModel) -> None:
        network, members = solver.network, range(len(solver.members))
        read = np.unique(concatenated(each.columns for each in network.members))
        torn, self.model = read[network.source[read] >= 0], model
        super().__init__(solver, Component(tuple(members), torn), Sweep([list(members)], torn))

    def residual(self, y: Floats) -> Plan[Floats]:
        residual = np.zeros(len(self.sweeper.values))
        residual[self.torn] = yield from super().residual(y)
        return self.model.corrected(residual)[self.torn]
