"""`solve`: from a problem to a result, however the run ends."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from mdo.engine.methods import resolve
from mdo.engine.run import Run
from mdo.engine.workers import RESOURCE_TIMEOUT, Workers
from mdo.modelling.disciplines import PathLike
from mdo.modelling.problem import Problem
from mdo.modelling.wiring import require_goal, wire
from mdo.partitioning import partition_wired
from mdo.record import Recorder
from mdo.results.description import Description
from mdo.results.findings import Iteration
from mdo.results.result import Result
from mdo.tasks.given_start import Seed, read_seed
from mdo.tasks.progress import show_progress
from mdo.tasks.termination import terminate_as_interrupt
from mdo_coordinators.system import Method
from mdo_subsystems.arguments import require_count, require_positive
from mdo_subsystems.errors import ClusterError, EvaluationError, ProblemError, TimeLimitError
from mdo_subsystems.execution.ledger import Ledger
from mdo_subsystems.status import Status, Stop

MAX_ITERATIONS = 1000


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
        recheck: On resuming, repeat a recorded call of each discipline to see that it is the same.
    """
    max_iterations = MAX_ITERATIONS if max_iterations is None else max_iterations
    require_positive("tolerance", tolerance)
    require_count("max_iterations", max_iterations, least=0)
    if (resume and overwrite) or (resume and record is None):
        raise ProblemError("to resume, name the record, and do not ask to overwrite it")
    settings, place = resolve(method), Workers(workers, address, resource_timeout)
    wiring = wire(problem)
    require_goal(problem)
    ledger = Ledger([code.name for code in wiring.codes])
    if time_limit is not None:
        require_positive("time_limit", time_limit)
        ledger.deadline = time.monotonic() + time_limit
    partition = partition_wired(wiring, parts)
    description = Description.of(wiring, partition)
    run = Run(wiring, partition, description, settings, tolerance, max_iterations, ledger)
    seed = read_seed(start, wiring)
    with ExitStack() as stack:
        recorder = None
        if record is not None:
            recorder = stack.enter_context(Recorder.open(Path(record), run, resume, overwrite))
        if progress:
            run.listeners.append(stack.enter_context(show_progress()))
        if callback is not None:
            run.listeners.append(callback)
        stack.enter_context(terminate_as_interrupt())
        try:
            with place.open(wiring.codes, ledger) as executor, np.errstate(all="ignore"):
                if recorder is not None and recheck:
                    recorder.require_same_disciplines(executor)
                stop = (recorder or run).optimize(executor, seed)
        except KeyboardInterrupt:
            stop = Stop(
                Status.INTERRUPTED, "the run was interrupted; this is the best point so far"
            )
        except TimeLimitError:
            stop = Stop(Status.TIME_LIMIT, f"not converged in {time_limit:g} s")
        except EvaluationError as error:
            stop = Stop(Status.EVALUATION_FAILED, str(error))
        except ClusterError as error:
            if not run.history:
                raise
            stop = Stop(Status.CLUSTER_FAILED, str(error))
        result = run.result(stop)
        if recorder is not None:
            recorder.finish(result)
        return result
