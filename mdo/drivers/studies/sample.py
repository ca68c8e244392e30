"""`sample`: coupled analyses at many points, without optimization."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any

from mdo.drivers.naming import digest
from mdo.drivers.nesting import evaluation
from mdo.drivers.space import Space
from mdo.drivers.studies.points import own_points
from mdo.drivers.wording import counted
from mdo.modelling.disciplines import PathLike
from mdo.modelling.problem import Problem
from mdo.modelling.settings import MOST_POINTS
from mdo.reductions.held import with_parameters
from mdo.results.result import Result
from mdo.results.study import Study
from mdo.runtime.conducting import Harvest, Outline, conduct
from mdo.runtime.given_start import posed
from mdo.runtime.options import Options
from mdo.runtime.runtime import Runtime
from mdo_subsystems.arguments import require_count
from mdo_subsystems.errors import ProblemError
from mdo_subsystems.status import Status


def sample(
    problem: Problem,
    points: int | Iterable[Mapping[str, Any]] | PathLike,
    seed: int = 0,
    **arguments: Any,
) -> Study:
    """Converge the couplings at each point. One that fails is a result with its reason.

    Args:
        points: How many to spread within the bounds; or mappings, or a CSV file, of design
            variables, choices and parameters. What a point does not name keeps its start.
        seed: Of the spread points.
        arguments: Those of `mdo.solve`.
    """
    options = Options.of(arguments)
    instance = posed(problem, options.start)
    if isinstance(points, Integral):
        require_count("points", points, least=1, most=MOST_POINTS)
        for name in (space := Space(instance.spec, instance.start)).unbounded:
            raise ProblemError(f"{name!r} needs both bounds, for points to be spread between them")
        listed = space.points(int(points), seed)
    else:
        listed = own_points(points, instance.wiring)
    varied = [name for name in problem.parameters if any(name in each for each in listed)]

    def analyzed(runtime: Runtime, number: int) -> Result:
        point, held = {**instance.start, **listed[number]}, instance.spec.held
        spec = instance.spec.with_values({name: point[name] for name in held if name in point})
        given = {name: spec.parameters[name] for name in varied}
        there = instance.restated(spec).reduced(partial(with_parameters, given))
        there = replace(there, name=f"point {number}: {digest(point)}", start=point)
        return evaluation(there, runtime).result

    def plan(runtime: Runtime) -> Harvest:
        runtime.expect(len(listed))
        results = runtime.scheduler.map(
            lambda number: analyzed(runtime, number), range(len(listed))
        )
        message = f"{counted(len(results), 'point')}, {sum(e.feasible for e in results)} feasible"
        failed = sum(each.status == Status.EVALUATION_FAILED for each in results)
        return Harvest(results, message + f", {failed} failed" * bool(failed))

    return conduct(Outline("sample", len(listed), varied=varied), instance, options, plan)
