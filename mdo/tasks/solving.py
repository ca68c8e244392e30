"""`solve`: from a problem to a result, however the run ends."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from typing import Any

from mdo.engine.settings import RESOURCE_TIMEOUT
from mdo.modelling.disciplines import PathLike
from mdo.modelling.problem import Problem
from mdo.modelling.suggestions import suggestion
from mdo.modelling.wiring import require_goal
from mdo.partitioning import partition_wired
from mdo.record import Recorder
from mdo.results.findings import Iteration
from mdo.results.result import Result
from mdo.tasks.given_start import Seed, seeded
from mdo.tasks.options import Options
from mdo.tasks.progress import show_progress
from mdo.tasks.settings import MAX_ITERATIONS
from mdo.tasks.termination import terminate_as_interrupt
from mdo_coordinators.system import Method
from mdo_coordinators.verification import Entry
from mdo_subsystems.errors import EvaluationError, ProblemError
from mdo_subsystems.status import Stop


def solve(
    problem: Problem,
    method: str | Method = "sdp",
    *,
    workers: int | None = None,
    address: str | None = None,
    tolerance: float = 1e-6,
    max_iterations: int | None = MAX_ITERATIONS,
    time_limit: float | None = None,
    record: PathLike | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = False,
    callback: Callable[[Iteration], object] | None = None,
    parts: int | None = None,
    start: Seed = None,
    resource_timeout: float = RESOURCE_TIMEOUT,
    recheck: bool = True,
    speculate: bool = True,
    max_calls: int | Mapping[str, int] | None = None,
    reuse: PathLike | Sequence[PathLike] | None = None,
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
        reuse: Records of a similar problem, whose calls count as known. The run starts where the
            last of them ended, unless it has a `start`.
    """
    options = Options(
        method, workers, address, tolerance, max_iterations, time_limit, record, resume, overwrite,
        progress, callback, parts, start, resource_timeout, recheck, speculate, max_calls, reuse,
    )  # fmt: skip
    return optimize(problem, options)[0]


def options_of(arguments: Mapping[str, Any]) -> Options:
    """Take the arguments of `solve`, with its defaults."""
    parameters = list(inspect.signature(solve).parameters.values())[1:]
    defaults = {each.name: each.default for each in parameters}
    for name in arguments.keys() - defaults.keys():
        raise ProblemError(f"{name!r} is no argument of mdo.solve{suggestion(name, defaults)}")
    return Options(**{**defaults, **arguments})


def optimize(problem: Problem, options: Options) -> tuple[Result, Entry | None]:
    """Make one run. Return its result, and the iterate that the result is of."""
    wiring, seed = seeded(problem, options.start)
    require_goal(problem)
    ledger, earlier = options.ledger(wiring), options.earlier(wiring)
    run = options.run(wiring, partition_wired(wiring, options.parts), ledger)
    with ExitStack() as stack:
        recorder, codes = None, wiring.codes
        if options.record is not None:
            writer = stack.enter_context(options.writer(wiring, run.description, ledger))
            recorder, codes = Recorder(writer, run), writer.codes
        if options.progress:
            run.listeners.append(stack.enter_context(show_progress(ledger)))
        if options.callback is not None:
            run.listeners.append(options.callback)
        stack.enter_context(terminate_as_interrupt())

        def work() -> Stop:
            with options.place.open(codes, ledger) as executor:
                earlier.check(executor)
                ledger.earlier = earlier.answers(wiring)
                if options.start is None and (end := earlier.end()) is not None:
                    run.inherited, run.changed = end.warm_start, end.changed
                    try:
                        return (recorder or run).optimize(executor, end.values)
                    except EvaluationError:
                        if run.history:
                            raise
                    run.inherited = None
                    ledger.events.append("the earlier run's end failed as a start")
                return (recorder or run).optimize(executor, seed)

        result = run.result(stop := options.ending(work, lambda: run.history))
        return result if recorder is None else recorder.finish(result), run.returned(stop)[1]
