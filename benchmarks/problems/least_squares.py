"""The 35 problems of Moré, Garbow and Hillstrom (ACM TOMS 7, 1981), with starts and minima."""

import numpy as np
from numpy import arange, cos, exp, log, pi, sin, sqrt

PROBLEMS = {}  # name -> residuals, start, the least sum of squares that the paper gives


def listed(start, least=0.0):
    def enter(residuals):
        PROBLEMS[residuals.__name__] = residuals, np.array(start, float), least
        return residuals

    return enter


def numbers(text):
    return np.array(text.split(), float)


@listed([-1.2, 1])
def rosenbrock(x):
    return np.r_[10 * (x[1::2] - x[::2] ** 2), 1 - x[::2]]


@listed([0.5, -2], 48.9842)
def freudenstein_roth(x):
    a, b = x
    return np.r_[-13 + a + ((5 - b) * b - 2) * b, -29 + a + ((b + 1) * b - 14) * b]


@listed([0, 1])
def powell_badly_scaled(x):
    return np.r_[1e4 * x[0] * x[1] - 1, exp(-x).sum() - 1.0001]


@listed([1, 1])
def brown_badly_scaled(x):
    return np.r_[x[0] - 1e6, x[1] - 2e-6, x[0] * x[1] - 2]


@listed([1, 1])
def beale(x):
    return np.array([1.5, 2.25, 2.625]) - x[0] * (1 - x[1] ** arange(1, 4))


@listed([0.3, 0.4], 124.362)
def jennrich_sampson(x):
    i = arange(1, 11)
    return 2 + 2 * i - exp(i * x[0]) - exp(i * x[1])


@listed([-1, 0, 0])
def helical_valley(x):
    theta = np.arctan(x[1] / x[0]) / (2 * pi) + 0.5 * (x[0] < 0)
    return np.r_[10 * (x[2] - 10 * theta), 10 * (np.hypot(x[0], x[1]) - 1), x[2]]


@listed([1, 1, 1], 8.21487e-3)
def bard(x):
    y = numbers(".14 .18 .22 .25 .29 .32 .35 .39 .37 .58 .73 .96 1.34 2.10 4.39")
    u = arange(1, 16)
    return y - x[0] - u / ((16 - u) * x[1] + np.minimum(u, 16 - u) * x[2])


@listed([0.4, 1, 0], 1.12793e-8)
def gaussian(x):
    half = numbers(".0009 .0044 .0175 .0540 .1295 .2420 .3521")
    t = (8 - arange(1, 16)) / 2
    return x[0] * exp(-x[1] * (t - x[2]) ** 2 / 2) - np.r_[half, 0.3989, half[::-1]]


@listed([0.02, 4000, 250], 87.9458)
def meyer(x):
    y = numbers("""
        34780 28610 23650 19630 16370 13720 11540 9744
        8261 7030 6005 5147 4427 3820 3307 2872""")
    return x[0] * exp(x[1] / (45 + 5 * arange(1, 17) + x[2])) - y


@listed([5, 2.5, 0.15])
def gulf(x):
    t = arange(1, 100) / 100
    return exp(-(np.abs(25 + (-50 * log(t)) ** (2 / 3) - x[1]) ** x[2]) / x[0]) - t


@listed([0, 10, 20])
def box(x):
    t = arange(1, 11) / 10
    return exp(-t * x[0]) - exp(-t * x[1]) - x[2] * (exp(-t) - exp(-10 * t))


@listed([3, -1, 0, 1])
def powell_singular(x):
    a, b, c, d = x.reshape(-1, 4).T
    return np.r_[a + 10 * b, sqrt(5) * (c - d), (b - 2 * c) ** 2, sqrt(10) * (a - d) ** 2]


@listed([-3, -1, -3, -1])
def wood(x):
    a, b, c, d = x
    walls = 10 * (b - a**2), sqrt(90) * (d - c**2)
    return np.r_[walls, 1 - a, 1 - c, sqrt(10) * (b + d - 2), (b - d) / sqrt(10)]


@listed([0.25, 0.39, 0.415, 0.39], 3.07505e-4)
def kowalik_osborne(x):
    y = numbers(".1957 .1947 .1735 .1600 .0844 .0627 .0456 .0342 .0323 .0235 .0246")
    u = numbers("4 2 1 .5 .25 .167 .125 .1 .0833 .0714 .0625")
    return y - x[0] * (u**2 + u * x[1]) / (u**2 + u * x[2] + x[3])


@listed([25, 5, -5, -1], 85822.2)
def brown_dennis(x):
    t = arange(1, 21) / 5
    return (x[0] + t * x[1] - exp(t)) ** 2 + (x[2] + x[3] * sin(t) - cos(t)) ** 2


