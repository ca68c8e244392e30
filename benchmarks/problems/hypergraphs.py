"""Hypergraphs as lists of edges, and problems that have their shape."""

import numpy as np

import mdo


def ring_edges(count):
    return [[(i - 1) % count, i, (i + 1) % count] for i in range(count)] + [list(range(count))]


def grid_edges(side):
    """Each cell's variable is read by the cell and its four neighbours."""
    steps = (0, 0), (0, 1), (1, 0), (0, -1), (-1, 0)
    return [
        [(i + a) * side + j + b for a, b in steps if 0 <= i + a < side and 0 <= j + b < side]
        for i in range(side)
        for j in range(side)
    ]


def planted_edges(blocks, size, links, seed=0):
    """Blocks of consecutive vertices, each tied together, and a few edges between blocks."""
    rng, edges = np.random.default_rng(seed), []
    for first in range(0, blocks * size, size):
        edges += [[first + i, first + (i + 1) % size] for i in range(size)]
        edges += [(first + rng.choice(size, 3, replace=False)).tolist() for _ in range(size)]
    for _ in range(links):
        edges.append(
            (rng.choice(blocks, 2, replace=False) * size + rng.integers(size, size=2)).tolist()
        )
    return edges


def as_problem(count, edges):
    """Function d{i} reads variable v{k} if vertex i lies on edge k."""
    inputs = [[] for _ in range(count)]
    for number, edge in enumerate(edges):
        for vertex in edge:
            inputs[vertex].append(f"v{number}")

    def squares(**values):
        return sum((value - 1) ** 2 for value in values.values())

    problem = mdo.Problem(
        mdo.Discipline(f"d{i}", squares, inputs[i], [f"f{i}"]) for i in range(count)
    )
    for number in range(len(edges)):
        problem.variable(f"v{number}", 0)
    problem.minimize(*(f"f{i}" for i in range(count)))
    return problem
