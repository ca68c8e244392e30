"""Which couplings become variables of the optimization, and which are solved for at every point.

A variable lets all disciplines run at once, and each keep its own curvature. But every entry of it
costs a column of differences or of a dense block, so a field is better eliminated.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from mdo.modelling import settings
from mdo.modelling.wiring import Wiring


def eliminated(wiring: Wiring, sizes: Mapping[str, int]) -> list[str]:
    """Choose from sizes and from which derivatives exist. A name without a size counts as 1."""
    rules = _Rules(wiring, sizes)
    return [name for name in wiring.couplings if rules.eliminates(name)]


def declared_sizes(wiring: Wiring) -> dict[str, int]:
    declared = wiring.problem.guesses | wiring.problem.variables
    return {name: each.start.size for name, each in declared.items() if each.start is not None}


def groups(wiring: Wiring, names: list[str]) -> list[list[int]]:
    """Return the sets of disciplines that these couplings join; most are single ones."""
    root = list(range(len(wiring.codes)))

    def find(index: int) -> int:
        while root[index] != index:
            root[index] = root[root[index]]
            index = root[index]
        return index

    chosen = set(names)
    for reader, reads in enumerate(wiring.reads):
        for name in chosen.intersection(reads):
            root[find(reader)] = find(wiring.writer[name])
    shared = [i for i, code in enumerate(wiring.codes) if code.name in wiring.problem.one_simulator]
    for index in shared:
        root[find(index)] = find(shared[0])
    members: dict[int, list[int]] = {}
    for index in range(len(root)):
        members.setdefault(find(index), []).append(index)
    return list(members.values())


class _Rules:
    def __init__(self, wiring: Wiring, sizes: Mapping[str, int]) -> None:
        self.wiring, self.problem, self.sizes = wiring, wiring.problem, sizes
        self.free = {
            name: int(np.less(*each.limits.fitted(name, np.asarray(each.start).shape)).sum())
            for name, each in self.problem.variables.items()
        }

    def eliminates(self, name: str) -> bool:
        width, problem = self.sizes.get(name, 1), self.problem
        if name in self.wiring.files or name in problem.eliminations:
            return problem.eliminations.get(name, True)
        if width <= settings.NARROW:
            return False
        import networkx as nx  # slow to import

        writer = self.wiring.writer[name]
        readers = [i for i in self.graph[writer] if name in self.wiring.reads[i]]
        involved = [problem.disciplines[index] for index in (writer, *readers)]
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
        rows = sum(self.sizes.get(each, 1) for each in problem.constraints)
        if not all(each.has_jacobian for each in involved):
            return width > settings.WIDE_LOOP and directions <= settings.FEW
        is_chain = upstream.isdisjoint(readers) and writer not in readers
        wide = settings.WIDE_CHAIN if is_chain else settings.WIDE_LOOP
        return width > wide and min(directions, rows) <= settings.FEW

    @cached_property
    def homes(self) -> dict[str, str]:
        return {name: each.name for each in self.problem.subsystems for name in each.disciplines}

    @cached_property
    def graph(self) -> Any:
        return self.wiring.graph(self.wiring.couplings)
