"""`sample`: coupled analyses at many points, without optimization."""

from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any

from mdo.modelling.disciplines import PathLike
from mdo.modelling.problem import Problem
from mdo.results.result import Result
from mdo.results.study import Study
from mdo.studies import settings
from mdo.studies.conducting import Harvest, Outline, conduct, counted, digest
from mdo.studies.points import own_points
from mdo.studies.runner import Case, StudyRunner
from mdo.studies.space import Space
from mdo.tasks.given_start import seeded
from mdo.tasks.solving import options_of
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
    options = options_of(arguments)
    wiring, starts = seeded(problem, options.start)
    if isinstance(points, Integral):
        require_count("points", points, least=1, most=settings.MOST_POINTS)
        for name in (space := Space(wiring.problem, starts)).unbounded:
            raise ProblemError(f"{name!r} needs both bounds, for points to be spread between them")
        listed = space.points(int(points), seed)
    else:
        listed = own_points(points, wiring)
    varied = [name for name in problem.parameters if any(name in each for each in listed)]

    def analyzed(runner: StudyRunner, number: int) -> Result:
        point = starts | listed[number]
        constants = {name: point[name] for name in wiring.problem.constants if name in point}
        there = wiring.problem.with_values(constants)
        given = {name: there.parameters[name] for name in varied}
        name = f"point {number}: {digest(point)}"
        return runner.run(Case(name, there, point, given, is_analysis=True)).result

    def plan(runner: StudyRunner) -> Harvest:
        runner.expect(len(listed))
        results = runner.scheduler.map(lambda number: analyzed(runner, number), range(len(listed)))
        message = f"{counted(len(results), 'point')}, {sum(e.feasible for e in results)} feasible"
        failed = sum(each.status == Status.EVALUATION_FAILED for each in results)
        return Harvest(results, message + f", {failed} failed" * bool(failed))

    return conduct(Outline("sample", len(listed), varied=varied), wiring, options, plan)
