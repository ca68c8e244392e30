"""Sums of squares that need a discipline of their own.

A minimized one needs none: the optimizer sees its entries, for Gauss and Newton's Hessian.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mdo.modelling.disciplines import Discipline
from mdo.modelling.entries import array_of, places_in
from mdo.modelling.problem import Problem
from mdo.modelling.terms import is_plain_mean, parsed
from mdo_subsystems.arrays import Indices, selection


def with_disciplines_for_squares(problem: Problem) -> Problem:
    """Compute each sum that is limited, maximized, or within another term.

    The optimizer can square only outputs, so a variable or a state gets one that repeats it.
    """
    outputs = {name for each in problem.disciplines for name in each.outputs.values()}
    unknowns, added = {*problem.variables, *problem.states}, dict[str, Discipline]()
    for name in (*problem.objective, *problem.constraints):
        kind, inner = parsed(name)
        term = inner if parsed(inner)[0] == "squares" else name
        if parsed(term)[0] != "squares" or term in outputs:
            continue
        label = parsed(term)[1]
        is_minimized = (
            name not in problem.constraints and problem.sign * problem.weights.get(name, 1) >= 0
        )
        is_sum = kind == "squares" or (is_plain_mean(name) and not problem.distributions)
        array = array_of(label, outputs | unknowns)
        if not (is_minimized and is_sum) and array in outputs | unknowns:
            own = _Sum(label[len(array) :])
            added[term] = Discipline(term, own.value, {"value": array}, {"sum": term}, own.jacobian)
        elif array in unknowns and (copy := repeated(array)) not in outputs:
            added[copy] = Discipline(copy, _same, {"value": array}, {"same": copy}, _identity)
    if not added:
        return problem
    new = problem.with_values({})
    new.disciplines += added.values()
    if new.subsystems:
        first = new.subsystems[0]
        new.subsystems[0] = replace(first, disciplines=[*first.disciplines, *added])
    return new


def repeated(name: str) -> str:
    return f"the value of {name}"


def _same(value: Any) -> dict[str, Any]:
    return {"same": value}


def _identity(value: Any) -> dict[str, Any]:
    return {"same": {"value": selection(np.arange(np.size(value)), np.size(value))}}


@dataclass(frozen=True)
class _Sum:
    entries: str  # a subscript such as `[2:]`, or nothing

    def value(self, value: Any) -> dict[str, Any]:
        return {"sum": np.sum(np.ravel(value)[self._places(value)] ** 2)}

    def jacobian(self, value: Any) -> dict[str, Any]:
        is_summed = np.isin(np.arange(np.size(value)), self._places(value))
        return {"sum": {"value": 2 * (np.ravel(value) * is_summed)[None]}}

    def _places(self, value: Any) -> Indices:
        return (
            np.ravel(places_in(self.entries, np.shape(value)))
            if self.entries
            else np.arange(np.size(value))
        )


def squared_in(problem: Problem, outputs: set[str]) -> dict[str, str]:
    """Return the output, or its entries, behind each sum that the optimizer is to square."""
    found, unknowns = {}, {*problem.variables, *problem.states}
    for term in problem.objective:
        kind, label = parsed(term)
        if kind == "squares" and term not in outputs:
            found[term] = repeated(label) if array_of(label, unknowns) in unknowns else label
    return found
