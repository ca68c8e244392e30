"""`sweep`: the optimum against parameters.

The ends come first, and then ever finer midpoints. So each run starts between optima that are
known, and the runs of one level go at once.
"""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import product
from numbers import Real
from typing import Any

import numpy as np

from mdo.drivers.choices.standing import has_optimum, still_open, strongest
from mdo.drivers.naming import digest
from mdo.drivers.nesting import optimum
from mdo.drivers.studies import settings
from mdo.drivers.wording import counted, tally
from mdo.engine.found import Solved
from mdo.modelling.problem import Problem
from mdo.names.suggestions import suggestion
from mdo.names.values import Values
from mdo.reductions import expanded
from mdo.reductions.held import with_choices_held, with_parameters
from mdo.reductions.instance import Instance
from mdo.results.study import Study
from mdo.runtime.conducting import Harvest, Outline, conduct
from mdo.runtime.given_start import posed
from mdo.runtime.options import Options
from mdo.runtime.runtime import Runtime
from mdo.spec.spec import Spec
from mdo.spec.stating import require_goal
from mdo.wiring.wiring import Wiring
from mdo_subsystems.arguments import at_most
from mdo_subsystems.arrays import Floats
from mdo_subsystems.errors import ProblemError


def sweep(problem: Problem, values: Mapping[str, Iterable[Any]], **arguments: Any) -> Study:
    """Optimize for each value of a parameter, or for each combination of several.

    Args:
        values: Lists by the names of parameters, or of choices to hold. The last varies fastest.
        arguments: Those of `mdo.solve`.
    """
    options = Options.of(arguments)
    require_goal(problem)
    stated = expanded(problem)
    axes = _axes(values, stated.spec)
    instance = posed(stated.restated(_as_parameters(stated.spec, axes)), options.start)
    combinations = product(*(range(len(each)) for each in axes.values()))
    grid = at_most("combinations of the values", combinations, settings.MOST_RUNS)
    colds = []
    for places in grid:
        point = {name: axes[name][at] for name, at in zip(axes, places, strict=True)}
        there = instance.reduced(partial(with_parameters, point))
        given = {name: there.spec.parameters[name] for name in point}
        colds.append(replace(there, name=f"values {places}: {digest(given)}"))
    scales = [_positions(each) for each in axes.values()]
    positions = np.array([[scale[at] for scale, at in zip(scales, p, strict=True)] for p in grid])
    is_smooth = all(isinstance(each, Real) for axis in axes.values() for each in axis)
    depths = [_depths(scale) for scale in scales]
    levels = [0, *(max(d[at] for d, at in zip(depths, p, strict=True)) for p in grid[1:])]

    def plan(runtime: Runtime) -> Harvest:
        runtime.expect(len(grid))
        found: dict[int, Solved] = {}

        def solved(number: int) -> Solved:
            known = [other for other, each in found.items() if has_optimum(each.result)]
            if not known:
                return optimum(colds[number], runtime)
            known.sort(key=lambda other: np.linalg.norm(positions[other] - positions[number]))
            near = known[: settings.NEIGHBOURS ** sum(len(each) > 1 for each in axes.values())]
            warm = colds[number].after(found[near[0]], is_alike=is_smooth and levels[number] > 1)
            offsets = positions[near] - positions[number]
            start = _interpolated([found[other] for other in near], offsets, instance.wiring)
            return _insisting(runtime, replace(warm, start={**warm.start, **start}))

        for level in sorted(set(levels)):
            numbers = [number for number, own in enumerate(levels) if own == level]
            found |= zip(numbers, runtime.scheduler.map(solved, numbers), strict=True)
        results = [found[number].result for number in range(len(grid))]
        message = f"{counted(len(results), 'run')}: {tally(results)}{still_open(results)}"
        return Harvest(results, message)

    return conduct(Outline("sweep", len(grid), varied=list(axes)), instance, options, plan)


def _insisting(runtime: Runtime, warm: Instance) -> Solved:
    """A start from a neighbour only saves calls. Where it fails, the user's own has its chance."""
    found = optimum(warm, runtime)
    if has_optimum(found.result) or runtime.stop is not None:
        return found
    runtime.expect(1)
    return strongest([found, optimum(warm.anew(), runtime)])


