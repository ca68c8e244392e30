"""Cutting by declared costs: costly disciplines apart from cheap ones, and each kind balanced."""

from collections.abc import Sequence

import numpy as np

from mdo.partitioning import settings
from mdo.partitioning.automatic import choose_parts
from mdo.partitioning.bisection import split
from mdo.partitioning.hypergraph import Hypergraph
from mdo_subsystems import costs
from mdo_subsystems.arrays import Floats, Indices
from mdo_subsystems.settings import UNDECLARED_COST


def by_cost(graph: Hypergraph, declared: Sequence[float | None], parts: int | None) -> list[int]:
    """Label each vertex with its part."""
    seconds = np.array([each or UNDECLARED_COST for each in declared])
    costly = costs.costly(seconds.tolist()) & (parts != 1)
    dear, cheap = np.flatnonzero(costly), np.flatnonzero(~costly)
    if not len(dear):
        return _cut(graph, cheap, seconds, parts)
    own = len(dear) if parts is None else max(min(len(dear), parts - 1), parts - len(cheap))
    labels = np.empty(len(graph), np.intp)
    labels[dear] = _cut(graph, dear, seconds, own)
    labels[cheap] = own + np.array(_cut(graph, cheap, seconds, parts and parts - own))
    return labels.tolist()


def _cut(graph: Hypergraph, vertices: Indices, seconds: Floats, parts: int | None) -> list[int]:
    if parts == len(vertices):
        return list(range(parts))
    own, place = seconds[vertices], {vertex: i for i, vertex in enumerate(vertices.tolist())}
    lightest = max(own.min(), own.max() / settings.HEAVIEST)
    weights = np.maximum(np.rint(own / lightest), 1).astype(int)
    pins = [tuple(place[vertex] for vertex in edge if vertex in place) for edge in graph.edges]
    edges = [(edge, cost) for edge, cost in zip(pins, graph.costs, strict=True) if edge]
    chosen = Hypergraph(weights.tolist(), [edge for edge, _ in edges], [cost for _, cost in edges])
    return choose_parts(chosen) if parts is None else split(chosen, parts)
