"""Fiduccia and Mattheyses' refinement: move vertices, uphill too, and keep the best prefix."""

import heapq
from collections import Counter
from collections.abc import Sequence

from mdo.partitioning import settings
from mdo.partitioning.hypergraph import Hypergraph
from mdo.partitioning.settings import LARGEST_CLIQUE


def refine(graph: Hypergraph, labels: Sequence[int], capacities: Sequence[int]) -> list[int]:
    """Lower first the overload of the parts and then the cut. No part is ever emptied."""
    state = _Moves(graph, labels, capacities)
    for _ in range(settings.MOST_PASSES):
        if not state.improve():
            break
    return state.labels


def overload(graph: Hypergraph, labels: Sequence[int], capacities: Sequence[int]) -> int:
    loads = _loads(graph, labels, len(capacities))
    return sum(max(load - cap, 0) for load, cap in zip(loads, capacities, strict=True))


def _loads(graph: Hypergraph, labels: Sequence[int], parts: int) -> list[int]:
    loads = [0] * parts
    for label, weight in zip(labels, graph.weights, strict=True):
        loads[label] += weight
    return loads


class _Moves:
    def __init__(self, graph: Hypergraph, labels: Sequence[int], capacities: Sequence[int]) -> None:
        self.graph, self.labels, self.capacities = graph, list(labels), capacities
        self.loads = _loads(graph, labels, len(capacities))
        self.counts = [dict(Counter(map(labels.__getitem__, pins))) for pins in graph.edges]
        self.overload = overload(graph, labels, capacities)
        # Within a pass a part may overflow by one vertex, so that two full parts can swap.
        self.slack = max(graph.weights)

    def improve(self) -> bool:
        graph, labels = self.graph, self.labels
        edges = zip(graph.edges, self.counts, strict=True)
        seeds = {vertex for pins, counts in edges if len(counts) > 1 for vertex in pins}
        if self.overload:
            seeds.update(v for v, p in enumerate(labels) if self.loads[p] > self.capacities[p])
        heaps: list[list[tuple[float, int, int]]] = [[] for _ in self.loads]
        for vertex in sorted(seeds):
            heapq.heappush(heaps[labels[vertex]], (-self._best(vertex)[0], 0, vertex))
        moved: dict[int, int] = {}
        cut, best, kept = 0, (self.overload, 0), 0
        patience = min(30 + len(seeds) // 2, 400)
        while len(moved) - kept < patience and (heap := self._next(heaps)):
            queued, _, vertex = heapq.heappop(heap)
            if vertex in moved:
                continue
            score, gain, target = self._best(vertex)
            if target < 0:
                continue
            if score < -queued - 1e-9:
                heapq.heappush(heap, (-score, -len(moved), vertex))
                continue
            moved[vertex] = labels[vertex]
            self._move(vertex, target)
            cut -= gain
            if (self.overload, cut) < best:
                best, kept = (self.overload, cut), len(moved)
            for other in self._affected(vertex) - moved.keys():
                heapq.heappush(heaps[labels[other]], (-self._best(other)[0], -len(moved), other))
        for vertex, source in list(moved.items())[kept:]:
            self._move(vertex, source)
        return kept > 0

    def _next(self, heaps: list[list[tuple[float, int, int]]]) -> list[tuple[float, int, int]]:
        """Return the queue with the best move, out of an overloaded part if there is one."""
        if self.overload:
            heaps = [h for p, h in enumerate(heaps) if self.loads[p] > self.capacities[p]]
        return min(filter(None, heaps), key=lambda heap: heap[0], default=[])

    def _affected(self, vertex: int) -> set[int]:
        graph, affected = self.graph, set[int]()
        for edge in graph.incident[vertex]:
            pins = graph.edges[edge]
            if len(pins) <= LARGEST_CLIQUE or max(self.counts[edge].values()) >= len(pins) - 2:
                affected.update(pins)
        return affected

    def _best(self, vertex: int) -> tuple[float, int, int]:
        """Return the score, the gain in cut and the target of a vertex's best move, or -1."""
        graph, source = self.graph, self.labels[vertex]
        loss, attachment = 0, 0.0
        gains: dict[int, int] = {}
        pulls: dict[int, float] = {1 - source: 0.0} if len(self.loads) == 2 else {}
        for edge in graph.incident[vertex]:
            cost, others = graph.costs[edge], len(graph.edges[edge]) - 1
            for part, count in self.counts[edge].items():
                if part == source:
                    attachment += cost * (count - 1) / others
                    if count > others:
                        loss += cost
                else:
                    pulls[part] = pulls.get(part, 0.0) + cost * count / others
                    if count == others:
                        gains[part] = gains.get(part, 0) + cost
        best, weight = (-1e18, 0, -1), graph.weights[vertex]
        if self.loads[source] > weight:
            for part, pull in pulls.items():
                gain = gains.get(part, 0) - loss
                score = gain + settings.TIE_BREAK * (pull - attachment)
                has_room = self.loads[part] + weight <= self.capacities[part] + self.slack
                fits = has_room or len(self.loads) == 2
                if score > best[0] and fits:
                    best = score, gain, part
        return best

    def _move(self, vertex: int, target: int) -> None:
        source, weight = self.labels[vertex], self.graph.weights[vertex]
        self.labels[vertex] = target
        for part, change in ((source, -weight), (target, weight)):
            self.overload -= max(self.loads[part] - self.capacities[part], 0)
            self.loads[part] += change
            self.overload += max(self.loads[part] - self.capacities[part], 0)
        for edge in self.graph.incident[vertex]:
            counts = self.counts[edge]
            counts[target] = counts.get(target, 0) + 1
            counts[source] -= 1
            if not counts[source]:
                del counts[source]