def _axes(values: Any, spec: Spec) -> dict[str, list[Any]]:
    if not isinstance(values, Mapping) or not values:
        raise ProblemError(f'the values are {values!r:.80}; give them as {{"name": [1, 2, 3]}}')
    # An input with a default of its own, as any of an imported model, needs no declaration.
    optional = {each.inputs[own] for each in spec.disciplines for own in each.optional}
    axes, sweepable = {}, {*spec.held, *(optional - spec.outputs - set(spec.variables))}
    for name, listed in values.items():
        if name not in spec.inputs and (
            own := [n for n in spec.copies.get(name, ()) if n in sweepable]
        ):
            raise ProblemError(f"every scenario sets {name!r}; sweep one of them, as {own[0]!r}")
        if name not in sweepable:
            advice = "declare it with problem.parameter" + " instead" * (name in spec.variables)
            hint = suggestion(name, sweepable)
            raise ProblemError(f"{name!r} is no parameter, so it cannot be swept{hint}; {advice}")
        if isinstance(listed, str | Mapping) or not isinstance(listed, Iterable):
            raise ProblemError(f"the values of {name!r} are {listed!r:.80}; give a list of them")
        axes[name] = at_most(f"values of {name!r}", listed, settings.MOST_RUNS)
        if name not in spec.parameters and name in spec.held:  # take the listed options
            axes[name] = [spec.with_values({name: each}).held[name] for each in axes[name]]
        if not axes[name]:
            raise ProblemError(f"{name!r} has no values; give at least one")
    return axes


def _as_parameters(spec: Spec, axes: Mapping[str, Any]) -> Spec:
    """Return the spec with all that is swept as parameters."""
    held = spec.held
    spec = spec.with_values({name: values[0] for name, values in axes.items() if name not in held})
    return with_choices_held(spec, axes)[0]


def _positions(values: Sequence[Any]) -> Floats:
    """Place the values from 0 to 1: by size, by its logarithm if that is more even, or in turn."""
    if not all(isinstance(each, Real) for each in values) or not np.isfinite(values).all():
        return np.linspace(0, 1, len(values))
    sizes = np.array(values, float)
    rivals = [sizes, np.log(sizes)] if (sizes > 0).all() else [sizes]
    spread = [(each - each.min()) / (np.ptp(each) or 1) for each in rivals]
    chosen: Floats = min(spread, key=lambda each: np.diff(np.sort(each)).max(initial=0))
    return chosen


def _depths(positions: Floats) -> list[int]:
    """Return 1 for the ends, 2 for the middle, 3 for the quarters, and so on."""
    order, depths = np.argsort(positions, kind="stable"), [1] * len(positions)
    spans = [(0, len(order) - 1, 2)]
    for first, last, depth in spans:
        if last - first > 1:
            middle = (first + last) // 2
            depths[order[middle]] = depth
            spans += [(first, middle, depth + 1), (middle, last, depth + 1)]
    return depths


def _interpolated(near: Sequence[Solved], offsets: Floats, wiring: Wiring) -> Mapping[str, Any]:
    """Return a start between optima, the nearest of which is first. Or nothing, if they are few."""
    from scipy.interpolate import RBFInterpolator  # slow to import

    starts = [Values.of(wiring.starts_in(each.result.values)) for each in near]
    offsets = offsets[:, np.ptp(offsets, axis=0) > 0]
    if all(each.index.shapes == starts[0].index.shapes for each in starts) and offsets.size:
        with suppress(ValueError, np.linalg.LinAlgError):
            # Along one parameter, that is the polynomial through them.
            degree = max(len(near) - 1, 1) if offsets.shape[1] == 1 else 1
            known = np.array([each.flat for each in starts])
            interpolant = RBFInterpolator(offsets, known, kernel="cubic", degree=degree)
            [middle] = interpolant([0 * offsets[0]])
            # What is the same on both sides rests on a bound, and a spline would overshoot it.
            return Values(starts[0].index, np.where(known[0] == known[1], known[0], middle))
    return {}
