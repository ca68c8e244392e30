"""Choosing the number of subsystems from the problem's own structure."""

import math
from collections import Counter

from mdo.partitioning.bisection import split
from mdo.partitioning.hypergraph import Hypergraph
from mdo.partitioning.refinement import refine

MOST_PARTS = 64
# Disciplines with variables of their own are natural subsystems, up to this many.
MOST_NATURAL_PARTS = 32
LOOSE_BALANCE = 1.5
MOST_FOR_SECOND_LOOK = 120


def choose_parts(graph: Hypergraph) -> list[int]:
    """Cut into as many parts as there are communities, or finer if that links less per part."""
    if len(graph) <= 2:
        return list(range(len(graph)))
    labels = _by_communities(graph, resolution=1)
    # Modularity merges small blocks that are joined thinly, unless it is told to look closer.
    if len(graph) <= MOST_FOR_SECOND_LOOK:
        closer = _by_communities(graph, resolution=2)
        if max(labels) < max(closer) < len(graph) // 3 and _cost(graph, closer) <= 1.2 * _cost(
            graph, labels
        ):
            labels = closer
    natural = min(len({pins for pins in graph.edges if len(pins) == 1}), MOST_NATURAL_PARTS)
    if natural > max(labels) + 1:
        finer = split(graph, natural)
        if graph.cut(finer) == 0 or graph.cut(finer) / natural < _cost(graph, labels):
            return finer
    return labels


def _cost(graph: Hypergraph, labels: list[int]) -> float:
    """Return the linking variables that each part beyond the first costs."""
    return graph.cut(labels) / max(labels)


def _by_communities(graph: Hypergraph, resolution: float) -> list[int]:
    import networkx as nx  # slow to import

    shared = graph.mapped(range(len(graph)))
    # A variable that nearly everything reads says nothing about communities.
    telling = nx.from_scipy_sparse_array(
        shared.mapped(range(len(graph)), max(0.6 * len(graph), 2)).affinity()
    )
    communities = nx.community.louvain_communities(telling, resolution=resolution, seed=0)
    parts = min(max(len(communities), 2), MOST_PARTS, (len(graph) + 1) // 2)
    labels = split(graph, parts)
    if len(communities) == parts:
        labels = min(labels, _refined(shared, communities) or labels, key=graph.cut)
    return labels


def _refined(graph: Hypergraph, communities: list[set[int]]) -> list[int] | None:
    """Return the communities themselves, which may be uneven, unless they are very much so."""
    label = {vertex: index for index, members in enumerate(communities) for vertex in members}
    capacity = math.ceil(LOOSE_BALANCE * len(graph) / len(communities))
    labels = refine(graph, [label[v] for v in range(len(graph))], [capacity] * len(communities))
    sizes = Counter(labels).values()
    return labels if max(sizes) <= min(capacity, 2 * min(sizes)) else None
