"""The objective and the constraints of a problem with scenarios, over the scenarios' copies."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mdo.modelling.limits import checked_limits, checked_variable
from mdo.names.refs import Ref, at
from mdo.names.values import Values
from mdo.reductions.scenarios.expansion import Expansion
from mdo.spec.spec import Constraint, Goal, Spec
from mdo.spec.terms import Derived, Moment, Squares, Term, WeightedSum, Worst
from mdo_subsystems.errors import ProblemError


def with_goals_in_each(expansion: Expansion) -> Spec:
    goals, stated = _Goals(expansion), expansion.stated
    # A limit for one scenario replaces that side of the one for all.
    for label, each in sorted(stated.constraints.items(), key=lambda pair: _is_for_one(pair[1])):
        goals.constrain(label, each)
    weights, terms = defaultdict[str, float](float), dict[str, Term]()
    for goal in stated.objective:
        for term, share in goals.summands(goal):
            weights[term.label] += goal.weight * share
            terms[term.label] = term
    return replace(
        goals.spec,
        objective=tuple(Goal(terms[label], weight) for label, weight in weights.items()),
        constraints=goals.constraints,
        derived=goals.derived,
    )


def _is_for_one(constraint: Constraint) -> bool:
    return isinstance(constraint.term, Ref) and constraint.term.case is not None


class _Goals:
    def __init__(self, expansion: Expansion) -> None:
        self.expansion, self.stated, self.spec = expansion, expansion.stated, expansion.spec()
        self.constraints: dict[str, Constraint] = {}
        self.derived: dict[str, Derived] = {}

    def constrain(self, label: str, stated: Constraint) -> None:
        term = stated.term
        if isinstance(term, Worst):
            side = 1 if np.isfinite(stated.limits.upper).any() else -1
            self.derived[term.label] = _Extreme(self._all(term), side)
        terms: Sequence[Term] = (
            [self._moment(term)] if isinstance(term, Moment) else self._all(term)
        )
        if _is_for_one(stated) and not term.refs[0].subscript and label != terms[0].label:
            self.derived[label] = WeightedSum({terms[0].refs[0]: 1.0})  # as the user has called it
        for each in terms:
            before = self.constraints.get(each.label, Constraint(each, stated.limits))
            self.constraints[each.label] = before.overridden_by(stated)

    def summands(self, goal: Goal) -> Iterable[tuple[Term, float]]:
        """Return what a term of the objective is a weighted sum of."""
        term = goal.term
        if isinstance(term, Worst):
            return [(self._bound(term, 1 if goal.weight * self.stated.sign >= 0 else -1), 1.0)]
        if isinstance(term, Squares):
            return self._squares(term.label, term, is_mean=False)
        if isinstance(term, Ref):
            if len(refs := self._all(term)) > 1:
                name, one = term.label, at(term.label, next(iter(self.expansion.cases)))
                raise ProblemError(
                    f"the objective {name!r} differs between the scenarios; "
                    f"give mdo.mean({name!r}), mdo.worst({name!r}), or one such as {one!r}"
                )
            return [(refs[0], 1.0)]
        if isinstance(part := next(iter(term.parts)), Squares):
            return self._squares(term.label, part, is_mean=True)
        return [(self._moment(term), 1.0)]

    def _all(self, term: Term) -> list[Ref]:
        """Return what a term rests on in each scenario. What they all share is listed once."""
        return list(self._shares(term.refs[0]))

    def _shares(self, ref: Ref) -> dict[Ref, float]:
        """Return what a name is called in each scenario, with that scenario's weight."""
        shares = {self.expansion.within(ref, c): w for c, w in self.expansion.weights.items()}
        return shares if len(shares) > 1 else dict.fromkeys(shares, 1.0)

    def _moment(self, stated: Moment) -> Moment:
        return replace(stated, parts=dict(self._shares(stated.refs[0]).items()))

    def _squares(self, label: str, term: Squares, is_mean: bool) -> Iterable[tuple[Term, float]]:
        """Sum the squares of all scenarios, or take their mean."""
        pairs = zip(self._shares(term.of).items(), self._shares(term.output), strict=True)
        parts: dict[Ref | Squares, float] = {
            Squares(f"squares({ref.label})", ref, output): share if is_mean else 1.0
            for (ref, share), output in pairs
        }
        self.derived[label] = WeightedSum(parts)
        return parts.items()

    def _bound(self, term: Worst, side: int) -> Ref:
        """The epigraph form: minimize t, subject to each value - t <= 0."""
        name, refs, spec = term.label, self._all(term), self.spec
        variable = checked_variable(name, np.array(0.0), None, None, None)
        self.spec = replace(spec, variables={**spec.variables, name: variable})
        self.derived[name] = _Extreme(refs, side)
        for ref in refs:
            limits = checked_limits(name, *((None, 0) if side > 0 else (0, None)))
            self.constraints[f"{ref.label} - {name}"] = Constraint(ref, limits, minus=name)
        return Ref(name)


@dataclass(frozen=True)
class _Extreme:
    refs: Sequence[Ref]
    side: int  # 1 for the largest, and -1 for the least

    def value(self, values: Values) -> Any:
        entries = np.concatenate([values[ref] for ref in self.refs], axis=None)
        return self.side * np.max(self.side * entries)
