"""Multilevel recursive bisection: coarsen, start from the spectrum, refine on the way back."""

import math
from collections.abc import Iterator

import numpy as np

from mdo.partitioning import settings
from mdo.partitioning.hypergraph import Hypergraph
from mdo.partitioning.refinement import overload, refine
from mdo_subsystems.arrays import Floats


def split(graph: Hypergraph, parts: int) -> list[int]:
    """Label the vertices with `parts` parts, none more than 3% above an even share."""
    capacity = int((1 + settings.IMBALANCE) * math.ceil(len(graph) / parts))
    graph = graph.mapped(range(len(graph)), capacity)
    labels = _split(graph, parts, capacity, np.random.default_rng(0))
    return refine(graph, labels, [capacity] * parts) if 2 < parts < len(graph) else labels


def _split(graph: Hypergraph, parts: int, capacity: int, rng: np.random.Generator) -> list[int]:
    if parts == 1 or parts == len(graph):
        return [vertex % parts for vertex in range(len(graph))]
    shares = parts // 2, parts - parts // 2
    # Each level of the recursion may use its share of the room that is left.
    room = (capacity * parts / len(graph)) ** (1 / math.ceil(math.log2(parts)))
    capacities = [
        min(
            math.ceil(room * len(graph) * share / parts - 1e-9),
            capacity * share,
            len(graph) - parts + share,
        )
        for share in shares
    ]
    best: tuple[int, int, list[int]] | None = None
    for _ in range(settings.MOST_ATTEMPTS if len(graph) > settings.COARSEST else 1):
        sides = _bisect(graph, capacities, rng)
        found = overload(graph, sides, capacities), graph.cut(sides), sides
        best = min(best or found, found)
        if best[0] == 0 and best[1] <= 4 * min(graph.costs, default=0):
            break  # so thin a cut leaves little to win
    assert best is not None
    labels = [0] * len(graph)
    for side, share in enumerate(shares):
        inside = np.equal(best[2], side)
        part = graph.mapped(np.where(inside, inside.cumsum() - 1, -1).tolist())
        inner = _split(part, share, capacity, rng)
        for vertex, label in zip(np.flatnonzero(inside), inner, strict=True):
            labels[vertex] = label + side * shares[0]
    return labels


def _bisect(graph: Hypergraph, capacities: list[int], rng: np.random.Generator) -> list[int]:
    if len(graph) > settings.COARSEST:
        target = matching(graph, rng)
        if max(target) < settings.LEAST_COARSENING * len(graph):
            coarse = _bisect(graph.mapped(target), capacities, rng)
            return refine(graph, [coarse[new] for new in target], capacities)
    candidates = []
    for coordinate in _coordinates(graph, rng):
        order = np.argsort(coordinate, kind="stable")
        loads = np.cumsum(np.take(graph.weights, order))
        count = np.abs(loads[:-1] - loads[-1] * capacities[0] / sum(capacities)).argmin() + 1
        sides = refine(graph, (np.argsort(order) >= count).astype(int).tolist(), capacities)
        candidates.append((overload(graph, sides, capacities), graph.cut(sides), sides))
    return min(candidates)[2]


def _coordinates(graph: Hypergraph, rng: np.random.Generator) -> Iterator[Floats]:
    """Yield the Fiedler vector, then mixtures of the smoothest eigenvectors."""
    if len(graph) > settings.LARGEST_SPECTRUM:
        yield np.arange(len(graph), dtype=float)
        return
    affinity = graph.affinity().toarray()
    root = np.sqrt(graph.weights)
    laplacian = (np.diag(affinity.sum(axis=1)) - affinity) / np.outer(root, root)
    vectors = np.linalg.eigh(laplacian)[1][:, :4] / root[:, None]
    # Rounding keeps noise in the last digits from breaking ties.
    yield vectors[:, 1].round(9)
    for _ in range(settings.SPECTRAL_STARTS):
        yield (vectors @ rng.normal(size=vectors.shape[1])).round(9)


def matching(graph: Hypergraph, rng: np.random.Generator) -> list[int]:
    """Join each vertex to the cluster of its closest neighbour, lighter ones first."""
    affinity, weights = graph.affinity(), graph.weights
    starts, neighbours = affinity.indptr.tolist(), affinity.indices.tolist()
    ratings = (affinity.data * rng.uniform(1, 1.01, affinity.nnz)).tolist()
    heaviest = 1.5 * sum(weights) / settings.COARSEST
    target, loads, lonely = [-1] * len(graph), list[int](), -1
    for vertex in rng.permutation(len(graph)).tolist():
        if target[vertex] >= 0:
            continue
        mate, best = -1, 0.0
        for entry in range(starts[vertex], starts[vertex + 1]):
            other = neighbours[entry]
            load = weights[other] if target[other] < 0 else loads[target[other]]
            if ratings[entry] > best * load and load + weights[vertex] <= heaviest:
                mate, best = other, ratings[entry] / load
        if starts[vertex] == starts[vertex + 1]:
            # Vertices without edges pair up with each other.
            fits = lonely >= 0 and weights[lonely] + weights[vertex] <= heaviest
            mate, lonely = (lonely, -1) if fits else (-1, vertex)
        if mate < 0 or target[mate] < 0:
            mate = vertex if mate < 0 else mate
            target[mate] = len(loads)
            loads.append(0 if mate == vertex else weights[mate])
        target[vertex] = target[mate]
        loads[target[mate]] += weights[vertex]
    return target
