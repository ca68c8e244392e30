"""Copies of a problem whose disciplines behave a little differently."""

import copy
import zlib

import numpy as np

import mdo


def wrapped(problem, wrap, **options):
    """Return the problem with `wrap(name, function)` in place of each function and Jacobian."""
    result = copy.copy(problem)
    result.disciplines = [
        mdo.Discipline(
            each.name,
            wrap(each.name, each.function),
            each.inputs,
            each.outputs,
            each.jacobian and wrap(f"{each.name}'", each.jacobian),
            **options,
        )
        for each in problem.disciplines
    ]
    return result


def printed(problem, pattern, **options):
    """Return the problem with every output passed through a format such as "%.7g"."""

    def wrap(name, function):
        def rounded(**inputs):
            values = function(**inputs)
            each = np.vectorize(lambda value: float(pattern % value))
            return tuple(map(each, values)) if isinstance(values, tuple) else each(values)

        return rounded

    return wrapped(problem, wrap, **options)


def _hashed(inputs):
    """Return random numbers that the same inputs always repeat."""
    return np.random.default_rng(
        zlib.crc32(b"".join(np.asarray(v).tobytes() for v in inputs.values()))
    )


def _failing(function, inputs):
    if _hashed(inputs).random() < 0.2:
        raise RuntimeError("no convergence")
    return function(**inputs)


def _distorted(function, inputs, of_inputs, of_outputs):
    varied = {
        n: of_inputs(v) if isinstance(v, float | np.ndarray) else v for n, v in inputs.items()
    }
    values = function(**varied)
    return tuple(map(of_outputs, values)) if isinstance(values, tuple) else of_outputs(values)


def _ripple(inputs):
    sizes = (np.abs(v) + 1e-300 for v in inputs.values() if isinstance(v, float | np.ndarray))
    return 1 + 0.2 * np.sin(30 * sum(np.log(each).mean() for each in sizes))


# Each makes a twin's answer from the fine function and the inputs.
TWINS = {
    "good": lambda f, x: _distorted(f, x, lambda v: 1.03 * v, lambda y: 0.9 * y),
    "exact": lambda f, x: f(**x),
    "reversed": lambda f, x: _distorted(f, x, lambda v: 0.8 * np.flip(v), lambda y: -1.3 * y),
    "in other units": lambda f, x: _distorted(f, x, lambda v: v, lambda y: 1e6 * y),
    "constant": lambda f, x: _distorted(f, x, lambda v: v, lambda y: 0 * y + 1),
    "noisy": lambda f, x: _distorted(f, x, lambda v: v, lambda y: y * _hashed(x).normal(1, 0.01)),
    "rippled": lambda f, x: _distorted(f, x, lambda v: v, lambda y: y * _ripple(x)),
    "failing": _failing,
}


def give_twins(problem, kind, names=None):
    """Give each discipline, or each of those named, a twin of one of the `TWINS`' kinds."""
    for each in problem.disciplines:
        if names is None or each.name in names:
            each.coarse = lambda function=each.function, /, **inputs: TWINS[kind](function, inputs)
    return problem
