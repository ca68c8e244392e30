"""Elements that read and write one vector, and the order in which to call them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import Literal, NamedTuple, TypeAlias, get_args

import numpy as np

from mdo_subsystems.arrays import Entries, Floats, Indices, Mask, Shape, Sparse, concatenated
from mdo_subsystems.errors import AnalysisError, StructureError, listed
from mdo_subsystems.model.element import Element

Scheme: TypeAlias = Literal["gauss-seidel", "jacobi", "newton"]
SCHEMES = get_args(Scheme)


class Sweep(NamedTuple):
    batches: list[list[int]]  # the members of each are called at once
    torn: Indices  # the entries that it reads before it writes them


class StateName(NamedTuple):
    name: str
    residual: str
    start: int  # its first entry
    shape: Shape

    def labels(self, entry: int) -> tuple[str, str]:
        index = ",".join(map(str, np.unravel_index(entry - self.start, self.shape)))
        return (f"{self.name}[{index}]", f"{self.residual}[{index}]") if index else self[:2]


class Component(NamedTuple):
    """A strongly connected component: a loop, or a single member without sweeps."""

    members: tuple[int, ...]
    entries: Indices  # that its members both write and read
    gauss_seidel: Sweep | None = None
    jacobi: Sweep | None = None


@dataclass(frozen=True)
class Network:
    """Members that read and write one vector, into which their columns point.

    Each array here has an entry for each entry of that vector.
    """

    members: tuple[Element, ...]  # in the order of a sweep, in which files go forward
    names: Sequence[str]  # of the members
    source: Indices  # the row among all members' outputs that is written there, or -1
    block: Indices  # ascending; the entries of a field have one number, and are judged together
    lower: Floats  # members get their inputs within these
    upper: Floats
    guarded: Mask  # a solution outside the range fails the analysis
    is_file: Mask
    scheme: Scheme = "gauss-seidel"
    states: tuple[StateName, ...] = ()  # ascending. Their source is no value, but a residual.

    @cached_property
    def is_state(self) -> Mask:
        mask = np.zeros(len(self.source), bool)
        for each in self.states:
            mask[each.start : each.start + prod(each.shape)] = True
        return mask

    @cached_property
    def stray_states(self) -> Indices:
        """The states whose residuals do not depend on them, even through other members.

        No matching can give all of them an equation.
        """
        looped = concatenated(each.entries for each in self.loops)
        return np.setdiff1d(np.flatnonzero(self.is_state), looped)

    @cached_property
    def state_loops(self) -> list[Component]:
        return [each for each in self.loops if self.is_state[each.entries].any()]

    @cached_property
    def implicit(self) -> frozenset[int]:
        """The members of those loops."""
        return frozenset(index for each in self.state_loops for index in each.members)

    def state_labels(self, entries: Indices) -> list[tuple[str, str]]:
        """Return the labels of the states among these entries, and of their residuals."""
        chosen, starts = entries[self.is_state[entries]], [each.start for each in self.states]
        owners = np.searchsorted(starts, chosen, "right") - 1
        return [self.states[own].labels(entry) for own, entry in zip(owners, chosen, strict=True)]

    @cached_property
    def offsets(self) -> Indices:
        """Of each member's rows."""
        return np.cumsum([0, *(member.size for member in self.members)])

    @cached_property
    def writer(self) -> Indices:
        """Of each entry, or -1."""
        return np.searchsorted(self.offsets, self.source, "right") - 1

    @cached_property
    def written(self) -> list[Indices]:
        """The entries of each member."""
        order = np.argsort(self.writer, kind="stable")
        return np.split(order, np.searchsorted(self.writer[order], range(len(self.members))))[1:]

    @cached_property
    def stages(self) -> list[list[Component]]:
        """The components in topological order. Those of one stage are independent."""
        import networkx as nx  # slow to import

        graph = nx.DiGraph()
        graph.add_nodes_from(range(len(self.members)))
        graph.add_edges_from((w, reader) for reader, own in enumerate(self._feeders) for w in own)
        condensed = nx.condensation(graph)
        return [
            [
                self._component(each)
                for each in sorted(sorted(condensed.nodes[c]["members"]) for c in stage)
            ]
            for stage in nx.topological_generations(condensed)
        ]

    @cached_property
    def loops(self) -> list[Component]:
        return [each for stage in self.stages for each in stage if len(each.entries)]

    def sizes(self, vectors: Floats, entries: Indices | slice = slice(None)) -> Floats:
        """Return the root mean square of each entry's block. Of several rows, the largest."""
        block = self.block[entries]
        if not len(block):
            return np.empty(0)
        starts = np.flatnonzero(np.diff(block, prepend=-1))
        widths = np.diff(starts, append=len(block))
        totals = np.add.reduceat(np.atleast_2d(vectors) ** 2, starts, axis=1).max(axis=0)
        return np.repeat(np.sqrt(totals / widths), widths)

    def partials(self, members: Sequence[int], blocks: Sequence[Entries]) -> Sparse:
        """Put members' matrices together: from the vector's entries to all members' outputs."""
        return Entries.join(
            Entries(rows + self.offsets[index], self.members[index].columns[columns], values)
            for index, (rows, columns, values) in zip(members, blocks, strict=True)
        ).matrix((self.offsets[-1], len(self.source)))

    def failure(self, members: Sequence[int], what: str) -> AnalysisError:
        return AnalysisError(
            f"the coupled analysis of {self._named(members)} {what}; check that the couplings "
            "have a solution, and give problem.guess a better start or range"
        )

    def singular(self, members: Sequence[int]) -> AnalysisError:
        own = [each.name for each in self.states if self.writer[each.start] in members]
        unknowns = f"the states {listed(own)}" if own else "its coupling variables"
        return AnalysisError(
            f"the loop of {self._named(members)} is singular: its equations do not determine "
            f"{unknowns}; look for one that repeats or contradicts the others"
        )

    def unmatched(self, unknowns: Indices, equations: Indices) -> AnalysisError:
        states = listed([each[0] for each in self.state_labels(unknowns)])
        residuals = listed([each[1] for each in self.state_labels(equations)])
        return StructureError(
            f"the states are structurally singular: too few residuals depend on {states}, "
            f"and {residuals} depend on too few states; look for a missing or a repeated equation"
        )

    def _named(self, members: Sequence[int]) -> str:
        return listed([repr(self.names[index]) for index in members])

    @cached_property
    def _feeders(self) -> list[set[int]]:
        return [set(np.unique(self.writer[each.columns]).tolist()) - {-1} for each in self.members]

    def _component(self, members: list[int]) -> Component:
        if len(members) == 1 and members[0] not in self._feeders[members[0]]:
            return Component(tuple(members), np.empty(0, np.intp))
        read = np.unique(concatenated(self.members[index].columns for index in members))
        sweeps = (self._sweep(members, is_jacobi) for is_jacobi in (False, True))
        return Component(tuple(members), read[np.isin(self.writer[read], members)], *sweeps)

    def _sweep(self, members: list[int], is_jacobi: bool) -> Sweep:
        """Order a loop's members into batches that are called at once, and find the torn entries.

        A member waits for the files that it reads. Under Gauss-Seidel it also waits for earlier
        members that feed it. But two that feed each other need only be in different batches, as in
        red-black ordering.
        """
        batch_of, feeders = dict[int, int](), self._feeders
        for index in members:
            columns = self.members[index].columns
            waits_for = set(self.writer[columns[self.is_file[columns]]].tolist())
            earlier = set() if is_jacobi else {i for i in feeders[index] if i in batch_of}
            waits_for |= {other for other in earlier if index not in feeders[other]}
            batch = max((batch_of.get(other, -1) for other in waits_for), default=-1) + 1
            while any(batch_of[other] == batch for other in earlier):
                batch += 1
            batch_of[index] = batch
        batches: list[list[int]] = [[] for _ in range(max(batch_of.values()) + 1)]
        torn = []
        for index, batch in batch_of.items():
            batches[batch].append(index)
            columns = self.members[index].columns
            late = [other for other in feeders[index] if batch_of.get(other, -1) >= batch]
            torn.append(columns[np.isin(self.writer[columns], late)])
        return Sweep(batches, np.unique(concatenated(torn)))
