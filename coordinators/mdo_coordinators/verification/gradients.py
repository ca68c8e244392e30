"""Whether small slopes are real: they may come of rounded inputs, or of wrong magnitudes."""

from typing import NamedTuple

import numpy as np

from mdo_coordinators.verification.candidate import Candidate
from mdo_coordinators.verification.history import History
from mdo_subsystems.arrays import Indices, Mask, concatenated
from mdo_subsystems.evaluation import calibration, refinement, resolution, scaling
from mdo_subsystems.evaluation.model import Point
from mdo_subsystems.evaluation.plans import carry_out

# Each trial costs calls, which a discipline with a Jacobian has not otherwise made per input.
MOST_TRIALS = 20


class Audit(NamedTuple):
    point: Point | None  # the same point with other slopes, if they were wrong
    untried: Indices  # variables whose zero slope could not be tested


def audit_differences(candidate: Candidate, history: History, rows: Mask) -> Audit:
    """Test the differences of these outputs by long steps."""
    evaluator, model = candidate.system.evaluator, candidate.system.model
    claims, plans = refinement.claims(evaluator, candidate.point, rows), []
    for index, claim in claims.items():
        element = claim.local.element
        unseen = history.seen[model.rows(index)][:, element.columns].toarray() == 0
        if element.pattern is not None:
            unseen &= element.pattern.toarray() != 0
        plans.append(resolution.examine(claim, resolution.zero_groups(unseen, claim.rows), True))
    findings = dict(zip(claims, carry_out(plans, evaluator.ask), strict=True))
    untried = (model.elements[index].columns[each.untried] for index, each in findings.items())
    resolved = refinement.resolved(evaluator, candidate.point, findings)
    return Audit(resolved, np.unique(concatenated(untried)))


def audit_magnitudes(candidate: Candidate, history: History, tried: Mask) -> Point | None:
    """Find the magnitude of each variable that has never had an effect to speak of.

    Such a variable may have started at 0, far below its size. `tried` takes note of them.
    """
    evaluator, model = candidate.system.evaluator, candidate.system.model
    (readers, read), scale = model.reads, candidate.scale
    importance = np.where(candidate.weights != 0, 1, scaling.FELT)
    effects = scaling.effects(history.clear, scale, importance)
    doubtful = scaling.in_doubt(model, scale, effects) & ~candidate.held & ~tried
    supplied = doubtful.copy()
    supplied[read[np.isin(readers, evaluator.differenced())]] = False
    # A supplied slope matters if it has never levelled off: its end may lie far away.
    lasting = (
        scaling.effects(scaling.relative_slopes(candidate.point), scale, importance) > effects / 2
    )
    doubtful[supplied] = False
    doubtful[np.flatnonzero(supplied & lasting)[:MOST_TRIALS]] = True
    tried |= doubtful
    lengths = calibration.try_magnitudes(evaluator, candidate.point, doubtful, importance)
    history.felt |= np.isfinite(lengths)
    return calibration.rescaled(evaluator, candidate.point, lengths)


def unanswered(candidate: Candidate, history: History) -> Indices:
    """Return the design variables that no output has ever answered to."""
    program, system = candidate.program, candidate.system
    direct = (abs(program.linear).sum(axis=0) > 0) | (program.linear_cost != 0)
    felt = (history.clear.sum(axis=0) > 0) | history.felt | direct
    return np.flatnonzero((~felt & (program.upper > program.lower))[: system.design_size])
