"""The rewrite of a problem with scenarios as a plain one, in which `name@case` is a name.

Only what depends on a scenario is repeated. A limit holds in each scenario. In the objective, a
worst case becomes a variable that bounds each scenario's value. A mean or a standard deviation is
taken over the scenarios' copies, and is left for a later reduction to compute.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from mdo.modelling.scenarios import Scenarios
from mdo.reductions.inverse import Inverse
from mdo.reductions.scenarios.expansion import Expansion
from mdo.reductions.scenarios.goals import with_goals_in_each
from mdo.results.description import Description
from mdo.spec.spec import Spec
from mdo.spec.terms import Moment, Worst
from mdo_subsystems.errors import ProblemError


def without_scenarios(spec: Spec) -> tuple[Spec, Inverse]:
    if spec.scenarios is None:
        _require_no_term_over_scenarios(spec)
        if not any(isinstance(term, Worst) for term in spec.terms):
            return spec, Inverse()
        # The worst entry of an array, such as the peak of a series, is that of one scenario.
        return with_goals_in_each(Expansion(spec, Scenarios({"": {}}, (), {"": 1.0}))), Inverse()
    reduced = with_goals_in_each(Expansion(spec, spec.scenarios))
    return reduced, _ScenariosInverse(spec.scenarios.weights, reduced.copies)


@dataclass(frozen=True)
class _ScenariosInverse(Inverse):
    weights: dict[str, float]
    copies: Mapping[str, Mapping[str, float]]

    def start(self, values: Mapping[str, Any]) -> Mapping[str, Any]:
        """A start without a scenario serves all those that are given none of their own."""
        in_each = {copy: v for name, v in values.items() for copy in self.copies.get(name, ())}
        return in_each | dict(values)

    def description(self, description: Description) -> Description:
        return replace(description, scenarios=self.weights)


def _require_no_term_over_scenarios(spec: Spec) -> None:
    """Under uncertainty alone, `worst` might be taken for the worst draw, which does not exist."""
    chances = {each.term.label for each in spec.constraints.values() if each.probability}
    for place, term in enumerate(spec.terms):
        is_worst = isinstance(term, Worst) and term.label not in chances
        if is_worst if spec.distributions else isinstance(term, Moment):
            user = "the objective" if place < len(spec.objective) else "a constraint"
            other = "give a probability=" if is_worst else "problem.uncertain"
            raise ProblemError(
                f"{user} names {term.label!r}, but there are no scenarios; "
                f"call problem.scenarios, or {other}"
            )
