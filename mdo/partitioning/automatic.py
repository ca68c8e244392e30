"""Choosing the number of subsystems from the problem's own structure."""

import math

import numpy as np

from mdo.partitioning import settings
from mdo.partitioning.bisection import matching, split
from mdo.partitioning.hypergraph import Hypergraph
from mdo.partitioning.refinement import refine
from mdo_subsystems.arrays import diagonal, selection


def choose_parts(graph: Hypergraph) -> list[int]:
    """Cut into as many parts as there are communities, or finer if that links less per part."""
    if len(graph) <= 2:
        return list(range(len(graph)))
    labels = _by_communities(graph, resolution=1)
    # Modularity merges small blocks that are joined thinly, unless it is told to look closer.
    if len(graph) <= settings.MOST_FOR_SECOND_LOOK:
        closer = _by_communities(graph, resolution=2)
        if max(labels) < max(closer) < len(graph) // settings.FEWEST_PER_PART:
            is_cheap = _cost(graph, closer) <= settings.DEARER_CUT * _cost(graph, labels)
            labels = closer if is_cheap else labels
    private = {pins for pins in graph.edges if len(pins) == 1}
    natural = min(len(private), settings.MOST_NATURAL_PARTS)
    if natural > max(labels) + 1:
        finer = split(graph, natural)
        if graph.cut(finer) == 0 or graph.cut(finer) / natural < _cost(graph, labels):
            return finer
    return labels


def _cost(graph: Hypergraph, labels: list[int]) -> float:
    """Return the linking variables that each part beyond the first costs."""
    return graph.cut(labels) / max(labels)


def _by_communities(graph: Hypergraph, resolution: float) -> list[int]:
    shared = graph.mapped(range(len(graph)))
    # A variable that nearly everything reads says nothing about communities.
    widest = max(settings.UBIQUITOUS * len(graph), 2)
    communities = _communities(shared.mapped(range(len(graph)), widest), resolution)
    parts = min(max(max(communities) + 1, 2), settings.MOST_PARTS, (len(graph) + 1) // 2)
    labels = split(graph, parts)
    if max(communities) + 1 == parts:
        labels = min(labels, _refined(shared, communities) or labels, key=graph.cut)
    return labels


def _communities(graph: Hypergraph, resolution: float) -> list[int]:
    """Label the vertices by Louvain's method, which is slow on a long chain unless coarsened."""
    import networkx as nx  # slow to import

    coarse, cluster, rng = graph, np.arange(len(graph)), np.random.default_rng(0)
    while len(coarse) > settings.MOST_FOR_LOUVAIN:
        if max(target := matching(coarse, rng)) >= settings.LEAST_COARSENING * len(coarse):
            break
        coarse, cluster = coarse.mapped(target), np.take(target, cluster)
    members = selection(cluster, len(coarse))
    affinity = members.T @ graph.affinity() @ members
    # networkx counts a loop twice in a vertex's degree.
    network = nx.from_scipy_sparse_array(affinity - diagonal(affinity.diagonal() / 2))
    found = nx.community.louvain_communities(network, resolution=resolution, seed=0)
    label = {vertex: index for index, community in enumerate(found) for vertex in community}
    return [label[vertex] for vertex in cluster.tolist()]


def _refined(graph: Hypergraph, communities: list[int]) -> list[int] | None:
    """Return the communities themselves, which may be uneven, unless they are very much so."""
    count = max(communities) + 1
    capacity = math.ceil(settings.LOOSE_BALANCE * sum(graph.weights) / count)
    labels = refine(graph, communities, [capacity] * count)
    sizes = [size for size in np.bincount(labels, graph.weights) if size]
    return labels if max(sizes) <= min(capacity, 2 * min(sizes)) else None
