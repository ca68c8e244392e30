"""What a run can save on scenarios: derivatives while they limit nothing, and tests of noise."""

import numpy as np

from mdo.modelling.terms import at
from mdo.modelling.wiring import Wiring
from mdo_coordinators.screening import Screening
from mdo_subsystems.model.model import Model
from mdo_subsystems.sqp.program import Program


def screening_of(
    wiring: Wiring, units: list[list[int]], program: Program, model: Model
) -> Screening | None:
    """Number each element's scenario. A group that spans several belongs to none."""
    problem = wiring.problem
    if not problem.scenario_of:
        return None
    numbers = {case: number for number, case in enumerate(problem.shares)}
    owners = [{problem.scenario_of.get(wiring.codes[i].name) for i in unit} for unit in units]
    scenarios = [numbers.get(own.pop() or "", -1) if len(own) == 1 else -1 for own in owners]
    return Screening.of(np.array(scenarios), program, model)


def originals(wiring: Wiring, units: list[list[int]]) -> dict[int, int]:
    """Return, for each single discipline of a later scenario, its element in the first."""
    firsts, found = dict[str, int](), {}
    for element, (index, *others) in enumerate(units):
        name = wiring.codes[index].name
        if not others and (case := wiring.problem.scenario_of.get(name)) is not None:
            found[element] = firsts.setdefault(name.removesuffix(at("", case)), element)
    return {element: first for element, first in found.items() if element != first}
