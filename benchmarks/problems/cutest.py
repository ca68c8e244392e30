"""CUTEst's problems, in Gratton and Toint's Python versions (S2MPJ), from optiprofiler."""

import importlib
import sys
from functools import cache
from importlib.resources import files

import numpy as np

FOLDER = files("optiprofiler") / "problem_libs" / "s2mpj"
NO_LIMIT = 1e20


class Dense(np.matrix):
    """Stands in for S2MPJ's small sparse matrices, whose indexing takes most of its time."""

    def __new__(cls, given):
        return super().__new__(cls, np.zeros(given) if isinstance(given, tuple) else given)

    def toarray(self):
        return np.asarray(self)


@cache
def _library():
    sys.path += [str(FOLDER / "src"), str(FOLDER / "src" / "python_problems")]
    library = importlib.import_module("s2mpjlib")
    library.lil_matrix = Dense
    return library


def _limits(*sides):
    return (np.where(abs(s) >= NO_LIMIT, np.copysign(np.inf, s), s).ravel() for s in sides)


class Cutest:
    """One problem, with its constraints as rows that are at most, or exactly, 0."""

    def __init__(self, name):
        _library()
        self.p = p = getattr(importlib.import_module(name), name)()
        if hasattr(p, "A"):
            p.A = Dense(p.A.toarray())
        self.x0, (self.xl, self.xu) = p.x0.ravel().astype(float), _limits(p.xlower, p.xupper)
        lower, upper = _limits(p.clower, p.cupper) if p.m else np.empty((2, 0))
        sides = np.isfinite(upper) & (lower < upper), np.isfinite(lower) & (lower < upper)
        kinds = [np.flatnonzero(each) for each in (*sides, lower == upper)]
        counts, self.chosen = [len(each) for each in kinds], np.concatenate(kinds)
        self.signs, self.is_equality = (
            np.repeat([1, -1, 1], counts),
            np.repeat([0, 0, 1], counts) > 0,
        )
        self.limits = np.where(self.signs > 0, upper[self.chosen], lower[self.chosen])
        self.pattern = None

    def fun(self, x):
        return np.asarray(self.p.fx(x)).item()

    def grad(self, x):
        return np.asarray(self.p.fgx(x)[1]).ravel()

    def rows(self, x):
        values = np.ravel(self.p.cx(x)) if self.p.m else np.empty(0)
        return self.signs * (values[self.chosen] - self.limits)

    def normals(self, x):
        matrix = self.p.cJx(x)[1].toarray() if self.p.m else np.empty((0, len(x)))
        return self.signs[:, None] * matrix[self.chosen]
