"""Learning a model's magnitudes, noise and resolutions, from a first point or a doubtful one."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mdo_subsystems.arrays import Floats, Indices, Mask
from mdo_subsystems.errors import EvaluationError
from mdo_subsystems.evaluation import refinement, resolution, scaling
from mdo_subsystems.evaluation.evaluator import Evaluator
from mdo_subsystems.evaluation.local_function import inward
from mdo_subsystems.evaluation.model import Point
from mdo_subsystems.evaluation.plans import carry_out

MOST_RESCALINGS = 3
STRAIGHT = 0.5  # of an output, or of the change that its slopes predict: less is no bend
MISJUDGED = 2  # decades by which a magnitude must change for its differences to be taken again


class Hints(NamedTuple):
    """What the statement of a problem adds to its model."""

    equations: Mask  # the outputs in the user's equalities
    arrays: Indices  # for each variable, the number of the array that it belongs to
    shortfalls: Floats  # how far each output starts outside the user's limits
    objective: Mask  # the outputs in it


def calibrate(evaluator: Evaluator, point: Point, hints: Hints) -> Point:
    """Differentiate a first point, and set magnitudes and difference steps from it."""
    _shrink_magnitudes(evaluator, point)
    evaluator.prefetch(point.x, point, np.ones(len(evaluator.model.elements), bool))
    point = evaluator.with_measured_noise(point, evaluator.differenced())
    point = _correct_magnitudes(evaluator, evaluator.differentiate(point, insist=True), hints)
    point = rescaled(evaluator, point, _to_meet_limits(evaluator, point, hints)) or point

    model, scale = evaluator.model, evaluator.scale(point.x)
    alike = np.ones(len(point.outputs))
    effects = scaling.effects(scaling.relative_slopes(point), scale, alike)
    doubtful = scaling.in_doubt(model, scale, effects) & (point.x == 0)
    doubtful[model.reads[1][~np.isin(model.reads[0], evaluator.differenced())]] = False
    point = rescaled(evaluator, point, try_magnitudes(evaluator, point, doubtful, alike)) or point

    claims = refinement.claims(evaluator, point, np.ones(len(point.outputs), bool))
    plans = (
        resolution.examine(each, [(each.rows, abs(each.jacobian).sum(axis=0) == 0)], screen=False)
        for each in claims.values()
    )
    findings = dict(zip(claims, carry_out(plans, evaluator.ask), strict=True))
    return refinement.resolved(evaluator, point, findings) or point


def try_magnitudes(
    evaluator: Evaluator, point: Point, variables: Mask, importance: Floats
) -> Floats:
    """Return the shortest move of each of these variables that an output feels, or infinity."""
    model, sizes = evaluator.model, scaling.output_sizes(point) / importance
    readers, read = model.reads
    entries = np.flatnonzero(variables[read])
    places = entries - np.searchsorted(readers, readers[entries])
    local_functions = evaluator.local_functions(point, readers[entries].tolist())
    plans = (
        scaling.by_trial(local, place, sizes[model.rows(reader)])
        for local, place, reader in zip(local_functions, places, readers[entries], strict=True)
    )
    lengths = np.full(len(point.x), np.inf)
    np.minimum.at(lengths, read[entries], carry_out(plans, evaluator.ask))
    return lengths


def rescaled(evaluator: Evaluator, point: Point, lengths: Floats) -> Point | None:
    """Take the finite lengths that exceed a variable's magnitude as its true one."""
    model, grown = evaluator.model, np.isfinite(lengths) & (lengths > evaluator.scale(point.x))
    if not grown.any():
        return None
    evaluator.model = replace(model, stated=np.where(grown, lengths, model.stated))
    return refinement.remeasured(evaluator, point, model.readers_of(grown))


def _to_meet_limits(evaluator: Evaluator, point: Point, hints: Hints) -> Floats:
    """Return the moves that far limits ask for, less those that a trial shows to be too long.

    Such a row bends if its slopes were small by chance, and the objective if a variable is small.
    """
    model, scale, slopes = evaluator.model, evaluator.scale(point.x), point.derivatives()
    growth = scaling.to_reach(hints.shortfalls, slopes, scale)
    wanted = np.minimum(
        scale * scaling.of_leading(slopes, scale, growth), model.upper - model.lower
    )
    lengths = np.where(wanted > scale, wanted, 0)
    for _ in range(MOST_RESCALINGS):
        if not lengths.any():
            break
        try:
            bent = _bent_by(evaluator, point, lengths) & (hints.objective | (growth > 0))
        except EvaluationError:
            bent = hints.objective
        if not bent.any():
            return lengths
        if not (blamed := scaling.of_leading(slopes, lengths, 1.0 * bent) > 0).any():
            break
        lengths[blamed] = 0
    return 0 * scale


def _bent_by(evaluator: Evaluator, point: Point, lengths: Floats) -> Mask:
    """Return the outputs that moves of these lengths take far from their tangents."""
    model, slopes = evaluator.model, point.derivatives()
    far = evaluator.evaluate(point.x + inward(lengths, point.x, model.lower, model.upper), point)
    move = far.x - point.x
    size = np.maximum(abs(slopes) @ np.abs(move), np.abs(point.outputs))
    bent: Mask = np.abs(far.outputs - point.outputs - slopes @ move) > STRAIGHT * size
    return bent


def _shrink_magnitudes(evaluator: Evaluator, point: Point) -> None:
    model, local_functions = (
        evaluator.model,
        evaluator.local_functions(point, evaluator.differenced()),
    )
    typical = model.typical.copy()
    lengths = carry_out(map(scaling.from_values, local_functions), evaluator.ask)
    for local, found in zip(local_functions, lengths, strict=True):
        np.minimum.at(
            typical, local.element.columns[found < local.scale], found[found < local.scale]
        )
    stated = np.where(typical < model.typical, typical, model.stated)
    evaluator.model = replace(model, typical=typical, stated=stated)


def _correct_magnitudes(evaluator: Evaluator, point: Point, hints: Hints) -> Point:
    for _ in range(MOST_RESCALINGS):
        model = evaluator.model
        typical = scaling.from_derivatives(model.typical, point, model.lower, model.upper)
        vouched = scaling.from_neighbours(model.typical, point, hints.equations, hints.arrays)
        typical = np.maximum(typical, np.minimum(vouched, model.upper - model.lower))
        typical = np.where(model.stated > 0, model.typical, typical)
        # A large start may lie far above the optimum, but a grown magnitude was measured.
        stated = np.where(typical > model.typical, typical, model.stated)
        evaluator.model = replace(model, typical=typical, stated=stated)
        misjudged = model.readers_of(np.abs(np.log10(typical / model.typical)) > MISJUDGED)
        if not misjudged[evaluator.differenced()].any():
            break
        point = refinement.remeasured(evaluator, point, misjudged)
    return point
