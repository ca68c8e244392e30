"""Which couplings become variables of the optimization, and which are solved for at every point.

A variable lets all disciplines run at once, and each keep its own curvature. But every entry of it
costs a column of differences or of a dense block, so a field is better eliminated.
"""

from collections.abc import Mapping
from dataclasses import astuple
from functools import cached_property
from typing import Any

import numpy as np

from mdo.wiring import settings
from mdo.wiring.wiring import Wiring


def eliminated(wiring: Wiring, sizes: Mapping[str, int], whole: bool = False) -> list[str]:
    """Choose from sizes and from which derivatives exist. A name without a size counts as 1.

    If `whole`, the derivatives of all outputs are wanted.
    """
    rules = _Rules(wiring, sizes, whole)
    return [name for name in wiring.couplings if rules.eliminates(name)]


def declared_sizes(wiring: Wiring) -> dict[str, int]:
    declared = wiring.spec.declared
    return {name: each.start.size for name, each in declared.items() if each.start is not None}


def groups(wiring: Wiring, names: list[str]) -> list[list[int]]:
    """Return the sets of disciplines that these couplings join; most are single ones."""
    from networkx.utils import UnionFind  # slow to import

    joined, chosen = UnionFind(), set(names)
    for reader, reads in enumerate(wiring.network):
        joined.union(reader, *(wiring.writer[name] for name in chosen.intersection(reads)))
    joined.union(*(i for i, each in enumerate(wiring.spec.disciplines) if each.shares_probes))
    return sorted(map(sorted, joined.to_sets()))


class _Rules:
    def __init__(self, wiring: Wiring, sizes: Mapping[str, int], whole: bool) -> None:
        self.wiring, self.spec, self.sizes = wiring, wiring.spec, sizes
        self.free = {
            name: int(np.less(*each.limits.fitted(name, np.asarray(each.start).shape)).sum())
            for name, each in self.spec.variables.items()
        }
        self.rows = np.inf if whole else sum(sizes.get(each, 1) for each in self.spec.constraints)
        self.of_states: dict[str, bool] = {}  # for each coupling within a loop of states
        for loop in wiring.state_loops:
            names = {n for i in loop for n in wiring.reads[i] if wiring.writer.get(n) in loop}
            states = {name for index in loop for name in wiring.states(index)}
            is_eliminated = states <= names and self._eliminates_states(loop, names, states)
            self.of_states |= dict.fromkeys(names | states, is_eliminated)
        self.free |= {n: sizes[n] for n in self.spec.states if not self.of_states[n]}

    def _eliminates_states(self, loop: set[int], names: set[str], states: set[str]) -> bool:
        """A loop is eliminated as a whole, since a part of it may be singular."""
        wiring, spec = self.wiring, self.spec
        stated = {spec.eliminations[name] for name in states & spec.eliminations.keys()}
        if not wiring.files.isdisjoint(names) or stated:
            return stated == {True} and wiring.files.isdisjoint(names)
        width, upstream = sum(self.sizes[name] for name in states), wiring.upstream(states)
        directions = sum(
            self.free.get(n, 0) for n in {n for i in upstream for n in wiring.reads[i]}
        )
        readers = {i for index in loop for i in self.graph[index] if states & {*wiring.reads[i]}}
        dense = {
            index
            for index in loop | readers
            if not ((d := spec.disciplines[index]).has_jacobian or d.sparsity or d.jvp or d.vjp)
        }
        # A dense reader costs a call for each state. A dense loop costs that in each Newton step.
        if dense and not dense & loop:
            return width > max(directions, settings.WIDE_CHAIN)
        is_bounded = any(np.isfinite(astuple(spec.guesses[name].limits)).any() for name in states)
        rows = self.rows + width * is_bounded
        return width > settings.WIDE_LOOP and min(directions, rows) <= settings.FEW

    def eliminates(self, name: str) -> bool:
        width, spec = self.sizes.get(name, 1), self.spec
        if name in spec.states or self.of_states.get(name):
            return self.of_states[name]
        if name in self.wiring.files or name in spec.eliminations:
            return spec.eliminations.get(name, True)
        if width <= settings.NARROW or name in self.of_states:
            return False
        import networkx as nx  # slow to import

        writer = self.wiring.writer[name]
        readers = [i for i in self.graph[writer] if name in self.wiring.reads[i]]
        involved = [spec.disciplines[index] for index in (writer, *readers)]
        homes = {self.homes.get(each.name) for each in involved}
        if width <= settings.WIDE_LOOP and len(homes) > 1:
            return False  # subsystems that were made by hand stay apart
        if any((each.jvp or each.vjp) and not each.has_jacobian for each in involved):
            return True
        upstream = nx.ancestors(self.graph, writer)
        read = {each for index in (writer, *upstream) for each in self.wiring.reads[index]}
        directions = sum(self.free.get(each, 0) for each in read)
        if any(not each.has_jacobian and each.sparsity is None for each in involved[1:]):
            return width > directions
        rows = sum(self.sizes.get(each, 1) for each in spec.constraints)
        if not all(each.has_jacobian for each in involved):
            return width > settings.WIDE_LOOP and directions <= settings.FEW
        is_chain = upstream.isdisjoint(readers) and writer not in readers
        wide = settings.WIDE_CHAIN if is_chain else settings.WIDE_LOOP
        return width > wide and min(directions, rows) <= settings.FEW

    @cached_property
    def homes(self) -> dict[str, str]:
        return {name: each.name for each in self.spec.subsystems for name in each.disciplines}

    @cached_property
    def graph(self) -> Any:
        return self.wiring.graph(self.wiring.couplings)
