"""Computing the weighted mean and standard deviation of some values."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mdo.modelling.settings import MOST_UNCERTAIN
from mdo.names.refs import Ref
from mdo.reductions.inverse import Inverse
from mdo.spec.spec import DisciplineSpec, Goal, Spec
from mdo.spec.terms import Moment, Term, WeightedSum, require_one_shape
from mdo_subsystems.arguments import require_count
from mdo_subsystems.arrays import Entries, Floats, Indices, Sparse, diagonal
from mdo_subsystems.errors import ProblemError


def with_moments_computed(spec: Spec) -> tuple[Spec, Inverse]:
    """Make a plain mean in the objective a weighted sum, and any other moment a discipline.

    Where inputs are uncertain, a moment is over those too, and is left to their driver.
    """
    _require_drawable(spec)
    if spec.distributions or not any(isinstance(term, Moment) for term in spec.terms):
        return spec, Inverse()
    limited = (each.term for each in spec.constraints.values())
    computed = {term.label: term for term in limited if isinstance(term, Moment)}
    weights, terms, derived = defaultdict[str, float](float), dict[str, Term](), dict(spec.derived)
    for goal in spec.objective:
        summands: Iterable[tuple[Term, float]] = [(term := goal.term, 1.0)]
        if isinstance(term, Moment) and term.is_plain_mean and term.label not in computed:
            summands, derived[term.label] = term.parts.items(), WeightedSum(term.parts)
        elif isinstance(term, Moment):
            computed[term.label] = term
        for each, share in summands:
            weights[each.label] += goal.weight * share
            terms[each.label] = each
    added = [
        statistic(m, {p.refs[0].name: w for p, w in m.parts.items()}) for m in computed.values()
    ]
    reduced = replace(
        spec.with_disciplines(added),
        objective=tuple(Goal(terms[label], weight) for label, weight in weights.items()),
        derived=derived,
    )
    return reduced.with_terms(as_output), Inverse()


def _require_drawable(spec: Spec) -> None:
    """Raise `ProblemError` if there is too much to draw, or nothing where something must be."""
    count = sum(each.mean.size for each in spec.distributions.values())
    require_count("the number of uncertain inputs", count, 0, MOST_UNCERTAIN)
    for label, each in spec.constraints.items():
        if each.probability and not count:
            raise ProblemError(
                f"{label!r} has a probability, but nothing is uncertain; "
                "call problem.uncertain, or give a variable scatter="
            )


def as_output(term: Term) -> Term:
    """Return the output that stands for a moment, once a `statistic` computes it."""
    return Ref(term.label) if isinstance(term, Moment) else term


def statistic(
    moment: Moment,
    weights: Mapping[str, float],
    form: Sparse | None = None,
    corrections: Floats | None = None,
) -> DisciplineSpec:
    """Return a discipline that computes a moment over the names in `weights`, in place of its own.

    `_Statistic` explains the form and the corrections. By default, they give the usual variance.
    """
    own = _Statistic(
        moment.factors,
        dict(weights),
        moment.refs[0],
        diagonal(np.array(list(weights.values()))) if form is None else form,
        np.zeros(2) if corrections is None else corrections,
    )
    inputs = {name: name for name in weights}
    return DisciplineSpec.of(moment.label, own.value, inputs, moment.label, own.jacobian)


@dataclass(frozen=True)
class _Statistic:
    """m = w'y and s^2 = (y - m)'F (y - m), entry by entry, where F's rows add up to w.

    The corrections are added to m and to s^2, and the value is the factors times m and s.
    """

    factors: tuple[float, float]
    weights: dict[str, float]
    entries: Ref  # the same entries are taken of each input
    form: Sparse
    corrections: Floats

    def value(self, /, **inputs: Any) -> dict[str, Any]:
        return {"value": self._with_rates(inputs)[0]}

    def jacobian(self, /, **inputs: Any) -> dict[str, Any]:
        blocks = {}
        for name, rates in zip(self.weights, self._with_rates(inputs)[1], strict=True):
            places = self._places(inputs[name]).ravel()
            entries = Entries(np.arange(places.size), places, np.ravel(rates))
            blocks[name] = entries.matrix((places.size, np.size(inputs[name])))
        return {"value": blocks}

    def _places(self, value: Any) -> Indices:
        return self.entries.places(np.shape(value))

    def _with_rates(self, inputs: Mapping[str, Any]) -> tuple[Floats, Floats]:
        chosen = {
            name + self.entries.subscript: np.ravel(inputs[name])[self._places(inputs[name])]
            for name in self.weights
        }
        require_one_shape(chosen)
        values = np.array(list(chosen.values()))
        weights = np.reshape(list(self.weights.values()), (-1, *[1] * (values.ndim - 1)))
        mean = (weights * values).sum(axis=0)
        weighted = (self.form @ (values - mean).reshape(len(values), -1)).reshape(values.shape)
        variance = (weighted * (values - mean)).sum(axis=0) + self.corrections[1]
        deviation = np.sqrt(np.maximum(variance, 0))
        of_mean, of_deviation = self.factors
        value = of_mean * (mean + self.corrections[0]) + of_deviation * deviation
        rates = of_mean * weights + of_deviation * weighted / np.where(deviation, deviation, 1)
        return value, rates
