"""Seeded models that interpolate tables, with a known optimum on their breakpoints.

Each table samples a parabola. Its smooth twin uses the parabola itself, and has the same optimum
but for the share of the gradient that the kink holds.
"""

from typing import NamedTuple

import numpy as np

import mdo

KINDS = ("of variables", "of sums", "of curves", "in a constraint", "of couplings")


class Case(NamedTuple):
    problem: mdo.Problem
    least: float
    kind: str
    size: int
    kinks: int


def draw(seed, jacobians, smooth=False):
    random, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    size = int(random.integers(2, 11))
    count = int(random.integers(1, size + (kind != "in a constraint")))
    best, root = random.uniform(1, 3, size), random.normal(size=(size, size))
    bowl = root @ root.T / size + 0.5 * np.eye(size)
    mix = np.eye(size)[random.permutation(size)[:count]]
    if kind in ("of sums", "of curves"):
        mix = mix + 0.3 * random.normal(size=mix.shape)
    bend = 0.1 * (kind == "of curves")
    spacing, stiffness = random.uniform(0.3, 1, count), random.uniform(1, 4, count)
    slope = random.uniform(-1, 1, count)
    # The subgradient that holds at the optimum lies well between the two sides' slopes.
    held = slope + random.uniform(-0.35, 0.35, count) * stiffness * spacing

    def arguments(x):
        return mix @ (x - best) + bend * ((x - best) ** 2) @ (mix**2).T

    def rates(x):
        return mix + 2 * bend * mix**2 * (x - best)

    def table(t):
        """Return the sum of the tables, and each one's slope."""
        low = t if smooth else np.floor(t / spacing) * spacing
        slopes = slope + stiffness * (low + (0 if smooth else spacing / 2))
        return np.sum(slope * low + stiffness * low**2 / 2 + slopes * (t - low)), slopes

    push = random.normal(size=size) * (kind == "in a constraint")

    def rest(x):
        return 3 + (x - best) @ bowl @ (x - best) / 2 - (held @ mix + push) @ (x - best)

    def rest_gradient(x):
        return bowl @ (x - best) - held @ mix - push

    def part(name, function, inputs, outputs, jacobian):
        return mdo.Discipline(name, function, inputs, outputs, jacobian if jacobians else None)

    def looked_up(x):
        return table(arguments(x))[0] + push @ (x - best)

    def looked_up_gradient(x):
        return table(arguments(x))[1] @ rates(x) + push

    if kind == "of couplings":
        parts = [
            part(
                "body",
                lambda x: (rest(x), arguments(x)),
                ["x"],
                ["f", "t"],
                lambda x: {"f": {"x": rest_gradient(x)}, "t": {"x": rates(x)}},
            ),
            part("table", lambda t: table(t)[0], ["t"], ["g"], lambda t: {"g": {"t": table(t)[1]}}),
        ]
    elif kind == "in a constraint":
        parts = [
            part(
                "table",
                lambda x: (rest(x), looked_up(x)),
                ["x"],
                ["f", "g"],
                lambda x: {"f": {"x": rest_gradient(x)}, "g": {"x": looked_up_gradient(x)}},
            )
        ]
    else:
        parts = [
            part(
                "table",
                lambda x: rest(x) + looked_up(x),
                ["x"],
                ["f"],
                lambda x: {"f": {"x": rest_gradient(x) + looked_up_gradient(x)}},
            )
        ]
    problem = mdo.Problem(parts)
    problem.variable("x", best + random.uniform(-1.5, 1.5, size), -2, 6)
    problem.minimize(*["f", "g"][: 1 + (kind == "of couplings")])
    if kind == "in a constraint":
        problem.constrain("g", upper=0)
    return Case(problem, 3.0, kind, size, count)
