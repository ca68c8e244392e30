"""The partitioner's cut beside Mt-KaHyPar's, on hypergraphs of 10,000 functions."""

import time

import numpy as np

import mdo
from benchmarks.problems.hypergraphs import as_problem, grid_edges, planted_edges, ring_edges
from benchmarks.tables import table

FUNCTIONS = 10_000


def cut(edges, labels):
    return sum(len({labels[vertex] for vertex in edge}) > 1 for edge in edges)


def with_mdo(edges, parts):
    subsystems = mdo.partition(as_problem(FUNCTIONS, edges), parts).subsystems
    return {int(name[1:]): k for k, each in enumerate(subsystems) for name in each.disciplines}


def with_mtkahypar(edges, parts, library):
    import mtkahypar

    context = library.context_from_preset(mtkahypar.PresetType.DEFAULT)
    context.set_partitioning_parameters(parts, 0.03, mtkahypar.Objective.CUT)
    context.logging = False
    partitioned = library.create_hypergraph(context, FUNCTIONS, len(edges), edges).partition(
        context
    )
    return {vertex: partitioned.block_id(vertex) for vertex in range(FUNCTIONS)}


def report():
    import mtkahypar

    library, rows = mtkahypar.initialize(1), []
    shuffle = np.random.default_rng(0).permutation(FUNCTIONS)
    shapes = {
        "Ring": ring_edges(FUNCTIONS),
        "Grid": grid_edges(100),
        "Planted, 16 blocks": planted_edges(16, 625, 200),
    }
    for name, ordered in shapes.items():
        edges = [shuffle[edge].tolist() for edge in ordered]
        for parts in (2, 8, 16, 64):
            started = time.perf_counter()
            ours = cut(edges, with_mdo(edges, parts))
            seconds = time.perf_counter() - started
            theirs = cut(edges, with_mtkahypar(edges, parts, library))
            rows.append([name, parts, ours, theirs, f"{ours / theirs:.2f}", f"{seconds:.1f}"])
    return table(
        [
            "Hypergraph",
            "Parts",
            "Linking variables, mdo",
            "Linking variables, Mt-KaHyPar",
            "Linking variables, mdo / Mt-KaHyPar",
            "Seconds, mdo",
        ],
        rows,
    )
