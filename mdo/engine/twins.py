"""The twins of a model's elements, and what a result says of them."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from mdo.engine.elements import computed_by
from mdo.engine.formulation import Formulation
from mdo_coordinators.twins import Twin
from mdo_subsystems.elements.corrected import Coarse, Correction
from mdo_subsystems.settings import COSTLY_RATIO


def twins_of(formulation: Formulation, note: Callable[[str], None]) -> dict[int, Twin]:
    """Call the twins at the start. Return them by element, and note why any cannot be used.

    The twin of a group is the same group with each member's twin in that member's place.
    """
    wiring, found = formulation.wiring, {}
    places, failed = wiring.spec.twins, formulation.first.call_twins()
    for element, members in enumerate(formulation.index.members):
        if not (own := [places[index] for index in members if index in places]):
            continue
        others = [wiring.spec.disciplines[index] for index in members if index not in places]
        cheapest = min(wiring.spec.disciplines[i].cost or 0 for i in members if i in places)
        dear = [
            each.name
            for each in others
            if each.is_deferred or (each.cost or 0) * COSTLY_RATIO > cheapest
        ]
        if (twin := next((each for each in own if each in failed), None)) is not None:
            note(
                f"the twin {wiring.names[twin]!r} fails at the start, so it is not used: "
                + failed[twin]
            )
        elif dear:
            note(
                f"the twin {wiring.names[own[0]]!r} is not used, since each of its calls would "
                f"need one of {dear[0]!r}; give that a twin too"
            )
        else:
            coarse, interior = formulation.build([places.get(index, index) for index in members])
            columns = formulation.elements[element].columns.tolist()
            inputs = np.array([columns.index(each) for each in coarse.columns.tolist()], np.intp)
            if coarse.size and len(inputs):
                found[element] = Twin(Coarse(coarse, inputs, interior))
    return found


def predictions(formulation: Formulation, twins: Mapping[int, Twin]) -> dict[str, dict[str, Any]]:
    """Say of each output how well its twin has predicted it, as `Findings.twins` explains."""
    found = {}
    for element, twin in twins.items():
        for name, rows in rows_by_name(formulation, element):
            missed = twin.misses[: Correction.NONE, rows].min(axis=0).sum()
            change = twin.misses[Correction.NONE, rows].sum()
            error = float(missed / change) if change else None
            found[name] = {"error": error, "used": bool(twin.is_used[rows].any())}
    return found


def rows_by_name(formulation: Formulation, element: int) -> Iterator[tuple[str, slice]]:
    """Yield each output that an element gives the model, with its rows among the element's own."""
    index, start = formulation.index, 0
    for name in computed_by(index.wiring, index.members[element], index.eliminated):
        if name in index.outputs.shapes:
            yield name, slice(start, start := start + len(index.outputs.positions(name)))
