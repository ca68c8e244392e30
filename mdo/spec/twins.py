"""A discipline's coarse twin, from what the user gave for `coarse=`."""

import inspect
from dataclasses import replace

import numpy as np

from mdo.modelling.conversions import conversion
from mdo.modelling.settings import FINE_COST_RATIO, USUAL_TWIN_COST
from mdo.spec.spec import DisciplineSpec
from mdo_subsystems.calls.code import Function
from mdo_subsystems.errors import ProblemError


def with_twin(fine: DisciplineSpec, coarse: DisciplineSpec | Function) -> DisciplineSpec:
    """Return the discipline with its twin. Having one makes it costly, if it states no cost."""
    twin = coarse if isinstance(coarse, DisciplineSpec) else _of_function(fine, coarse)
    if twin.coarse is not None:
        raise ProblemError(
            f"{twin.name!r}, the twin of {fine.name!r}, has a twin itself; choose one of the two"
        )
    name = twin.name + " (coarse)" * (twin.name == fine.name)
    units = {each: fine.units[own] for own, each in fine.outputs.items() if own in fine.units}
    for own, output in twin.outputs.items():
        if own in twin.units and units.get(output, twin.units[own]) != twin.units[own]:
            where = f"{fine.name!r} gives {output!r} in {units[output]}, "
            where += f"but its twin {name!r} in {twin.units[own]}"
            if not np.allclose(
                conversion(twin.units[own], units[output], where).of(np.array([1, 2])), [1, 2]
            ):
                raise ProblemError(f"{where}; let the twin return it in {units[output]}")
    # The outputs that both have come in the same order. Any other gets a name that nothing uses.
    owns = {output: own for own, output in twin.outputs.items()}
    outputs = {owns.pop(each): each for each in fine.outputs.values() if each in owns}
    outputs |= {own: f"{output} of {name}" for output, own in owns.items()}
    return replace(
        fine,
        coarse=replace(
            twin, name=name, outputs=outputs, returned=tuple(twin.outputs), is_twin=True
        ),
        cost=fine.cost or FINE_COST_RATIO * (twin.cost or USUAL_TWIN_COST),
    )


def _of_function(fine: DisciplineSpec, function: Function) -> DisciplineSpec:
    """A bare function has the discipline's names and units, and gets the inputs that it takes."""
    inputs = dict(fine.inputs)
    try:
        parameters = inspect.signature(function).parameters
    except (TypeError, ValueError):  # compiled code may not tell
        pass
    else:
        for own, each in parameters.items():
            if (
                own not in inputs
                and each.default is each.empty
                and each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
            ):
                raise ProblemError(
                    f"the twin of {fine.name!r} takes {own!r}, but gets the inputs {list(inputs)}; "
                    "rename that parameter, or make the twin a discipline"
                )
        if all(each.kind != each.VAR_KEYWORD for each in parameters.values()):
            inputs = {own: name for own, name in inputs.items() if own in parameters}
    return DisciplineSpec(
        fine.name, function, inputs, fine.outputs, optional=fine.optional, units=fine.units
    )
