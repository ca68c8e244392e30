"""What a worker is sent of a discipline: its function, with the problem's constants bound to it."""

import inspect
from collections.abc import Mapping
from typing import Any

from mdo.names.suggestions import suggestion
from mdo.spec.spec import DisciplineSpec
from mdo_subsystems.calls.code import Code, Function
from mdo_subsystems.errors import ProblemError


def code_of(
    discipline: DisciplineSpec,
    constants: Mapping[str, Any],
    varied: frozenset[str],
    goals: frozenset[str],
    used: frozenset[str],
    files: frozenset[str],
) -> Code:
    """The last four arguments are the sets of names that a `Wiring` has."""
    inputs, bound, conversions = [], {}, discipline.conversions
    for own, name in discipline.inputs.items():
        if name in constants:
            value = constants[name]
            bound[own] = conversions[own].of(value) if own in conversions else value
        elif name in varied:
            inputs.append(own)
        elif own not in discipline.optional:
            raise ProblemError(
                f"nothing provides {name!r}, an input of {discipline.name!r}"
                f"{suggestion(name, [*varied, *constants])}; declare it with problem.variable or "
                "problem.parameter, or make it an output of a discipline"
            )
    if not discipline.is_factory:
        for function in filter(None, (discipline.function, discipline.jacobian)):
            _require_callable_with(function, [*inputs, *bound], discipline.name)
    return Code(
        discipline.name,
        tuple(inputs),
        tuple(discipline.outputs),
        function=None if discipline.is_factory else discipline.function,
        jacobian=discipline.jacobian,
        factory=discipline.function if discipline.is_factory else None,
        constants=bound,
        returned=discipline.returned,
        is_twin=discipline.is_twin,
        conversions={own: conversions[own] for own in inputs if own in conversions},
        timeout=discipline.timeout,
        retries=discipline.retries,
        resources=discipline.resources,
        files=discipline.files,
        is_deferred=discipline.is_deferred,
        has_been_pending=discipline.is_deferred,
        jvp=discipline.jvp,
        vjp=discipline.vjp,
        file_inputs=tuple(own for own in inputs if discipline.inputs[own] in files),
        file_outputs=tuple(own for own in discipline.outputs if own in discipline.file_outputs),
        goals=frozenset(own for own, name in discipline.outputs.items() if name in goals),
        unused=frozenset(own for own, name in discipline.outputs.items() if name not in used),
    )


def _require_callable_with(function: Function, names: list[str], discipline: str) -> None:
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return  # compiled code may not tell
    try:
        signature.bind(**dict.fromkeys(names))
    except TypeError as error:
        raise ProblemError(
            f"discipline {discipline!r} cannot be called with its inputs {names} ({error}); "
            "its function and its Jacobian get them by name"
        ) from None
