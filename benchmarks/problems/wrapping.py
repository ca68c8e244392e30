"""Copies of a problem whose disciplines behave a little differently."""

import copy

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
