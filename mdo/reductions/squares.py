"""Sums of squares that need a discipline of their own.

A sum that is minimized needs none. The optimizer then sees its entries, and can use Gauss and
Newton's Hessian.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mdo.names.parsing import applied_in
from mdo.names.refs import Ref
from mdo.reductions.inverse import Inverse
from mdo.results.description import Description
from mdo.spec.spec import DisciplineSpec, Spec
from mdo.spec.terms import Moment, Squares, Term, Worst
from mdo_subsystems.arrays import selection


def with_disciplines_for_squares(spec: Spec) -> tuple[Spec, Inverse]:
    """Compute each sum that is limited, maximized, or within another term than a plain mean.

    The optimizer can square only outputs, so a variable or a state gets an output that repeats it.
    """
    unknowns, added = {*spec.variables, *spec.states}, dict[str, DisciplineSpec]()
    minimized = {goal.term.label for goal in spec.objective if spec.sign * goal.weight >= 0}
    for term in spec.terms:
        if (squares := _squares_in(term)) is None or squares.of.name not in unknowns | spec.outputs:
            continue
        is_mean = isinstance(term, Moment) and term.is_plain_mean and not spec.distributions
        name, inputs = squares.of.name, {"value": squares.of.name}
        if term.label not in minimized - spec.constraints.keys() or not (
            term is squares or is_mean
        ):
            own, name = _Sum(squares.of), _name_of_sum(squares)
            added[name] = DisciplineSpec.of(name, own.value, inputs, name, own.jacobian)
        elif name in unknowns:
            name = _repeated(name)
            added[name] = DisciplineSpec.of(name, _same, inputs, name, _identity)
    if not added:
        return spec, _SquaresInverse()

    def computed(term: Term) -> Term:
        if isinstance(term, Moment):
            return replace(term, parts={inner(part): share for part, share in term.parts.items()})
        return replace(term, of=inner(term.of)) if isinstance(term, Worst) else inner(term)

    def inner(term: Ref | Squares) -> Ref | Squares:
        if isinstance(term, Ref):
            return term
        if _name_of_sum(term) in added:
            return replace(term.of, name=_name_of_sum(term), subscript="", index=())
        if term.of.name in unknowns:
            return replace(term, output=replace(term.of, name=_repeated(term.of.name)))
        return term

    return spec.with_terms(computed).with_disciplines(list(added.values())), _SquaresInverse()


class _SquaresInverse(Inverse):
    def description(self, description: Description) -> Description:
        """Name the residuals of the sums that the optimizer has squared itself."""
        terms = (
            label for label in description.objective if applied_in(label).function == "squares"
        )
        outputs = {name for each in description.disciplines.values() for name in each["outputs"]}
        residuals = [applied_in(label).argument for label in terms if label not in outputs]
        return replace(description, squares=residuals)


def _squares_in(term: Term) -> Squares | None:
    if isinstance(term, Moment | Worst):
        term = term.of if isinstance(term, Worst) else next(iter(term.parts))
    return term if isinstance(term, Squares) else None


def _name_of_sum(term: Squares) -> str:
    """One discipline serves all cases, and gets a copy in each as any other does."""
    return f"squares({term.of.name}{term.of.subscript})"


def _repeated(name: str) -> str:
    return f"the value of {name}"


def _same(value: Any) -> dict[str, Any]:
    return {"value": value}


def _identity(value: Any) -> dict[str, Any]:
    return {"value": {"value": selection(np.arange(np.size(value)), np.size(value))}}


@dataclass(frozen=True)
class _Sum:
    of: Ref

    def value(self, value: Any) -> dict[str, Any]:
        return {"value": np.sum(np.ravel(value)[self.of.places(np.shape(value)).ravel()] ** 2)}

    def jacobian(self, value: Any) -> dict[str, Any]:
        is_summed = np.isin(np.arange(np.size(value)), self.of.places(np.shape(value)))
        return {"value": {"value": 2 * (np.ravel(value) * is_summed)[None]}}
