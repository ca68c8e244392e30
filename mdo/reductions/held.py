"""Holding inputs at given values: the choices of one combination, or the parameters of a study."""

from collections.abc import Container, Mapping
from dataclasses import dataclass, replace
from typing import Any

from mdo.engine.found import Found
from mdo.modelling.choices import Choice
from mdo.reductions.inverse import Inverse
from mdo.results.description import Description
from mdo.spec.spec import Spec


def with_choices_held(spec: Spec, only: Container[str] | None = None) -> tuple[Spec, Inverse]:
    """Make each choice a parameter with the option that it is at, or `only` those named."""
    held = {name: each for name, each in spec.choices.items() if only is None or name in only}
    if not held:
        return spec, Inverse()
    values = {name: each.value for name, each in held.items()}
    others = {name: each for name, each in spec.choices.items() if name not in held}
    reduced = replace(spec, parameters={**spec.parameters, **values}, choices=others)
    return reduced, _HeldInverse(values, held)


def with_parameters(values: Mapping[str, Any], spec: Spec) -> tuple[Spec, Inverse]:
    """Give parameters other values, which the result then shows as `given`."""
    reduced = spec.with_values(values)
    return reduced, _HeldInverse({name: reduced.parameters[name] for name in values}, {})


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
