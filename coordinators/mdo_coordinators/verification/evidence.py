"""Reasons why a gradient, small as it is, may show nothing."""

from collections.abc import Iterable

from mdo_coordinators.candidate import Candidate
from mdo_coordinators.system import System
from mdo_coordinators.verification.fits import ObjectiveForm
from mdo_coordinators.verification.scales import ScaleChecks
from mdo_subsystems.arrays import Indices
from mdo_subsystems.errors import listed


def lacking_evidence(candidate: Candidate, scales: ScaleChecks, untested: Indices) -> str | None:
    """Return why the small gradient does not show an optimum, or None if it does.

    `untested` are the variables whose differences could not be checked.
    """
    system = candidate.system
    if len(untested):
        return (
            f"the outputs do not change under small steps of {_named(system, untested)}, "
            "and the disciplines fail at longer ones"
        )
    for index in system.model.differenced:
        element = system.model.elements[index]
        if element.precision is None and element.accuracy.noise is None:
            return (
                f"{system.name(index)!r} fails at too many points near here for its noise to "
                "be measured; declare its precision"
            )
    free = (system.program.upper > system.program.lower)[: system.design_size].sum()
    if free and len(scales.without_effect()) == free:
        return f"nothing changes near this point{without_effect(scales)}"
    return ObjectiveForm(candidate).lacking_evidence() if free else None


def without_effect(scales: ScaleChecks) -> str:
    """Return the part of a message that names the variables to which nothing answers."""
    columns = scales.without_effect()
    return f"; no output answers to {_named(scales.system, columns)}" if len(columns) else ""


def _named(system: System, columns: Iterable[int]) -> str:
    labels = system.labels()[0]
    return listed([labels[column] for column in columns])
