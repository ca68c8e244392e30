"""The mixed-integer linear program of a step over catalogues, which HiGHS solves.

Each variable i has some candidate values j, and d[i][j] is what moving it there alone would do to
the objective and to the limits g <= 0. With weights w, the program is

    minimize    f + penalty * sum of s
    subject to  (f, g) = base + sum of w[i][j] d[i][j] + coupling a,   g <= s,   s >= 0,
                sum over j of w[i][j] = 1,   w >= 0

The weights of a discrete variable are 0 or 1. Those of a continuous one interpolate between its
candidates, which is exact for convex d. The variables a are free, and stand for worst cases.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mdo_coordinators import settings
from mdo_subsystems.arrays import Floats


class Proposal(NamedTuple):
    weights: list[Floats]  # of each variable's candidates
    merit: float  # the least of what is minimized


@dataclass(frozen=True)
class SeparableProgram:
    base: Floats  # the objective, and then the limits
    changes: Sequence[Floats]  # for each variable, (candidates, 1 + limits)
    is_discrete: Sequence[bool]
    coupling: Floats  # (1 + limits, free variables)

    def solve(self, penalty: float, barred: Iterable[Mapping[int, int]] = ()) -> Proposal | None:
        """Return the best weights, or None if every combination is `barred`.

        Each barred combination gives the candidate of every discrete variable.
        """
        import highspy  # slow to import

        table, counts = np.vstack(self.changes).T, [len(each) for each in self.changes]
        starts, free = np.cumsum([0, *counts]), self.coupling.shape[1]
        highest = self.base + sum(each.max(axis=0) for each in self.changes)
        rows = 1 + np.flatnonzero(((highest > 0) | self.coupling.any(axis=1))[1:])
        cuts = [[starts[i] + j for i, j in each.items()] for each in barred]
        sets = _ones([*map(range, starts, starts[1:]), *cuts], starts[-1])
        matrix = sparse.block_array(
            [[table[rows], self.coupling[rows], -np.eye(len(rows))], [sets, None, None]],
            format="csr",
        )
        upper = np.concatenate([-self.base[rows], np.ones(len(counts)), [len(c) - 1 for c in cuts]])
        lower = np.repeat([-np.inf, 1, -np.inf], [len(rows), len(counts), len(cuts)])
        cost = np.concatenate([table[0], self.coupling[0], np.full(len(rows), penalty)])
        columns, sizes = np.arange(len(cost), dtype=np.int32), [starts[-1], free, len(rows)]
        whole = columns[: starts[-1]][np.repeat(self.is_discrete, counts)]

        highs = highspy.Highs()
        # A limit on time would make the step depend on the machine.
        options = {"output_flag": False, "mip_max_nodes": settings.MOST_NODES}
        options |= {"mip_rel_gap": settings.INTEGER_GAP, "mip_allow_restart": False}  # type: ignore[dict-item]
        for name, value in options.items():
            highs.setOptionValue(name, value)
        highs.addVars(
            len(cost), np.repeat([0, -np.inf, 0], sizes), np.repeat([1, np.inf, np.inf], sizes)
        )
        highs.changeColsCost(len(cost), columns, cost)
        highs.changeColsIntegrality(len(whole), whole, np.ones(len(whole), np.uint8))
        highs.addRows(
            len(upper), lower, upper, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        )
        highs.run()
        if not (found := highs.getSolution()).value_valid or highs.getNumRow() != len(upper):
            return None
        values = np.array(found.col_value)
        return Proposal(np.split(values, starts[1:])[:-1], float(self.base[0] + cost @ values))


def _ones(sets: Sequence[Sequence[int]], width: int) -> Floats:
    matrix = np.zeros((len(sets), width))
    for row, columns in zip(matrix, sets, strict=True):
        row[list(columns)] = 1
    return matrix
