"""The problems of Anitescu and Serban, Lachiheb and Smaoui, and Vasantharajan and Biegler."""

import numpy as np
from scipy import sparse

import mdo


def single(function, start, lower=None, upper=None, *, jacobian=None, maximize=False, **limits):
    """Pose `function(x)`, which returns f and then the outputs that `limits` names."""
    problem = mdo.Problem([mdo.Discipline("model", function, ["x"], ["f", *limits], jacobian)])
    problem.variable("x", start, lower, upper)
    for name, (least, most) in limits.items():
        problem.constrain(name, least, most)
    (problem.maximize if maximize else problem.minimize)("f")
    return problem


def bands(diagonals, width):
    """Return the matrix whose row i holds each diagonal's entry i, from column i on."""
    shape = len(diagonals[0]), width
    return sparse.diags_array(diagonals, offsets=range(len(diagonals)), shape=shape, format="csr")


def cam(m):
    """The largest valve opening under limits on convexity and slope. The optimum is a vertex."""
    angle = 0.8 * np.pi / (m - 1)
    twice_cosine, tip = 2 * np.cos(angle), np.arange(3) + (m - 3) // 2

    def neighbours(x):
        padded = np.pad(x, 2, constant_values=1)
        return padded[:-2], padded[1:-1], padded[2:]

    def function(x):
        before, here, after = neighbours(x)
        convexity = twice_cosine * before * after - here * (before + after)
        return -np.pi * x.sum(), convexity, np.diff(x) ** 2 - (1.5 * angle) ** 2, x[tip]

    def jacobian(x):
        before, here, after = neighbours(x)
        slopes = [twice_cosine * after - here, -before - after, twice_cosine * before - here]
        return {
            "f": {"x": np.full(m, -np.pi)},
            "convexity": {"x": bands(slopes, m + 4)[:, 2:-2]},
            "slope": {"x": bands([-2 * np.diff(x), 2 * np.diff(x)], m)},
            "tip": {"x": sparse.eye_array(m, format="csr")[tip]},
        }

    return single(
        function, np.ones(m), jacobian=jacobian, convexity=(None, 0), slope=(None, 0), tip=(2, 2)
    )


def powell(start=(-2, 2, 2, -1, -1)):
    def function(x):
        return np.exp(x.prod()), [
            x @ x - 10,
            x[1] * x[2] - 5 * x[3] * x[4],
            x[0] ** 3 + x[1] ** 3 + 1,
        ]

    bound = np.array([2.3, 2.3, 3.2, 3.2, 3.2])
    return single(function, start, -bound, bound, h=(0, 0))


