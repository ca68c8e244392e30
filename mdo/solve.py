"""`solve`: from a problem to a result, however the run ends."""

from collections.abc import Callable, Mapping, Sequence

from mdo.drivers.choices.settings import MOST_ENUMERATED
from mdo.drivers.nesting import optimum
from mdo.drivers.summing_up import with_efforts, with_trace
from mdo.engine.found import Solved
from mdo.modelling.disciplines import PathLike
from mdo.modelling.problem import Problem
from mdo.reductions.held import with_choices_held
from mdo.reductions.instance import Instance
from mdo.results.findings import Iteration
from mdo.results.result import Result
from mdo.runtime.conducting import Harvest, Outline, conduct, unbegun
from mdo.runtime.given_start import Start, posed
from mdo.runtime.options import Options
from mdo.runtime.runtime import Runtime
from mdo.spec.stating import require_goal
from mdo_coordinators.system import Method


def solve(
    problem: Problem,
    method: str | Method = "sdp",
    *,
    workers: int | None = None,
    address: str | None = None,
    tolerance: float = Options.tolerance,
    max_iterations: int | None = Options.max_iterations,
    time_limit: float | None = None,
    record: PathLike | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = False,
    callback: Callable[[Iteration], object] | None = None,
    parts: int | None = None,
    start: Start = None,
    resource_timeout: float = Options.resource_timeout,
    recheck: bool = True,
    speculate: bool = True,
    max_calls: int | Mapping[str, int] | None = None,
    reuse: PathLike | Sequence[PathLike] | None = None,
    batch: int | None = None,
) -> Result:
    """Optimize a problem. A mistake in it raises `ProblemError`; any other end is a status.

    Args:
        method: A name such as "sdp" or "csso", or settings such as `mdo.SQP(hessian="zero")`.
        workers: The number of Ray actors. Without it or `address`, all runs in this process.
        address: A Ray cluster to join.
        tolerance: On optimality, and on the constraints' violation.
        time_limit: In seconds.
        record: A file that keeps every evaluation, the history and the result.
        resume: Continue the record, if it exists. The limits then count anew.
        overwrite: Replace the record, if it exists.
        progress: Show each iteration on standard error.
        callback: Gets each `Iteration`; stops the run by returning True.
        parts: The number of subsystems, if the problem names none.
        start: Values, a result, or a file of one, to replace the problem's starts and guesses.
        resource_timeout: Seconds to wait for a cluster to provide workers.
        recheck: On resuming or reusing, check that each discipline is the recorded one. With False,
            a resume trusts all recorded answers, even those of a discipline that looks edited.
        speculate: Let idle workers begin the differences at a point that may yet be rejected.
        max_calls: The most calls of any one discipline, or of those named, derivatives included.
        reuse: Records of a similar problem, or CSV tables of results, whose calls count as known.
            The run starts at the best design of the last of them, unless it has a `start`.
        batch: Plan for this many calls at once, and spend them on ending in fewer rounds.
    """
    options = Options(
        method, workers, address, tolerance, max_iterations, time_limit, record, resume, overwrite,
        progress, callback, parts, start, resource_timeout, recheck, speculate, max_calls, reuse,
        batch,
    )  # fmt: skip
    instance = posed(problem, start)
    require_goal(problem)
    return solve_instance(instance, options).result


def solve_instance(instance: Instance, options: Options) -> Solved:
    """Conduct a study whose plan is one optimum. That takes one run, unless there are choices."""
    solved, is_single = list[Solved](), not instance.spec.choices

    def plan(runtime: Runtime) -> Harvest:
        runtime.expect(1)
        found = optimum(instance, runtime)
        solved.append(
            found if is_single else found._replace(result=with_trace(found.result, runtime))
        )
        return Harvest([solved[0].result], found.result.message)

    outline = Outline("solve", 1 if is_single else MOST_ENUMERATED, is_single=is_single)
    study = conduct(outline, instance, options, plan)
    [best] = solved or [Solved(unbegun(study, instance.reduced(with_choices_held), options))]
    return best if is_single else best._replace(result=with_efforts(best.result, study, options))