@listed([0.5, 1.5, -1, 0.01, 0.02], 5.46489e-5)
def osborne_1(x):
    y = numbers("""
        .844 .908 .932 .936 .925 .908 .881 .850 .818 .784 .751 .718 .685 .658 .628 .603 .580
        .558 .538 .522 .506 .490 .478 .467 .457 .448 .438 .431 .424 .420 .414 .411 .406""")
    t = 10 * arange(33)
    return y - x[0] - x[1] * exp(-t * x[3]) - x[2] * exp(-t * x[4])


@listed([1, 2, 1, 1, 1, 1], 5.65565e-3)
def biggs(x):
    t = arange(1, 14) / 10
    y = exp(-t) - 5 * exp(-10 * t) + 3 * exp(-4 * t)
    return x[2] * exp(-t * x[0]) - x[3] * exp(-t * x[1]) + x[5] * exp(-t * x[4]) - y


@listed([1.3, 0.65, 0.65, 0.7, 0.6, 3, 5, 7, 2, 4.5, 5.5], 4.01377e-2)
def osborne_2(x):
    y = numbers("""
        1.366 1.191 1.112 1.013 .991 .885 .831 .847 .786 .725 .746 .679 .608 .655 .616 .606 .602
        .626 .651 .724 .649 .649 .694 .644 .624 .661 .612 .558 .533 .495 .500 .423 .395 .375 .372
        .391 .396 .405 .428 .429 .523 .562 .607 .653 .672 .708 .633 .668 .645 .632 .591 .559 .597
        .625 .739 .710 .729 .720 .636 .581 .428 .292 .162 .098 .054""")
    t = arange(65) / 10
    return y - x[0] * exp(-t * x[4]) - exp(-((t[:, None] - x[8:]) ** 2) * x[5:8]) @ x[1:4]


@listed(np.zeros(9), 1.39976e-6)
def watson(x):
    t, p = arange(1, 30) / 29, np.polynomial.Polynomial(x)
    return np.r_[p.deriv()(t) - p(t) ** 2 - 1, x[0], x[1] - x[0] ** 2 - 1]


@listed([-1.2, 1] * 5)
def extended_rosenbrock(x):
    return rosenbrock(x)


@listed([3, -1, 0, 1] * 3)
def extended_powell(x):
    return powell_singular(x)


@listed(arange(1, 11), 7.08765e-5)
def penalty_1(x):
    return np.r_[sqrt(1e-5) * (x - 1), x @ x - 0.25]


@listed(np.full(10, 0.5), 2.93660e-4)
def penalty_2(x):
    e, y = exp(x / 10), exp(arange(1, 11) / 10)
    small = np.r_[e[1:] + e[:-1] - y[1:] - y[:-1], e[1:] - exp(-0.1)]
    return np.r_[x[0] - 0.2, sqrt(1e-5) * small, arange(10, 0, -1) @ x**2 - 1]


@listed(1 - arange(1, 11) / 10)
def variably_dimensioned(x):
    total = arange(1, 11) @ (x - 1)
    return np.r_[x - 1, total, total**2]


@listed(np.full(10, 0.1), 2.79506e-5)
def trigonometric(x):
    return 10 - cos(x).sum() + arange(1, 11) * (1 - cos(x)) - sin(x)


@listed(np.full(10, 0.5))
def brown_almost_linear(x):
    return np.r_[x[:-1] + x.sum() - 11, x.prod() - 1]


NODES = arange(1, 11) / 11


@listed(NODES * (NODES - 1))
def boundary_value(x):
    return -np.diff(np.pad(x, 1), 2) + (x + NODES + 1) ** 3 / 242


@listed(NODES * (NODES - 1))
def integral_equation(x):
    kernel = np.minimum.outer(NODES, NODES) * (1 - np.maximum.outer(NODES, NODES))
    return x + kernel @ (x + NODES + 1) ** 3 / 22


@listed(-np.ones(10))
def broyden_tridiagonal(x):
    return (3 - 2 * x) * x - np.r_[0, x[:-1]] - 2 * np.r_[x[1:], 0] + 1


@listed(-np.ones(10))
def broyden_banded(x):
    band = np.tri(10, k=1) - np.tri(10, k=-6) - np.eye(10)
    return x * (2 + 5 * x**2) + 1 - band @ (x * (1 + x))


@listed(np.ones(10), 10)
def linear_full_rank(x):
    return np.pad(x, (0, 10)) - x.sum() / 10 - 1


@listed(np.ones(10), 380 / 82)
def linear_rank_1(x):
    return arange(1, 21) * (arange(1, 11) @ x) - 1


@listed(np.ones(10), 454 / 74)
def linear_rank_1_with_zeros(x):
    return np.r_[0, arange(1, 19), 0] * (arange(2, 10) @ x[1:-1]) - 1


@listed(arange(1, 9) / 9, 3.51687e-3)
def chebyquad(x):
    integrals = [0 if i % 2 else -1 / (i**2 - 1) for i in range(1, 9)]
    return np.polynomial.chebyshev.chebvander(2 * x - 1, 8)[:, 1:].mean(axis=0) - integrals
