"""Holding inputs at given values: the choices of one combination, or the parameters of a study."""

from collections.abc import Container, Mapping
from dataclasses import dataclass, replace
from typing import Any

from mdo.engine.found import Found
from mdo.modelling.choices import Choice
from mdo.modelling.statement import new_value
from mdo.reductions.inverse import Inverse
from mdo.results.description import Description
from mdo.spec.spec import Spec
from mdo_subsystems.errors import ProblemError


def with_choices_held(spec: Spec, only: Container[str] | None = None) -> tuple[Spec, Inverse]:
    """Make each choice a parameter with the option that it is at, or `only` those named."""
    held = {name: each for name, each in spec.choices.items() if only is None or name in only}
    if not held:
        return spec, Inverse()
    for name in {ref.name for term in spec.terms for ref in term.refs} & held.keys():
        raise ProblemError(
            f"the choice {name!r} is an objective or is constrained; shorten its options, "
            "or let a discipline return it as an output"
        )
    values = {name: each.value for name, each in held.items()}
    others = {name: each for name, each in spec.choices.items() if name not in held}
    reduced = replace(spec, parameters={**spec.parameters, **values}, choices=others)
    return reduced, _HeldInverse(values, held)


def with_parameters(values: Mapping[str, Any], spec: Spec) -> tuple[Spec, Inverse]:
    """Give parameters other values, which the result then shows as `given`."""
    reduced = at_values(spec, values)
    return reduced, _HeldInverse({name: reduced.parameters[name] for name in values}, {})


def at_values(spec: Spec, values: Mapping[str, Any]) -> Spec:
    """Return a spec in which these choices and parameters have other values."""
    choices, parameters = dict(spec.choices), dict(spec.parameters)
    for name, value in values.items():
        if name in choices:
            choices[name] = choices[name].at(value)
        elif name not in spec.constants or value is not parameters[name]:
            parameters[name] = new_value(name, value, spec.distributions, spec.units)
    return replace(spec, choices=choices, parameters=parameters) if values else spec


def held_values(spec: Spec) -> dict[str, Any]:
    """Return what one continuous optimization leaves as it is: the parameters and the choices."""
    return {**spec.parameters, **{name: each.value for name, each in spec.choices.items()}}


@dataclass(frozen=True)
class _HeldInverse(Inverse):
    given: Mapping[str, Any]
    choices: Mapping[str, Choice]

    def description(self, description: Description) -> Description:
        parameters = {n: v for n, v in description.parameters.items() if n not in self.choices}
        options = {name: list(each.options) for name, each in self.choices.items()}
        return replace(description, parameters=parameters, choices=description.choices | options)

    def found(self, found: Found) -> Found:
        return replace(super().found(found), given={**self.given, **found.given})
