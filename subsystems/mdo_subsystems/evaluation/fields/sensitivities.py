"""A group's total derivatives, from the coupled direct or adjoint equations.

A field moves only as the design moves it. So each member is a lazy linear map: an orthonormal
basis Q of the directions that its inputs were seen to take, with their images W. The equations

    z = seeds + sum over the members of (W' Q z)

are solved exactly on these maps. Whatever part of a member's input z lies outside its basis is
multiplied out next, for all members and all columns in one round of calls. This is a block Krylov
method with a Galerkin condition; it does not matter whether sweeps would converge.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mdo_subsystems.arrays import EPSILON, TINY, Entries, Floats, Indices, largest, selection
from mdo_subsystems.errors import AnalysisError
from mdo_subsystems.evaluation import differences
from mdo_subsystems.evaluation.calls import Kind
from mdo_subsystems.evaluation.differences import FORWARD, Estimate
from mdo_subsystems.evaluation.fields.maps import LazyMap
from mdo_subsystems.evaluation.fields.members import (
    Settled,
    Trend,
    group_of,
    inner_noise,
    sites_to_difference,
)
from mdo_subsystems.evaluation.fields.products import Multiplier
from mdo_subsystems.evaluation.local_function import LocalFunction
from mdo_subsystems.evaluation.model import Group
from mdo_subsystems.evaluation.plans import Plan, Request, together

# The share of a column that may stay outside the bases. Far from the optimum, slopes need to be
# only a little better than a step changes them.
STEP_SHARE, LOOSEST = 3e-3, 1e-3
ANALYSIS_ERROR = 1e-12  # of the outputs, after the short steps at the end of a run
NOISE_MARGIN = 2.0  # what the images' own errors could put outside a basis is no new direction
LEAST_VARIATION = 1e-3  # of a field's size: less is not taken as its scale
SINGULAR = 1e7  # a loop that amplifies more is not determined to the digits of differences
MOST_ADJOINTS = 200  # with more outputs than this, and than inputs, even differences are cheaper


def prefers_adjoint(group: Group, free_inputs: int) -> bool:
    """Adjoints need a vjp or a Jacobian of every member that reads a field."""
    possible, direct_is_exact = True, True
    for member in group.members:
        reads_fields = group.reads_fields(member)
        possible &= member.has_jacobian or Kind.VJP in member.products or not reads_fields
        direct_is_exact &= member.has_jacobian or member.products != {Kind.VJP}
    supplied = any(each.has_jacobian or Kind.VJP in each.products for each in group.members)
    most = free_inputs if direct_is_exact else max(free_inputs, MOST_ADJOINTS)
    return bool(possible and supplied and len(group.exposed) < most)


def linearize(local: LocalFunction) -> Plan[Estimate]:
    equations = _Equations(local)
    yield from equations.solve()
    return equations.estimate()


def first_samples(local: LocalFunction) -> Iterator[Request]:
    """Yield the differences that wait for no field. `site.hidden` may be of another point."""
    group = group_of(local.element)
    for each in sites_to_difference(local):
        member = each.element
        if member.size and not (
            group.reads_fields(member) or member.has_jacobian or member.products
        ):
            yield from differences.first_samples(replace(each, x=local.x[member.columns]))


class _Equations:
    """Vectors over the inner entries are rows, one for each input or, in adjoints, each output."""

    def __init__(self, local: LocalFunction) -> None:
        self.local, self.group = local, group_of(local.element)
        self.settled: Settled = local.hidden
        group, inner, accuracy = self.group, self.settled.inner, local.element.accuracy
        self.free = np.flatnonzero(local.upper > local.lower)
        self.adjoint = prefers_adjoint(group, len(self.free))
        self.maps = []
        for index, member in enumerate(sites_to_difference(local)):
            columns, rows = member.element.columns, np.arange(len(inner))[group.rows(index)]
            kind = Kind.VJP if self.adjoint else Kind.JVP
            multiplier = Multiplier(member, kind, group.reads_fields(member.element))
            if len(rows):
                taken, put = (rows, columns) if self.adjoint else (columns, rows)
                self.maps.append(LazyMap(multiplier, taken, put))

        # A whole field that changes by its scale has length 1, whatever its width.
        self.sizes, self.widths = (
            group.magnitudes(inner),
            np.sqrt(np.bincount(group.block))[group.block],
        )
        self.scale = np.append(local.scale, np.zeros(len(inner) - group.inputs))
        trend = self.settled.trend
        self.earlier = None
        if self.adjoint:
            self.scale = 1 / (np.where(self.sizes > 0, self.sizes, 1) * self.widths)
        elif trend is not None and trend.slopes is not None:
            self.earlier = trend.slopes[self.free] * local.scale[self.free, None]
            self._learn_scales(self.earlier)
        places = group.exposed if self.adjoint else self.free
        self.seeds = Entries(np.arange(len(places)), places, self.scale[places]).matrix(
            (len(places), len(inner))
        )
        self.solution: Floats = self.seeds.toarray()

        step = 1.0 if trend is None else largest((local.x - trend.x) / local.scale)
        exact = all(each.multiplier.is_exact for each in self.maps)
        loose = not exact and accuracy.samples == FORWARD and group.tolerance > 0
        self.threshold = max(
            min(STEP_SHARE * step, LOOSEST) * loose, group.tolerance, 100 * EPSILON
        )
        self.couplings: dict[tuple[int, int], Floats] = {}
        self.left: Floats = np.zeros(len(places))  # of each column, outside the bases or in error
        self.amplification = 1.0

    def solve(self) -> Plan[None]:
        # The directions of the last design are nearly those of this one, and fill the first round.
        vectors = self.solution if self.earlier is None else self.earlier
        while True:
            new = self._new_directions(vectors)
            if vectors is self.solution and not any(map(len, new)):
                return
            yield from together(map(self._extend, self.maps, new))
            self._solve_on_maps()
            vectors = self.solution

    def estimate(self) -> Estimate:
        group, local, scale = self.group, self.local, np.where(self.scale > 0, self.scale, 1)
        wanted = self.free if self.adjoint else group.exposed
        # An error in a field reaches a result as far as any direction of length 1 did.
        gain, jacobian_error = np.zeros(len(scale)), np.zeros((len(self.left), len(wanted)))
        for each in self.maps:
            np.add.at(gain, each.put, np.linalg.norm(each.images, axis=0))
            jacobian_error += np.abs(each.weights) @ (
                each.errors @ selection(each.put, len(scale))[:, wanted]
            )
        reach = self.amplification * gain[wanted]
        jacobian_error += np.outer(self.left, reach)
        units = self.seeds.data[:, None]
        totals, jacobian_error, slopes = (
            self.solution[:, wanted] / units,
            jacobian_error / units,
            None,
        )
        rounding = ANALYSIS_ERROR * np.abs(local.outputs) * any(group.looped)
        if not self.adjoint:
            totals, jacobian_error, slopes = (
                totals.T,
                jacobian_error.T,
                np.zeros((group.inputs, len(scale))),
            )
            slopes[self.free] = self.solution / units
            errors = inner_noise(local.element, self.settled.inner) / scale
            rounding = rounding + reach * np.linalg.norm(errors[self._fields()]) / 2
        jacobian, bounds = (
            entries._replace(columns=self.free[entries.columns])
            for entries in map(Entries.of, (totals, jacobian_error))
        )
        settled = replace(self.settled, scale=local.scale, trend=Trend(local.x, slopes))
        return Estimate(jacobian, bounds, 0.0, rounding, np.zeros(len(local.x), bool), settled)

    def _fields(self) -> Indices:
        """Return the entries that pass from one member to another."""
        taken, put = ([getattr(each, side) for each in self.maps] for side in ("taken", "put"))
        return np.intersect1d(np.concatenate(taken), np.concatenate(put))

    def _learn_scales(self, vectors: Floats) -> None:
        """A field's scale is how much the design moves it, which may be far less than its size."""
        moves = self.group.magnitudes(vectors)
        found = np.maximum(moves, LEAST_VARIATION * self.sizes) * self.widths * (moves > 0)
        self.scale = np.where(self.scale > 0, self.scale, found)

    def _scaled(self, vectors: Floats, entries: Indices) -> Floats:
        scale = self.scale[entries]
        values: Floats = vectors[:, entries] / np.where(scale > 0, scale, np.inf)
        return values

    def _new_directions(self, vectors: Floats) -> list[Floats]:
        inputs = [self._scaled(vectors, each.taken) for each in self.maps]
        lengths = np.max([np.linalg.norm(each, axis=1) for each in inputs], axis=0) + TINY
        errors, names, new = self._image_errors(), self.group.block, []
        noise = np.linalg.norm(errors[:, np.unique(names[self._fields()])], axis=1)
        self.left = np.zeros(len(noise))
        # Columns are measured against their own length, and against their own noise.
        allowed = self.threshold * lengths + NOISE_MARGIN * noise
        if vectors is not self.solution:
            allowed += NOISE_MARGIN * np.sqrt(self.local.element.accuracy.relative_noise) * lengths
        for each, rest in zip(self.maps, inputs, strict=True):
            rest -= (rest @ each.basis.T) @ each.basis
            # The noise in what it takes is spread over all directions; the basis has its share.
            share = len(each.basis) / max(len(each.taken), 1)
            inside = np.linalg.norm(errors[:, np.unique(names[each.taken])], axis=1)
            inside *= np.sqrt(share) / 2
            self.left = np.maximum(self.left, np.hypot(np.linalg.norm(rest, axis=1), inside))
            new.append(each.directions(rest / allowed[:, None], 1.0))
        return new

    def _image_errors(self) -> Floats:
        """Return the length of the error that differences have left, for each column and name."""
        names, scale = self.group.block, np.where(self.scale > 0, self.scale, np.inf)
        total = np.zeros((len(self.left), names[-1] + 1))
        for each in self.maps:
            if len(each.basis) and not each.multiplier.is_exact:
                squares = (each.errors / scale[each.put]) ** 2
                total += each.weights**2 @ (squares @ selection(names[each.put], total.shape[1]))
        return np.sqrt(total)

    def _extend(self, member: LazyMap, new: Floats) -> Plan[None]:
        if not len(new):
            return
        images = yield from member.extend(new, self.scale)
        if not (self.scale[member.put] > 0).all():
            self._learn_scales(images @ selection(member.put, len(self.scale)))

    def _solve_on_maps(self) -> None:
        """Solve c = Q (seeds + W' c) for the weights c of all bases."""
        maps, count = self.maps, len(self.scale)
        feedback = np.block(
            [[self._coupling(i, k) for i in range(len(maps))] for k in range(len(maps))]
        )
        seeds = self.seeds.toarray()
        pushes = np.hstack([self._scaled(seeds, each.taken) @ each.basis.T for each in maps])
        matrix = np.eye(len(feedback)) - feedback
        self.amplification = 1 / max(np.abs(np.linalg.eigvals(matrix)).min(initial=1.0), TINY)
        if self.amplification > SINGULAR:
            raise AnalysisError(
                f"the loop of {self.group.name} is singular: its equations do not determine "
                "its coupling variables; look for one that repeats or contradicts the others"
            )
        weights = np.linalg.solve(matrix.T, pushes.T).T
        splits = np.cumsum([len(each.basis) for each in maps])[:-1]
        self.solution = seeds
        for each, own in zip(maps, np.split(weights, splits, axis=1), strict=True):
            each.weights = own
            self.solution += (own @ each.images) @ selection(each.put, count)

    def _coupling(self, reader: int, writer: int) -> Floats:
        """Return the reader's weights for each of the writer's images; only new ones are formed."""
        into, out = self.maps[reader], self.maps[writer]
        old = self.couplings.get((reader, writer), np.empty((0, 0)))
        block = np.zeros((len(out.basis), len(into.basis)))
        if block.shape != old.shape and np.isin(into.taken, out.put).any():
            scale = np.where(self.scale > 0, self.scale, np.inf)[into.taken]
            link = selection(out.put, len(self.scale)) @ selection(into.taken, len(self.scale)).T
            rows, columns = old.shape
            block[rows:] = (out.images[rows:] @ link / scale) @ into.basis.T
            block[:rows, columns:] = out.images[:rows] @ (link @ (into.basis[columns:] / scale).T)
        block[: len(old), : old.shape[1]] = old
        self.couplings[reader, writer] = block
        return block
