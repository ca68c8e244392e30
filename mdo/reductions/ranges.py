"""Keeping the design and the couplings within the ranges that disciplines state."""

from dataclasses import replace

import numpy as np

from mdo.modelling.limits import UNLIMITED, Limits, Variable
from mdo.reductions.inverse import Inverse
from mdo.spec.spec import Spec
from mdo_subsystems.errors import ProblemError


def within_ranges(spec: Spec) -> tuple[Spec, Inverse]:
    """Tighten each bound to the range of every reader. A constant outside one is a mistake."""
    if not any(each.ranges for each in spec.disciplines):
        return spec, Inverse()
    variables, guesses = dict(spec.variables), dict(spec.guesses)
    for discipline in spec.disciplines:
        for own, allowed in discipline.ranges.items():
            name, named = discipline.inputs[own], variables
            if name not in variables and name in spec.outputs | spec.guesses.keys():
                (named := guesses).setdefault(name, Variable(None, UNLIMITED))
            value = spec.constants.get(name)
            stated = named[name].limits if name in named else UNLIMITED
            if isinstance(value, float | np.ndarray):
                stated = Limits(np.asarray(value), np.asarray(value))
            lower, upper = (
                np.maximum(stated.lower, allowed.lower),
                np.minimum(stated.upper, allowed.upper),
            )
            if (lower > upper).any():
                raise ProblemError(
                    f"{name!r} lies outside the range [{allowed.lower:g}, {allowed.upper:g}] "
                    f"that {discipline.name!r} states for it"
                )
            if name in named:
                named[name] = replace(named[name], limits=Limits(lower, upper))
    return replace(spec, variables=variables, guesses=guesses), Inverse()
