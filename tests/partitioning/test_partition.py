import networkx as nx
import numpy as np
import pytest

import mdo
from benchmarks.problems.hypergraphs import as_problem, grid_edges, planted_edges
from examples.ring import ring
from tests.support import example


def blocks_of(partition):
    return {frozenset(int(name[1:]) for name in each.disciplines) for each in partition.subsystems}


@pytest.mark.parametrize("parts", [None, 2])
def test_the_pressure_vessel_has_the_papers_linking_variables(parts):
    partition = mdo.partition(example("pressure_vessel"), parts)
    assert partition.linking == ["radius", "length"]
    assert {"shell", "head"} == {name for each in partition.subsystems for name in each.variables}
    assert nx.is_bipartite(partition.graph)


@pytest.mark.parametrize("parts", [None, 16])
@pytest.mark.parametrize(("seed", "size"), [(0, 5), (1, 8), (2, 12), (3, 30)])
def test_planted_blocks_come_back(seed, size, parts):
    shuffle = np.random.default_rng(seed).permutation(16 * size)
    edges = [shuffle[edge].tolist() for edge in planted_edges(16, size, links=12, seed=seed)]
    partition = mdo.partition(as_problem(16 * size, [*edges, list(range(16 * size))]), parts)
    assert blocks_of(partition) == set(map(frozenset, shuffle.reshape(16, size).tolist()))


@pytest.mark.parametrize("seed", range(12))
def test_random_hypergraphs_give_balanced_repeatable_partitions(seed):
    rng = np.random.default_rng(seed)
    count = int(rng.integers(3, 90))
    parts = int(rng.integers(1, count + 1))
    edges = [
        rng.choice(count, rng.integers(1, 4), replace=False).tolist()
        for _ in range(rng.integers(1, 2 * count))
    ]
    partition = mdo.partition(as_problem(count, edges), parts)
    blocks = blocks_of(partition)
    assert len(blocks) == parts
    assert sorted(vertex for block in blocks for vertex in block) == list(range(count))
    assert max(map(len, blocks)) <= 1.03 * -(-count // parts)
    cut = [
        f"v{k}" for k, edge in enumerate(edges) if not any(block >= set(edge) for block in blocks)
    ]
    assert partition.linking == cut
    assert partition == mdo.partition(as_problem(count, edges), parts)
    assert sum(map(len, blocks_of(mdo.partition(as_problem(count, edges))))) == count


def test_known_cuts():
    assert len(mdo.partition(ring(200), 4).linking) == 1 + 2 * 4
    assert len(mdo.partition(as_problem(400, grid_edges(20)), 2).linking) <= 2 * 20


@pytest.mark.parametrize(("wide", "cut"), [("v0", ["v1", "v3"]), ("v1", ["v0", "v2"])])
def test_array_sizes_decide_the_cut(wide, cut):
    problem = as_problem(4, [[0, 1], [1, 2], [2, 3], [3, 0]])
    problem.variable(wide, np.zeros(50))
    assert mdo.partition(problem, 2).linking == cut


def test_a_partition_by_hand_is_kept():
    partition = mdo.partition(example("speed_reducer"))
    assert [each.name for each in partition.subsystems] == ["gear", "input shaft", "output shaft"]
    assert partition.linking == partition.subsystems[0].variables == ["width", "module", "teeth"]


def test_a_problem_that_does_not_split_still_solves():
    problem = as_problem(3, [[0, 1, 2], [0, 1, 2]])
    for parts in (None, 1, 3):
        assert mdo.solve(problem, parts=parts).design == pytest.approx({"v0": 1, "v1": 1})
