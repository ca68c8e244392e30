"""Learning a model's scales, noise and resolutions at a first point."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from mdo_subsystems.arrays import TINY, Floats, Indices, Mask, uneven
from mdo_subsystems.calls.messages import Call
from mdo_subsystems.calls.plans import Plan, opening, together
from mdo_subsystems.derivatives import resolution
from mdo_subsystems.derivatives.probes import inward
from mdo_subsystems.errors import EvaluationError
from mdo_subsystems.evaluation import refinement
from mdo_subsystems.evaluation.evaluator import Evaluator
from mdo_subsystems.mda.factors import Factors, SingularError
from mdo_subsystems.model.model import Point
from mdo_subsystems.model.scales import Scales
from mdo_subsystems.scaling import rules, settings, trials
from mdo_subsystems.scaling.survey import Survey


class Hints(NamedTuple):
    """What the statement of a problem adds to its model."""

    equations: Mask  # the outputs in the user's equalities
    arrays: Indices  # for each variable, the number of the array that it belongs to
    shortfalls: Floats  # how far each output starts outside the user's limits
    objective: Mask  # the outputs in it; in an analysis, all
    coupled_rows: Indices  # the outputs of which the last variables are copies
    is_state: Mask  # of those variables; for them, the output is a residual
    originals: Mapping[int, int]  # of the elements that repeat another's code, in another block
    squares: Floats | None  # the outputs' weights in a fit
    earlier: Floats  # the objective's outputs at the run's start, if it has left that; else 0


def calibrate(evaluator: Evaluator, point: Point, hints: Hints) -> Point:
    """Differentiate a first point, and set scales and difference steps from it."""
    model = evaluator.model
    differenced = np.isin(np.arange(len(model.elements)), model.differenced)
    survey = _survey(evaluator, point)

    def differentiated() -> Point:
        evaluator.expect(lambda: opening_calls(evaluator, point, survey))
        measured = _with_noise(evaluator, point, hints.originals)
        return evaluator.differentiate(measured, insist=True)

    def shrunk(at: Point, *beside: Plan[Any]) -> Scales:
        variables = model.read_by(model.differenced)
        # Near a minimum of 0, an objective would be nonlinear over any length.
        sizes = np.maximum(rules.value_sizes(at, hints.coupled_rows, hints.is_state), hints.earlier)
        trial = trials.linear_lengths(
            evaluator.model, at, variables, differenced, hints.objective, sizes
        )
        return evaluator.model.scales.shrunk(at.x, evaluator.run(together([trial, *beside]))[0])

    try:
        point = differentiated()
    except EvaluationError:
        # The steps may have been far too long. If not, a code that is merely flaky gets more tries.
        scales = shrunk(replace(point, jacobian=sparse.csr_array(model.shape)))
        evaluator.model = replace(model, scales=scales)
        point = differentiated()
    point = rescaled(evaluator, point, shrunk(point, survey.plan(point))) or point
    point = _grown(evaluator, point, _of_zero_couplings(evaluator, point, hints))
    point = _corrected(evaluator, point, hints)
    point = _grown(evaluator, point, _to_meet_limits(evaluator, point, hints))

    model, scale, alike = evaluator.model, evaluator.scale(point.x), np.ones(len(point.outputs))
    effects = rules.effects(rules.relative_jacobian(point, model.scales), scale, alike)
    quiet = rules.may_be_larger(model, scale, effects) & (point.x == 0)
    quiet &= ~model.read_by(np.flatnonzero(~differenced).tolist())
    point = _grown(evaluator, point, evaluator.run(trials.felt_lengths(model, point, quiet, alike)))

    if hints.squares is not None:
        trial = trials.proportional_lengths(evaluator.model, point, _to_fit(point, hints.squares))
        point = _grown(evaluator, point, evaluator.run(trial))
    tangents = refinement.tangents(evaluator.model, point, alike > 0)
    plans = (
        resolution.check(each, [(each.rows, abs(each.jacobian).sum(axis=0) == 0)], screen=False)
        for each in tangents.values()
    )
    findings = dict(zip(tangents, evaluator.run(together(plans)), strict=True))
    return refinement.for_rounded_inputs(evaluator, point, findings) or point


def opening_calls(
    evaluator: Evaluator, point: Point, survey: Survey | None = None
) -> Iterator[Call]:
    """List the calls that `calibrate` makes of an exact code with the right scales."""
    yield from _before_the_survey(evaluator, point)
    yield from (survey or _survey(evaluator, point)).first_calls(point)


def _survey(evaluator: Evaluator, point: Point) -> Survey:
    """It gets the room that the other calls leave in their round."""
    batch = evaluator.batch
    others = {call.key for call in _before_the_survey(evaluator, point)} if batch.has_room else ()
    places = batch.places(discipline for discipline, _, _ in others)
    return Survey(evaluator, point, batch.room_after(places))


def _before_the_survey(evaluator: Evaluator, point: Point) -> Iterator[Call]:
    """List the differences. With a batch, add the first trials of the scales and of the noise."""
    model = evaluator.model
    yield from evaluator.differences_at(point.x, point, np.ones(len(model.elements), bool))
    if evaluator.batch.has_room and model.differenced:
        elements = np.isin(np.arange(len(model.elements)), model.differenced)
        variables, sizes = model.read_by(model.differenced), np.abs(point.outputs)
        yield from opening(
            trials.linear_lengths(model, point, variables, elements, sizes > 0, sizes)
        )
        yield from evaluator.noise_calls(point, model.differenced)


def _with_noise(evaluator: Evaluator, point: Point, originals: Mapping[int, int]) -> Point:
    """Estimate the noise of each differenced element, and return the point with it.

    A copy of a code that has proved exact is taken to be exact too, without a call. Verification
    tests its differences.
    """
    differenced = evaluator.model.differenced
    evaluator.with_estimated_noise(point, (each for each in differenced if each not in originals))
    copies, model = [each for each in differenced if each in originals], evaluator.model
    adopted = {}
    for index, local in zip(copies, model.near(point, copies), strict=True):
        known = model.elements[originals[index]].accuracy
        if known.noise is None or known.noise.any() or known.noise.shape != local.outputs.shape:
            continue
        adopted[index] = replace(known, measured_at=(local.x, local.outputs))
    evaluator.update(adopted.items())
    return evaluator.with_estimated_noise(point, copies)


def rescaled(evaluator: Evaluator, point: Point, scales: Scales) -> Point | None:
    """Adopt measured scales, and difference the point in them. Return None if none is new."""
    if not (changed := scales.at(point.x) != evaluator.scale(point.x)).any():
        return None
    evaluator.model = replace(evaluator.model, scales=scales)
    return refinement.in_new_scales(evaluator, point, changed)


def _grown(evaluator: Evaluator, point: Point, lengths: Floats) -> Point:
    return rescaled(evaluator, point, evaluator.model.scales.grown(point.x, lengths)) or point


def _to_fit(point: Point, weights: Floats) -> Floats:
    """Return |r| / |J_j| for the residuals r of a fit, which are squared with these weights.

    This is Moré's (1978) scaling by the Jacobian's columns: a move of that length could remove all
    of the residuals. It suits an amplitude. A rate that has next to no effect gets a length over
    which the residuals are far from linear, so each length needs a trial.
    """
    columns = np.sqrt(point.derivatives().power(2).T @ weights)
    lengths: Floats = np.sqrt(weights @ point.outputs**2) / np.where(columns > 0, columns, np.inf)
    return lengths


def _of_zero_couplings(evaluator: Evaluator, point: Point, hints: Hints) -> Floats:
    """Return how far the design moves the couplings that start at 0, where that is very far."""
    rows = hints.coupled_rows
    scale, design = evaluator.scale(point.x), len(point.x) - len(rows)
    moves, is_zero = 0 * scale, (point.x[design:] == 0) & (point.outputs[rows] == 0)
    if is_zero.any():
        coupled = point.derivatives()[rows]
        with suppress(SingularError):
            factors = Factors(coupled[:, design:], scale[design:], hints.is_state)
            push = coupled[:, :design] @ (scale[:design] * uneven(design))
            moves[design:] = np.abs(factors.solve(push)) * is_zero
    return np.where(moves > settings.MISJUDGED * scale, moves, 0)


def _corrected(evaluator: Evaluator, point: Point, hints: Hints) -> Point:
    """Replace guessed sizes by those that the derivatives suggest, until they stay."""
    for _ in range(settings.MOST_RESCALINGS):
        model, old = evaluator.model, evaluator.model.scales
        vouched = rules.from_neighbours(point, old.size(point.x), hints.equations, hints.arrays)
        typical = np.maximum(rules.from_derivatives(model, point), vouched)
        typical = np.minimum(typical, model.upper - model.lower)
        typical = np.where((old.least > 0) | (model.upper == model.lower), old.typical, typical)
        # A large start may lie far above the optimum, but a grown size was measured.
        least = np.where(typical > old.typical, typical, old.least)
        evaluator.model = replace(model, scales=replace(old, typical=typical, least=least))
        misjudged = np.maximum(typical / old.typical, old.typical / typical) > settings.MISJUDGED
        if not model.readers_of(misjudged)[model.differenced].any():
            break
        point = refinement.in_new_scales(evaluator, point, misjudged)
    return point


def _to_meet_limits(evaluator: Evaluator, point: Point, hints: Hints) -> Floats:
    """Return the moves that far limits ask for, less those that a trial shows to be too long.

    Such a row is nonlinear if its gradient was small by chance, and the objective if a variable is
    in fact small.
    """
    model, scale, jacobian = evaluator.model, evaluator.scale(point.x), point.derivatives()
    growth = hints.shortfalls / (abs(jacobian) @ scale + TINY)
    growth *= (growth > settings.FAR_TARGET) & (growth < settings.USUAL_SCALE_RANGE)
    wanted = scale * rules.of_leading(jacobian, scale, growth)
    wanted = np.minimum(wanted, model.upper - model.lower)
    lengths = np.where(wanted > scale, wanted, 0)
    for _ in range(settings.MOST_RESCALINGS):
        if not lengths.any():
            break
        move, nonlinear = inward(lengths, point.x, model.lower, model.upper), hints.objective
        with suppress(EvaluationError):
            changes = evaluator.evaluate(point.x + move, point).outputs - point.outputs
            sizes = rules.value_sizes(point, hints.coupled_rows, hints.is_state)
            nonlinear = trials.is_nonlinear(point, sizes, move, changes) & (
                hints.objective | (growth > 0)
            )
        if not nonlinear.any():
            return lengths
        if not (blamed := rules.of_leading(jacobian, lengths, 1.0 * nonlinear) > 0).any():
            break
        lengths[blamed] = 0
    return 0 * scale
