"""`solve` as users call it: for a problem with choices, it is a study of many runs."""

import inspect
from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from typing import ParamSpec

from mdo.modelling.problem import Problem
from mdo.modelling.wiring import require_goal
from mdo.partitioning import partition_wired
from mdo.results.findings import CALL_COUNTS
from mdo.results.result import Result
from mdo.studies.conducting import Harvest, Outline, conduct
from mdo.studies.discrete import optimum
from mdo.studies.runner import Case, StudyRunner
from mdo.studies.settings import MOST_ENUMERATED
from mdo.tasks import solving
from mdo.tasks.given_start import seeded
from mdo.tasks.options import Options
from mdo.tasks.solving import options_of
from mdo_subsystems.status import Stop

P = ParamSpec("P")

# What a result takes from the whole search, and not from its best run.
OF_THE_SEARCH = (
    *CALL_COUNTS,
    "vain_calls",
    "check_calls",
    "reused_calls",
    "events",
    "timeline",
    "seconds",
)


def _with_choices(continuous: Callable[P, Result]) -> Callable[P, Result]:
    signature = inspect.signature(continuous)

    @wraps(continuous)
    def solve(*arguments: P.args, **keywords: P.kwargs) -> Result:
        given = signature.bind(*arguments, **keywords).arguments
        if not getattr(problem := given.pop("problem"), "choices", None):
            return continuous(*arguments, **keywords)
        return _search(problem, options_of(given))

    return solve


def _search(problem: Problem, options: Options) -> Result:
    wiring, seed = seeded(problem, options.start)
    require_goal(problem)

    def plan(runner: StudyRunner) -> Harvest:
        runner.expect(1)
        best = optimum(runner, Case("run", wiring.problem, seed)).result
        return Harvest([best], best.message)

    study = conduct(Outline("solve", MOST_ENUMERATED), wiring, options, plan)
    if not study:  # it ended while the workers were starting
        run = options.run(wiring, partition_wired(wiring, options.parts), options.ledger(wiring))
        return run.result(Stop(study.status, study.message))
    return replace(study[0], **{name: getattr(study, name) for name in OF_THE_SEARCH})


solve = _with_choices(solving.solve)
