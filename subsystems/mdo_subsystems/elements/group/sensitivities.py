"""A group's total derivatives, from the coupled direct or adjoint equations.

A field moves only as the design moves it. So each member is a lazy linear map: an orthonormal
basis Q of the directions that its inputs were seen to take, with their images W. The equations

    z = seeds + sum over the members of (W' Q z)

are solved exactly on these maps. Whatever part of a member's input z lies outside its basis is
multiplied out next, for all members and all rows in one round of calls. This is a block Krylov
method with a Galerkin condition; it does not matter whether sweeps would converge.
"""

from collections.abc import Sequence

import numpy as np

from mdo_subsystems.arrays import TINY, Entries, Floats, Indices, Sparse, concatenated, selection
from mdo_subsystems.calls.plans import Plan, together
from mdo_subsystems.elements.group import settings
from mdo_subsystems.elements.group.linear_model import LinearMap, LinearModel
from mdo_subsystems.elements.group.maps import LazyMap
from mdo_subsystems.elements.group.products import Multiplier
from mdo_subsystems.elements.group.state_loops import LoopMultiplier
from mdo_subsystems.mda.network import Network
from mdo_subsystems.model.element import LocalFunction


class SensitivityEquations:
    """The direct or adjoint equations of a group, solved for all right-hand sides at once.

    Each is a row over the network's entries: one for each input or, for adjoints, for each output.
    """

    def __init__(
        self,
        network: Network,
        multipliers: Sequence[Multiplier | LoopMultiplier],
        local: LocalFunction,
        values: Floats,
        exposed: Indices,
        is_adjoint: bool,
    ) -> None:
        self.network, self.local, self.is_adjoint = network, local, is_adjoint
        self.free = np.flatnonzero(local.upper > local.lower)
        self.maps = [
            LazyMap(each, *((each.rows, each.columns) if is_adjoint else (each.columns, each.rows)))
            for each in multipliers
            if len(each.rows)
        ]
        # A whole field that changes by its scale has length 1, whatever its width.
        self.sizes = network.sizes(values)
        self.widths = np.sqrt(np.bincount(network.block))[network.block]
        self.scale = np.pad(local.scale, (0, len(values) - len(local.x)))
        if is_adjoint:
            self.scale = 1 / (np.where(self.sizes > 0, self.sizes, 1) * self.widths)
        places = exposed if is_adjoint else self.free
        self.wanted: Indices = self.free if is_adjoint else exposed
        seeds = Entries(np.arange(len(places)), places, self.scale[places])
        self.seeds = seeds.matrix((len(places), len(values)))
        self.solution: Floats = self.seeds.toarray()
        self.couplings: dict[tuple[int, int], Floats] = dict.fromkeys(
            self._links(len(values)), np.empty((0, 0))
        )
        self.left: Floats = np.zeros(len(places))  # of each row, outside the bases or in error
        self.amplification = 1.0
        self.matrix: Floats = np.empty((0, 0))  # of the equations for the bases' weights

    def solve(self, earlier: Floats | None, tolerance: float) -> Plan[None]:
        """Extend the members' bases until the solution lies within them, to the tolerance.

        The solution at an `earlier` design is nearly the present one, so it gives the first round's
        directions.
        """
        vectors = self.solution
        if earlier is not None and not self.is_adjoint:
            self._learn_scales(vectors := earlier[self.free] * self.local.scale[self.free, None])
        while True:
            new = self._new_directions(vectors, tolerance)
            if vectors is self.solution and not any(map(len, new)):
                return
            yield from together(map(self._extend, self.maps, new))
            self._solve_on_maps()
            vectors = self.solution

    def totals(self, noise: Floats) -> tuple[Entries, Entries, Floats | float, Floats | None]:
        """Return the Jacobian, its error, what the fields' noise adds to outputs, and the tangents.

        An error in a field is taken to move a result as far as any direction of length 1 did.
        """
        scale, wanted, seed_sizes = (
            np.where(self.scale > 0, self.scale, 1),
            self.wanted,
            self.seeds.data,
        )
        gain, error = np.zeros(len(scale)), np.zeros((len(self.left), len(wanted)))
        for each in self.maps:
            np.add.at(gain, each.put, np.linalg.norm(each.images, axis=0))
            errors = _scattered(each.errors, each.put, len(scale))[:, wanted]
            error += np.abs(each.weights) @ errors
        gain = self.amplification * gain[wanted]
        tables = self.solution[:, wanted], error + np.outer(self.left, gain)
        found = (
            Entries.of(t / seed_sizes[:, None] if self.is_adjoint else t.T / seed_sizes)
            for t in tables
        )
        jacobian, bounds = (each._replace(columns=self.free[each.columns]) for each in found)
        if self.is_adjoint:
            return jacobian, bounds, 0.0, None
        tangents = np.zeros((len(self.local.x), len(scale)))
        tangents[self.free] = self.solution / seed_sizes[:, None]
        return jacobian, bounds, gain * np.linalg.norm((noise / scale)[self._fields()]), tangents

    def linear_model(self) -> LinearModel:
        """Return the members' maps of the direct method, to correct a later analysis with."""
        scale = np.where(self.scale > 0, self.scale, np.inf)
        maps = [LinearMap(m.taken, m.basis / scale[m.taken], m.put, m.images) for m in self.maps]
        return LinearModel(maps, np.linalg.inv(self.matrix))

    def _links(self, count: int) -> list[tuple[int, int]]:
        """Return each pair of members of which the first takes what the second puts."""

        def incidence(entries: list[Indices]) -> Sparse:
            owners = np.repeat(np.arange(len(entries)), list(map(len, entries)))
            return selection(owners, len(entries)).T @ selection(concatenated(entries), count)

        taken, put = [each.taken for each in self.maps], [each.put for each in self.maps]
        readers, writers = (incidence(taken) @ incidence(put).T).nonzero()
        return list(zip(readers.tolist(), writers.tolist(), strict=True))

    def _fields(self) -> Indices:
        """Return the entries that pass from one member to another."""
        taken, put = ([getattr(each, side) for each in self.maps] for side in ("taken", "put"))
        return np.intersect1d(np.concatenate(taken), np.concatenate(put))

    def _learn_scales(self, vectors: Floats) -> None:
        """Give each field without a scale the size of its move in these vectors.

        That may be far less than the field's own size.
        """
        moves = self.network.sizes(vectors)
        found = (
            np.maximum(moves, settings.LEAST_FIELD_VARIATION * self.sizes)
            * self.widths
            * (moves > 0)
        )
        self.scale = np.where(self.scale > 0, self.scale, found)

    def _scaled(self, vectors: Floats, entries: Indices) -> Floats:
        scale = self.scale[entries]
        values: Floats = vectors[:, entries] / np.where(scale > 0, scale, np.inf)
        return values

    def _new_directions(self, vectors: Floats, tolerance: float) -> list[Floats]:
        inputs = [self._scaled(vectors, each.taken) for each in self.maps]
        lengths = np.max([np.linalg.norm(each, axis=1) for each in inputs], axis=0) + TINY
        errors, names, new = self._image_errors(), self.network.block, []
        noise = np.linalg.norm(errors[:, np.unique(names[self._fields()])], axis=1)
        self.left = np.zeros(len(noise))
        # Rows are measured against their own length, and against their own noise.
        allowed = tolerance * lengths + settings.NEW_DIRECTION_MARGIN * noise
        if vectors is not self.solution:
            allowed += (
                settings.NEW_DIRECTION_MARGIN
                * np.sqrt(self.local.accuracy.relative_noise)
                * lengths
            )
        for each, rest in zip(self.maps, inputs, strict=True):
            rest -= (rest @ each.basis.T) @ each.basis
            # The noise in what it takes is spread over all directions; the basis has its share.
            share = len(each.basis) / max(len(each.taken), 1)
            inside = np.linalg.norm(errors[:, np.unique(names[each.taken])], axis=1)
            inside *= np.sqrt(share) / 2
            self.left = np.maximum(self.left, np.hypot(np.linalg.norm(rest, axis=1), inside))
            new.append(each.directions(rest / allowed[:, None]))
        return new

    def _image_errors(self) -> Floats:
        """Return the length of the error that differences have left, for each row and name."""
        names, scale = self.network.block, np.where(self.scale > 0, self.scale, np.inf)
        total = np.zeros((len(self.left), names[-1] + 1))
        for each in self.maps:
            if len(each.basis) and not each.multiplier.is_exact:
                variances = (each.errors / scale[each.put]) ** 2
                total += each.weights**2 @ _scattered(variances, names[each.put], total.shape[1])
        return np.sqrt(total)

    def _extend(self, member: LazyMap, new: Floats) -> Plan[None]:
        if not len(new):
            return
        images = yield from member.extend(new, self.scale)
        if not (self.scale[member.put] > 0).all():
            self._learn_scales(_scattered(images, member.put, len(self.scale)))

    def _solve_on_maps(self) -> None:
        """Solve c = Q (seeds + W' c) for the weights c of all bases."""
        maps = self.maps
        ends = np.cumsum([0, *(len(each.basis) for each in maps)])
        feedback = np.zeros((ends[-1], ends[-1]))
        for reader, writer in self.couplings:
            rows, columns = (slice(ends[each], ends[each + 1]) for each in (writer, reader))
            feedback[rows, columns] = self._coupling(reader, writer)
        seeds = self.seeds.toarray()
        pushes = np.hstack([self._scaled(seeds, each.taken) @ each.basis.T for each in maps])
        self.matrix = matrix = np.eye(len(feedback)) - feedback
        self.amplification = 1 / max(np.abs(np.linalg.eigvals(matrix)).min(initial=1.0), TINY)
        if self.amplification > settings.SINGULAR:
            raise self.network.singular(range(len(self.network.members)))
        weights = np.linalg.solve(matrix.T, pushes.T).T
        self.solution = seeds
        for each, own in zip(maps, np.split(weights, ends[1:-1], axis=1), strict=True):
            each.weights = own
            np.add.at(self.solution.T, each.put, (own @ each.images).T)

    def _coupling(self, reader: int, writer: int) -> Floats:
        """Return the reader's weights for each of the writer's images; only new ones are formed."""
        into, out = self.maps[reader], self.maps[writer]
        old = self.couplings[reader, writer]
        block = np.zeros((len(out.basis), len(into.basis)))
        if block.shape != old.shape:
            scale = np.where(self.scale > 0, self.scale, np.inf)[into.taken]
            passed = _scattered(out.images, out.put, len(self.scale))[:, into.taken] / scale
            rows, columns = old.shape
            block[rows:] = passed[rows:] @ into.basis.T
            block[:rows, columns:] = passed[:rows] @ into.basis[columns:].T
        block[: len(old), : old.shape[1]] = old
        self.couplings[reader, writer] = block
        return block


def _scattered(rows: Floats, places: Indices, count: int) -> Floats:
    """Return rows of `count` entries, to which each column is added at its place."""
    found = np.zeros((count, len(rows)))
    np.add.at(found, places, rows.T)
    return found.T