def cantilever(bays, side=100.0, load=1.0, start=2.5):
    """The least volume of a cross-braced truss, with all stresses within 25."""
    directions, lengths = np.zeros((4 * (bays + 1), 5 * bays)), np.zeros(5 * bays)
    for bar in range(5 * bays):
        # Node 2 i is at the bottom of station i, and node 2 i + 1 is above it.
        tail, head = 2 * (bar // 5) + np.array([(1, 3), (0, 2), (2, 3), (1, 2), (0, 3)][bar % 5])
        span = side * np.subtract(divmod(head, 2), divmod(tail, 2))
        lengths[bar] = np.hypot(*span)
        directions[2 * head : 2 * head + 2, bar] = span / lengths[bar]
        directions[2 * tail : 2 * tail + 2, bar] = -span / lengths[bar]
    directions, loads = directions[4:], np.tile([0, -load, 0, 0], bays)

    def influence(x):
        return np.linalg.solve((directions * x / lengths) @ directions.T, directions / lengths).T

    def function(x):
        return x @ lengths, influence(x) @ loads

    def jacobian(x):
        per_force = influence(x)
        return {
            "f": {"x": lengths},
            "stress": {"x": -(per_force @ directions) * (per_force @ loads)},
        }

    return single(function, np.full(5 * bays, start), 0.1, jacobian=jacobian, stress=(-25, 25))


def ten_bar():
    return cantilever(2, side=360.0, load=100.0, start=10.0)


def nlp2(n):
    """A chained Rosenbrock function, with three constraints on each pair but the last."""

    def function(x):
        a, b = x[:-1], x[1:]
        rows = np.array([a - b, 4 * b - a**2 - 4, a + 2 * b - 1])[:, :-1]
        return np.sum(10 * (b - a**2) ** 2 + (1 - a) ** 2), rows.ravel()

    def jacobian(x):
        a, valley, one = x[:-1], 20 * (x[1:] - x[:-1] ** 2), np.ones(n - 2)
        slope = np.append(-2 * a * valley - 2 * (1 - a), 0) + np.append(0, valley)
        pairs = [one, -one], [-2 * a[:-1], 4 * one], [one, 2 * one]
        return {"f": {"x": slope}, "g": {"x": sparse.vstack([bands(pair, n) for pair in pairs])}}

    lower = np.where(np.isin(np.arange(n), (0, n - 1)), 0, -np.inf)
    return single(function, np.zeros(n), lower, jacobian=jacobian, g=(None, 0))


def nlp3(n, p=10):
    """The optimum is (n - p) * 37.64844887559, with all but p variables held by constraints."""

    def function(x):
        a, b = x[:-p], x[-p:]
        return np.exp((a**2 - 4) * (a - 4)).sum() + ((b**2 - 1) * (b - 1)).sum(), x[:-1] ** 2 + x[
            1:
        ] ** 2

    def jacobian(x):
        a, b = x[:-p], x[-p:]
        slope = np.append(
            np.exp((a**2 - 4) * (a - 4)) * (3 * a**2 - 8 * a - 4), 3 * b**2 - 2 * b - 1
        )
        return {"f": {"x": slope}, "g": {"x": bands([2 * x[:-1], 2 * x[1:]], n)}}

    return single(function, np.ones(n), 0.1, jacobian=jacobian, g=(None, 5))


def two_variables():
    return single(
        lambda x: (x @ [1, 2] + x @ x / 2, x.sum()),
        [1, 1],
        jacobian=lambda x: {"f": {"x": x + np.array([1, 2])}, "h": {"x": np.ones(2)}},
        h=(1, 1),
    )


def hs50():
    def function(x):
        return np.sum(np.diff(x) ** [2, 2, 4, 2]), x[:-2] + 2 * x[1:-1] + 3 * x[2:]

    return single(function, [35, -31, 11, 5, -5], h=(6, 6))


def hs100():
    """With its two active constraints as equalities, as in the paper."""

    def function(x):
        a, b, c, d, e, f, g = x
        value = (a - 10) ** 2 + 5 * (b - 12) ** 2 + c**4 + 3 * (d - 11) ** 2 + 10 * e**6
        value += 7 * f**2 + g**4 - 4 * f * g - 10 * f - 8 * g
        first = 2 * a**2 + 3 * b**4 + c + 4 * d**2 + 5 * e - 127
        return value, [first, 4 * a**2 + b**2 - 3 * a * b + 2 * c**2 + 5 * f - 11 * g]

    return single(function, [1, 2, 0, 4, 0, 1, 1], h=(0, 0))


def hs104():
    """With its four active constraints as equalities, as in the paper."""

    def function(x):
        a, b, c, d = x.reshape(4, 2)
        reactors = 0.0588 * c * d + 0.1 * a.cumsum()
        mixing = (4 * b + 2 * b**-0.71) / c + 0.0588 * d * b**-1.3
        return 10 + np.sum(0.4 * (a / d) ** 0.67 - a), np.append(reactors, mixing)

    return single(function, [6, 3, 0.4, 0.2, 6, 6, 1, 0.5], 0.1, 10, h=(1, 1))


def equilibrium(x):
    energies = -np.array(
        [6.089, 17.164, 34.054, 5.914, 24.721, 14.986, 24.1, 10.708, 26.662, 22.179]
    )
    atoms = [
        [1, 2, 2, 0, 0, 1, 0, 0, 0, 1],
        [0, 0, 0, 1, 2, 1, 1, 0, 0, 0],
        [0, 0, 1, 0, 0, 0, 1, 1, 2, 1],
    ]
    return x @ (energies + np.log(x / x.sum())), atoms @ x - [2, 1, 1]


def hs111():
    return single(lambda x: equilibrium(np.exp(x)), np.full(10, -2.3), -100, 100, h=(0, 0))


def hs112():
    return single(equilibrium, np.full(10, 0.1), 1e-6, h=(0, 0))


def alkylation():
    def function(x):
        olefin, recycle, acid, alkylate, makeup, strength, octane, ratio, dilution, performance = x
        profit = (
            0.063 * alkylate * octane - 5.04 * olefin - 0.035 * recycle - 10 * acid - 3.36 * makeup
        )
        balances = [
            (recycle + makeup) / olefin - ratio,
            98000 * acid / (alkylate * dilution + 1000 * acid) - strength,
            1.22 * alkylate - olefin - makeup,
        ]
        fitted = [
            olefin * (1.12 + 0.13167 * ratio - 0.00667 * ratio**2),
            86.35 + 1.098 * ratio - 0.038 * ratio**2 + 0.325 * (strength - 89),
            35.82 - 0.222 * performance,
            3 * octane - 133,
        ]
        actual, margin = x[[3, 6, 8, 9]], np.array([0.99, 0.99, 0.9, 0.99])
        return profit, balances, np.append(margin * actual - fitted, fitted - actual / margin)

    start = [1745, 12000, 110, 3048, 1974, 89.2, 92.8, 8, 3.6, 145]
    lower = [1e-5] * 5 + [85, 90, 3, 1.2, 145]
    upper = [2000, 16000, 120, 5000, 2000, 93, 95, 12, 4, 162]
    return single(function, start, lower, upper, maximize=True, h=(0, 0), g=(None, 0))


WILLIAMS_OTTO_STARTS = (
    (8820, 39910, 2360, 7890, 31660, 11540, 31230, 60, 610, 0.5806),
    (6000, 35000, 10000, 6000, 15000, 10000, 40000, 60, 610, 0.714),
    (18187, 60815, 3331, 10817, 60542, 13546, 31523, 60, 656, 0.7536),
)


def williams_otto(start=WILLIAMS_OTTO_STARTS[0]):
    """The plant's return on investment, with rounded prices: 131.108767 at best."""

    def function(x):
        a, b, c, p, e, feed_a, feed_b, volume, temperature, recycled = x
        bottoms = a + b + c + 1.1 * e
        throughput = feed_a + feed_b + recycled * bottoms
        constants = np.array([5.9755e9, 2.5962e12, 9.6283e15]) * np.exp(
            -np.array([12000, 15000, 20000]) / temperature
        )
        r1, r2, r3 = constants * [a * b, b * c, c * p] * 50 * volume / throughput**2
        purged, product = 1 - recycled, p - 0.1 * e
        balances = [
            feed_a - purged * a - r1,
            feed_b - purged * b - r1 - r2,
            2 * r1 - 2 * r2 - r3 - purged * c,
            0.1 * recycled * e + r2 - 0.5 * r3 - p,
            2 * r2 - purged * e,
        ]
        income = 2207 * product + 50 * purged * bottoms
        costs = 168 * feed_a + 252 * feed_b + 126 * r3 + 2.22 * throughput
        return (income - costs) / (300 * volume), balances, product

    lower, upper = [100] * 7 + [30, 580, 0], [np.inf] * 7 + [100, 680, 0.99]
    return single(function, start, lower, upper, maximize=True, h=(0, 0), product=(0, 4763))


# Name: builder, optimum, and per choice of dependent variables (from 1) the published RND count.
RND_CASES = {
    "HS50": (hs50, 0.0, {(3, 4, 5): 16, (1, 2, 5): 16, (1, 2, 3): 16}),
    "HS100": (hs100, 680.63005737, {(6, 7): 17, (1, 2): 19, (2, 3): 20}),
    "HS104": (hs104, 3.95116344, {(5, 6, 7, 8): 15, (1, 5, 6, 8): 15, (1, 2, 5, 8): 13}),
    "HS111": (hs111, -47.76109086, {(8, 9, 10): 57, (1, 8, 9): 56, (1, 5, 9): 54}),
    "HS112": (hs112, -47.76109086, {(8, 9, 10): 32, None: 32}),
    "Alkylation": (alkylation, 1768.806964, {(8, 9, 10): 29, (4, 5, 6): 27}),
    **{
        f"Williams-Otto, start {number}": (
            lambda start=start: williams_otto(start),
            131.108767,
            {(1, 2, 3, 4, 5): None, None: None},
        )
        for number, start in enumerate(WILLIAMS_OTTO_STARTS, 1)
    },
}
# Name: builder, optimum, published SQPD count.
SQPD_CASES = {
    "Powell": (powell, 0.0539498478, 5),
    "Ten-bar truss": (ten_bar, 15931.80909, 6),
    "380-bar truss": (lambda: cantilever(76), 621129.23924, None),
    "NLP2, n = 100": (lambda: nlp2(100), 87.42654362, 60),
    "NLP2, n = 250": (lambda: nlp2(250), 220.11011550, 28),
    "NLP2, n = 800": (lambda: nlp2(800), 706.61268536, None),
    "NLP3, n = 100": (lambda: nlp3(100), 90 * 37.64844887559, 42),
    "NLP3, n = 800": (lambda: nlp3(800), 790 * 37.64844887559, 54),
}
CAM_OPTIMA = {101: -439.928575, 401: -1721.904103, 1001: -4285.860434, 10001: -42745.192579}


def dependent(choice):
    return choice and [number - 1 for number in choice]
