"""Whether small differenced derivatives are real: they may come of rounded inputs."""

from collections.abc import Iterator

import numpy as np

from mdo_coordinators.candidate import Candidate
from mdo_subsystems.arrays import Indices, concatenated
from mdo_subsystems.calls.messages import Call
from mdo_subsystems.calls.plans import Plan, opening, together
from mdo_subsystems.derivatives import resolution
from mdo_subsystems.evaluation import refinement
from mdo_subsystems.model.model import Point


def check_differences(candidate: Candidate, screen: bool = True) -> tuple[Point | None, Indices]:
    """Test the differences of the outputs that matter, by long steps; or only their zeros.

    Return the point with other derivatives if they were wrong, and the variables whose zero
    derivatives could not be tested.
    """
    system, model = candidate.system, candidate.system.model
    plans = _tests(candidate, candidate.point, screen)
    findings = dict(zip(plans, system.evaluator.run(together(plans.values())), strict=True))
    untested = (model.elements[index].columns[each.untested] for index, each in findings.items())
    refined = refinement.for_rounded_inputs(system.evaluator, candidate.point, findings)
    return refined, np.unique(concatenated(untested))


def likely_tests(candidate: Candidate, later: Point) -> Iterator[Call]:
    """List the first calls of that check at a later point, if the same outputs matter there."""
    for plan in _tests(candidate, later, screen=True).values():
        yield from opening(plan)


def _tests(candidate: Candidate, point: Point, screen: bool) -> dict[int, Plan[resolution.Finding]]:
    system, model, plans = candidate.system, candidate.system.model, {}
    # A constraint that cannot be met has no multiplier to show that it matters.
    rows = (candidate.weights != 0) | (system.program.select.T @ candidate.here.excess > 0)
    for index, tangent in refinement.tangents(model, point, rows).items():
        element = tangent.local.element
        zeros = system.history.ever_nonzero[model.rows(index)][:, element.columns].toarray() == 0
        if element.pattern is not None:
            zeros &= element.pattern.toarray() != 0
        plans[index] = resolution.check(
            tangent, resolution.zero_blocks(zeros, tangent.rows), screen
        )
    return plans
