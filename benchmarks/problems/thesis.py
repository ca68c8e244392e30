"""The three coupled quadratic programs of Shankar's thesis (1992), chapters 5 and 7."""

from itertools import combinations, product
from typing import NamedTuple

import numpy as np

import mdo

COUPLINGS = (0, 0.1, 0.3, 0.5, 1)
STARTS = {
    1: [(2, 3), (4, -1), (1, -1), (0.8, 1.5), (10, 3)],
    2: [(0, 1, -3), (1, 1, 0), (4, 0.1, 0.8), (-10, 3, -10), (0, 0, 0)],
    3: [
        (0, 0, 0, 0, 0, 0),
        (1, 2, 3, -1, 1, 5),
        (-10, 4, 4, 0.8, 0.1, 1),
        (1, 1, 1, 1, 1, 1),
        (-4, 2, 2, 0, 1, 1),
    ],
}
RUNS = [(n, b, start) for n in STARTS for b, start in product(COUPLINGS, STARTS[n])]


class Quadratic(NamedTuple):
    """minimize x'Hx / 2 + c . x subject to A x <= d, split by variables and by rows."""

    hessian: np.ndarray
    linear: np.ndarray
    normals: np.ndarray
    limits: np.ndarray
    sizes: list
    heights: list

    def optimum(self):
        """Try every active set, smallest first, until one meets the optimality conditions."""
        rows, count = self.normals.shape
        for size in range(count + 1):
            for active in map(list, combinations(range(rows), size)):
                held = self.normals[active]
                system = np.block([[self.hessian, held.T], [held, np.zeros((size, size))]])
                if np.linalg.matrix_rank(system) == len(system):
                    right = np.append(-self.linear, self.limits[active])
                    x, multipliers = np.split(np.linalg.solve(system, right), [count])
                    if (multipliers >= 0).all() and (self.normals @ x <= self.limits + 1e-10).all():
                        return x
        raise ValueError("the program is infeasible")

    def problem(self, start):
        """Subsystem k owns x{k}, its rows of the constraints, and its rows of the objective."""
        names = [f"x{k}" for k in range(len(self.sizes))]
        columns = np.split(np.arange(len(start)), np.cumsum(self.sizes)[:-1])
        rows = np.split(np.arange(len(self.limits)), np.cumsum(self.heights)[:-1])
        parts = zip(columns, rows, strict=True)
        problem = mdo.Problem(
            self._discipline(k, names, columns, *part) for k, part in enumerate(parts)
        )
        for k, name in enumerate(names):
            problem.variable(name, np.array(start)[columns[k]])
            problem.constrain(f"g{k}", upper=0)
            problem.subsystem(f"subsystem{k}", [f"part{k}"], [name])
        problem.minimize(*(f"f{k}" for k in range(len(names))))
        return problem

    def _discipline(self, k, names, columns, own, rows):
        half = np.zeros_like(self.hessian)
        half[own] = self.hessian[own] / 2
        linear = self.linear * np.isin(np.arange(len(half)), own)

        def function(**inputs):
            x = np.concatenate([inputs[name] for name in names])
            return x @ half @ x + linear @ x, self.normals[rows] @ x - self.limits[rows]

        def jacobian(**inputs):
            slope = (half + half.T) @ np.concatenate([inputs[name] for name in names]) + linear
            blocks = {"f": slope[None], "g": self.normals[rows]}
            return {
                output: {name: block[:, each] for name, each in zip(names, columns, strict=True)}
                for output, block in blocks.items()
            }

        return mdo.Discipline(f"part{k}", function, names, {"f": f"f{k}", "g": f"g{k}"}, jacobian)


def example(number, b):
    if number == 1:
        weights, table, sizes, heights = [1, 1], [[1, b, 4], [-b, -1, -2]], [1, 1], [1, 1]
    elif number == 2:
        table = [[1, 1, b, 4], [-1, -1, -b, -2], [-b, -b, -5, -2]]
        weights, sizes, heights = [1, 1, 1], [2, 1], [2, 1]
    else:
        table = [
            [1, 1, 1, 0, -b, -2 * b, 4],
            [-1, -1, -1, -b, 0, 0, -2],
            [-1, -1, -5, 0, 0, 0, -2],
            [0, 0, 0, 1, 1, -b, -4],
            [b, b, 0, -5, -4, -b, 20],
            [b, b, -b, 0, 0, -1, -6],
        ]
        weights, sizes, heights = [1, 1, 1, 2.5, 2.5, 10], [3, 2, 1], [3, 2, 1]
    table = np.array(table, float)
    return Quadratic(
        2.0 * np.diag(weights), np.zeros(len(weights)), table[:, :-1], table[:, -1], sizes, heights
    )


def random_quadratic(seed, subsystems):
    """A strictly convex program in which the objective and every constraint join all parts."""
    rng = np.random.default_rng(seed)
    sizes, heights = rng.integers(1, 4, subsystems), rng.integers(1, 3, subsystems)
    count = sizes.sum()
    root = rng.normal(size=(count, count))
    normals = rng.normal(size=(heights.sum(), count))
    limits = normals @ rng.normal(size=count) + rng.uniform(0, 1, len(normals))
    hessian = root @ root.T / count + 0.5 * np.eye(count)
    return Quadratic(hessian, 3 * rng.normal(size=count), normals, limits, sizes, heights)


def design_of(result):
    return np.concatenate(list(result.design.values()))
