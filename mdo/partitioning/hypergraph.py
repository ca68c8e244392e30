"""A weighted hypergraph in plain lists, for the partitioner's inner loops."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mdo.partitioning import settings
from mdo_subsystems.arrays import Entries, Sparse


@dataclass(frozen=True)
class Hypergraph:
    weights: list[int]  # of the vertices
    edges: list[tuple[int, ...]]
    costs: list[int]  # of cutting each edge

    @classmethod
    def from_networkx(cls, graph: Any) -> "Hypergraph":
        vertices = [node for node, side in graph.nodes(data="bipartite") if side == 0]
        number = {node: index for index, node in enumerate(vertices)}
        edges = [node for node in graph if node not in number]
        pins = [tuple(sorted(number[vertex] for vertex in graph[edge])) for edge in edges]
        return cls([1] * len(vertices), pins, [graph.nodes[edge]["size"] for edge in edges])

    def __len__(self) -> int:
        return len(self.weights)

    @cached_property
    def incident(self) -> list[list[int]]:
        incident: list[list[int]] = [[] for _ in self.weights]
        for edge, pins in enumerate(self.edges):
            for vertex in pins:
                incident[vertex].append(edge)
        return incident

    def cut(self, labels: Sequence[int]) -> int:
        """Return the total size of the linking variables."""
        pairs = zip(self.edges, self.costs, strict=True)
        return sum(cost for pins, cost in pairs if len({labels[v] for v in pins}) > 1)

    def mapped(self, target: Sequence[int], largest: float = np.inf) -> "Hypergraph":
        """Merge vertices with one target, and drop those with -1, and every edge that they touch.

        An edge of more than `largest` vertices is cut in any case, and is dropped too.
        """
        weights = [0] * (max(target) + 1)
        for weight, new in zip(self.weights, target, strict=True):
            if new >= 0:
                weights[new] += weight
        costs: defaultdict[tuple[int, ...], int] = defaultdict(int)
        for pins, cost in zip(self.edges, self.costs, strict=True):
            new_pins = sorted({target[vertex] for vertex in pins})
            if 1 < len(new_pins) <= largest and new_pins[0] >= 0:
                costs[tuple(new_pins)] += cost
        return Hypergraph(weights, list(costs), list(costs.values()))

    def affinity(self) -> Sparse:
        """Return a graph in which each edge spreads its cost over the pairs of its vertices."""
        rng = np.random.default_rng(0)
        by_size: defaultdict[int, list[int]] = defaultdict(list)
        for edge, pins in enumerate(self.edges):
            by_size[len(pins)].append(edge)
        parts = []
        for size, edges in by_size.items():
            pin_array = np.array([self.edges[edge] for edge in edges], np.intp)
            costs = np.repeat([self.costs[edge] for edge in edges], size)
            shifts = range(1, size if size <= settings.LARGEST_CLIQUE else 5)
            for shift in shifts:
                is_small = size <= settings.LARGEST_CLIQUE
                order = pin_array if is_small else rng.permuted(pin_array, axis=1)
                others = np.roll(order, shift, axis=1).ravel()
                parts.append(Entries(order.ravel(), others, costs / len(shifts)))
        matrix = Entries.join(parts).matrix((len(self), len(self)))
        return matrix + matrix.T
